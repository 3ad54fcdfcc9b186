"""Fewer shots for the energy where P is diagonal, by moving one-register terms between settings.

The R·R terms fluctuate less together with a share of each register's R², and the sum of angles
with a share of each register's cosine. Both are diagonal in those settings, so moving them there
costs no gate and changes no mean.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, is_diagonal, matrix_of
from qlgt.model.harmonic import NormalModes, normal_modes
from qlgt.support.types import Array


def moved_parts(ham: Hamiltonian) -> Iterator[tuple[int, Array, Array]]:
    """A register, a part of its own terms in H, and the matrix whose setting should measure it."""
    if not ham.model.formulation.on_plaquettes:
        return
    rotators = ham.derivation.gauss.contractible
    lowerings = (matrix_of(ham.registers, Factor(i, "lower")) for i in range(rotators))
    if rotators < 2 or not all(map(is_diagonal, lowerings)):
        return
    field_share, cosine_share = _shares(normal_modes(ham.model))
    for coefficient, factors in ham.terms:
        if len(factors) != 1 or (factor := factors[0]).register >= rotators:
            continue
        if factor[1:] == ("value", 2) and field_share:
            field = matrix_of(ham.registers, factor._replace(power=1))
            # The share is of the fluctuation about the register's centre.
            offset = field - np.trace(field).real / len(field) * np.eye(len(field))
            square = np.real_if_close(offset @ offset)
            yield factor.register, field_share * coefficient * square, field
        elif factor.symbol == "lower" and cosine_share:
            cosine = 2 * matrix_of(ham.registers, factor).real
            yield factor.register, cosine_share * coefficient * cosine, cosine


@lru_cache(maxsize=16)
def _shares(modes: NormalModes) -> tuple[float, float]:
    """The two shares that minimise the settings' summed standard deviations in the Gaussian.

    That of ½RᵀXR + ½θᵀYθ is proportional to ‖Y − X‖, with both in the modes' coordinates.
    """
    whole = np.diag(modes.frequencies)
    own_field = modes.fields.T * modes.stiffness.diagonal() @ modes.fields
    own_angle = modes.angles.T @ modes.angles

    def spread(shares: Array) -> float:
        field, angle = (1 - shares[0]) * own_field, (1 - shares[1]) * own_angle
        return float(sum(map(np.linalg.norm, (angle - field, whole - field, whole - angle))))

    best = minimize(spread, [0.5, 0.1], method="Nelder-Mead").x
    return round(best[0], 2), round(best[1], 2)
