"""Overlapping windows on a grid of cells, weighted so that each cluster of cells counts once.

A quantity that is a sum over connected clusters is then Σ weight × its value in the window, up to
the clusters that fit in no window (a linked-cluster expansion, or Kikuchi's).
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from qlgt.model.elements import Site
from qlgt.model.lattice import Lattice

Shape = tuple[int, ...]


def plaquette_grid(lattice: Lattice) -> list[int]:
    """The number of plaquettes along each axis."""
    return [side - (not wraps) for side, wraps in zip(lattice.sides, lattice.wraps, strict=True)]


def windows(lattice: Lattice, side: int) -> Iterator[tuple[int, list[Site], Shape]]:
    """The `boxes` of plaquettes, with at most `side` along each axis."""
    return boxes(plaquette_grid(lattice), lattice.wraps, [(side,) * len(lattice.sides)])


def boxes(
    grid: Sequence[int], wraps: Sequence[bool], shapes: Iterable[Shape]
) -> Iterator[tuple[int, list[Site], Shape]]:
    """Each window's weight, cells and shape, for the clusters that fit in any of the `shapes`.

    A shape may be turned any way.
    """
    turned = {tuple(map(min, way, grid)) for own in shapes for way in itertools.permutations(own)}
    weights: Counter[Shape] = Counter()
    for shape in sorted(turned):  # inclusion and exclusion
        for other, weight in list(weights.items()):
            weights[tuple(map(min, shape, other))] -= weight
        weights[shape] += 1
    for shape in filter(weights.get, weights):
        for choice in itertools.product(*map(_intervals, grid, wraps, shape)):
            factors, spans = zip(*choice, strict=True)
            cells = list(itertools.product(*spans))
            yield weights[shape] * math.prod(factors), cells, tuple(map(len, spans))


def _intervals(length: int, wraps: bool, side: int) -> list[tuple[int, tuple[int, ...]]]:
    """The longest intervals and their overlaps, with weights that sum to 1 above each of them."""
    if side >= length:
        return [(1, tuple(range(length)))]
    starts = range(length if wraps else length - side + 1)
    found = [tuple((start + step) % length for step in range(side)) for start in starts]
    seen = set(map(frozenset, found))
    for one in found:  # the list grows until it holds every overlap
        for other in found[: len(starts)]:
            overlap = tuple(cell for cell in one if cell in other)
            if overlap and frozenset(overlap) not in seen:
                seen.add(frozenset(overlap))
                found.append(overlap)
    weights: dict[tuple[int, ...], int] = {}
    for interval in sorted(found, key=len, reverse=True):
        above = (weight for wider, weight in weights.items() if set(interval) < set(wider))
        weights[interval] = 1 - sum(above)
    return [(weight, interval) for interval, weight in weights.items() if weight]
