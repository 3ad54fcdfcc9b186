"""The local ansatz with matter or with all links: plaquettes and hops, rotated colour by colour.

Each move rotates the pairs of basis states that one term of H joins, so it keeps the charges, the
code space and Gauss's law. Its sign is that of perturbation theory, which makes the angles of
equivalent terms equal.
"""

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from qlgt.ansatze.local.surroundings import Surroundings
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.local_signs import has_local_signs
from qlgt.hamiltonian.terms import Term, matrix_of, shift_step
from qlgt.model.constraints import gauss_constraints
from qlgt.model.elements import Site
from qlgt.simulate.local.reachable import Move, Part, Product
from qlgt.support.types import Array


class Loop(NamedTuple):
    """A plaquette of three-level registers, whose moves are its halves by the `pivot`'s level."""

    product: Product
    pivot: int
    voters: tuple[int, ...]


class Step(NamedTuple):
    """The moves of one term. Those of steps with the same `colour` have different `sites`.

    A `fresh` step starts from a known basis state of the registers that it moves.
    """

    moves: tuple[Move, ...]
    sites: frozenset[Site]
    colour: tuple[Hashable, ...]
    fresh: bool = False
    loop: Loop | None = None


def product_of(ham: Hamiltonian, term: Term) -> Product:
    """A product whose Hermitian part is the term."""
    matrices = ((f.register, matrix_of(ham.registers, f)) for f in term.factors)
    parts = (Part(index, -shift_step(m), tuple(m.sum(axis=0).tolist())) for index, m in matrices)
    return Product(term.coefficient * (1 + term.has_adjoint), tuple(parts))


class MovePlan:
    """The `steps` of the circuit from the levels `start`; `layer_of` has each parameter's layer.

    A layer passes once over the plaquettes and the links. On a chain the first has `rounds` of
    hops instead, on the even and the odd links in turn, and `round_of` numbers those.
    """

    def __init__(self, ham: Hamiltonian, start: list[int], layers: int, rounds: int = 2) -> None:
        self.ham, self.start = ham, start
        self.surroundings = Surroundings(ham, self.start)
        self.steps: list[Step] = []
        self._classes: dict[tuple[Hashable, ...], int] = {}
        self._touched: set[int] = set()
        self._gauss = gauss_constraints(ham.model).rows() if has_local_signs(ham.model) else []
        loops, hops = self._loops(), self._hops()
        for layer in range(layers):
            for loop in loops:
                self._add_loop(layer, *loop)
            if loops:
                for hop in hops:
                    self._add_hop(layer, 0, *hop)
                continue
            for turn in range(rounds + 2 * layer - 2 if layer else 0, rounds + 2 * layer):
                for hop in (hop for hop in hops if min(hop[0][1], 1) == turn % 2):
                    self._add_hop(layer, turn, *hop)
        self.layer_of = np.array([key[0] for key in self._classes], int)
        self.round_of = np.array([key[2] if not loops else 0 for key in self._classes], int)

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
                found.append(((link.direction, colour, flavour), index, sites, term))
        return sorted(found, key=lambda hop: hop[0])

    def _add_loop(
        self, layer: int, colour: tuple[int, ...], corner: Site, sites: list[Site], term: Term
    ) -> None:
        """A plaquette moves its flux away from the bare state's, in either direction."""
        loop, step = self._signs_of(term, sites), Step((), frozenset(sites), (layer, colour))
        pivot, *others = sorted((part for part in loop.parts if part.step), key=self._unfitness)
        size, calm = len(pivot.weights), self.surroundings.is_calm(sites)
        # A pivot that is known to hold no flux tells by itself which way the energy rises.
        votes = self.ham.model.keeps_gauss_law and any(self._unfitness(pivot))
        voters = tuple(part.register for part in others[:2] if votes)
        kind = layer, "loop", colour[:3], self.surroundings.place(sites)
        for part in (pivot, *others) if layer % 2 and voters else ():
            loop = self._by_field(loop, part.register, 1)  # another angle if one link has flux
        for distance in range(size if layer or not others else 1):
            moves: list[Move] = []
            for half, product in enumerate((loop, loop.adjoint())):
                outwards = self._outwards(product, pivot.register)
                first = _masked(product, pivot.register, outwards == distance)
                for own in self._by_majority(first, voters):
                    moves += self._move(own, *kind, distance, 0 if calm else half)
            whole = Loop(self._settled(loop), pivot.register, voters)
            is_whole = size == 3 and others and len(moves) == (4 if voters else 2)
            self._add(step._replace(moves=tuple(moves), loop=whole if is_whole else None))
        if layer and not others and (colour[2] + layer) % 2 == 0:
            self._add_bonds(loop, step, kind)

    def _unfitness(self, part: Part) -> tuple[int, bool]:
        """The best pivot is in the middle of its levels, and is known to be there."""
        index = part.register
        return abs(self.start[index] - len(part.weights) // 2), index in self._touched

    def _by_majority(self, product: Product, voters: Sequence[int]) -> list[Product]:
        """The sign is reversed where both voters move inwards, and the electric energy falls."""
        if not voters:
            return [product]
        first, second = (self._outwards(product, register) >= 0 for register in voters)
        against = _masked(_masked(product, voters[0], ~first), voters[1], 2 * second - 1)
        return [_masked(product, voters[0], first), against]

    def _outwards(self, product: Product, register: int) -> Array:
        """For each level, how far it lies beyond the bare one in the direction of the step."""
        (part,) = (part for part in product.parts if part.register == register)
        size = len(part.weights)
        return np.asarray(
            (np.arange(size) - np.clip(self.start[register], 1, size - 2)) * part.step
        )

    def _add_bonds(self, loop: Product, step: Step, kind: tuple[Hashable, ...]) -> None:
        """A rotator follows its neighbours."""
        (part,), gauss = loop.parts, self.ham.derivation.gauss
        links = gauss.loops[:, [part.register]].tocoo().row
        for neighbour in sorted({j for link in links for j, _ in self._fields(link)} - {part[0]}):
            for product in (loop, loop.adjoint()):
                first = _masked(product, part.register, self._outwards(product, part.register) == 0)
                own = self._by_field(first, neighbour, product.parts[0].step)
                self._add(step._replace(moves=self._move(own, *kind, "bond")))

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
        ends = [part for part in hop.parts if part.step and part.register >= gauge]
        if not all(part.weights[self.start[part.register]] for part in ends):
            hop = hop.adjoint()
        step = Step((), frozenset(sites), (layer, turn, colour))
        kind = layer, "hop", turn, colour, self.surroundings.place(sites)
        levels = np.arange(len(ends[0].weights))
        halves = [hop]
        if len(levels) > 2:  # a boson's hops form chains of states, and every other one is a pair
            halves = [_masked(hop, ends[0].register, levels % 2 == half) for half in (0, 1)]
        for half, product in enumerate(halves):
            self._add(step._replace(moves=self._move(product, *kind, half)))
            for register, sign in self._felt_by(hop, link) if layer else ():
                own = self._by_field(product, register, sign)
                self._add(step._replace(moves=self._move(own, *kind, half, "field")))

    def _felt_by(self, hop: Product, link: int) -> list[tuple[int, float]]:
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

    def _by_field(self, product: Product, register: int, sign: float) -> Product:
        """The product with a sign that tells the register's flux, which costs few gates."""
        if any(part.register == register and part.step for part in product.parts):
            return _masked(
                product, register, sign * np.sign(self._outwards(product, register) + 0.5)
            )
        levels = np.arange(self.ham.registers[register].levels)
        return _masked(product, register, sign * np.sign(levels - self.start[register]))

    def _signs_of(self, term: Term, sites: Sequence[Site]) -> Product:
        """Minus the signs of the term's elements, on as few registers as Gauss's law allows."""
        coefficient, parts = product_of(self.ham, term)
        unit = (part._replace(weights=tuple(np.sign(part.weights).tolist())) for part in parts)
        product = Product(-float(np.sign(coefficient)), tuple(sorted(unit)))
        if not self._gauss:
            return product
        moved = {part.register for part in parts if part.step}
        rows = [self._gauss[self.ham.model.lattice.site_index[site]] for site in sites]

        def left(chosen: Sequence[tuple[dict[int, int], int]]) -> int:
            signs = {part.register for part in parts}
            for weights, _ in chosen:
                signs ^= weights.keys()
            return len((signs - moved) & self._touched)

        subsets = (own for n in range(len(rows) + 1) for own in itertools.combinations(rows, n))
        for weights, target in min(subsets, key=left):
            product = product._replace(coefficient=product.coefficient * (-1) ** (target % 2))
            for index in weights:
                register = self.ham.registers[index]
                values = np.arange(register.levels) - register.reference
                product = _masked(product, index, (-1.0) ** values)
        return product

    def _move(self, product: Product, *kind: Hashable) -> tuple[Move, ...]:
        """None, if the registers that are still at their first level rule it out."""
        known = [part for part in product.parts if part.register not in self._touched]
        possible = any(
            all(part.weights[self.start[part.register]] for part in own)
            for own in (known, map(Part.adjoint, known))
        )
        if not possible or not all(any(part.weights) for part in product.parts):
            return ()
        return (Move(self._settled(product), self._classes.setdefault(kind, len(self._classes))),)

    def _settled(self, product: Product) -> Product:
        """Without the signs that are known."""
        coefficient, parts = product.coefficient, []
        for part in product.parts:
            if part.step or (part.register in self._touched and len(set(part.weights)) > 1):
                parts.append(part)
            else:
                coefficient *= part.weights[self.start[part.register]]
        return Product(coefficient, tuple(parts))

    def _add(self, step: Step) -> None:
        if not step.moves:
            return
        parts = [part for move in step.moves for part in move.product.parts]
        moved = {part.register for part in parts if part.step}
        fresh = moved.isdisjoint(self._touched) and all(
            part.weights[self.start[part.register]] if part.step else all(part.weights)
            for part in parts
        )
        self.steps.append(step._replace(fresh=fresh))
        self._touched |= moved


def _masked(product: Product, register: int, table: Array) -> Product:
    """The product after a diagonal matrix on one register."""
    parts = {part.register: part for part in product.parts}
    old = parts.get(register, Part(register, 0, (1.0,) * len(table)))
    parts[register] = old._replace(weights=tuple((table * np.array(old.weights) + 0.0).tolist()))
    return Product(product.coefficient, tuple(sorted(parts.values())))
