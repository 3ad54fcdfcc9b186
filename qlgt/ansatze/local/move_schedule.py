"""The local ansatz's moves: plaquettes and hops, colour by colour, with shared angles.

A move's sign is that of perturbation theory, which makes the angles of equivalent terms equal.
"""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from qlgt.ansatze.local.surroundings import Surroundings
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.local_signs import has_local_signs
from qlgt.hamiltonian.terms import Term, term_norm
from qlgt.model.elements import Site
from qlgt.simulate.local.description import LocalCircuit
from qlgt.simulate.local.moves import Band, BandProduct, Move, MoveGroup, signs_of
from qlgt.simulate.local.rotations import at_level
from qlgt.support.types import Array
from qlgt.synthesis.colouring import first_fit


class MoveSchedule:
    """The `circuit` from the levels `start`; `stages` has each parameter's layer and round.

    A layer passes once over the plaquettes and the links. On a chain the first has `rounds` of
    hops instead, on the even and the odd links in turn.
    """

    def __init__(
        self, ham: Hamiltonian, start: Sequence[int], layers: int, rounds: int = 2
    ) -> None:
        self.ham, self.start = ham, start
        self.surroundings = Surroundings(ham, start)
        self._classes: dict[tuple[Hashable, ...], int] = {}
        self._touched: set[int] = set()
        self._law = ham.model.formulation.constraints
        self._gauss = self._law.rows() if has_local_signs(ham.model) else []
        self._terms: list[tuple[Hashable, frozenset[Site], list[MoveGroup]]] = []
        loops, hops = self._loops(), self._hops()
        for layer in range(layers):
            for loop in loops:
                self._add_loop(layer, *loop)
            turns = range(rounds + 2 * layer - 2 if layer else 0, rounds + 2 * layer)
            for turn, hop in itertools.product([0] if loops else turns, hops):
                if loops or min(hop[0][1], 1) == turn % 2:
                    self._add_hop(layer, turn, *hop)
        self.stages = np.array([(key[0], 0 if loops else key[2]) for key in self._classes]).tolist()
        orbitals = list(map(at_level, ham.registers, start))
        self.circuit = LocalCircuit(ham, orbitals, self.surroundings.looks, (), self._in_order())

    def _in_order(self) -> list[tuple[MoveGroup, frozenset[Site]]]:
        """With all links, terms of one colour commute. Those that read one sign then take turns."""
        ordered = []
        for _, colour in itertools.groupby(self._terms, key=lambda term: term[0]):
            terms = [[(group, sites) for group in own] for _, sites, own in colour if own]
            supports = (
                {b.register for group, _ in own for move in group.moves for b in move.product.bands}
                for own in terms
            )
            for index in itertools.chain(*first_fit(supports)) if self._law else range(len(terms)):
                ordered += terms[index]
        return ordered

    def _loops(self) -> list[tuple[tuple[int, ...], Site, list[Site], Term]]:
        """By plane, and then like a chessboard, whose white squares share no link."""
        ham, lattice, found = self.ham, self.ham.model.lattice, []
        places = zip(lattice.plaquette_places, lattice.plaquette_loops.values(), strict=True)
        for index, ((corner, (a, b)), links) in enumerate(places):
            own = self.surroundings.colours(corner)
            sites = sorted({site for link in links for site in (link.start, lattice.end(link))})
            (term,) = ham.derivation.mean_loop([[index]])
            term = term._replace(coefficient=-term.coefficient)
            found.append(((a, b, (own[a] + own[b]) % 2, own[a], own[b]), corner, sites, term))
        return sorted(found, key=lambda loop: loop[0])

    def _hops(self) -> list[tuple[tuple[int, ...], int, list[Site], Term]]:
        model, lattice, found = self.ham.model, self.ham.model.lattice, []
        if model.matter is None or not model.matter.kappa:
            return []
        for index, link in enumerate(lattice.links):
            colour = self.surroundings.colours(link.start)[link.direction]
            for flavour in range(len(model.flavours)):
                term = self.ham.derivation.hop(model.matter, link, flavour)
                sites = [link.start, lattice.end(link)]
                if term_norm(self.ham.registers, term):  # or the link can't carry the charge
                    found.append(((link.direction, colour, flavour), index, sites, term))
        return sorted(found, key=lambda hop: hop[0])

    def _add_loop(
        self, layer: int, colour: tuple[int, ...], corner: Site, sites: list[Site], term: Term
    ) -> None:
        """A plaquette moves its flux away from the bare state's, in either direction."""
        loop = self._signs_of(term, sites)
        self._terms.append(((layer, colour), frozenset(sites), []))
        pivot, *others = sorted(loop.moved, key=self._unfitness)
        size, calm = len(pivot.weights), self.surroundings.is_calm(sites)
        # A pivot that is known to hold no flux tells by itself which way the energy rises.
        votes = self._law and any(self._unfitness(pivot))
        voters = tuple(band.register for band in others[:2] if votes)
        kind = layer, "loop", colour[:3], self.surroundings.place(sites)
        for band in (pivot, *others) if layer % 2 and voters else ():
            loop = self._by_field(loop, band.register, 1)  # another angle if one link has flux
        for distance in range(size if layer or not others else 1):
            moves, halves = list[Move](), list[Move]()
            for half, product in enumerate((loop, loop.adjoint())):
                outwards = self._outwards(product, pivot.register)
                first = product.masked(pivot.register, outwards == distance)
                key = *kind, distance, 0 if calm else half
                for own in self._by_majority(first, voters):
                    moves += self._move(own, *key)
                halves += self._move(first, *key)
            if size == 3 and len(moves) == 4:
                self._add(moves, (pivot.register, *voters), tuple(halves))
            else:
                self._add(moves)
        if layer and not others and (colour[2] + layer) % 2 == 0:
            self._add_followers(loop, kind)

    def _unfitness(self, band: Band) -> tuple[int, bool]:
        """The best pivot is in the middle of its levels, and is known to be there."""
        index = band.register
        return abs(self.start[index] - len(band.weights) // 2), index in self._touched

    def _by_majority(self, product: BandProduct, voters: Sequence[int]) -> list[BandProduct]:
        """The sign is reversed where both voters move inwards, and the electric energy falls."""
        if not voters:
            return [product]
        first, second = (self._outwards(product, register) >= 0 for register in voters)
        against = product.masked(voters[0], ~first).masked(voters[1], 2 * second - 1)
        return [product.masked(voters[0], first), against]

    def _outwards(self, product: BandProduct, register: int) -> Array:
        """For each level, how far it lies beyond the bare one in the direction of the step."""
        (band,) = (band for band in product.bands if band.register == register)
        size = len(band.weights)
        return np.asarray(
            (np.arange(size) - np.clip(self.start[register], 1, size - 2)) * band.step
        )

    def _add_followers(self, loop: BandProduct, kind: tuple[Hashable, ...]) -> None:
        """Moves of a rotator whose sign is that of a neighbour's flux, to correlate the two."""
        (band,), gauss = loop.bands, self.ham.derivation.gauss
        links = gauss.loops[:, [band.register]].tocoo().row
        for neighbour in sorted({j for link in links for j, _ in self._fields(link)} - {band[0]}):
            for product in (loop, loop.adjoint()):
                first = product.masked(band.register, self._outwards(product, band.register) == 0)
                own = self._by_field(first, neighbour, product.bands[0].step)
                self._add(self._move(own, *kind, "follower"))

    def _add_hop(
        self,
        layer: int,
        turn: int,
        colour: tuple[int, ...],
        link: int,
        sites: list[Site],
        term: Term,
    ) -> None:
        """Further layers also let the angle depend on the field that the link already has."""
        hop, gauge = self._signs_of(term, sites), len(self.ham.gauge_registers)
        ends = [band for band in hop.moved if band.register >= gauge]
        if not all(band.weights[self.start[band.register]] for band in ends):
            hop = hop.adjoint()
        self._terms.append(((layer, turn, colour), frozenset(sites), []))
        kind = layer, "hop", turn, colour, self.surroundings.place(sites)
        levels = np.arange(len(ends[0].weights))
        halves = [hop]
        if len(levels) > 2:  # a boson's hops form ladders of states, and every other one is a pair
            halves = [hop.masked(ends[0].register, levels % 2 == half) for half in (0, 1)]
        for half, product in enumerate(halves):
            self._add(self._move(product, *kind, half))
            for register, sign in self._felt_by(hop, link) if layer else ():
                own = self._by_field(product, register, sign)
                self._add(self._move(own, *kind, half, "field"))

    def _felt_by(self, hop: BandProduct, link: int) -> list[tuple[int, float]]:
        """The registers that hold the link's field, with a sign that makes their effects alike."""
        row, steps = self.ham.derivation.field_map[[link]].toarray()[0], dict(p[:2] for p in hop[1])
        change = sum(row[register] * step for register, step in steps.items())
        fields = self._fields(link)
        moved = [(register, 1.0) for register, _ in fields if steps.get(register)]
        return moved or [(register, np.sign(weight * change)) for register, weight in fields]

    def _fields(self, link: int) -> list[tuple[int, float]]:
        """The link's own register, or the rotators beside it, with their weights in its field."""
        derivation = self.ham.derivation
        row = derivation.field_map[[link]].tocoo()
        pairs = zip(row.col.tolist(), row.data.tolist(), strict=True)
        return [(index, weight) for index, weight in pairs if index < derivation.gauss.contractible]

    def _by_field(self, product: BandProduct, register: int, sign: float) -> BandProduct:
        """The product with a sign that tells the register's flux, which costs few gates."""
        if any(band.register == register and band.step for band in product.bands):
            return product.masked(register, sign * np.sign(self._outwards(product, register) + 0.5))
        levels = np.arange(self.ham.registers[register].levels)
        return product.masked(register, sign * np.sign(levels - self.start[register]))

    def _signs_of(self, term: Term, sites: Sequence[Site]) -> BandProduct:
        """Minus the signs of the term's elements, on as few registers as Gauss's law allows."""
        bands = tuple(sorted(signs_of(self.ham, term).bands))
        product = BandProduct(-float(np.sign(term.coefficient)), bands)
        if not self._gauss:
            return product
        moved = {band.register for band in product.moved}
        rows = [self._gauss[self.ham.model.lattice.site_index[site]] for site in sites]

        def left(chosen: Sequence[tuple[dict[int, int], int]]) -> int:
            signs = {band.register for band in bands}
            for weights, _ in chosen:
                signs ^= weights.keys()
            return len((signs - moved) & self._touched)

        subsets = (own for n in range(len(rows) + 1) for own in itertools.combinations(rows, n))
        for weights, target in min(subsets, key=left):
            product = product._replace(coefficient=product.coefficient * (-1) ** (target % 2))
            for index in weights:
                register = self.ham.registers[index]
                values = np.arange(register.levels) - register.reference
                product = product.masked(index, (-1.0) ** values)
        return product

    def _move(self, product: BandProduct, *kind: Hashable) -> tuple[Move, ...]:
        """None, if the registers that are still at their first level rule it out."""
        known = [band for band in product.bands if band.register not in self._touched]
        possible = any(
            all(band.weights[self.start[band.register]] for band in own)
            for own in (known, map(Band.adjoint, known))
        )
        if not possible or not all(any(band.weights) for band in product.bands):
            return ()
        return (Move(self._settled(product), self._classes.setdefault(kind, len(self._classes))),)

    def _settled(self, product: BandProduct) -> BandProduct:
        """Without the signs that are known."""
        coefficient, bands = product.coefficient, []
        for band in product.bands:
            if band.step or (band.register in self._touched and len(set(band.weights)) > 1):
                bands.append(band)
            else:
                coefficient *= band.weights[self.start[band.register]]
        return BandProduct(coefficient, tuple(bands))

    def _add(
        self, moves: Sequence[Move], voters: tuple[int, ...] = (), halves: tuple[Move, ...] = ()
    ) -> None:
        if not moves:
            return
        bands = [band for move in moves for band in move.product.bands]
        moved = {band.register for band in bands if band.step}
        fresh = moved.isdisjoint(self._touched) and all(
            band.weights[self.start[band.register]] if band.step else all(band.weights)
            for band in bands
        )
        self._terms[-1][2].append(MoveGroup(tuple(moves), fresh, voters, halves))
        self._touched |= moved
