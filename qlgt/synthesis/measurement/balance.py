"""Fewer shots for the energy in the magnetic basis, by moving one-register terms between settings.

The R·R terms fluctuate less together with a share of each register's R², and the sum of angles
with a share of each register's cosine. Both are diagonal in those settings, so moving them there
costs no gate and changes no mean.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from qlgt.bases.magnetic import Magnetic
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import matrix_of
from qlgt.model.harmonic import NormalModes, normal_modes
from qlgt.support.types import Array


def moved_parts(ham: Hamiltonian) -> Iterator[tuple[int, Array, Array]]:
    """A register, a part of its own terms in H, and the matrix whose setting should measure it."""
    if not isinstance(ham.basis, Magnetic) or ham.model.variables != "rotators":
        return
    rotators = ham.derivation.gauss.contractible
    if rotators < 2:
        return
    field_share, cosine_share = _shares(normal_modes(ham.model))
    for coefficient, factors in ham.terms:
        if len(factors) != 1 or (factor := factors[0]).register >= rotators:
            continue
        if factor[1:] == ("value", 2) and field_share:
            field = matrix_of(ham.registers, factor._replace(power=1))
            yield factor.register, field_share * coefficient * (field @ field).real, field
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
