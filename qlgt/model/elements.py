"""What a lattice is made of: sites, links and plaquettes, and how they are written."""

from collections.abc import Iterable, Mapping
from typing import Any

AXES = "xyz"
Site = tuple[int, ...]
Plane = tuple[int, int]  # the numbers of two axes, rising
Plaquette = tuple[Any, ...]  # its lowest corner, and in a box its plane's name


def label(coordinates: Iterable[object]) -> str:
    """A site, link or winding as it is written in names and messages: "0,1" or "0,1,x"."""
    return ",".join(map(str, coordinates))


class Link(tuple[Any, ...]):
    """The link from a site to its neighbour along an axis: Link(0, 1, "x"), or Link(3, "x")."""

    __slots__ = ()

    def __new__(cls, *site_and_axis: int | str) -> "Link":
        return super().__new__(cls, site_and_axis)

    def __getnewargs__(self) -> tuple[Any, ...]:
        return tuple(self)

    def __repr__(self) -> str:
        return f"Link{tuple(self)}"

    @classmethod
    def leaving(cls, site: Site, direction: int) -> "Link":
        """The link from `site` along the axis numbered `direction`."""
        return cls(*site, AXES[direction])

    @property
    def start(self) -> Site:
        return self[:-1]

    @property
    def x(self) -> int:
        return self.start[0]

    @property
    def y(self) -> int:
        return self.start[1]

    @property
    def axis(self) -> str:
        return self[-1]

    @property
    def direction(self) -> int:
        """The number of the link's axis."""
        return AXES.index(self[-1])


Path = Mapping[Link, int]  # +1 for a link followed along its direction, −1 against it
