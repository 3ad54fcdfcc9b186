"""What tells one place on the lattice from another in the bare state: edges, charges and flux."""

from collections.abc import Hashable, Sequence

import numpy as np

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.elements import Site
from qlgt.model.matter import Fermions

_CHAIN_REACH = 3  # sites; a chain's circuit is deeper, and feels an end or a charge from further


class Surroundings:
    """`start` are the registers' levels in the bare state, and `looks` their surroundings."""

    def __init__(self, ham: Hamiltonian, start: Sequence[int]) -> None:
        model, self._lattice = ham.model, ham.model.lattice
        values = np.array(start) - [register.reference for register in ham.registers]
        fields = ham.derivation.field_map @ values + ham.derivation.offset
        self._reach = 0 if self._lattice.planes else _CHAIN_REACH
        self._spreads = model.matter is not None and not isinstance(model.matter, Fermions)
        marks: dict[Site, list[Hashable]] = {site: [] for site in self._lattice.sites}
        for link, field in zip(self._lattice.links, np.rint(fields).tolist(), strict=True):
            if field:
                marks[link.start].append((link.axis, "out", field))
                marks[self._lattice.end(link)].append((link.axis, "in", field))
        occupations = start[len(ham.gauge_registers) :]
        for (site, flavour), occupation in zip(model.modes, occupations, strict=True):
            if model.matter and occupation != model.matter.background(site):
                marks[site].append((flavour, occupation))
        self._marks = {site: tuple(own) for site, own in marks.items()}
        self.looks = [(sum(home) % 2, self._marks[home]) for home in model.formulation.homes]

    def colours(self, site: Site) -> list[int]:
        """Each coordinate's parity, or 2 at the seam of a ring of odd length."""
        axes = zip(site, self._lattice.sides, self._lattice.wraps, strict=True)
        return [2 if wraps and side % 2 and x == side - 1 else x % 2 for x, side, wraps in axes]

    def is_calm(self, sites: Sequence[Site]) -> bool:
        """Whether there is no charge or flux at these sites."""
        return not any(self._marks[near] for site in sites for near in self._near(site))

    def place(self, sites: Sequence[Site]) -> Hashable:
        """Terms of one kind share an angle if their sites have the same place."""
        if self._spreads and any(self._marks.values()):  # bosons move away from where they start
            return tuple(sites)
        rim = sum(
            max(0, 1 + self._reach - min(x, side - 1 - x))
            for site in sites
            for x, side, wraps in zip(site, self._lattice.sides, self._lattice.wraps, strict=True)
            if not wraps
        )
        if self.is_calm(sites):
            return rim
        marks = tuple(self._marks[near] for site in sites for near in self._near(site))
        return rim, sum(sites[0]) % 2, marks

    def _near(self, site: Site) -> list[Site]:
        if not self._reach:
            return [site]
        (side,), (wraps,) = self._lattice.sides, self._lattice.wraps
        near = range(site[0] - self._reach, site[0] + self._reach + 1)
        return [(x % side,) for x in near if wraps or 0 <= x < side]
