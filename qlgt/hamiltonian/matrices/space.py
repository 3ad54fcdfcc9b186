"""The physical space: gauge registers, times the matter configurations of zero total charge."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.hilbert_space import HilbertSpace
from qlgt.hamiltonian.matrices.listed import Listed, is_listed, listed_states
from qlgt.hamiltonian.terms import Factor, Operator, matrix_of, products
from qlgt.support.limits import readable, require_memory
from qlgt.support.types import Array

OnAxes = dict[int, Array | sparse.csr_array]


class Space:
    """A state is a tensor with an axis for each of `gauge_count` registers, and a last, slowest.

    That one runs over the `listed` states of the other registers: the matter configurations, or
    with all links the states that obey Gauss's law. Given `rows`, it runs over only those.
    """

    def __init__(self, ham: HilbertSpace, rows: Array | None = None) -> None:
        self.ham, self._rows = ham, rows
        self.gauge_count = 0 if is_listed(ham) else len(ham.gauge_registers)
        gauge = [register.levels for register in ham.registers[: self.gauge_count]]
        self.sizes = (*gauge, ham.dimension // math.prod(gauge) if rows is None else len(rows))
        self.dimension = math.prod(self.sizes)

    @cached_property
    def listed(self) -> Listed:
        states, rows = listed_states(self.ham), self._rows
        return states if rows is None else Listed(states.registers, states.levels[rows])

    @property
    def occupations(self) -> Array:
        """One row of occupations for each of the `listed` states."""
        return self.listed.levels[:, len(self.ham.gauge_registers) - self.gauge_count :]

    def flavour_sectors(self) -> list["Space"]:
        """A space for each set of numbers (N_f), which H never joins."""
        count = len(self.ham.model.flavours)
        numbers = np.array([self.occupations[:, f::count].sum(axis=1) for f in range(count)])
        order = np.lexsort(numbers[::-1])
        cuts = np.flatnonzero(np.diff(numbers[:, order]).any(axis=0)) + 1
        return [Space(self.ham, own) for own in np.split(order, cuts)]

    def embedded(self, state: Array) -> Array:
        """A state of this space among all physical states."""
        whole = np.zeros(self.ham.dimension, state.dtype)
        by_row = state.reshape(self.sizes[-1], -1)
        whole.reshape(-1, by_row.shape[1])[self._rows] = by_row
        return whole

    def levels(self) -> Array:
        """One row of register levels for each physical state."""
        if not self.gauge_count:
            return self.listed.levels
        *gauge, matter = np.unravel_index(np.arange(self.dimension), self.sizes, order="F")
        return np.column_stack([*gauge, self.occupations[matter]])

    def axis_matrices(self, factors: Sequence[Factor]) -> OnAxes:
        """A product's matrix on each axis that it touches."""
        registers, last = self.ham.registers, self.gauge_count
        found: OnAxes = {f.register: matrix_of(registers, f) for f in factors if f.register < last}
        if rest := [f._replace(register=f.register - last) for f in factors if f.register >= last]:
            values, *places = self.listed.product(rest)
            found[last] = sparse.csr_array((values, places), shape=(self.sizes[-1],) * 2)
        return found

    def sparse_matrix(self, operator: Operator) -> sparse.csr_array:
        """The whole matrix: for small spaces, and to check the matrix-free product."""
        if not self.gauge_count:
            diagonal, moves = self.listed.split(operator)
            return sparse.csr_array(moves + moves.T + sparse.diags_array(diagonal))
        total, axes = sparse.csr_array((self.dimension,) * 2), range(len(self.sizes))
        for coefficient, factors in products(operator):
            total += coefficient * sparse_kron(self.sizes, self.axis_matrices(factors), axes)
        return real_if_possible(total)

    def product_state(self, gauge_states: Sequence[Array], occupations: Array) -> Array:
        on_axes, on_list = gauge_states[: self.gauge_count], gauge_states[self.gauge_count :]
        last = np.all(self.occupations == occupations, axis=1).astype(float)
        for state, levels in zip(on_list, self.listed.levels.T, strict=False):
            last = last * state[levels]
        return np.asarray(reduce(np.kron, [last, *reversed(on_axes)]))


def sparse_matrix(
    ham: HilbertSpace, operator: Operator, asked_by: str, remedy: str
) -> sparse.csr_array:
    """The operator's matrix. A refusal names the argument or method `asked_by`, and `remedy`."""
    most_per_row = sum(
        math.prod(int(np.count_nonzero(matrix_of(ham.registers, f), axis=1).max()) for f in factors)
        for _, factors in products(operator)
    )
    work = f"{asked_by}: the matrix on {readable(ham.dimension)} states"
    require_memory(100 * most_per_row * ham.dimension, work, remedy)
    return Space(ham).sparse_matrix(operator)


def real_if_possible(matrix: sparse.csr_array) -> sparse.csr_array:
    """Drop an imaginary part that is only the rounding of terms that cancel."""
    if abs(matrix.data.imag).max(initial=0) > 1e-15 * abs(matrix.data).max(initial=0):
        return matrix
    return matrix.real.copy() if np.iscomplexobj(matrix) else matrix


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
