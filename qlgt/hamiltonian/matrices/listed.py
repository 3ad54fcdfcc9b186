"""States as a list of register levels: with all links, on an open chain, and for matter alone."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from qlgt.bases.register import Register
from qlgt.hamiltonian.hilbert_space import HilbertSpace
from qlgt.hamiltonian.terms import Factor, Operator, is_diagonal, matrix_of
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
        self._registers, self.levels, rng = registers, levels, np.random.default_rng(0)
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

    def only(self, kept: Array) -> "Listed":
        return Listed(self._registers, np.asfortranarray(self.levels[kept]))

    def diagonal(self, operator: Operator) -> Array:
        total = np.zeros(len(self.levels))
        for coefficient, factors in operator:
            if self._is_diagonal(factors):
                part = np.array(coefficient)
                for factor in factors:
                    table = matrix_of(self._registers, factor).diagonal()
                    part = part * table.take(self.levels[:, factor.register])
                total += part
        return total

    def moves(self, operator: Operator) -> sparse.csr_array:
        """The matrix A for which A + Aᵀ is the operator off its diagonal."""
        nothing = np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32)
        parts = zip(nothing, *self._entries(operator), strict=True)
        values, rows, columns = map(np.concatenate, parts)
        return sparse.csr_array((values, (rows, columns)), shape=(len(self.levels),) * 2)

    def sparse_matrix(self, operator: Operator) -> sparse.csr_array:
        moves = self.moves(operator)
        return sparse.csr_array(moves + moves.T + sparse.diags_array(self.diagonal(operator)))

    def product_state(self, gauge_states: Sequence[Array], occupations: Array) -> Array:
        state = np.all(self.levels[:, len(gauge_states) :] == occupations, axis=1).astype(float)
        for part, levels in zip(gauge_states, self.levels.T, strict=False):
            state = state * part[levels]
        return np.asarray(state)

    def _is_diagonal(self, factors: Sequence[Factor]) -> bool:
        return all(is_diagonal(matrix_of(self._registers, factor)) for factor in factors)

    def product(self, factors: Sequence[Factor], scale: float = 1.0) -> tuple[Array, Array, Array]:
        """The values, rows and columns of a product's entries."""
        columns = np.arange(len(self.levels), dtype=np.int32)
        values, keys = np.full(len(columns), scale), self._keys
        for factor in factors:
            matrix = matrix_of(self._registers, factor)
            before = self.levels[:, factor.register].take(columns)
            step = (abs(matrix).argmax(axis=0) - np.arange(len(matrix))).astype(np.uint64)
            values = values * matrix.sum(axis=0).take(before)
            keys = keys + (step * self._weights[factor.register]).take(before)
            kept = np.flatnonzero(values)
            columns, values, keys = columns[kept], values[kept], keys[kept]
        if self._is_diagonal(factors):
            return values, columns, columns
        places = np.searchsorted(self._sorted_keys, keys) % len(self.levels)
        if (self._sorted_keys[places] != keys).any():
            raise ValueError(f"the product {factors} breaks Gauss's law")
        return values, self._by_key[places], columns

    def _entries(self, operator: Operator) -> Iterator[tuple[Array, Array, Array]]:
        return (self.product(f, scale) for scale, f in operator if not self._is_diagonal(f))


def is_listed(ham: HilbertSpace) -> bool:
    """Whether its states are a list, and not a tensor with an axis for each gauge register."""
    return ham.model.formulation.is_constrained or not ham.gauge_registers


def listed_states(ham: HilbertSpace) -> Listed:
    """The physical states of a Hamiltonian that `is_listed`."""
    work = f"`lattice` {ham.model.lattice}: the list of {readable(ham.dimension)} states"
    require_memory(list_memory(ham), work)
    return _listed(ham.model.formulation.charges, ham.gauge_registers, ham.site_registers)


def matter_states(ham: HilbertSpace) -> Listed:
    """The occupations of zero total charge, in the order of Σ n_i·levels^i."""
    return _listed(ham.model.formulation.charges, (), ham.site_registers)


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
