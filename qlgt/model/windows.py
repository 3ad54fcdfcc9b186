"""Overlapping windows on a grid of cells, weighted so that each cluster of cells counts once.

A quantity that is a sum over connected clusters is then Σ weight × its value in the window, up to
the clusters that fit in no window (a linked-cluster expansion, or Kikuchi's).
"""

import itertools
import math
from collections.abc import Iterator

from qlgt.model.elements import Site
from qlgt.model.lattice import Lattice


def plaquette_grid(lattice: Lattice) -> list[int]:
    """The number of plaquettes along each axis."""
    return [side - (not wraps) for side, wraps in zip(lattice.sides, lattice.wraps, strict=True)]


def windows(lattice: Lattice, side: int) -> Iterator[tuple[int, list[Site], tuple[int, ...]]]:
    """The weight, the plaquettes and the shape of each window of at most `side` per axis."""
    per_axis = zip(plaquette_grid(lattice), lattice.wraps, strict=True)
    for choice in itertools.product(*(intervals(n, wraps, side) for n, wraps in per_axis)):
        weights, spans = zip(*choice, strict=True)
        yield math.prod(weights), list(itertools.product(*spans)), tuple(map(len, spans))


def intervals(length: int, wraps: bool, side: int) -> list[tuple[int, tuple[int, ...]]]:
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
