"""The physical space: gauge registers, times the matter configurations of zero total charge."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.hilbert_space import HilbertSpace
from qlgt.hamiltonian.matrices.listed import Listed, is_listed, listed_states, matter_states
from qlgt.hamiltonian.terms import Factor, Operator, matrix_of, products
from qlgt.support.limits import readable, require_memory
from qlgt.support.types import Array


class Space:
    """A state is a tensor with one axis for each gauge register and a last, slowest, for matter.

    With all links it holds only the tensor's entries that obey Gauss's law, which are `listed`.
    Given `rows`, it holds only those of the listed states, or else of the matter configurations.
    """

    def __init__(self, ham: HilbertSpace, rows: Array | None = None) -> None:
        self.ham, self._rows = ham, rows
        self.gauge_count = len(ham.gauge_registers)
        configurations = ham.matter_dimension if rows is None else len(rows)
        self.sizes = (*(r.levels for r in ham.gauge_registers), configurations)
        self._block = 1 if is_listed(ham) else ham.dimension // ham.matter_dimension
        self.dimension = ham.dimension if rows is None else self._block * len(rows)

    @cached_property
    def listed(self) -> Listed | None:
        return self._kept(listed_states(self.ham)) if is_listed(self.ham) else None

    @cached_property
    def _matter(self) -> Listed:
        return self._kept(matter_states(self.ham))

    def _kept(self, states: Listed) -> Listed:
        return states if self._rows is None else states.only(self._rows)

    @property
    def occupations(self) -> Array:
        """One row of occupations for each matter configuration."""
        return self._matter.levels

    def flavour_sectors(self) -> list["Space"]:
        """A space for each set of numbers (N_f), which H never joins."""
        rows = self.listed.levels[:, self.gauge_count :] if self.listed else self.occupations
        count = len(self.ham.model.flavours)
        numbers = np.array([rows[:, f::count].sum(axis=1) for f in range(count)])
        order = np.lexsort(numbers[::-1])
        cuts = np.flatnonzero(np.diff(numbers[:, order]).any(axis=0)) + 1
        return [Space(self.ham, own) for own in np.split(order, cuts)]

    def embedded(self, state: Array) -> Array:
        """A state of this space among all physical states."""
        whole = np.zeros(self.ham.dimension, state.dtype)
        whole.reshape(-1, self._block)[self._rows] = state.reshape(-1, self._block)
        return whole

    def levels(self) -> Array:
        """One row of register levels for each physical state."""
        if self.listed:
            return self.listed.levels
        *gauge, matter = np.unravel_index(np.arange(self.dimension), self.sizes, order="F")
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
        """The whole matrix: for small spaces, and to check the matrix-free product."""
        if self.listed:
            return self.listed.sparse_matrix(operator)
        total = sparse.csr_array((self.dimension,) * 2)
        for coefficient, factors in products(operator):
            total += coefficient * self.kron(self.axis_matrices(factors), range(len(self.sizes)))
        return real_if_possible(total)

    def sparse_entries(self, operator: Operator) -> int:
        """An upper bound on the entries of `sparse_matrix`, found without building it."""
        registers = self.ham.registers
        total = 0
        for _, factors in products(operator):
            widths = (np.count_nonzero(matrix_of(registers, f), axis=1).max() for f in factors)
            total += reduce(lambda size, width: size * int(width), widths, self.dimension)
        return total

    def product_state(self, gauge_states: Sequence[Array], occupations: Array) -> Array:
        if self.listed:
            return self.listed.product_state(gauge_states, occupations)
        matter = np.all(self.occupations == occupations, axis=1).astype(float)
        return np.asarray(reduce(np.kron, [matter, *reversed(gauge_states)]))

    def _matter_matrix(self, factors: Sequence[Factor]) -> sparse.csr_array:
        on_modes = [f._replace(register=f.register - self.gauge_count) for f in factors]
        values, *places = self._matter.product(on_modes)
        return sparse.csr_array((values, places), shape=(self.sizes[-1],) * 2)


def sparse_matrix(
    ham: HilbertSpace, operator: Operator, asked_by: str, remedy: str
) -> sparse.csr_array:
    """The operator's matrix. A refusal names the argument or method `asked_by`, and `remedy`."""
    space = Space(ham)
    work = f"{asked_by}: the matrix on {readable(ham.dimension)} states"
    require_memory(100 * space.sparse_entries(operator), work, remedy)
    return space.sparse_matrix(operator)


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
