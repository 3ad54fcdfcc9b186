"""An operator applied to a state without building its matrix."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from qlgt.hamiltonian.hilbert_space import HilbertSpace
from qlgt.hamiltonian.matrices.listed import is_listed, matrix_memory
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.terms import Factor, Operator, is_diagonal, matrix_of, products
from qlgt.support.limits import readable, require_memory
from qlgt.support.threads import over_slices
from qlgt.support.types import Array

_INNER_SIZE = 2500  # a few rows of this length stay in the first-level cache
SLICE = 1 << 15  # amplitudes that a thread takes at a time

OnAxes = dict[int, Array | sparse.csr_array]


class MatrixFree:
    """The operator as diagonal + Σ A_g ⊗ B_g over the slow (outer) and fast (inner) axes.

    A product with several dense matrices on one side would fill A or B, so it is applied one axis
    at a time instead. A listed state has no axes, so half of the matrix is stored.
    """

    def __init__(self, space: Space, operator: Operator) -> None:
        self._space = space
        if space.listed:
            self.diagonal, self._moves = (
                space.listed.diagonal(operator),
                space.listed.moves(operator),
            )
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
        self.diagonal = self._sum_diagonals(diagonals)
        self._tables = self._pack(groups)
        scales = [scale for scale, _ in self._axiswise]
        dense = [matrix.dtype for _, matrices in self._axiswise for matrix in matrices.values()]
        self.dtype = np.result_type(self._tables[2], np.array(scales), *dense)

    def apply(self, vector: Array, out: Array | None = None) -> Array:
        if self._space.listed:
            moved = self._moves @ vector + self._moves.T @ vector
            return np.asarray(np.add(moved, self.diagonal * vector, out=out))
        from qlgt.hamiltonian.matrices.kernel import multiply_rows

        vector = np.ascontiguousarray(vector, np.result_type(vector, self.dtype))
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

    def _sort_products(
        self, operator: Operator
    ) -> tuple[list[tuple[Array, Array]], list[tuple[sparse.csr_array, sparse.csr_array]]]:
        space, split = self._space, len(self._inner)
        diagonals: dict[tuple[Factor, ...], tuple[Array, Array]] = {}
        by_inner: dict[tuple[Factor, ...], tuple[sparse.csr_array, sparse.csr_array]] = {}
        inner_only = sparse.csr_array((self._shape[1],) * 2)
        for coefficient, factors in products(operator):
            scale, matrices = _real_factors(coefficient, space.axis_matrices(factors))
            if self._would_fill(matrices):
                self._axiswise.append((scale, matrices))
                continue
            outer, inner = (
                scale * space.kron(matrices, self._outer),
                space.kron(matrices, self._inner),
            )
            key = tuple(factor for factor in factors if factor.register < split)
            if all(is_diagonal(matrix_of(space.ham.registers, factor)) for factor in factors):
                earlier = diagonals[key][0] if key in diagonals else 0
                diagonals[key] = earlier + outer.diagonal(), inner.diagonal()
            elif key == factors:
                inner_only += scale * inner
            else:
                by_inner[key] = (outer + by_inner[key][0] if key in by_inner else outer), inner
        identity = sparse.eye_array(self._shape[0], format="csr")
        return [*diagonals.values()], [*by_inner.values(), (identity, inner_only)]

    def _would_fill(self, matrices: OnAxes) -> bool:
        dense = [
            axis
            for axis, matrix in matrices.items()
            if isinstance(matrix, np.ndarray) and np.count_nonzero(matrix) > len(matrix)
        ]
        return any(sum(axis in side for axis in dense) > 1 for side in (self._inner, self._outer))

    def _sum_diagonals(self, diagonals: Sequence[tuple[Array, Array]]) -> Array:
        if not diagonals:
            return np.zeros(math.prod(self._shape))
        outer, inner = (np.array(side) for side in zip(*diagonals, strict=True))
        # The sum is real, so only Re·Re − Im·Im is formed.
        left, right = np.vstack([outer.real, -outer.imag]), np.vstack([inner.real, inner.imag])
        return np.asarray(left.T @ right).ravel()

    def _pack(
        self, groups: Sequence[tuple[sparse.csr_array, sparse.csr_array]]
    ) -> tuple[Array, ...]:
        dtype = np.result_type(*(matrix.dtype for group in groups for matrix in group))
        stacked = sparse.vstack([outer for outer, _ in groups], format="csr")
        rows, width = self._shape
        row_starts = np.array([stacked.indptr[g * rows :][: rows + 1] for g in range(len(groups))])
        band_starts, offsets, bands = [0], [], []
        for _, inner in groups:
            entries = inner.tocoo()
            distinct, band = np.unique(entries.col - entries.row, return_inverse=True)
            weights = np.zeros((len(distinct), width), dtype)
            weights[band, entries.row] = entries.data
            band_starts.append(band_starts[-1] + len(distinct))
            offsets.append(distinct)
            bands.append(weights)
        return (
            row_starts.astype(np.int64),
            stacked.indices.astype(np.int64),
            stacked.data.astype(dtype),
            np.array(band_starts, np.int64),
            np.concatenate(offsets).astype(np.int64),
            np.vstack(bands),
        )


def linear_operator(ham: HilbertSpace, terms: Operator) -> LinearOperator:
    """A Hermitian operator as SciPy's object, refused if it would not fit in memory."""
    # A few vectors, and each term's matrix on the matter configurations.
    size = 64 * ham.dimension
    size += matrix_memory(ham) if is_listed(ham) else 32 * ham.matter_dimension * len(terms)
    require_memory(size, f"linear_operator(): a product on {readable(ham.dimension)} states")
    operator = MatrixFree(Space(ham), terms)

    def apply(vector: Array) -> Array:
        return operator.apply(np.ravel(vector))

    return LinearOperator((ham.dimension,) * 2, matvec=apply, rmatvec=apply, dtype=operator.dtype)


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
