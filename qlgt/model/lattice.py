"""The square lattice as incidence: sites, the links between them, and named loops of links.

The layers above ask for `sides`, `wraps`, labels and loops, and never for x and y.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.limits import require

Site = tuple[int, ...]
AXES = "xy"
_MOST_PLAQUETTES_FOR_ALL_LOOPS = 36  # no state vector holds more


def label(coordinates: Iterable[object]) -> str:
    """A site, link or winding as it is written in names and messages: "0,1" or "0,1,x"."""
    return ",".join(map(str, coordinates))


class Link(NamedTuple):
    """The link from site (x, y) to its neighbour along `axis`, "x" or "y"."""

    x: int
    y: int
    axis: str

    @classmethod
    def leaving(cls, site: Site, direction: int) -> "Link":
        """The link from `site` along the axis numbered `direction`."""
        x, y = site
        return cls(x, y, AXES[direction])

    @property
    def start(self) -> Site:
        return self.x, self.y

    @property
    def direction(self) -> int:
        """The number of the link's axis."""
        return AXES.index(self.axis)


Path = Mapping[Link, int]  # +1 for a link followed along its direction, −1 against it


@dataclass(frozen=True)
class Lattice:
    """A square lattice of `nx` × `ny` sites. A site is its coordinates (x, y), from (0, 0).

    Args:
        nx: The number of sites along x, at least 2.
        ny: The number of sites along y, at least 2.
        boundary: "periodic" (a torus) or "open".

    Examples:
        >>> lattice = qlgt.Lattice(3, 2, "open")
        >>> len(lattice.sites), len(lattice.links), len(lattice.plaquettes)
        (6, 7, 2)
    """

    nx: int = 2
    ny: int = 2
    boundary: str = "periodic"

    def __post_init__(self) -> None:
        checks.set_frozen(
            self,
            nx=checks.integer("lattice", self.nx),
            ny=checks.integer("lattice", self.ny),
            boundary=checks.choice("boundary", self.boundary, ("periodic", "open")),
        )
        if min(self.sides) < 2:
            raise InputError(f"`lattice` {self}: each side needs at least 2 sites, as in 2x2")
        sites = math.prod(self.sides)
        require("max_sites", sites, f"`lattice` {self}", "sites", "use a smaller one")

    def __repr__(self) -> str:
        return f"Lattice({', '.join(map(str, self.sides))}, {self.boundary!r})"

    def __str__(self) -> str:
        return "x".join(map(str, self.sides))

    @property
    def sides(self) -> tuple[int, ...]:
        """The number of sites along each axis."""
        return self.nx, self.ny

    @property
    def axes(self) -> str:
        """A letter for each axis."""
        return AXES[: len(self.sides)]

    @property
    def periodic(self) -> bool:
        """Whether every axis is periodic."""
        return self.boundary == "periodic"

    @property
    def wraps(self) -> tuple[bool, ...]:
        """For each axis, whether it is periodic."""
        return (self.periodic,) * len(self.sides)

    @property
    def is_bipartite(self) -> bool:
        """Whether every link joins an even site to an odd one."""
        return not any(side % 2 for side in itertools.compress(self.sides, self.wraps))

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """Sites in Jordan–Wigner order: up column 0, down column 1, and so on."""
        return tuple(_snake(self.sides))

    @cached_property
    def plaquettes(self) -> tuple[Site, ...]:
        """Lower left corners: rightwards along row 0, leftwards along row 1, and so on."""
        return tuple(corner[::-1] for corner in _snake(self._positions(1, 1)[::-1]))

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """Links row by row, with each site's x link before its y link."""
        return tuple(
            Link.leaving(site, direction)
            for site in _row_by_row(self.sides)
            for direction, side in enumerate(self.sides)
            if self.wraps[direction] or site[direction] + 1 < side
        )

    @cached_property
    def site_index(self) -> dict[Site, int]:
        """Each site's position in `sites`."""
        return {site: index for index, site in enumerate(self.sites)}

    @cached_property
    def link_index(self) -> dict[Link, int]:
        """Each link's position in `links`."""
        return {link: index for index, link in enumerate(self.links)}

    @cached_property
    def plaquette_loops(self) -> dict[str, Path]:
        """Each plaquette's links, under its label, in the order of `plaquettes`."""
        return {label(corner): self.loop(corner) for corner in self.plaquettes}

    @cached_property
    def winding_loops(self) -> dict[str, Path]:
        """The straight loop through the origin round each periodic axis, under the axis's name."""
        return {
            axis: dict.fromkeys(self._line(self.sites[0], direction, self.sides[direction]), 1)
            for direction, axis in enumerate(self.axes)
            if self.wraps[direction]
        }

    @property
    def wilson_sizes(self) -> list[tuple[int, ...]]:
        """Widths and heights of the Wilson loops: all, or up to 2×2 beyond 36 plaquettes."""
        small = len(self.plaquettes) <= _MOST_PLAQUETTES_FOR_ALL_LOOPS
        ends = self.sides if small else [min(side, 3) for side in self.sides]
        return list(itertools.product(*(range(1, end) for end in ends)))

    @property
    def wilson_interiors(self) -> dict[str, list[list[int]]]:
        """For each of `wilson_loops`, the positions in `plaquettes` of those inside it."""
        number = {corner: index for index, corner in enumerate(self.plaquettes)}
        return {
            f"{width}x{height}": [
                [
                    number[(x + right) % self.nx, (y + up) % self.ny]
                    for right, up in itertools.product(range(width), range(height))
                ]
                for x, y in self.corners(width, height)
            ]
            for width, height in self.wilson_sizes
        }

    @property
    def wilson_loops(self) -> dict[str, list[Path]]:
        """The rectangles at every position, under their size, such as "2x1"."""
        return {
            f"{width}x{height}": [self.loop(c, width, height) for c in self.corners(width, height)]
            for width, height in self.wilson_sizes
        }

    def end(self, link: Link) -> Site:
        """The site that a link points to.

        Args:
            link: One of `links`.

        Returns:
            The neighbour of `link.start` along the link's axis.

        Examples:
            >>> lattice = qlgt.Lattice(3, 3)
            >>> lattice.end(lattice.links[0])
            (1, 0)
        """
        return self._moved(link.start, link.direction, 1)

    def distance(self, one: Site, other: Site) -> int:
        """The distance between two sites.

        Args:
            one: A site.
            other: Another site.

        Returns:
            The number of links on a shortest path, which may cross a periodic boundary.

        Examples:
            >>> qlgt.Lattice(4, 4).distance((0, 0), (3, 1))
            2
        """
        return sum(
            min(abs(a - b), side - abs(a - b)) if wraps else abs(a - b)
            for a, b, side, wraps in zip(one, other, self.sides, self.wraps, strict=True)
        )

    def resized(self, most_side: int | Sequence[int]) -> "Lattice":
        """A smaller lattice of the same kind.

        Args:
            most_side: The most sites along any axis, or one such number for each axis.

        Returns:
            The lattice with the same boundary, and with longer sides cut to that length.

        Examples:
            >>> qlgt.Lattice(5, 2, "open").resized(3)
            Lattice(3, 2, 'open')
        """
        limits = most_side if isinstance(most_side, Sequence) else [most_side] * len(self.sides)
        nx, ny = map(min, zip(self.sides, limits, strict=True))
        return Lattice(nx, ny, self.boundary)

    def corners(self, width: int, height: int) -> list[Site]:
        """Where a rectangle fits.

        Args:
            width: Its links along x.
            height: Its links along y.

        Returns:
            Every possible lower left corner, row by row.

        Examples:
            >>> qlgt.Lattice(3, 2, "open").corners(1, 1)
            [(0, 0), (1, 0)]
        """
        return _row_by_row(self._positions(width, height))

    def loop(self, corner: Site, width: int = 1, height: int = 1) -> dict[Link, int]:
        """An anticlockwise rectangle.

        Args:
            corner: Its lower left site.
            width: Its links along x.
            height: Its links along y.

        Returns:
            Its links, with +1 for those followed along their direction and −1 against.

        Examples:
            >>> list(qlgt.Lattice(3, 3).loop((0, 0)).values())
            [1, 1, -1, -1]
        """
        right, top = self._moved(corner, 0, width), self._moved(corner, 1, height)
        forwards = self._line(corner, 0, width) + self._line(right, 1, height)
        backwards = self._line(top, 0, width) + self._line(corner, 1, height)
        return dict.fromkeys(forwards, 1) | dict.fromkeys(backwards, -1)

    def _moved(self, site: Site, direction: int, steps: int) -> Site:
        coordinate = (site[direction] + steps) % self.sides[direction]
        return (*site[:direction], coordinate, *site[direction + 1 :])

    def _line(self, site: Site, direction: int, length: int) -> list[Link]:
        before, after, side = site[:direction], site[direction + 1 :], self.sides[direction]
        steps = range(site[direction], site[direction] + length)
        return [Link.leaving((*before, step % side, *after), direction) for step in steps]

    def _positions(self, *lengths: int) -> list[int]:
        per_axis = zip(self.sides, self.wraps, lengths, strict=True)
        return [side if wraps else side - length for side, wraps, length in per_axis]


def _row_by_row(sides: Sequence[int]) -> list[Site]:
    return [site[::-1] for site in itertools.product(*map(range, sides[::-1]))]


def _snake(sides: Sequence[int]) -> list[Site]:
    """All points, each a neighbour of the one before, with the first coordinate slowest."""
    if not sides:
        return [()]
    layer = _snake(sides[1:])
    return [(k, *rest) for k in range(sides[0]) for rest in (layer[::-1] if k % 2 else layer)]
