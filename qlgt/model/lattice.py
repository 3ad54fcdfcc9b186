"""The square lattice: sites, links, plaquettes and loops."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.limits import require

Site = tuple[int, int]


class Link(NamedTuple):
    """The link from site (x, y) to its neighbour along `axis`, "x" or "y"."""

    x: int
    y: int
    axis: str

    @property
    def start(self) -> Site:
        return self.x, self.y


@dataclass(frozen=True)
class Lattice:
    """`nx` × `ny` sites, with `boundary` "periodic" (a torus) or "open"."""

    nx: int = 2
    ny: int = 2
    boundary: str = "periodic"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            nx=checks.integer("--lattice", self.nx),
            ny=checks.integer("--lattice", self.ny),
            boundary=checks.choice("--boundary", self.boundary, ("periodic", "open")),
        )
        if min(self.nx, self.ny) < 2:
            raise InputError(f"--lattice {self}: each side needs at least 2 sites, as in 2x2")
        require("max_sites", self.nx * self.ny, f"--lattice {self}", "sites", "use a smaller one")

    def __str__(self) -> str:
        return f"{self.nx}x{self.ny}"

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """Sites in Jordan–Wigner order: up column 0, down column 1, and so on."""
        return tuple((x, y) for x, y in _snake(self.nx, self.ny))

    @cached_property
    def plaquettes(self) -> tuple[Site, ...]:
        """Lower left corners: rightwards along row 0, leftwards along row 1, and so on."""
        columns, rows = self._positions(1, 1)
        return tuple((x, y) for y, x in _snake(rows, columns))

    @cached_property
    def links(self) -> tuple[Link, ...]:
        return tuple(
            Link(x, y, axis)
            for y in range(self.ny)
            for x in range(self.nx)
            for axis, inside in (("x", x + 1 < self.nx), ("y", y + 1 < self.ny))
            if inside or self.periodic
        )

    @cached_property
    def site_index(self) -> dict[Site, int]:
        return {site: index for index, site in enumerate(self.sites)}

    @cached_property
    def link_index(self) -> dict[Link, int]:
        return {link: index for index, link in enumerate(self.links)}

    def end(self, link: Link) -> Site:
        if link.axis == "x":
            return (link.x + 1) % self.nx, link.y
        return link.x, (link.y + 1) % self.ny

    def corners(self, width: int, height: int) -> list[Site]:
        """Every lower left corner at which a `width` × `height` rectangle fits."""
        columns, rows = self._positions(width, height)
        return [(x, y) for y in range(rows) for x in range(columns)]

    def loop(self, corner: Site, width: int = 1, height: int = 1) -> dict[Link, int]:
        """The links of an anticlockwise rectangle, +1 along their direction and −1 against."""
        x, y = corner
        path = {}
        for step in range(width):
            path[Link((x + step) % self.nx, y, "x")] = 1
            path[Link((x + step) % self.nx, (y + height) % self.ny, "x")] = -1
        for step in range(height):
            path[Link((x + width) % self.nx, (y + step) % self.ny, "y")] = 1
            path[Link(x, (y + step) % self.ny, "y")] = -1
        return path

    def _positions(self, width: int, height: int) -> tuple[int, int]:
        return (self.nx, self.ny) if self.periodic else (self.nx - width, self.ny - height)


def is_odd(site: Site) -> bool:
    return sum(site) % 2 == 1


def _snake(lines: int, length: int) -> list[tuple[int, int]]:
    return [
        (line, length - 1 - step if line % 2 else step)
        for line in range(lines)
        for step in range(length)
    ]
