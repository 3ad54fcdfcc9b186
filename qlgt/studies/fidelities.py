"""How well the two bases agree: the Fourier fidelity and g_m (the paper's Sec. 4.2)."""

import dataclasses
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.exact.spectrum import lowest_states
from qlgt.hamiltonian.matrices.matrix_free import apply_on_axis
from qlgt.model.harmonic import balanced_group_order
from qlgt.model.theory import QED
from qlgt.studies.accuracy import require_plaquettes
from qlgt.truncation.truncate import truncate


class FourierFidelity(NamedTuple):
    """The greatest Fourier `fidelity`, and the `resolution` L that reaches it."""

    fidelity: float
    resolution: int


class Crossover(NamedTuple):
    """The coupling g_m, or beta = 1/g_m², at which the Fourier fidelity is greatest."""

    g: float
    beta: float
    fidelity: float


def fourier_fidelity(model: QED, cutoff: int, *, scheme: str = "projected") -> FourierFidelity:
    """Compare the ground states of the electric and magnetic bases at one cutoff.

    The fidelity is the maximum over L > l of |⟨ψ_magnetic|F|ψ_electric⟩|². On each gauge register
    F[r,n] = exp(2πi rn/N)/√N, with N = 2L+1 and |r|, |n| ≤ l.

    Args:
        model: The theory.
        cutoff: l, for 2l+1 levels per register.
        scheme: The magnetic basis's scheme, "projected" or "series".

    Returns:
        The fidelity, and the L that reaches it.

    Examples:
        >>> found = qlgt.fourier_fidelity(qlgt.QED(beta=2), cutoff=1)
        >>> round(found.fidelity, 2), found.resolution
        (0.75, 2)
    """
    require_plaquettes(model, "the Fourier fidelity")
    electric = truncate(model, Electric(cutoff))
    state, levels = lowest_states(electric)[1][0], 2 * cutoff + 1

    @cache
    def fidelity(resolution: int) -> float:
        magnetic = truncate(electric.model, Magnetic(cutoff, resolution, scheme))
        columns = [magnetic.gauge_registers[0].value_state(n) for n in range(-cutoff, cutoff + 1)]
        transformed = state
        for axis in range(len(electric.gauge_registers)):
            transformed = apply_on_axis(np.array(columns).T, transformed, levels**axis)
        return min(1.0, float(abs(np.vdot(lowest_states(magnetic)[1][0], transformed)) ** 2))

    # F itself loses weight as L grows, so the maximum lies within a few times l.
    highest = min(Magnetic(cutoff).harmonic_resolution(model), 4 * levels) + 2
    best = max(set(map(int, np.geomspace(cutoff + 1, highest, 4))), key=lambda r: (fidelity(r), -r))
    while (better := max((best, max(best - 1, cutoff + 1), best + 1), key=fidelity)) != best:
        best = better
    return FourierFidelity(fidelity(best), best)


def crossover(model: QED, cutoff: int, *, scheme: str = "projected") -> Crossover:
    """Find g_m, the coupling at which the Fourier fidelity is greatest.

    Use the electric basis at stronger coupling, and the magnetic basis at weaker.

    Args:
        model: The theory. Its own coupling is ignored.
        cutoff: l, for 2l+1 levels per register.
        scheme: The magnetic basis's scheme, "projected" or "series".

    Returns:
        g_m, beta = 1/g_m², and the fidelity there.

    Examples:
        >>> round(qlgt.crossover(qlgt.QED(qlgt.Lattice(2, 2, "open")), cutoff=1).g, 1)
        0.7
    """
    require_plaquettes(model, "the crossover g_m")

    @cache
    def fidelity(log_beta: float) -> float:
        at = dataclasses.replace(model, beta=float(np.exp(log_beta)))
        return fourier_fidelity(at, cutoff, scheme=scheme).fidelity

    # The harmonic theory says where the two ranges balance; the search spans a factor 8 each way.
    levels, weak = 2 * cutoff + 1, dataclasses.replace(model, beta=100 * model.spacing)
    centre = np.log(weak.beta * (levels / balanced_group_order(weak, levels)) ** 2)
    grid = centre + np.log(8) * np.linspace(-1, 1, 9)
    best, step = max(grid, key=fidelity), grid[1] - grid[0]
    found = minimize_scalar(
        lambda x: -fidelity(x),
        bounds=(best - step, best + step),
        method="bounded",
        options={"xatol": 5e-3},
    )
    best = max(best, found.x, key=fidelity)
    return Crossover(float(np.exp(-best / 2)), float(np.exp(best)), fidelity(best))
