"""The choice between the electric and the magnetic basis, and of the resolution."""

import contextlib
import dataclasses
import math
from functools import lru_cache

import numpy as np

from qlgt.bases.auto import Auto
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.model.harmonic import balanced_group_order, width_ratio
from qlgt.model.quench import Quench
from qlgt.model.theory import QED
from qlgt.references.untruncated import CHEAP_STATES, in_rotators, lowest
from qlgt.support.errors import ConvergenceError
from qlgt.truncation.smaller import smaller_models


def choose(model: QED, auto: Auto, quench: Quench | None = None) -> Electric | Magnetic:
    """Magnetic once the field needs a wider range than the electric basis has.

    A quench is electric if its first state is, and is otherwise judged between its two couplings.
    """
    background = model.formulation.background(auto.background)
    electric, levels = Electric(auto.cutoff, background=background), 2 * auto.cutoff + 1
    if not (model.formulation.takes_any_basis and model.lattice.planes):
        return electric
    if quench is not None:
        if quench.from_beta is None or choose(quench.before(model), auto) == electric:
            return electric
        model = dataclasses.replace(model, beta=math.sqrt(model.beta * quench.from_beta))
    if not model.static_total:  # the vacuum's registers, so that the zero-point energies cancel
        model = dataclasses.replace(model, static=())
    order = balanced_group_order(model, levels) * math.sqrt(_matter_factor(model))
    # Z_3 is too coarse ever to win, so with 3 levels wait until Z_5 is called for.
    if order <= max(levels, 4):
        return electric
    if model.has_flat_directions and order < 2 * levels and levels > 3:
        order = levels  # the whole circle, which leaves them free, is nearly fine enough
    return Magnetic(auto.cutoff, math.floor(order / 2), background=background)


@lru_cache(maxsize=256)
def _matter_factor(model: QED) -> float:
    """By how much matter changes the rotators' σ_R/σ_θ, from a sketch of the ground state.

    It is 0 if the flux doesn't gather round zero, where the magnetic basis's range lies.
    """
    if model.matter is None or not model.matter.kappa or not model.particles:
        return 1.0
    whole, (first, *others) = in_rotators(model), model.lattice.wraps
    for small in (whole, *smaller_models(whole, [2 if first else 3] + [2] * len(others))):
        if not small.particles:
            return 1.0
        with contextlib.suppress(ConvergenceError):
            sketch, *_ = lowest(small, {"plaquette": lambda _: 0.0}, CHEAP_STATES)
            break
    registers = sketch.ham.gauge_registers[: small.formulation.gauss.contractible]
    state = sketch.rung(CHEAP_STATES).state
    axes = zip(state.orbitals, state.densities, registers, strict=False)
    pairs = [(orbitals @ density @ orbitals.T, r) for orbitals, density, r in axes]
    cosines = np.array([np.vdot(density, r.lowering(1)) for density, r in pairs])
    if cosines.min() <= 0:
        return 0.0
    field_variance = np.mean([np.vdot(density, r.value(2)) for density, r in pairs])
    angle_variance = -2 * np.log(cosines).mean()  # that of a Gaussian wrapped round the circle
    if angle_variance < 1e-9:  # too narrow to measure, and far too stiff for matter to change
        return 1.0
    return float(np.sqrt(field_variance / angle_variance) / max(width_ratio(small), 1e-300))
