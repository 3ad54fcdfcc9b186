"""The weak-coupling Gaussian, which sets the magnetic basis's resolution."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED, without_redundancy
from qlgt.support.types import Array

# By the number of axes: the plaquettes' widths have settled here, and the algebra stays instant.
_LARGEST_SIDE = {2: 12, 3: 6}


@dataclass(frozen=True, eq=False)
class NormalModes:
    """H = ½RᵀKR + ½θᵀMθ at g = a = 1, with K the `stiffness`.

    With θ = angles·q and R = fields·p it is Σ ω(p² + q²)/2, so each p and q has variance ½.
    """

    stiffness: Array
    frequencies: Array
    angles: Array
    fields: Array
    plaquettes: int


def normal_modes(model: QED) -> NormalModes:
    """Those of a lattice with plaquettes."""
    capped = model.lattice.resized(_LARGEST_SIDE[len(model.lattice.sides)])
    return _normal_modes(capped, model.variables)


def is_harmonic_exact(model: QED) -> bool:
    """Whether the modes are those of this very lattice, and not of a smaller one."""
    return max(model.lattice.sides) <= _LARGEST_SIDE[len(model.lattice.sides)]


def angle_width(model: QED) -> float:
    """σ of a plaquette's angle."""
    modes = normal_modes(model)
    variance = modes.frequencies.sum() / (2 * modes.plaquettes)
    return float(np.sqrt(variance * model.spacing / model.beta))


def width_ratio(model: QED) -> float:
    """σ_R/σ_θ, with variances averaged over the rotators.

    The cosine is softer than its parabola by ⟨cos θ⟩ = exp(−σ²/2), and the ratio by its root.
    A redundant rotator's mode has no width of its own but needs room in the field's range, so
    the fields are measured from one rotator, as if that were left out.
    """
    modes = normal_modes(without_redundancy(model))
    ratio = np.linalg.norm(modes.fields) / np.linalg.norm(modes.angles)
    return float(ratio * model.beta / model.spacing * np.exp(-(angle_width(model) ** 2) / 4))


def balanced_group_order(model: QED, levels: int) -> float:
    """The N of Z_N at which both ranges span equally many standard deviations.

    The angle's range is ±π·levels/N and the field's is ±N/2, so N² = 2π·levels·σ_R/σ_θ.
    """
    return float(np.sqrt(2 * np.pi * levels * width_ratio(model)))


def tunnelling(model: QED) -> float:
    """The most by which a plaquette's energy depends on R being whole, in units of g²/2.

    It is the width of a lone plaquette's lowest Mathieu band, 32·√(2h³/π)·exp(−4h) with h = beta/a.
    """
    h = model.beta / model.spacing
    return float(32 * np.sqrt(2 * h**3 / np.pi) * np.exp(-4 * h)) if h >= 1 else np.inf


def aliasing(model: QED, order: float) -> float:
    """The same dependence that Z_N adds by its edges at R = ±N/2: N² times the weight there."""
    width = angle_width(model) * width_ratio(model)
    return float(2 * order**2 * np.exp(-((order / width) ** 2) / 8) / (np.sqrt(2 * np.pi) * width))


@lru_cache(maxsize=16)
def _normal_modes(lattice: Lattice, variables: str) -> NormalModes:
    """The squared frequencies are the eigenvalues of K^½MK^½."""
    gauss = QED(lattice, variables=variables).formulation.gauss
    count = gauss.contractible
    loops = gauss.loops[:, :count].toarray()
    curl = np.array([[row.get(i, 0) for i in range(count)] for row in gauss.plaquette_powers])
    stiffness = loops.T @ loops
    values, axes = np.linalg.eigh(stiffness)
    determined = values > 1e-9  # a redundant rotator's mode has no electric energy
    values, axes = values[determined], axes[:, determined]
    root, inverse_root = axes * np.sqrt(values), axes / np.sqrt(values)
    squares, modes = np.linalg.eigh(root.T @ curl.T @ curl @ root)
    massive = squares > 1e-9  # link variables have a flat direction per periodic axis
    omega, modes = np.sqrt(squares[massive]), modes[:, massive]
    angles, fields = root @ modes / np.sqrt(omega), inverse_root @ modes * np.sqrt(omega)
    return NormalModes(stiffness, omega, angles, fields, len(curl))
