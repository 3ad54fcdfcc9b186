"""The lattice as incidence: sites, the links between them, and named loops of links.

The layers above ask for `sides`, `wraps`, labels and loops, and never for x and y.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from qlgt.model.elements import AXES, Link, Path, Plane, Plaquette, Site, label
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.limits import require


@dataclass(frozen=True)
class Lattice:
    """A square lattice of `nx` × `ny` sites. `Lattice.of` builds chains and boxes too.

    A site is its coordinates, such as (x, y), counted from zero.

    Args:
        nx: The number of sites along x, at least 2.
        ny: The number of sites along y, at least 2; None for a chain.
        boundary: "periodic" or "open", or one word per axis: "periodic,open" is a cylinder.
        nz: The number of sites along z, for a box.

    Examples:
        >>> lattice = qlgt.Lattice(3, 2, "open")
        >>> len(lattice.sites), len(lattice.links), len(lattice.plaquettes)
        (6, 7, 2)
    """

    nx: int = 2
    ny: int | None = 2
    boundary: str = "periodic"
    nz: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.ny, str) or isinstance(checks.plain(self.boundary), int):
            raise InputError(
                f"`lattice` {self.nx!r}, {self.ny!r}, {self.boundary!r}: give nx, ny and the "
                "boundary; for a chain or a box use Lattice.of(8, 'open') or Lattice.of((2, 2, 2))"
            )
        checks.set_frozen(self, nx=checks.integer("lattice", self.nx))
        if self.ny is not None or self.nz is not None:
            checks.set_frozen(self, ny=checks.integer("lattice", self.ny))
        if self.nz is not None:
            checks.set_frozen(self, nz=checks.integer("lattice", self.nz))
        checks.set_frozen(self, boundary=self._checked_boundary())
        if min(self.sides) < 2:
            longer = "x".join(str(side) for side in self.sides if side > 1)
            remedy = f"leave that axis out: {longer}" if longer and 1 in self.sides else "as in 2x2"
            raise InputError(f"`lattice` {self}: each side needs at least 2 sites; {remedy}")
        sites = math.prod(self.sides)
        require("max_sites", sites, f"`lattice` {self}", "sites", "use a smaller one")

    @classmethod
    def of(
        cls, sides: int | Sequence[int], boundary: str | Sequence[str] = "periodic"
    ) -> "Lattice":
        """Build a lattice with one, two or three axes.

        Args:
            sides: The number of sites along each axis. A single number gives a chain.
            boundary: "periodic" or "open", or one of those for each axis.

        Returns:
            The chain, square lattice or box.

        Examples:
            >>> len(qlgt.Lattice.of(8, "open").links)
            7
            >>> qlgt.Lattice.of((2, 2, 3), ["periodic", "open", "open"]).wraps
            (True, False, False)
        """
        given = [checks.integer("lattice", side) for side in checks.listed(sides)]
        if not 1 <= len(given) <= len(AXES):
            raise InputError(
                f"`lattice` {'x'.join(map(str, given))}: has {len(given)} axes; give one, two or "
                "three, such as 8, 4x4 or 2x2x2"
            )
        ny, nz = [*given[1:], None, None][:2]
        return cls(given[0], ny, label(checks.listed(boundary)), nz=nz)

    def __repr__(self) -> str:
        if len(self.sides) == 2:
            return f"Lattice({self.nx}, {self.ny}, {self.boundary!r})"
        return f"Lattice.of({self.nx if self.ny is None else self.sides}, {self.boundary!r})"

    def __str__(self) -> str:
        return "x".join(map(str, self.sides))

    @cached_property
    def sides(self) -> tuple[int, ...]:
        """The number of sites along each axis."""
        return tuple(side for side in (self.nx, self.ny, self.nz) if side is not None)

    @property
    def axes(self) -> str:
        """A letter for each axis."""
        return AXES[: len(self.sides)]

    @property
    def periodic(self) -> bool:
        """Whether every axis is periodic."""
        return self.boundary == "periodic"

    @property
    def is_torus(self) -> bool:
        """Whether it has two axes, both periodic, so that all plaquettes multiply to 1."""
        return self.wraps == (True, True)

    @cached_property
    def wraps(self) -> tuple[bool, ...]:
        """For each axis, whether it is periodic."""
        wraps = tuple(word == "periodic" for word in self.boundary.split(","))
        return wraps * (len(self.sides) // len(wraps))

    @property
    def is_bipartite(self) -> bool:
        """Whether every link joins an even site to an odd one."""
        return not any(side % 2 for side in itertools.compress(self.sides, self.wraps))

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """Sites in Jordan–Wigner order: up column 0, down column 1, and so on."""
        return tuple(_snake(self.sides))

    @property
    def planes(self) -> list[Plane]:
        """The pairs of axes, by their numbers. A chain has none."""
        return list(itertools.combinations(range(len(self.sides)), 2))

    @cached_property
    def plaquette_places(self) -> tuple[tuple[Site, Plane], ...]:
        """The lowest corner and the plane of each of `plaquettes`."""
        return tuple(
            (corner[::-1], plane)
            for plane in self.planes
            for corner in _snake(self._positions(1, 1, plane)[::-1])
        )

    @cached_property
    def plaquettes(self) -> tuple[Plaquette, ...]:
        """Lower left corners: rightwards along row 0, leftwards along row 1, and so on.

        In a box they go plane by plane, and each ends with its plane's name: (0, 0, 1, "xz").
        """
        if len(self.planes) == 1:
            return tuple(corner for corner, _ in self.plaquette_places)
        return tuple((*corner, AXES[a] + AXES[b]) for corner, (a, b) in self.plaquette_places)

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """Links row by row, with each site's links in the order of the axes."""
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
        places = zip(self.plaquettes, self.plaquette_places, strict=True)
        return {label(name): self.loop(corner, plane=plane) for name, (corner, plane) in places}

    @cached_property
    def winding_loops(self) -> dict[str, Path]:
        """The straight loop through the origin round each periodic axis, under the axis's name."""
        return {
            axis: dict.fromkeys(self._line(self.sites[0], direction, self.sides[direction]), 1)
            for direction, axis in enumerate(self.axes)
            if self.wraps[direction]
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
        return Lattice.of(list(map(min, zip(self.sides, limits, strict=True))), self.boundary)

    def corners(self, width: int, height: int, plane: Plane = (0, 1)) -> list[Site]:
        """Where a rectangle fits.

        Args:
            width: Its links along x.
            height: Its links along y.
            plane: In a box, the numbers of the axes that take the place of x and y.

        Returns:
            Every possible lower left corner, row by row.

        Examples:
            >>> qlgt.Lattice(3, 2, "open").corners(1, 1)
            [(0, 0), (1, 0)]
        """
        return _row_by_row(self._positions(width, height, plane))

    def loop(
        self, corner: Site, width: int = 1, height: int = 1, plane: Plane = (0, 1)
    ) -> dict[Link, int]:
        """An anticlockwise rectangle.

        Args:
            corner: Its lower left site.
            width: Its links along x.
            height: Its links along y.
            plane: In a box, the numbers of the axes that take the place of x and y.

        Returns:
            Its links, with +1 for those followed along their direction and −1 against.

        Examples:
            >>> list(qlgt.Lattice(3, 3).loop((0, 0)).values())
            [1, 1, -1, -1]
        """
        across, up = plane
        right, top = self._moved(corner, across, width), self._moved(corner, up, height)
        forwards = self._line(corner, across, width) + self._line(right, up, height)
        backwards = self._line(top, across, width) + self._line(corner, up, height)
        return dict.fromkeys(forwards, 1) | dict.fromkeys(backwards, -1)

    def _moved(self, site: Site, direction: int, steps: int) -> Site:
        coordinate = (site[direction] + steps) % self.sides[direction]
        return (*site[:direction], coordinate, *site[direction + 1 :])

    def _line(self, site: Site, direction: int, length: int) -> list[Link]:
        return [Link.leaving(self._moved(site, direction, k), direction) for k in range(length)]

    def _positions(self, width: int, height: int, plane: Plane) -> list[int]:
        lengths = dict(zip(plane, (width, height), strict=True))
        per_axis = enumerate(zip(self.sides, self.wraps, strict=True))
        return [side if wraps else side - lengths.get(axis, 0) for axis, (side, wraps) in per_axis]

    def _checked_boundary(self) -> str:
        """One word if all axes have the same."""
        given = label(checks.listed(self.boundary))
        words = [checks.choice("boundary", word, ("periodic", "open")) for word in given.split(",")]
        if len(words) not in (1, len(self.sides)):
            axes = "1 axis" if self.ny is None else f"{len(self.sides)} axes"
            raise InputError(
                f"`boundary` {given}: has {len(words)} words, but `lattice` {self} has {axes}; "
                "give one word for all axes, or one for each"
            )
        return words[0] if len(set(words)) == 1 else label(words)


def link_ends(lattice: Lattice) -> list[tuple[int, int]]:
    """The positions in `lattice.sites` of each link's start and end."""
    index = lattice.site_index
    return [(index[link.start], index[lattice.end(link)]) for link in lattice.links]


def _row_by_row(sides: Sequence[int]) -> list[Site]:
    return [site[::-1] for site in itertools.product(*map(range, sides[::-1]))]


def _snake(sides: Sequence[int]) -> list[Site]:
    """All points, each a neighbour of the one before, with the first coordinate slowest."""
    if not sides:
        return [()]
    layer = _snake(sides[1:])
    return [(k, *rest) for k in range(sides[0]) for rest in (layer[::-1] if k % 2 else layer)]
