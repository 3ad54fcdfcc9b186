"""Exact time evolution."""

from collections.abc import Iterator

import numpy as np
from scipy.special import jv

from qlgt.exact.spectrum import DENSE_DIMENSION, require_solvable
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.matrix_free import MatrixFree
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.terms import is_diagonal_product, term_norm
from qlgt.support.types import Array


def evolved_states(ham: Hamiltonian, state: Array, dt: float, steps: int) -> Iterator[Array]:
    """exp(−iH·k·dt)|state⟩ for k = 0…steps."""
    require_solvable(ham)
    space = Space(ham)
    if ham.dimension <= DENSE_DIMENSION:
        energies, vectors = np.linalg.eigh(space.sparse_matrix(ham.terms).toarray())
        weights = vectors.conj().T @ state
        for step in range(steps + 1):
            yield vectors @ (np.exp(-1j * energies * dt * step) * weights)
        return
    operator = MatrixFree(space, ham.terms)
    off_diagonal = sum(
        term_norm(ham.registers, term)
        for term in ham.terms
        if not is_diagonal_product(ham.registers, term.factors)
    )
    centre = (operator.diagonal.max() + operator.diagonal.min()) / 2
    operator.diagonal -= centre
    radius = operator.diagonal.max() + off_diagonal
    state = state.astype(complex)
    yield state
    for _ in range(steps):
        state = np.exp(-1j * centre * dt) * _chebyshev_step(operator, radius, dt, state)
        yield state


def _chebyshev_step(operator: MatrixFree, radius: float, dt: float, state: Array) -> Array:
    """exp(−iH·dt) = Σ_k (2 − δ_k0)(−i)^k J_k(radius·dt) T_k(H/radius), for ‖H‖ ≤ radius."""
    reach = abs(radius * dt)
    orders = np.arange(int(reach + 12 * reach ** (1 / 3)) + 12)  # J_k is below 1e-16 beyond
    weights = 2 * (-1j) ** (orders % 4) * jv(orders, radius * dt)
    before, current = state, operator.apply(state) / radius
    total: Array = weights[0] / 2 * before + weights[1] * current
    for weight in weights[2:]:
        before, current = current, 2 / radius * operator.apply(current) - before
        total += weight * current
    return total
