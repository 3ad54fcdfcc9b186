"""The physical space: gauge registers, times the matter configurations of zero total charge."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from qlgt.exact.gauss_space import GaussSpace
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, matrix_of, products
from qlgt.model.theory import Fermions
from qlgt.support.types import Array


class Space:
    """A state is a tensor with one axis for each gauge register and a last, slowest, for matter.

    With all links it holds only the tensor's entries that obey Gauss's law, which are `listed`.
    """

    def __init__(self, ham: Hamiltonian) -> None:
        self.ham = ham
        self.gauge_count = len(ham.gauge_registers)
        self.sizes = (*(r.levels for r in ham.gauge_registers), ham.matter_dimension)

    @cached_property
    def listed(self) -> GaussSpace | None:
        return GaussSpace(self.ham) if self.ham.model.keeps_gauss_law else None

    @cached_property
    def occupations(self) -> Array:
        """One row of site occupations for each matter configuration."""
        model, sites = self.ham.model, len(self.ham.site_registers)
        exclusive = isinstance(model.matter, Fermions)
        place = itertools.combinations if exclusive else itertools.combinations_with_replacement
        rows = [
            np.bincount(np.array(chosen, int), minlength=sites)
            for chosen in place(range(sites), model.particles)
        ]
        return np.array(sorted(rows, key=lambda row: tuple(row[::-1])), int)

    def levels(self) -> Array:
        """One row of register levels for each physical state."""
        if self.listed:
            return self.listed.levels
        *gauge, matter = np.unravel_index(np.arange(self.ham.dimension), self.sizes, order="F")
        return np.column_stack([*gauge, self.occupations[matter]])

    def axis_matrices(self, factors: Sequence[Factor]) -> dict[int, Array | sparse.csr_array]:
        """A product's matrix on each axis that it touches."""
        registers = self.ham.registers
        matrices: dict[int, Array | sparse.csr_array] = {
            f.register: matrix_of(registers, f) for f in factors if f.register < self.gauge_count
        }
        if on_sites := [f for f in factors if f.register >= self.gauge_count]:
            matrices[self.gauge_count] = self._matter_matrix(on_sites)
        return matrices

    def kron(self, matrices: dict[int, Array | sparse.csr_array], axes: range) -> sparse.csr_array:
        """The product on a range of axes, as one sparse matrix."""
        return sparse_kron(self.sizes, matrices, axes)

    def sparse_matrix(self, operator: Operator) -> sparse.csr_array:
        """The whole matrix: for small spaces, and the plain twin of the matrix-free product."""
        if self.listed:
            return self.listed.sparse_matrix(operator)
        total = sparse.csr_array((self.ham.dimension,) * 2)
        for coefficient, factors in products(operator):
            total += coefficient * self.kron(self.axis_matrices(factors), range(len(self.sizes)))
        return real_if_possible(total)

    def sparse_entries(self, operator: Operator) -> int:
        """An upper bound on the entries of `sparse_matrix`, found without building it."""
        registers = self.ham.registers
        total = 0
        for _, factors in products(operator):
            widths = (np.count_nonzero(matrix_of(registers, f), axis=1).max() for f in factors)
            total += reduce(lambda size, width: size * int(width), widths, self.ham.dimension)
        return total

    def product_state(self, gauge_states: Sequence[Array], occupations: Array) -> Array:
        if self.listed:
            return self.listed.product_state(gauge_states, occupations)
        matter = np.all(self.occupations == occupations, axis=1).astype(float)
        return np.asarray(reduce(np.kron, [matter, *reversed(gauge_states)]))

    @cached_property
    def _configuration_index(self) -> dict[bytes, int]:
        return {row.tobytes(): index for index, row in enumerate(self.occupations)}

    def _matter_matrix(self, factors: Sequence[Factor]) -> sparse.csr_array:
        after = self.occupations.copy()
        amplitudes = np.ones(len(after))
        for factor in factors:
            # A site's matrices have at most one entry in each column.
            matrix, site = matrix_of(self.ham.registers, factor), factor.register - self.gauge_count
            amplitudes *= matrix.sum(axis=0)[after[:, site]]
            after[:, site] = abs(matrix).argmax(axis=0)[after[:, site]]
        columns = np.flatnonzero(amplitudes)
        rows = [self._configuration_index[row.tobytes()] for row in after[columns]]
        return sparse.csr_array((amplitudes[columns], (rows, columns)), shape=(len(after),) * 2)


def real_if_possible(matrix: sparse.csr_array) -> sparse.csr_array:
    """Drop an imaginary part that is only the rounding of terms that cancel."""
    if np.iscomplexobj(matrix):
        if abs(matrix.data.imag).max(initial=0) > 1e-15 * abs(matrix.data).max(initial=0):
            return matrix
        matrix = sparse.csr_array(
            (matrix.data.real.copy(), matrix.indices, matrix.indptr), matrix.shape
        )
    return matrix


def sparse_kron(
    sizes: Sequence[int], matrices: Mapping[int, Array | sparse.csr_array], axes: range
) -> sparse.csr_array:
    """The Kronecker product over `axes`, the first fastest, with identities where unnamed."""
    rows = columns = np.zeros(1, np.int64)
    values, size = np.ones(1), 1
    for axis in axes:
        if axis not in matrices:
            row = column = np.arange(sizes[axis])
            value = np.ones(len(row))
        else:
            row, column = matrices[axis].nonzero()
            value = np.ravel(matrices[axis][row, column]) if len(row) else np.zeros(0)
        rows = np.add.outer(row * np.int64(size), rows).ravel()
        columns = np.add.outer(column * np.int64(size), columns).ravel()
        values, size = np.outer(value, values).ravel(), size * sizes[axis]
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))
