"""The rectangles that Wilson loops are averaged over, by their size, such as "2x1".

All sizes are taken, or up to 2×2 beyond 36 plaquettes. In a box every plane has its rectangles.
"""

import itertools
from collections.abc import Iterator

from qlgt.model.elements import Path, Plane, Site
from qlgt.model.lattice import Lattice

_MOST_PLAQUETTES_FOR_ALL_LOOPS = 36  # no state vector holds more


def wilson_loops(lattice: Lattice) -> dict[str, list[Path]]:
    """The links of each rectangle."""
    loops: dict[str, list[Path]] = {}
    for corner, width, height, plane in _rectangles(lattice):
        loops.setdefault(f"{width}x{height}", []).append(lattice.loop(corner, width, height, plane))
    return loops


def wilson_interiors(lattice: Lattice) -> dict[str, list[list[int]]]:
    """The positions in `lattice.plaquettes` of those inside each rectangle."""
    number = {place: index for index, place in enumerate(lattice.plaquette_places)}
    interiors: dict[str, list[list[int]]] = {}
    for corner, width, height, plane in _rectangles(lattice):
        lengths = dict(zip(plane, (width, height), strict=True))
        spans = (
            [(start + step) % side for step in range(lengths.get(axis, 1))]
            for axis, (start, side) in enumerate(zip(corner, lattice.sides, strict=True))
        )
        inside = [number[site, plane] for site in itertools.product(*spans)]
        interiors.setdefault(f"{width}x{height}", []).append(inside)
    return interiors


def _rectangles(lattice: Lattice) -> Iterator[tuple[Site, int, int, Plane]]:
    small = len(lattice.plaquettes) <= _MOST_PLAQUETTES_FOR_ALL_LOOPS
    ends = lattice.sides if small else [min(side, 3) for side in lattice.sides]
    for plane in lattice.planes:
        for width, height in itertools.product(*(range(1, ends[axis]) for axis in plane)):
            for corner in lattice.corners(width, height, plane):
                yield corner, width, height, plane
