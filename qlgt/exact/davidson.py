"""The lowest eigenpairs of a large Hermitian operator, in few vectors and few passes over them.

Block Davidson with a diagonal preconditioner, restarted on the current and the previous Ritz
vectors. SciPy's LOBPCG follows the same idea, but its temporaries cost several times the memory.
"""

import numpy as np
from scipy.linalg import eigh
from threadpoolctl import threadpool_limits

from qlgt.hamiltonian.matrices.matrix_free import SLICE, MatrixFree
from qlgt.support.progress import Event, report
from qlgt.support.threads import over_slices
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array

_MAX_ITERATIONS = 5000
_SLOW_ITERATIONS = 300
_COMFORTABLE_ENTRIES = 1 << 22
_SAFE_CANCELLATION = 1e-2  # of a squared norm; a projection that leaves less is repeated


def basis_size(dimension: int, block: int) -> int:
    """How many vectors the search keeps; twice as many are stored, with their images."""
    return block * int(np.clip(_COMFORTABLE_ENTRIES // (dimension * block), 5, 12))


class _Subspace:
    """The basis V and its image W = H·V, with V†V and V†W. Candidates stand after the basis.

    V is kept orthonormal, since otherwise each restart multiplies the rounding in W and V†V.
    V†V holds what rounding leaves of that.
    """

    def __init__(self, operator: MatrixFree, capacity: int) -> None:
        self.operator = operator
        self.dimension = len(operator.diagonal)
        self.basis = np.empty((capacity, self.dimension), operator.dtype)
        self.image = np.empty_like(self.basis)
        self.overlap = np.zeros((capacity, capacity), operator.dtype)
        self.projected = np.zeros_like(self.overlap)
        self.size = 0

    def accept(self, overlaps: Array, chosen: Array) -> bool:
        """Take in what the `chosen` candidates add to the basis, and say if they add anything.

        `overlaps` has a column for each candidate, and a row for each basis vector and candidate.
        """
        for _ in range(3):
            combinations, remainder = self._new_directions(overlaps, chosen)
            if not combinations.size:
                return False
            overlaps, chosen = self._replace(combinations), np.arange(combinations.shape[1])
            if remainder > _SAFE_CANCELLATION:
                break
        end = len(overlaps)
        new = slice(self.size, end)
        for index in range(self.size, end):
            self.operator.apply(self.basis[index], self.image[index])

        def project(part: slice) -> Array:
            return _products(self.basis[:end, part], self.image[new, part])

        projections = np.sum(over_slices(project, self.dimension, SLICE), axis=0)
        for matrix, block in ((self.overlap, overlaps), (self.projected, projections)):
            matrix[:end, new], matrix[new, :end] = block, block.conj().T
        self.size = end
        return True

    def _new_directions(self, overlaps: Array, chosen: Array) -> tuple[Array, float]:
        """Orthonormal combinations outside the basis, and the least share that projection left."""
        size = self.size
        own = overlaps[np.ix_(size + chosen, chosen)]
        inside = np.linalg.solve(self.overlap[:size, :size], overlaps[:size, chosen])
        scale = 1 / np.sqrt(own.diagonal().real)
        outside = own - overlaps[:size, chosen].conj().T @ inside
        weights, axes = np.linalg.eigh(outside * np.outer(scale, scale))
        kept = weights > ROUNDING
        frame = scale[:, None] * axes[:, kept] / np.sqrt(weights[kept])
        combinations = np.zeros((len(overlaps), frame.shape[1]), overlaps.dtype)
        combinations[:size], combinations[size + chosen] = -inside @ frame, frame
        return combinations, weights[kept].min(initial=1)

    def _replace(self, combinations: Array) -> Array:
        """Make these combinations of all vectors the candidates, and return their overlaps."""
        size, (old, count) = self.size, combinations.shape

        def combine(part: slice) -> Array:
            new = combinations.T @ self.basis[:old, part]
            self.basis[size : size + count, part] = new
            return _products(self.basis[: size + count, part], new)

        return np.asarray(np.sum(over_slices(combine, self.dimension, SLICE), axis=0))

    def ritz(self) -> tuple[Array, Array]:
        held = slice(self.size)
        return eigh(self.projected[held, held], self.overlap[held, held], check_finite=False)

    def restrict(self, coefficients: Array) -> None:
        """Replace the basis by these combinations of it."""
        old, new = coefficients.shape

        def combine(part: slice) -> None:
            for array in (self.basis, self.image):
                array[:new, part] = coefficients.T @ array[:old, part]

        over_slices(combine, self.dimension, SLICE)
        for matrix in (self.overlap, self.projected):
            matrix[:new, :new] = coefficients.conj().T @ matrix[:old, :old] @ coefficients
        self.size = new

    def restart(self, previous: Array, keep: int) -> None:
        """Keep the lowest Ritz vectors, and what the previous ones add to them."""
        lowest, rest = np.hsplit(self.ritz()[1], [keep])
        overlap = self.overlap[: self.size, : len(previous)]
        directions, _ = np.linalg.qr(rest.conj().T @ overlap @ previous)
        self.restrict(np.hstack([lowest, rest @ directions]))

    def propose(self, values: Array, coefficients: Array, damping: float) -> tuple[Array, Array]:
        """Make the preconditioned residuals the candidates: the residuals' norms, and overlaps."""
        size, end, scaled = self.size, self.size + len(values), (coefficients * values).T
        levels = np.maximum(values, 0)[:, None]

        def residuals(part: slice) -> tuple[Array, Array]:
            residual = coefficients.T @ self.image[:size, part] - scaled @ self.basis[:size, part]
            distance = self.operator.diagonal[part]
            if values[-1] > 0:
                distance = abs(distance - levels)
            out = np.divide(residual, distance + damping, out=self.basis[size:end, part])
            squares = np.array([np.vdot(row, row).real for row in residual])
            return squares, _products(self.basis[:end, part], out)

        squares, overlaps = zip(*over_slices(residuals, self.dimension, SLICE), strict=True)
        return np.sqrt(np.sum(squares, axis=0)), np.sum(overlaps, axis=0)


def _products(rows: Array, others: Array) -> Array:
    """⟨row|other⟩ for each pair. Only `others`, the fewer, are copied to conjugate them."""
    return np.asarray((rows @ others.conj().T).conj())


def lowest_eigenpairs(
    operator: MatrixFree, guesses: Array, wanted: int, tolerance: float, gap: float, patient: bool
) -> Array:
    """Rows of eigenvectors. The operator's diagonal must start at zero.

    Guesses beyond `wanted` guard against a close next level. The caller checks the residuals.
    A search that isn't `patient` gives up early, for the caller to try with more guesses.
    """
    block, dimension = guesses.shape
    search = _Subspace(operator, basis_size(dimension, block))
    search.basis[:block] = guesses
    del guesses
    capacity = len(search.basis)
    previous = np.zeros((block, 0))
    with threadpool_limits(1):
        search.accept(_products(search.basis[:block], search.basis[:block]), np.arange(block))
        for step in range(_MAX_ITERATIONS if patient else min(_SLOW_ITERATIONS, _MAX_ITERATIONS)):
            if search.size + block > capacity:
                search.restart(previous, max(block, capacity // 3))
            values, vectors = search.ritz()
            previous = vectors[:, :block]
            norms, overlaps = search.propose(values[:block], previous, max(gap, -values[0]))
            if norms[:wanted].max() <= tolerance:
                break
            if (step + 1) * block * dimension > _COMFORTABLE_ENTRIES:
                residual = f"residual {norms[:wanted].max():.0e}, to reach {tolerance:.0e}"
                report(Event(f"diagonalising {dimension:,} states: {residual}"))
            if not search.accept(overlaps, np.flatnonzero(norms > tolerance)):
                break
        search.restrict(search.ritz()[1][:, :wanted])
    del search.image
    return search.basis[:wanted].copy()
