"""The charges that source the field, and Gauss's law as a constraint on links and sites."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qlgt.model.elements import Site
from qlgt.model.lattice import Lattice, link_ends
from qlgt.model.matter import Fermions, Flavour, Matter
from qlgt.support.types import Array


@dataclass(frozen=True, eq=False)
class Constraints:
    """`matrix`·v = `target` in whole numbers, for the registers' values v. False if it is empty."""

    matrix: sparse.csr_array
    target: Array

    def __len__(self) -> int:
        return len(self.target)

    def rows(self) -> list[tuple[dict[int, int], int]]:
        """Each constraint's weight on each of its registers, and its target."""
        starts, columns, weights = self.matrix.indptr, self.matrix.indices, self.matrix.data
        return [
            (dict(zip(columns[a:b].tolist(), weights[a:b].tolist(), strict=True)), target)
            for a, b, target in zip(starts[:-1], starts[1:], self.target.tolist(), strict=True)
        ]


@dataclass(frozen=True)
class Charges:
    """The matter and the static charges on a lattice, which no choice of variables changes."""

    lattice: Lattice
    matter: Matter | None
    static: tuple[tuple[int, ...], ...]  # each site's coordinates, then its charge

    @cached_property
    def flavours(self) -> tuple[Flavour, ...]:
        return self.matter.named_flavours or ((self.matter.mass, 0.0),) if self.matter else ()

    @cached_property
    def modes(self) -> tuple[tuple[Site, int], ...]:
        return tuple((site, f) for site in self.lattice.sites for f in range(len(self.flavours)))

    @cached_property
    def particles(self) -> int:
        if self.matter is None:
            return 0
        neutral = sum(self.matter.background(site) for site, _ in self.modes)
        total = sum(charge for *_, charge in self.static)
        return neutral - (total // self.matter.charge if total else 0)

    @property
    def capacity(self) -> int:
        """The most particles that one mode can hold."""
        return 1 if isinstance(self.matter, Fermions) else self.particles

    @cached_property
    def site_sums(self) -> sparse.csr_array:
        """The matrix (sites × modes) that adds up the occupations of each site's flavours."""
        sites, modes = len(self.lattice.sites), len(self.modes)
        entries = np.ones(modes, int), np.arange(modes), np.arange(sites + 1) * len(self.flavours)
        return sparse.csr_array(entries, shape=(sites, modes))

    def when_empty(self) -> Array:
        """The charge of each site while it holds no particle."""
        charges = np.zeros(len(self.lattice.sites), int)
        for *site, charge in self.static:
            charges[self.lattice.site_index[tuple(site)]] = charge
        if self.matter:
            neutral = np.array([*map(self.matter.background, self.lattice.sites)])
            charges -= self.matter.charge * len(self.flavours) * neutral
        return charges

    def value_ranges(self, cutoff: int) -> tuple[Array, Array]:
        """The lowest and the highest value of each link and mode, with |E| ≤ `cutoff`."""
        counts = len(self.lattice.links), len(self.modes)
        return np.repeat([-cutoff, 0], counts), np.repeat([cutoff, self.capacity], counts)

    @cached_property
    def gauss_law(self) -> Constraints:
        """Gauss's law on the fields of all links, then the occupations of the `modes`.

        Row n is site n's outgoing minus incoming field, less q times its occupations. The rows sum
        to the total charge, so they fix the number of particles too. For q = 0 a last row does.
        """
        lattice, matter = self.lattice, self.matter
        sites, links = len(lattice.sites), len(lattice.links)
        positions = np.ravel(link_ends(lattice)), np.repeat(np.arange(links), 2)
        matrix = sparse.csr_array((np.tile([1, -1], links), positions), shape=(sites, links))
        target = self.when_empty()
        if matter:
            matrix = sparse.hstack([matrix, -matter.charge * self.site_sums])
            if not matter.charge:
                number = np.repeat([0, 1], [links, len(self.modes)])
                matrix = sparse.vstack([matrix, sparse.csr_array(number[None])])
                target = np.r_[target, self.particles]
        matrix = sparse.csr_array(matrix)
        matrix.eliminate_zeros()
        return Constraints(matrix, target)
