"""States as a list of register levels: with all links, on an open chain, and for matter alone."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from qlgt.bases.register import Register
from qlgt.hamiltonian.hilbert_space import HilbertSpace
from qlgt.hamiltonian.terms import Factor, Operator, is_diagonal_product, matrix_of
from qlgt.model.charges import Charges
from qlgt.model.gauss_states import gauss_states, neutral_states
from qlgt.support.limits import readable, require_memory
from qlgt.support.types import Array


class Listed:
    """`levels` has a row per state. Every factor has at most one entry in each column.

    A state is looked up by a random linear form of its levels modulo 2^64, which differs between
    all states. A term that keeps the charges leads to one of them.
    """

    def __init__(self, registers: Sequence[Register], levels: Array) -> None:
        levels = np.asfortranarray(levels)  # it is read a register at a time
        self.registers, self.levels, rng = registers, levels, np.random.default_rng(0)
        levels.flags.writeable = False
        while True:
            self._weights = rng.integers(0, 2**64, levels.shape[1], np.uint64)
            self._keys = np.zeros(len(levels), np.uint64)
            for weight, column in zip(self._weights, levels.T, strict=True):
                self._keys += weight * column.astype(np.uint64)
            self._by_key = np.argsort(self._keys).astype(np.int32)
            self._sorted_keys = self._keys[self._by_key]
            if np.diff(self._sorted_keys).all():
                return

    def split(self, operator: Operator) -> tuple[Array, sparse.csr_array]:
        """The operator's diagonal, and the matrix A for which A + Aᵀ is the rest."""
        diagonal = np.zeros(len(self.levels))
        entries = [(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32))]
        for coefficient, factors in operator:
            if is_diagonal_product(self.registers, factors):
                tables = ((matrix_of(self.registers, f).diagonal(), f.register) for f in factors)
                diagonal += coefficient * math.prod(t.take(self.levels[:, i]) for t, i in tables)
            else:
                entries.append(self.product(factors, coefficient))
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        return diagonal, sparse.csr_array((values, places), shape=(len(diagonal),) * 2)

    def product(self, factors: Sequence[Factor], scale: float = 1.0) -> tuple[Array, Array, Array]:
        """The values, rows and columns of a product's entries."""
        columns = np.arange(len(self.levels), dtype=np.int32)
        values, keys = np.full(len(columns), scale), self._keys
        for factor in factors:
            matrix = matrix_of(self.registers, factor)
            before = self.levels[:, factor.register].take(columns)
            step = (abs(matrix).argmax(axis=0) - np.arange(len(matrix))).astype(np.uint64)
            values = values * matrix.sum(axis=0).take(before)
            keys = keys + (step * self._weights[factor.register]).take(before)
            kept = np.flatnonzero(values)
            columns, values, keys = columns[kept], values[kept], keys[kept]
        places = np.searchsorted(self._sorted_keys, keys) % len(self.levels)
        if (self._sorted_keys[places] != keys).any():
            raise ValueError(f"the product {factors} breaks Gauss's law")
        return values, self._by_key[places], columns


def is_listed(ham: HilbertSpace) -> bool:
    """Whether its states are a list, and not a tensor with an axis for each gauge register."""
    return ham.model.formulation.is_constrained or not ham.gauge_registers


def listed_states(ham: HilbertSpace) -> Listed:
    """The physical states if the Hamiltonian `is_listed`; else the matter's, of zero charge."""
    if is_listed(ham):
        work = f"`lattice` {ham.model.lattice}: the list of {readable(ham.dimension)} states"
        require_memory(list_memory(ham), work)
    links = ham.gauge_registers if is_listed(ham) else ()
    return _listed(ham.model.formulation.charges, links, ham.site_registers)


def list_memory(ham: HilbertSpace) -> int:
    """Bytes for the list of states, while it is made."""
    return ham.dimension * (3 * len(ham.registers) + 100)


def matrix_memory(ham: HilbertSpace) -> int:
    """Bytes for the list and for H's entries, of which each plaquette and hop has one per state."""
    lattice = ham.model.lattice
    moves = len(lattice.plaquettes) + len(lattice.links) * len(ham.model.flavours) // 2
    return list_memory(ham) + 32 * moves * ham.dimension


@lru_cache(maxsize=4)
def _listed(charges: Charges, links: tuple[Register, ...], sites: tuple[Register, ...]) -> Listed:
    found = gauss_states(charges, links[0].reference) if links else neutral_states(charges)
    assert found is not None
    return Listed(links + sites, found.levels())
