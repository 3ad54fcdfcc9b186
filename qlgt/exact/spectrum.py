"""The lowest eigenstates of a Hamiltonian, with their residuals checked."""

import numpy as np
from scipy.linalg import eigh

from qlgt.exact.davidson import basis_size, lowest_eigenpairs
from qlgt.exact.matrix_free import MatrixFree
from qlgt.exact.space import Space
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, matrix_of
from qlgt.support.errors import ConvergenceError
from qlgt.support.limits import readable, require_memory
from qlgt.support.types import Array

DENSE_DIMENSION = 800  # below this LAPACK is done before the compiled kernel has loaded
_RELATIVE_TOLERANCE = 1e-9


def _is_dense(ham: Hamiltonian, count: int) -> bool:
    return ham.dimension <= max(DENSE_DIMENSION, 30 * count)


def _block(count: int) -> int:
    return count + (count > 1) + count // 4


def memory_needed(ham: Hamiltonian, count: int = 1) -> int:
    """Bytes for the lowest `count` states."""
    entry = 8 if ham.is_real else 16
    if _is_dense(ham, count):
        return 4 * entry * ham.dimension**2
    block = _block(count)
    size = basis_size(min(ham.dimension, 1 << 62), block)
    return entry * ham.dimension * (2 * size + block + 4)


def require_solvable(ham: Hamiltonian, count: int = 1) -> None:
    work = (
        f"--lattice {ham.model.lattice}: exact diagonalisation of {readable(ham.dimension)} states"
    )
    fewer = ", fewer --states" if count > 2 else ""
    require_memory(memory_needed(ham, count), work, f"use a smaller --lattice{fewer} or -l")


def lowest_states(ham: Hamiltonian, count: int = 1) -> tuple[Array, Array, float]:
    """Energies, rows of states, and the largest residual ‖Hψ − Eψ‖."""
    require_solvable(ham, count)
    space = Space(ham)
    if _is_dense(ham, count):
        matrix = space.sparse_matrix(ham.terms).toarray()
        shift = matrix.diagonal().real.min()
        matrix -= shift * np.eye(len(matrix))
        states = np.ascontiguousarray(eigh(matrix, subset_by_index=(0, count - 1))[1].T)
        images = states @ matrix.T
    else:
        operator = MatrixFree(space, ham.terms)
        shift = operator.diagonal.min()
        operator.diagonal -= shift  # a large constant would swamp the residual's digits
        states = lowest_eigenpairs(
            operator,
            _guesses(ham, operator, count),
            count,
            tolerance(ham) / 2,
            ham.energy_scale / 4,
        )
        images = np.array([operator.apply(state) for state in states])
    energies = np.einsum("ij,ij->i", states.conj(), images).real
    residual = float(np.linalg.norm(images - energies[:, None] * states, axis=1).max())
    if not residual <= tolerance(ham):
        raise ConvergenceError(
            f"exact diagonalisation stopped at residual {residual:.1e}, above its tolerance "
            f"{tolerance(ham):.1e}; try another --basis, or more --states if levels lie close"
        )
    return np.sort(energies) + shift, states, residual


def tolerance(ham: Hamiltonian) -> float:
    """The residual allowed: 1e-9 of the gap's scale, or the rounding of the largest terms."""
    return max(_RELATIVE_TOLERANCE * ham.energy_scale, 100 * rounding(ham))


def rounding(ham: Hamiltonian) -> float:
    """About the error that floating point leaves in an energy."""
    sizes = (
        abs(c) * np.prod([abs(matrix_of(ham.registers, f)).max() for f in factors])
        for c, factors in ham.terms
    )
    return float(np.finfo(float).eps * sum(sizes))


def _guesses(ham: Hamiltonian, operator: MatrixFree, count: int) -> Array:
    """Vectors that favour low diagonal entries, random so that no symmetry sector is missed."""
    envelope = (1 + operator.diagonal / (4 * ham.energy_scale)) ** -8
    if count == 1 and ham.model.is_vacuum:
        return np.asarray(envelope[None])
    envelope += 1e-3 / np.sqrt(len(envelope))
    block = _block(count)
    guesses = np.random.default_rng(0).normal(size=(block, len(envelope))) * envelope
    guesses[np.arange(block), np.argpartition(operator.diagonal, block)[:block]] += 1
    return guesses


def expectation(space: Space, operator: Operator, state: Array) -> float:
    if len(state) <= DENSE_DIMENSION:
        image = space.sparse_matrix(operator) @ state
    else:
        image = MatrixFree(space, operator).apply(state)
    return float(np.vdot(state, image).real)
