"""The weak-coupling Gaussian, which sets the magnetic basis's resolution."""

from functools import lru_cache

import numpy as np

from qlgt.model.gauss import solve_gauss_law
from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED

_LARGEST_SIDE = 12  # the widths have settled by here, and the dense algebra stays instant


def width_ratio(model: QED) -> float:
    """σ_R/σ_θ of the harmonic ground state, with variances averaged over the rotators.

    The cosine is softer than its parabola by ⟨cos θ⟩ = exp(−σ²/2), and the ratio by its root.
    """
    stiffness = model.beta / model.spacing
    return float(_widths(model)[0] * stiffness * np.exp(-(angle_width(model) ** 2) / 4))


def angle_width(model: QED) -> float:
    """σ of a plaquette's angle in the harmonic ground state."""
    return float(np.sqrt(_widths(model)[1] * model.spacing / model.beta))


def balanced_group_order(model: QED, levels: int) -> float:
    """The N of Z_N at which both windows span equally many standard deviations.

    The angle's window is ±π·levels/N and the field's is ±N/2, so N² = 2π·levels·σ_R/σ_θ.
    """
    return float(np.sqrt(2 * np.pi * levels * width_ratio(model)))


def _widths(model: QED) -> tuple[float, float]:
    lattice = model.lattice
    nx, ny = min(lattice.nx, _LARGEST_SIDE), min(lattice.ny, _LARGEST_SIDE)
    return _unit_widths(Lattice(nx, ny, lattice.boundary), model.variables)


@lru_cache(maxsize=16)
def _unit_widths(lattice: Lattice, variables: str) -> tuple[float, float]:
    """σ_R/σ_θ and a plaquette angle's variance σ², at g = a = 1.

    For H = ½RᵀKR + ½θᵀMθ: ⟨θθ⟩ = ½K^½Ω⁻¹K^½ and ⟨RR⟩ = ½K^-½ΩK^-½, with Ω² = K^½MK^½.
    """
    gauss = solve_gauss_law(QED(lattice, variables=variables))
    count = gauss.contractible
    loops = gauss.loops[:, :count].toarray()
    curl = np.array([[row.get(i, 0) for i in range(count)] for row in gauss.plaquette_powers])
    stiffness, axes = np.linalg.eigh(loops.T @ loops)
    root = axes * np.sqrt(stiffness)
    squares, modes = np.linalg.eigh(root.T @ curl.T @ curl @ root)
    massive = squares > 1e-9  # link variables on a torus have two flat directions
    omega, modes = np.sqrt(squares[massive]), modes[:, massive]
    angle = np.sum((root @ modes) ** 2 / omega)
    field = np.sum(((axes / np.sqrt(stiffness)) @ modes) ** 2 * omega)
    return float(np.sqrt(field / angle)), float(omega.sum() / (2 * len(curl)))
