"""Gauss's law solved: the link fields as E = A·R + S·(q + Q)."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from qlgt.model.elements import Link, Path, Plaquette, Site, label
from qlgt.model.lattice import Lattice, link_ends


@dataclass(frozen=True, eq=False)
class GaussSolution:
    """`loops` is A (links × loops) and `charge_paths` is S (links × sites), both integer.

    Column i of A is the field of a unit of R_i, and column n of S carries a unit charge from site n
    to one fixed site. The `strings` loops that wind round the lattice follow the contractible ones.
    """

    lattice: Lattice
    names: tuple[str, ...]
    loops: sparse.csc_array
    charge_paths: sparse.csc_array
    strings: int
    free_links: tuple[int, ...]  # those outside the spanning tree, on which S is zero
    cells: tuple[Plaquette, ...] = ()  # each rotator's plaquette; link variables have none

    @property
    def contractible(self) -> int:
        """How many loops come before the strings."""
        return len(self.names) - self.strings

    def lowering_powers(self, path: Path) -> dict[int, int]:
        """k such that Π_links U^path = Π_i P_i^k_i, if no rotator is redundant.

        The charges' change is left out: it doesn't enter off the tree.
        """
        field = np.zeros(len(self.lattice.links))
        for link, power in path.items():
            field[self.lattice.link_index[link]] = power
        off_tree = field[list(self.free_links)]
        powers = np.rint(_on_free_links(self).solve(off_tree)) if off_tree.any() else off_tree
        return {int(loop): int(powers[loop]) for loop in np.flatnonzero(powers)}

    @cached_property
    def plaquette_powers(self) -> tuple[dict[int, int], ...]:
        """`lowering_powers` of each plaquette, in the lattice's order."""
        lattice = self.lattice
        if not self.cells:
            loop_on = {lattice.links[link]: loop for loop, link in enumerate(self.free_links)}
            return tuple(
                {loop_on[link]: power for link, power in path.items() if link in loop_on}
                for path in lattice.plaquette_loops.values()
            )
        rotator = {cell: index for index, cell in enumerate(self.cells)}
        return tuple(
            {rotator[cell]: 1} if cell in rotator else self.lowering_powers(path)
            for cell, path in zip(lattice.plaquettes, lattice.plaquette_loops.values(), strict=True)
        )

    def enclosed_powers(self, plaquettes: Iterable[int]) -> dict[int, int]:
        """k such that the product of these plaquettes, given by their numbers, is Π_i P_i^k_i."""
        powers: Counter[int] = Counter()
        for plaquette in plaquettes:
            powers.update(self.plaquette_powers[plaquette])
        return {loop: power for loop, power in powers.items() if power}


@lru_cache(maxsize=16)
def _on_free_links(gauss: GaussSolution) -> SuperLU:
    """Kept outside the solution, since SciPy's factorisation can't be pickled."""
    return splu(sparse.csc_array(gauss.loops[list(gauss.free_links)], dtype=float))


@lru_cache(maxsize=16)
def unsolved(lattice: Lattice) -> GaussSolution:
    """Every link is its own loop: A is the identity, and S is zero."""
    names, count = tuple(f"E[{label(link)}]" for link in lattice.links), len(lattice.links)
    nothing = sparse.csc_array((count, len(lattice.sites)), dtype=int)
    identity = sparse.eye_array(count, dtype=int, format="csc")
    return GaussSolution(lattice, names, identity, nothing, 0, tuple(range(count)))


@lru_cache(maxsize=16)
def in_rotators(lattice: Lattice, every_plaquette: bool) -> GaussSolution:
    """The loops are the independent plaquettes, or all of them, and then the strings."""
    charge_paths, free = _spanning_tree(lattice, backwards=False)
    cells = lattice.plaquettes if every_plaquette else _independent_cells(lattice, free)
    paths = {name: lattice.plaquette_loops[name] for name in map(label, cells)}
    paths |= lattice.winding_loops
    names, loops = tuple(f"R[{name}]" for name in paths), path_columns(lattice, [*paths.values()])
    strings = len(lattice.winding_loops)
    return GaussSolution(lattice, names, loops, charge_paths, strings, free, cells)


@lru_cache(maxsize=16)
def in_free_links(lattice: Lattice) -> GaussSolution:
    """Each link outside the tree closes a loop through it."""
    # A torus takes the tree of the paper's App. B, which runs backwards.
    charge_paths, free = _spanning_tree(lattice, backwards=lattice.periodic)
    links = [lattice.links[index] for index in free]
    starts, ends = np.array(link_ends(lattice))[list(free)].T
    own = path_columns(lattice, [{link: 1} for link in links])
    loops = own - charge_paths[:, starts] + charge_paths[:, ends]
    names = tuple(f"E[{label(link)}]" for link in links)
    return GaussSolution(lattice, names, sparse.csc_array(loops), charge_paths, 0, free)


def _spanning_tree(lattice: Lattice, backwards: bool) -> tuple[sparse.csc_array, tuple[int, ...]]:
    """S, and the links that it leaves free."""
    paths = path_columns(lattice, [_to_origin(lattice, site, backwards) for site in lattice.sites])
    return paths, tuple(np.flatnonzero(abs(paths).sum(axis=1) == 0).tolist())


def _independent_cells(lattice: Lattice, free: tuple[int, ...]) -> tuple[Plaquette, ...]:
    """The plaquettes that, with the strings, give every closed field of whole numbers once.

    Those of a torus multiply to 1, and so do those of each cube. In a box, start from the tree and
    the strings, and take each plaquette that has just one link not yet reached, nearest first.
    """
    if len(lattice.sides) < 3:
        left_out = (0, lattice.sides[1] - 1) if lattice.is_torus else None
        return tuple(cell for cell in lattice.plaquettes if cell != left_out)
    unreached = {lattice.links[index] for index in free}.difference(*lattice.winding_loops.values())
    loops = list(lattice.plaquette_loops.values())
    beside = defaultdict(list)
    for index, loop in enumerate(loops):
        for link in loop:
            beside[link].append(index)
    taken, waiting = [], deque(i for i, loop in enumerate(loops) if len(unreached & {*loop}) == 1)
    while waiting:
        index = waiting.popleft()
        for link in unreached & {*loops[index]}:
            taken.append(index)
            unreached.remove(link)
            waiting += [i for i in beside[link] if len(unreached & {*loops[i]}) == 1]
    return tuple(lattice.plaquettes[index] for index in sorted(taken))


def _to_origin(lattice: Lattice, site: Site, backwards: bool) -> Path:
    """The field that carries a unit charge at `site` to the origin, along one axis at a time.

    On a chain it goes to the middle instead, which halves the terms of the Coulomb energy.
    """
    if not lattice.planes and not backwards:
        first, last = sorted((site[0], middle := (lattice.sides[0] - 1) // 2))
        return {Link(step, "x"): 1 if site[0] < middle else -1 for step in range(first, last)}
    links = []
    for direction, (position, side) in enumerate(zip(site, lattice.sides, strict=True)):
        before, after = site[:direction], (0,) * (len(site) - direction - 1)
        steps = range(position or side, side) if backwards else range(position)
        links += [Link.leaving((*before, step, *after), direction) for step in steps]
    return dict.fromkeys(links, 1 if backwards else -1)


def path_columns(lattice: Lattice, paths: list[Path]) -> sparse.csc_array:
    rows = [lattice.link_index[link] for path in paths for link in path]
    values = [value for path in paths for value in path.values()]
    starts, shape = np.cumsum([0, *map(len, paths)]), (len(lattice.links), len(paths))
    return sparse.csc_array((values, rows, starts), shape=shape, dtype=int)
