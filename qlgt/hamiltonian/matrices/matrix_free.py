"""An operator applied to a state without building its matrix."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.matrices.space import OnAxes, Space, sparse_kron
from qlgt.hamiltonian.terms import Factor, Operator, is_diagonal_product, products
from qlgt.support.threads import over_slices
from qlgt.support.types import Array

_INNER_SIZE = 2500  # a few rows of this length stay in the first-level cache
SLICE = 1 << 15  # amplitudes that a thread takes at a time

Kronecker = tuple[sparse.csr_array, sparse.csr_array]  # A and B of A ⊗ B


class MatrixFree:
    """The operator as diagonal + Σ A_g ⊗ B_g over the slow (outer) and fast (inner) axes.

    A product with several dense matrices on one side would fill A or B, so it is applied one axis
    at a time instead. A listed state has no axes, so half of the matrix is stored.
    """

    def __init__(self, space: Space, operator: Operator) -> None:
        self._space = space
        if not space.gauge_count:
            self.diagonal, self._moves = space.listed.split(operator)
            self.dtype = self.diagonal.dtype
            return
        sizes = space.sizes
        split = max(
            n for n in range(1, len(sizes)) if n == 1 or math.prod(sizes[:n]) <= _INNER_SIZE
        )
        self._inner, self._outer = range(split), range(split, len(sizes))
        self._shape = math.prod(sizes[split:]), math.prod(sizes[:split])
        self._axiswise: list[tuple[complex, OnAxes]] = []
        diagonals, groups = self._sort_products(operator)
        outer = np.reshape([own.diagonal() for own, _ in diagonals], (-1, self._shape[0]))
        inner = np.reshape([own.diagonal() for _, own in diagonals], (-1, self._shape[1]))
        self.diagonal = (outer.T @ inner).real.ravel()
        self._tables = self._pack(groups)
        scales = [scale for scale, _ in self._axiswise]
        dense = [matrix.dtype for _, matrices in self._axiswise for matrix in matrices.values()]
        self.dtype = np.result_type(self._tables[0], np.array(scales), *dense)

    def apply(self, vector: Array, out: Array | None = None) -> Array:
        vector = np.ravel(vector).astype(np.result_type(vector, self.dtype), copy=False)
        if not self._space.gauge_count:
            moved = self._moves @ vector + self._moves.T @ vector
            return np.asarray(np.add(moved, self.diagonal * vector, out=out))
        from qlgt.hamiltonian.matrices.kernel import multiply_rows

        result = np.empty_like(vector) if out is None else out
        grids = [array.reshape(self._shape) for array in (vector, result, self.diagonal)]
        over_slices(
            lambda rows: multiply_rows(rows.start, rows.stop, *grids, *self._tables),
            self._shape[0],
            max(1, SLICE // self._shape[1]),
        )
        for scale, matrices in self._axiswise:
            partial = vector
            for axis, matrix in matrices.items():
                partial = apply_on_axis(matrix, partial, math.prod(self._space.sizes[:axis]))
            result += scale * partial
        return result

    def _sort_products(self, operator: Operator) -> tuple[list[Kronecker], list[Kronecker]]:
        """The diagonal products and the others, summed where they are alike on the inner axes."""
        space, split = self._space, len(self._inner)
        diagonals: dict[tuple[Factor, ...], Kronecker] = {}
        others: dict[tuple[Factor, ...], Kronecker] = {}
        inner_only = sparse.csr_array((self._shape[1],) * 2)
        for coefficient, factors in products(operator):
            scale, matrices = _real_factors(coefficient, space.axis_matrices(factors))
            if self._would_fill(matrices):
                self._axiswise.append((scale, matrices))
                continue
            outer = scale * sparse_kron(space.sizes, matrices, self._outer)
            inner = sparse_kron(space.sizes, matrices, self._inner)
            key = tuple(factor for factor in factors if factor.register < split)
            sums = diagonals if is_diagonal_product(space.ham.registers, factors) else others
            if sums is others and key == factors:
                inner_only += scale * inner
            else:
                sums[key] = (outer + sums[key][0] if key in sums else outer), inner
        identity = sparse.eye_array(self._shape[0], format="csr")
        return [*diagonals.values()], [*others.values(), (identity, inner_only)]

    def _would_fill(self, matrices: OnAxes) -> bool:
        dense = [
            axis
            for axis, matrix in matrices.items()
            if isinstance(matrix, np.ndarray) and np.count_nonzero(matrix) > len(matrix)
        ]
        return any(sum(axis in side for axis in dense) > 1 for side in (self._inner, self._outer))

    def _pack(self, groups: Sequence[Kronecker]) -> tuple[Array, ...]:
        """The tables of `multiply_rows`."""
        outer = sparse.vstack([own for own, _ in groups], format="csr")
        inner = sparse.vstack([own for _, own in groups], format="coo")
        group, row = np.divmod(inner.row, self._shape[1])
        (owners, offsets), band = np.unique([group, inner.col - row], axis=1, return_inverse=True)
        bands = np.zeros((len(offsets), self._shape[1]), np.result_type(outer.dtype, inner.dtype))
        bands[band, row] = inner.data
        band_starts = np.searchsorted(owners, np.arange(len(groups) + 1))
        indices = (own.astype(int) for own in (outer.indptr, outer.indices, band_starts, offsets))
        return outer.data.astype(bands.dtype), bands, *indices


def apply_on_axis(matrix: Array | sparse.csr_array, vector: Array, stride: int) -> Array:
    """The matrix applied to the axis whose index has this stride. It need not be square."""
    size = matrix.shape[1]
    if not isinstance(matrix, np.ndarray):  # the matter axis, which is the slowest
        return np.asarray(matrix @ vector.reshape(size, stride)).ravel()
    if size * stride <= 64:  # one wide product beats many tiny ones; np.kron is slow to call
        widened = matrix.T[:, None, :, None] * np.eye(stride)[:, None, :]
        return np.ravel(vector.reshape(-1, size * stride) @ widened.reshape(size * stride, -1))
    return np.ravel(matrix @ vector.reshape(-1, size, stride))


def _real_factors(coefficient: complex, matrices: OnAxes) -> tuple[complex, OnAxes]:
    """Move factors of i into the coefficient: R is imaginary in the magnetic basis, R·R real."""
    real = dict(matrices)
    for axis, matrix in matrices.items():
        if np.iscomplexobj(matrix) and not matrix.real.any():
            coefficient, real[axis] = 1j * coefficient, matrix.imag
    return (coefficient if coefficient.imag else coefficient.real), real
