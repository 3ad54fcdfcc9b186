"""Sums over windows of a local circuit: each holds the rotations inside a box of sites.

A mean, less its value in the product state, is a sum over connected clusters of rotations, and
these add less the larger they are. The windows' weights count each cluster that fits in one once.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from qlgt.hamiltonian.terms import Factor
from qlgt.model.elements import Site
from qlgt.model.windows import Shape, boxes
from qlgt.simulate.local.dense_window import DenseWindow
from qlgt.simulate.local.description import LocalCircuit
from qlgt.simulate.local.moves import Move
from qlgt.simulate.local.rotations import Bond, Factors, LocalRotations
from qlgt.simulate.local.sparse_window import SparseWindow, TooManyStatesError
from qlgt.support.limits import active_limits
from qlgt.support.progress import Event, Progress
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.support.work import Budget

_STATES_PER_SECOND = 1100  # of the widest window, in a whole training or a whole sum


def most_states(budget: Budget) -> float:
    """Those that a window may have within this budget, and within memory at a kilobyte each."""
    return min(_STATES_PER_SECOND * budget.seconds, 1e6 * active_limits().max_memory)


def widening(axes: int) -> Iterator[Sequence[Shape]]:
    """Ever wider sets of shapes, without end: 2×2, 3×2, 3×3, 4×3, …, and from 2×2×2 on as well."""
    if axes == 1:
        yield from ([(length,)] for length in itertools.count(2, 2))
    flat, solid = [2, 2, *[1] * (axes - 2)], [2] * axes
    shapes = [tuple(flat)]
    while True:
        yield list(shapes)
        flat[int(flat[1] < flat[0])] += 1
        if axes > 2 and math.prod(solid) <= math.prod(flat):
            yield (shapes := [*shapes, tuple(solid)])
            solid[solid.index(min(solid))] += 1
        shapes = [*shapes, tuple(flat)]


def simulator(rotations: LocalRotations, most: float) -> DenseWindow | SparseWindow:
    """The kernel for these rotations, if it needs no more than `most` states."""
    if rotations.is_sparse:
        return SparseWindow(rotations, most)
    if math.prod(own.size for own in rotations.orbitals) > most:
        raise TooManyStatesError
    return DenseWindow(rotations)


@dataclass(eq=False)
class Window:
    """The `bonds` and `moves` of the `circuit` that lie within its `sites`."""

    circuit: LocalCircuit
    sites: Sequence[Site]
    bonds: Sequence[Bond]
    moves: Sequence[Move]
    weight: int = 0

    @cached_property
    def registers(self) -> list[int]:
        """Those that it rotates, in the order of its sites."""
        turned = {i for bond in self.bonds for i, _ in bond.generators}
        turned |= {band.register for move in self.moves for band in move.product.moved}
        homes = self.circuit.ham.model.formulation.homes
        place = {site: index for index, site in enumerate(self.sites)}
        return sorted(turned, key=lambda i: (place.get(homes[i], -1), i))

    @cached_property
    def rotations(self) -> LocalRotations:
        return self.circuit.rotations.within(self.registers, self.bonds, self.moves)

    def look(self, looks: Sequence[Hashable]) -> Hashable:
        """What it shares with the windows that gain about the same energy."""
        bonds = self.rotations.bonds if self.bonds else ()
        return (
            tuple(looks[i] for i in self.registers),
            frozenset((*bond[:2], f"{bond.weight:.0e}") for bond in bonds),
            tuple(sorted(move.parameter for move in self.moves)),
        )


def windows_on(circuit: LocalCircuit, shapes: Iterable[Shape]) -> list[Window]:
    """Those that hold a rotation and have a weight, with the most rotations first."""
    model, count = circuit.ham.model, len(circuit.bonds)
    homes, at = model.formulation.homes, defaultdict(list)
    spans = [frozenset(homes[i] for i, _ in bond.generators) for bond in circuit.bonds]
    for number, span in enumerate([*spans, *(sites for _, sites in circuit.groups)]):
        at[min(span)].append((number, span))
    found: dict[tuple[int, ...], Window] = {}
    for weight, sites, _ in boxes(model.lattice.sides, model.lattice.wraps, shapes):
        box = set(sites)
        inside = tuple(sorted(n for site in sites for n, span in at[site] if span <= box))
        if inside not in found:
            moves = [m for n in inside if n >= count for m in circuit.groups[n - count][0].moves]
            bonds = [circuit.bonds[n] for n in inside if n < count]
            found[inside] = Window(circuit, sites, bonds, moves)
        found[inside].weight += weight
    return [found[own] for own in sorted(found, key=len, reverse=True) if own and found[own].weight]


def wider_windows(circuit: LocalCircuit) -> Iterator[list[Window]]:
    """Ever wider sets of windows, up to the whole circuit. A narrow lattice skips some shapes."""
    sides, before = circuit.ham.model.lattice.sides, None
    for shapes in widening(len(sides)):
        windows = windows_on(circuit, shapes)
        if (now := sorted((len(w.bonds), len(w.moves), w.weight) for w in windows)) != before:
            yield windows
        whole = [(len(circuit.bonds), len(circuit.rotations.moves), 1)]
        if now == whole or not (circuit.bonds or circuit.groups):
            return
        before = now


class WindowSums:
    """The means of some `products` of operators; `bare` has those in the product state."""

    def __init__(self, circuit: LocalCircuit, products: Iterable[Factors]) -> None:
        self.circuit, self.products = circuit, list(products)
        factors = {factor for own in self.products for factor in own}
        self._held = {f: circuit.orbitals[f.register].matrix(f)[0, 0].item() for f in factors}
        self.bare = [math.prod(map(self._held.__getitem__, own)) for own in self.products]
        self._on: dict[int, list[int]] = defaultdict(list)
        for number, own in enumerate(self.products):
            for factor in own:
                self._on[factor.register].append(number)
        self._known: dict[Hashable, dict[Factors, complex]] = defaultdict(dict)

    def inside(self, window: Window) -> Iterator[tuple[int, complex, Factors]]:
        """Each product that it changes: its number, the mean of its part outside, and the rest."""
        place = {register: index for index, register in enumerate(window.registers)}
        for number in {n for register in place for n in self._on[register]}:
            own = self.products[number]
            if outside := math.prod([self._held[f] for f in own if f.register not in place]):
                rest = [Factor(place[i], symbol, power) for i, symbol, power in own if i in place]
                yield number, outside, tuple(rest)

    def terms(self, window: Window, coefficients: Sequence[float]) -> dict[Factors, complex]:
        """A sum of the products, as far as the window changes it."""
        totals: dict[Factors, complex] = defaultdict(float)
        for number, outside, factors in self.inside(window):
            totals[factors] += coefficients[number] * outside
        return totals

    def means(
        self, windows: Iterable[Window], angles: Array, most: float, progress: Progress
    ) -> dict[Factors, complex]:
        """From windows of at most `most` states. Equal windows are simulated once.

        For a product on over two registers the logarithm is expanded instead, if it has one: a
        loop feels each bond along its rim, and no window holds them all.
        """
        equal, means = defaultdict(list), list(self.bare)
        for window in windows:
            equal[window.rotations].append(window)
        by_logarithm = [
            len(own) > 2 and abs(bare) > ROUNDING ** len(own)
            for own, bare in zip(self.products, self.bare, strict=True)
        ]
        for done, (rotations, alike) in enumerate(equal.items()):
            progress(Event("simulating windows of the circuit", done, len(equal)))
            known = self._known[rotations, angles.tobytes()]
            inside = [(window.weight, *own) for window in alike for own in self.inside(window)]
            if new := list({factors for *_, factors in inside} - known.keys()):
                known |= zip(new, simulator(rotations, most).means(new, angles), strict=True)
            for weight, number, outside, factors in inside:
                value, bare = outside * known[factors], self.bare[number]
                if by_logarithm[number]:
                    means[number] *= (value / bare) ** weight if value else 0
                else:
                    means[number] += weight * (value - bare)
        return dict(zip(self.products, means, strict=True))
