"""The lowest eigenstates of a Hamiltonian, with their residuals checked."""

from collections.abc import Collection

import numpy as np
from scipy.linalg import eigh

from qlgt.exact.davidson import basis_size, lowest_eigenpairs
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.listed import is_listed, matrix_memory
from qlgt.hamiltonian.matrices.matrix_free import MatrixFree
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import guarded_observables
from qlgt.hamiltonian.terms import Operator, matrix_of
from qlgt.support.errors import ConvergenceError
from qlgt.support.limits import fits_in_memory, readable, require_memory
from qlgt.support.types import Array

DENSE_DIMENSION = 800  # below this LAPACK is done before the compiled kernel has loaded
_RELATIVE_TOLERANCE = 1e-9
_WIDTHS = 3  # of the block of vectors, that a slow search tries


def _is_dense(dimension: int, count: int) -> bool:
    return dimension <= max(DENSE_DIMENSION, 30 * count)


def _block(count: int) -> int:
    return count + (count > 1) + count // 4


def memory_needed(ham: Hamiltonian, count: int = 1) -> int:
    """Bytes for the lowest `count` states."""
    entry = 8 if ham.is_real else 16
    if _is_dense(ham.dimension, count):
        return 4 * entry * ham.dimension**2
    return _search_memory(ham, _block(count), entry)


def _search_memory(ham: Hamiltonian, block: int, entry: int) -> int:
    size = basis_size(min(ham.dimension, 1 << 62), block)
    stored = matrix_memory(ham) if is_listed(ham) else 0
    return entry * ham.dimension * (2 * size + block + 4) + stored


def require_solvable(ham: Hamiltonian, count: int = 1, instead: str = "") -> None:
    """`instead` starts the refusal's remedy."""
    states = ("" if ham.dimension_is_exact else "up to ") + readable(ham.dimension)
    work = f"`lattice` {ham.model.lattice}: exact diagonalisation of {states} states"
    fewer = ", fewer `states`" if count > 2 else ""
    require_memory(
        memory_needed(ham, count), work, f"use {instead}a smaller `lattice`{fewer} or `cutoff`"
    )


def lowest_states(ham: Hamiltonian, count: int = 1) -> tuple[Array, Array, float]:
    """The lowest `count` energies, rows of states, and the largest residual ‖Hψ − Eψ‖.

    With several flavours each sector is solved on its own, so that none is missed and every state
    has definite numbers.
    """
    require_solvable(ham, count)
    allowed, space = tolerance(ham), Space(ham)
    if len(ham.model.flavours) < 2:
        return _lowest_in(ham, space, count, allowed)
    sectors = space.flavour_sectors()
    found = [_lowest_in(ham, own, min(count, own.dimension), allowed) for own in sectors]
    energies, states, residuals = zip(*found, strict=True)
    levels = [(own, state) for own, rows in zip(sectors, states, strict=True) for state in rows]
    # Among levels that are equal within `allowed`, rounding must not decide the order.
    rising = np.sort(np.concatenate(energies))
    clearly_lower = np.searchsorted(rising, np.concatenate(energies) - allowed)
    lowest = [levels[i] for i in np.argsort(clearly_lower, kind="stable")[:count]]
    return rising[:count], np.array([own.embedded(state) for own, state in lowest]), max(residuals)


def _lowest_in(
    ham: Hamiltonian, space: Space, count: int, allowed: float
) -> tuple[Array, Array, float]:
    if _is_dense(space.dimension, count):
        matrix = space.sparse_matrix(ham.terms).toarray()
        shift = matrix.diagonal().real.min()
        matrix -= shift * np.eye(len(matrix))
        states = np.ascontiguousarray(eigh(matrix, subset_by_index=(0, count - 1))[1].T)
        energies, residual = _measured(states, states @ matrix.T)
    else:
        operator = MatrixFree(space, ham.terms)
        shift = operator.diagonal.min()
        operator.diagonal -= shift  # a large constant would swamp the residual's digits
        states, energies, residual = _search(ham, operator, count, allowed)
    if not residual <= allowed:
        raise ConvergenceError(
            f"exact diagonalisation stopped at residual {residual:.1e}, above its tolerance "
            f"{allowed:.1e}; try another `basis`, or more `states` if levels lie close"
        )
    return np.sort(energies) + shift, states, residual


def _measured(states: Array, images: Array) -> tuple[Array, float]:
    energies = np.einsum("ij,ij->i", states.conj(), images).real
    return energies, float(np.linalg.norm(images - energies[:, None] * states, axis=1).max())


def _search(
    ham: Hamiltonian, operator: MatrixFree, count: int, allowed: float
) -> tuple[Array, Array, float]:
    """States, energies and residual. A slow search is widened, as far as memory allows.

    It is slow when its block of vectors ends within a cluster of close levels.
    """
    blocks = [_block(count)]
    while len(blocks) < _WIDTHS and (wider := 2 * blocks[-1] + 4) < len(operator.diagonal) // 15:
        if not fits_in_memory(_search_memory(ham, wider, operator.dtype.itemsize)):
            break
        blocks.append(wider)
    states = np.zeros((0, len(operator.diagonal)), operator.dtype)
    for block in blocks:
        guesses = _guesses(ham, operator, block).astype(operator.dtype, copy=False)
        guesses[: len(states)] = states
        states = lowest_eigenpairs(
            operator, guesses, count, allowed / 2, ham.energy_scale / 4, patient=block == blocks[-1]
        )
        energies, residual = _measured(states, np.array([*map(operator.apply, states)]))
        if residual <= allowed:
            break
    return states, energies, residual


def tolerance(ham: Hamiltonian) -> float:
    """The residual allowed: a share of the gap's scale, or the rounding of the largest terms."""
    sizes = (
        abs(c) * np.prod([abs(matrix_of(ham.registers, f)).max() for f in factors])
        for c, factors in ham.terms
    )
    rounding = float(np.finfo(float).eps * sum(sizes))
    return max(_RELATIVE_TOLERANCE * ham.energy_scale, 100 * rounding)


def _guesses(ham: Hamiltonian, operator: MatrixFree, block: int) -> Array:
    """Vectors that favour low diagonal entries, random so that no symmetry sector is missed."""
    envelope = (1 + operator.diagonal / (4 * ham.energy_scale)) ** -8
    if block == 1 and ham.model.is_vacuum:
        return np.asarray(envelope[None])
    envelope += 1e-3 / np.sqrt(len(envelope))
    guesses = np.random.default_rng(0).normal(size=(block, len(envelope))) * envelope
    guesses[np.arange(block), np.argpartition(operator.diagonal, block)[:block]] += 1
    return guesses


def expectation(space: Space, operator: Operator, state: Array) -> float:
    if len(state) <= DENSE_DIMENSION:
        image = space.sparse_matrix(operator) @ state
    else:
        image = MatrixFree(space, operator).apply(state)
    return float(np.vdot(state, image).real)


def lowest_values(ham: Hamiltonian, names: Collection[str]) -> dict[str, float]:
    """Those of the ground state's energy, plaquette, condensate and gap that are named."""
    energies, states, _ = lowest_states(ham, min(1 + ("gap" in names), ham.dimension))
    found = {"energy": float(energies[0]), "gap": float(energies[-1] - energies[0])}
    operators, space = guarded_observables(ham), Space(ham)
    return {
        name: found[name] if name in found else expectation(space, operators[name], states[0])
        for name in names
    }


def plaquette_of(ham: Hamiltonian) -> float:
    """⟨□⟩ in the ground state."""
    return lowest_values(ham, ["plaquette"])["plaquette"]
