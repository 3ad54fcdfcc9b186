"""Overlapping windows on a grid of cells, weighted so that each cluster of cells counts once.

A quantity that is a sum over connected clusters is then Σ weight × its value in the window, up to
the clusters that fit in no window (a linked-cluster expansion, or Kikuchi's).
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from qlgt.model.elements import Site
from qlgt.model.lattice import Lattice

Shape = tuple[int, ...]
Weighted = list[tuple[tuple[int, ...], int]]  # shapes or intervals, each with its weight


def plaquette_grid(lattice: Lattice) -> list[int]:
    """The number of plaquettes along each axis."""
    return [side - (not wraps) for side, wraps in zip(lattice.sides, lattice.wraps, strict=True)]


def boxes(
    grid: Sequence[int], wraps: Sequence[bool], shapes: Iterable[Shape]
) -> Iterator[tuple[int, list[Site], Shape]]:
    """Each window's weight, cells and shape, for the clusters that fit in any of the `shapes`.

    A shape may be turned any way.
    """
    turned = {tuple(map(min, way, grid)) for own in shapes for way in itertools.permutations(own)}
    for shape, weight in _counted_once(sorted(turned), lambda a, b: tuple(map(min, a, b))):
        for choice in itertools.product(*map(_intervals, grid, wraps, shape)):
            spans, factors = zip(*choice, strict=True)
            cells = list(itertools.product(*spans))
            yield weight * math.prod(factors), cells, tuple(map(len, spans))


def _intervals(length: int, wraps: bool, side: int) -> Weighted:
    """The longest intervals and their overlaps, with weights that sum to 1 above each of them."""
    if side >= length:
        return [(tuple(range(length)), 1)]
    starts = range(length if wraps else length - side + 1)
    found = [tuple((start + step) % length for step in range(side)) for start in starts]
    overlaps = _counted_once(found, lambda one, other: tuple(c for c in one if c in other))
    return [(interval, weight) for interval, weight in overlaps if interval]


def _counted_once(parts: list[Shape], overlap: Callable[[Shape, Shape], Shape]) -> Weighted:
    """The parts and their overlaps, weighted by inclusion and exclusion."""
    weights: Counter[Shape] = Counter()
    for part in parts:
        for other, weight in list(weights.items()):
            weights[overlap(other, part)] -= weight
        weights[part] += 1
    return [(part, weight) for part, weight in weights.items() if weight]
