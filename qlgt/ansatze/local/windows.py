"""Windows on a circuit of moves: each holds the steps inside a box of sites, and no others.

A mean, less its value in the bare state, is a sum over connected clusters of steps. The windows'
weights count each cluster that fits in one of them once.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from qlgt.ansatze.local.moves import MovePlan
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.elements import Site
from qlgt.model.gauss import register_cells
from qlgt.model.lattice import Lattice
from qlgt.model.windows import intervals
from qlgt.simulate.local.reachable import Move, Product

Shape = tuple[int, ...]


def boxes(lattice: Lattice, sides: Iterable[Shape]) -> Iterator[tuple[int, list[Site]]]:
    """The weight and the sites of each box, for the clusters that fit in any of these shapes.

    A shape may be turned any way.
    """
    shapes = {
        _common(turned, lattice.sides) for own in sides for turned in itertools.permutations(own)
    }
    weights: Counter[Shape] = Counter()
    for shape in sorted(shapes):  # inclusion and exclusion
        for other, weight in list(weights.items()):
            weights[_common(shape, other)] -= weight
        weights[shape] += 1
    found: Counter[tuple[tuple[int, ...], ...]] = Counter()
    for shape, weight in weights.items():
        per_axis = map(intervals, lattice.sides, lattice.wraps, shape)
        for choice in itertools.product(*per_axis) if weight else ():
            factors, spans = zip(*choice, strict=True)
            found[spans] += weight * math.prod(factors)
    return ((w, list(itertools.product(*spans))) for spans, w in found.items() if w)


def _common(one: Shape, other: Shape) -> Shape:
    return tuple(map(min, one, other))


def chain_order(ham: Hamiltonian, shape: Sequence[int]) -> list[tuple[int, ...]]:
    """A sorting key for each register: site by site, with the longest axis of `shape` slowest."""
    lattice = ham.model.lattice
    lengths = [
        n / (1 + (wraps and n == side))
        for n, side, wraps in zip(shape, lattice.sides, lattice.wraps, strict=True)
    ]
    axes = sorted(range(len(shape)), key=lambda axis: -lengths[axis])
    if ham.model.keeps_gauss_law:
        gauge = [(link.start, 1 + axes[::-1].index(link.direction)) for link in lattice.links]
    else:  # a hop shifts a whole column of rotators, which must stay together
        axes = sorted(axes)
        gauge = [(cell or lattice.sites[0], 1) for cell in register_cells(ham.model)]
    places = [*gauge, *((site, 0) for site, _ in ham.model.modes)]
    return [(*(site[axis] for axis in axes), rank) for site, rank in places]


@dataclass(frozen=True, eq=False)
class Window:
    """Its registers are those that its steps move, or all if it is `whole`, sorted by `keys`."""

    plan: MovePlan
    sites: Sequence[Site]
    steps: Sequence[int]
    keys: Sequence[tuple[int, ...]]
    whole: bool = False

    @cached_property
    def _moves(self) -> list[Move]:
        return [move for step in self.steps for move in self.plan.steps[step].moves]

    @cached_property
    def place(self) -> dict[int, int]:
        moved = {p.register for move in self._moves for p in move.product.parts if p.step}
        own = range(len(self.keys)) if self.whole else moved
        return {r: k for k, r in enumerate(sorted(own, key=lambda r: (self.keys[r], r)))}

    @property
    def start(self) -> tuple[int, ...]:
        return tuple(self.plan.start[register] for register in self.place)

    @property
    def moves(self) -> tuple[Move, ...]:
        inside = (Move(self.within(product), parameter) for product, parameter in self._moves)
        return tuple(move for move in inside if move.product.coefficient)

    @property
    def look(self) -> Hashable:
        """Windows of the same look gain the same energy."""
        angles = sorted(move.parameter for move in self._moves)
        return self.plan.surroundings.look(self.sites), len(self.place), tuple(angles)

    def within(self, product: Product) -> Product:
        return product.within(self.place, self.plan.start)


def whole_lattice(plan: MovePlan) -> Window:
    lattice = plan.ham.model.lattice
    keys = chain_order(plan.ham, lattice.sides)
    return Window(plan, lattice.sites, range(len(plan.steps)), keys, whole=True)


def windows_on(plan: MovePlan, shapes: Iterable[Shape]) -> Iterator[tuple[int, Window]]:
    """Each window that holds a step, with its weight."""
    at: dict[Site, list[int]] = defaultdict(list)
    for number, step in enumerate(plan.steps):
        at[min(step.sites)].append(number)
    orders: dict[Shape, list[tuple[int, ...]]] = {}
    for weight, sites in boxes(plan.ham.model.lattice, shapes):
        inside, shape = set(sites), tuple(len(set(axis)) for axis in zip(*sites, strict=True))
        steps = sorted(n for site in sites for n in at[site] if plan.steps[n].sites <= inside)
        if shape not in orders:
            orders[shape] = chain_order(plan.ham, shape)
        if steps:
            yield weight, Window(plan, sites, steps, orders[shape])


class Touching:
    """Finds the products that act on a window's registers."""

    def __init__(self, products: Sequence[Product]) -> None:
        self._products, self._on = products, defaultdict(list)
        for number, product in enumerate(products):
            for part in product.parts:
                self._on[part.register].append(number)

    def __call__(self, window: Window) -> Iterator[tuple[int, Product]]:
        """Each one's number, and what is left of it inside."""
        for number in sorted({n for register in window.place for n in self._on[register]}):
            if (inside := window.within(self._products[number])).coefficient:
                yield number, inside
