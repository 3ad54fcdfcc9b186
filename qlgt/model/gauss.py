"""Gauss's law solved: the link fields as E = A·R + S·(q + Q)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from qlgt.model.lattice import Lattice, Link, Site
from qlgt.model.theory import QED
from qlgt.support.types import Array

Path = Mapping[Link, int]


@dataclass(frozen=True, eq=False)
class GaussSolution:
    """`loops` is A (links × loops) and `feeds` is S (links × sites), both integer.

    On a torus in rotators the last two loops are the strings R_x and R_y.
    """

    lattice: Lattice
    names: tuple[str, ...]
    loops: sparse.csc_array
    feeds: sparse.csc_array
    strings: int
    free_links: tuple[int, ...]  # those outside the spanning tree, on which S is zero

    @property
    def contractible(self) -> int:
        """How many loops come before the strings."""
        return len(self.names) - self.strings

    @cached_property
    def _on_free_links(self) -> SuperLU:
        return splu(sparse.csc_array(self.loops[list(self.free_links)], dtype=float))

    def solve(self, field: Array) -> Array:
        """R for link fields E that obey Gauss's law; charges don't enter off the tree."""
        return np.rint(self._on_free_links.solve(field[list(self.free_links)])).astype(int)

    def lowering_powers(self, path: Path) -> dict[int, int]:
        """k such that Π_links U^path = Π_i P_i^k_i, the charges' change apart."""
        field = np.zeros(len(self.lattice.links))
        for link, power in path.items():
            field[self.lattice.link_index[link]] = power
        powers = self.solve(field)
        return {int(loop): int(powers[loop]) for loop in np.flatnonzero(powers)}

    @cached_property
    def plaquette_powers(self) -> tuple[dict[int, int], ...]:
        lattice = self.lattice
        return tuple(self.lowering_powers(lattice.loop(corner)) for corner in lattice.plaquettes)


def solve_gauss_law(model: QED) -> GaussSolution:
    return _solve(model.lattice, model.variables)


def gauge_register_count(model: QED) -> int:
    """The loops that are registers: all but the conserved strings."""
    lattice = model.lattice
    return len(lattice.links) - len(lattice.sites) + 1 - 2 * model.has_winding_sectors


def fixed_field(model: QED) -> Array:
    """The link fields when every register is zero and every site empty."""
    gauss, lattice = solve_gauss_law(model), model.lattice
    charges = np.zeros(len(lattice.sites))
    for x, y, charge in model.static:
        charges[lattice.site_index[x, y]] += charge
    if model.matter:
        charges -= model.matter.charge * np.array([*map(model.matter.background, lattice.sites)])
    field: Array = gauss.feeds @ charges
    if model.winding:
        field += gauss.loops[:, -2:] @ np.array(model.winding)
    return field


@lru_cache(maxsize=16)
def _solve(lattice: Lattice, variables: str) -> GaussSolution:
    # Link variables on a torus take the tree of the paper's App. B, which runs backwards.
    backwards = variables == "links" and lattice.periodic
    feed_paths = [_feed(lattice, site, backwards) for site in lattice.sites]
    feeds = _columns(lattice, feed_paths)
    free = tuple(int(index) for index in np.flatnonzero(abs(feeds).sum(axis=1) == 0))
    if variables == "rotators":
        paths = _rotators_and_strings(lattice)
        loops, strings = _columns(lattice, list(paths.values())), 2 * lattice.periodic
        return GaussSolution(lattice, tuple(paths), loops, feeds, strings, free)
    links = [lattice.links[index] for index in free]
    starts = [lattice.site_index[link.start] for link in links]
    ends = [lattice.site_index[lattice.end(link)] for link in links]
    loops = _columns(lattice, [{link: 1} for link in links]) - feeds[:, starts] + feeds[:, ends]
    names = tuple(f"E[{link.x},{link.y},{link.axis}]" for link in links)
    return GaussSolution(lattice, names, sparse.csc_array(loops), feeds, 0, free)


def _rotators_and_strings(lattice: Lattice) -> dict[str, Path]:
    left_out = (0, lattice.ny - 1) if lattice.periodic else None
    paths: dict[str, Path] = {
        f"R[{x},{y}]": lattice.loop((x, y)) for x, y in lattice.plaquettes if (x, y) != left_out
    }
    if lattice.periodic:
        paths["R[x]"] = {Link(x, 0, "x"): 1 for x in range(lattice.nx)}
        paths["R[y]"] = {Link(0, y, "y"): 1 for y in range(lattice.ny)}
    return paths


def _feed(lattice: Lattice, site: Site, backwards: bool) -> Path:
    """The field that carries a unit charge at `site` to the origin, along row 0 and a column."""
    x, y = site
    if backwards:
        columns, rows = range(x or lattice.nx, lattice.nx), range(y or lattice.ny, lattice.ny)
    else:
        columns, rows = range(x), range(y)
    links = [Link(step, 0, "x") for step in columns] + [Link(x, step, "y") for step in rows]
    return dict.fromkeys(links, 1 if backwards else -1)


def _columns(lattice: Lattice, paths: list[Path]) -> sparse.csc_array:
    rows = [lattice.link_index[link] for path in paths for link in path]
    values = [value for path in paths for value in path.values()]
    starts = np.cumsum([0, *map(len, paths)])
    return sparse.csc_array((values, rows, starts), shape=(len(lattice.links), len(paths)))
