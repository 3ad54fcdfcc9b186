"""The lowest eigenpairs of a large Hermitian operator, in few vectors and few passes over them.

Block Davidson with a diagonal preconditioner, restarted on the current and the previous Ritz
vectors. SciPy's LOBPCG follows the same idea, but its temporaries cost several times the memory.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from qlgt.exact.matrix_free import MatrixFree
from qlgt.exact.threads import over_slices
from qlgt.support.types import Array

_SLICE = 1 << 13
_MAX_ITERATIONS = 5000
_COMFORTABLE_ENTRIES = 1 << 22


def basis_size(dimension: int, block: int) -> int:
    """How many vectors the search keeps; twice as many are stored, with their images."""
    return block * int(np.clip(_COMFORTABLE_ENTRIES // (dimension * block), 5, 12))


class _Search:
    """The basis V and its image W = H·V, with V†V and V†W. V is never orthogonalised in place."""

    def __init__(self, operator: MatrixFree, capacity: int) -> None:
        self.operator = operator
        self.dimension = len(operator.diagonal)
        self.basis = np.empty((capacity, self.dimension), operator.dtype)
        self.image = np.empty_like(self.basis)
        self.overlap = np.zeros((capacity, capacity), operator.dtype)
        self.projected = np.zeros_like(self.overlap)
        self.size = 0

    def accept(self, count: int) -> None:
        """Take in the `count` vectors that stand after the basis."""
        new, end = slice(self.size, self.size + count), self.size + count
        for index in range(self.size, end):
            self.operator.apply(self.basis[index], self.image[index])

        def gram(part: slice) -> Array:
            basis = self.basis[:end, part].conj()
            return np.array([basis @ self.basis[new, part].T, basis @ self.image[new, part].T])

        blocks = np.sum(over_slices(gram, self.dimension, _SLICE), axis=0)
        for matrix, block in zip((self.overlap, self.projected), blocks, strict=True):
            matrix[:end, new], matrix[new, :end] = block, block.conj().T
        self.size = end

    def ritz(self) -> tuple[Array, Array]:
        overlap = self.overlap[: self.size, : self.size]
        scale = 1 / np.sqrt(overlap.diagonal().real)
        weights, axes = np.linalg.eigh(overlap * np.outer(scale, scale))
        kept = weights > 1e-10
        frame = scale[:, None] * axes[:, kept] / np.sqrt(weights[kept])
        values, vectors = np.linalg.eigh(
            frame.conj().T @ self.projected[: self.size, : self.size] @ frame
        )
        return values, frame @ vectors

    def restrict(self, coefficients: Array) -> None:
        """Replace the basis by these combinations of it."""
        old, new = coefficients.shape

        def combine(part: slice) -> None:
            for array in (self.basis, self.image):
                array[:new, part] = coefficients.T @ array[:old, part]

        over_slices(combine, self.dimension, _SLICE)
        for matrix in (self.overlap, self.projected):
            matrix[:new, :new] = coefficients.conj().T @ matrix[:old, :old] @ coefficients
        self.size = new

    def propose(self, values: Array, coefficients: Array, damping: float) -> Array:
        """Write the preconditioned residuals after the basis, and return the residuals' norms."""
        size, scaled = self.size, (coefficients * values).T

        def residuals(part: slice) -> Array:
            residual = coefficients.T @ self.image[:size, part] - scaled @ self.basis[:size, part]
            out = self.basis[size : size + len(values), part]
            np.divide(residual, self.operator.diagonal[part] + damping, out=out)
            return np.array([np.vdot(row, row).real for row in residual])

        return np.asarray(np.sqrt(np.sum(over_slices(residuals, self.dimension, _SLICE), axis=0)))


def lowest_eigenpairs(
    operator: MatrixFree, guesses: Array, wanted: int, tolerance: float, gap: float
) -> Array:
    """Rows of eigenvectors. The operator's diagonal must start at zero.

    Guesses beyond `wanted` guard against a close next level. The caller checks the residuals.
    """
    block, dimension = guesses.shape
    search = _Search(operator, basis_size(dimension, block))
    search.basis[:block] = guesses
    del guesses
    capacity = len(search.basis)
    previous = np.zeros((block, 0))
    with threadpool_limits(1):
        search.accept(block)
        for _ in range(_MAX_ITERATIONS):
            values, vectors = search.ritz()
            if search.size + block > capacity:
                search.restrict(
                    _restart_basis(search, vectors, previous, max(block, capacity // 3))
                )
                values, vectors = search.ritz()
            previous = vectors[:, :block]
            norms = search.propose(values[:block], previous, max(gap, -values[0]))
            if norms[:wanted].max() <= tolerance:
                break
            active = np.flatnonzero(norms > tolerance)
            for slot, index in enumerate(active):
                if slot != index:
                    search.basis[search.size + slot] = search.basis[search.size + index]
            search.accept(len(active))
        search.restrict(search.ritz()[1][:, :wanted])
    del search.image
    return search.basis[:wanted].copy()


def _restart_basis(search: _Search, ritz: Array, previous: Array, keep: int) -> Array:
    """The lowest Ritz vectors, and what the previous ones add to them, orthonormal."""
    overlap = search.overlap[: search.size, : len(previous)]
    rest = ritz[:, keep:]
    directions, _ = np.linalg.qr(rest.conj().T @ overlap @ previous)
    return np.hstack([ritz[:, :keep], rest @ directions])
