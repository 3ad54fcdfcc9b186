"""The physical space where every link is a register: a list of the states that obey Gauss's law."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, is_diagonal, matrix_of
from qlgt.model.gauss_states import sweep
from qlgt.model.theory import QED
from qlgt.support.limits import readable, require_memory
from qlgt.support.types import Array


class GaussSpace:
    """`levels` has a row per state. Every factor has at most one entry in each column.

    A state is looked up by a random linear form of its levels modulo 2^64, which differs between
    all states. A term that keeps Gauss's law leads to one of them.
    """

    def __init__(self, ham: Hamiltonian) -> None:
        work = f"`lattice` {ham.model.lattice}: the list of {readable(ham.dimension)} states"
        require_memory(list_memory(ham), work)
        self._registers = ham.registers
        model = dataclasses.replace(ham.model, beta=1.0)
        self.levels, self._weights, self._keys, self._by_key = _listed(model, ham.link_cutoff)
        self._sorted_keys = self._keys[self._by_key]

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

    def _entries(self, operator: Operator) -> Iterator[tuple[Array, Array, Array]]:
        for coefficient, factors in operator:
            if self._is_diagonal(factors):
                continue
            columns = np.arange(len(self.levels), dtype=np.int32)
            values, keys = np.full(len(columns), coefficient), self._keys
            for factor in factors:
                matrix = matrix_of(self._registers, factor)
                before = self.levels[:, factor.register].take(columns)
                step = (abs(matrix).argmax(axis=0) - np.arange(len(matrix))).astype(np.uint64)
                values = values * matrix.sum(axis=0).take(before)
                keys = keys + (step * self._weights[factor.register]).take(before)
                kept = np.flatnonzero(values)
                columns, values, keys = columns[kept], values[kept], keys[kept]
            places = np.searchsorted(self._sorted_keys, keys) % len(self.levels)
            if (self._sorted_keys[places] != keys).any():
                raise ValueError(f"the product {factors} breaks Gauss's law")
            yield values, self._by_key[places], columns


def list_memory(ham: Hamiltonian) -> int:
    """Bytes for the list of states, while it is made."""
    return ham.dimension * (3 * len(ham.registers) + 100)


def matrix_memory(ham: Hamiltonian) -> int:
    """Bytes for the list and for H's entries, of which each plaquette and hop has one per state."""
    lattice = ham.model.lattice
    moves = len(lattice.plaquettes) + (len(lattice.links) // 2 if ham.model.matter else 0)
    return list_memory(ham) + 32 * moves * ham.dimension


@lru_cache(maxsize=2)
def _listed(model: QED, cutoff: int) -> tuple[Array, Array, Array, Array]:
    """The levels, the linear form's weights, each state's key, and the states in order of key."""
    found = sweep(model, cutoff)
    assert found is not None
    levels, rng = found.levels(), np.random.default_rng(0)
    levels.flags.writeable = False
    while True:
        weights = rng.integers(0, 2**64, levels.shape[1], np.uint64)
        keys = np.zeros(len(levels), np.uint64)
        for weight, column in zip(weights, levels.T, strict=True):
            keys += weight * column.astype(np.uint64)
        by_key = np.argsort(keys).astype(np.int32)
        if np.diff(keys[by_key]).all():
            return levels, weights, keys, by_key
