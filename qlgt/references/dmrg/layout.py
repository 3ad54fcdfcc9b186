"""The registers in a line, merged into the sites of a matrix product state, with their charges."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from qlgt.exact.classical_state import flavour_rows
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, matrix_of
from qlgt.support.types import Array

# Neighbours merge up to this many levels. Gauss's law leaves a merged site far fewer to search.
SMALL_SITE, _CONSTRAINED_SITE = 6, 18
_FEWEST_SITES = 3  # TeNPy's two-site sweep needs them


class MpsLayout:
    """`sites` lists the registers of each site of the state. A site's first register is slowest."""

    def __init__(self, ham: Hamiltonian) -> None:
        self.ham = ham
        most = _CONSTRAINED_SITE if ham.model.formulation.is_constrained else SMALL_SITE
        self.sites: list[list[int]] = []
        for register in _order(ham):
            if self.sites and math.prod(self._levels([*self.sites[-1], register])) <= most:
                self.sites[-1].append(register)
            else:
                self.sites.append([register])
        self.sites += [[] for _ in range(_FEWEST_SITES - len(self.sites))]
        self.site_of = {r: site for site, own in enumerate(self.sites) for r in own}
        self.dimensions = [math.prod(self._levels(own)) for own in self.sites]

    def _levels(self, registers: Sequence[int]) -> list[int]:
        return [self.ham.registers[register].levels for register in registers]

    @cached_property
    def weights(self) -> list[int]:
        """Each register's charge per level.

        One charge stands for every conserved number, as their sum with large random weights. So
        Gauss's law at a thousand sites costs no more bookkeeping than one particle number.
        """
        law = self.ham.model.formulation.constraints
        rows = sparse.vstack([flavour_rows(self.ham), law.matrix])
        mixture = np.random.default_rng(0).integers(1, 1 << 40, rows.shape[0])
        return [int(weight) for weight in rows.T @ mixture]

    def charges(self, site: int) -> Array:
        """The charge of each of a site's states."""
        registers = self.ham.registers
        own = (self.weights[r] * np.arange(registers[r].levels) for r in self.sites[site])
        return np.ravel(reduce(np.add.outer, own, np.zeros((), np.int64)))

    def charge_change(self, factors: Sequence[Factor]) -> int:
        moving = (f for f in factors if f.symbol in ("lower", "signed"))
        return -sum(factor.power * self.weights[factor.register] for factor in moving)

    def matrix(self, site: int, factors: Sequence[Factor]) -> Array:
        """The product of factors that all act on one site."""
        registers = self.ham.registers
        given = {factor.register: matrix_of(registers, factor) for factor in factors}
        parts = (given.get(r, np.eye(registers[r].levels)) for r in self.sites[site])
        return reduce(np.kron, parts, np.ones((1, 1)))

    def site_states(self, levels: Sequence[int]) -> list[int]:
        """Each site's state, from each register's level."""
        return [
            int(np.ravel_multi_index([levels[r] for r in own], self._levels(own))) if own else 0
            for own in self.sites
        ]


def _order(ham: Hamiltonian) -> list[int]:
    """Site by site, with the longest axis slowest: its matter, then the loops that start there.

    A periodic slowest axis is folded, as 0, n − 1, 1, n − 2, …, so that no term spans the line.
    """
    lattice = ham.model.lattice
    slowest, *others = sorted(range(len(lattice.sides)), key=lambda axis: -lattice.sides[axis])
    length, homes = lattice.sides[slowest], ham.model.formulation.homes

    def place(register: int) -> tuple[int, ...]:
        home = homes[register]
        layer = home[slowest]
        if lattice.wraps[slowest]:
            layer = min(2 * layer, 2 * (length - layer) - 1)
        return layer, *(home[axis] for axis in others), register < len(ham.gauge_registers)

    return sorted(range(len(homes)), key=place)
