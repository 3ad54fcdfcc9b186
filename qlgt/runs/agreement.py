"""Warnings for results that disagree with what they are compared with."""

import math

from qlgt.hamiltonian.observables import headline
from qlgt.runs.results import QuenchResult, VQEResult
from qlgt.support.errors import warn

_SIGMAS = 4
_ENERGY_PER_QUBIT = 0.005  # of the gap; a product state is several times further off
_LOWEST_FIDELITY = 0.99


def check_vqe(result: VQEResult, energy_scale: float) -> None:
    if result.fidelity is not None and result.fidelity < _LOWEST_FIDELITY:
        warn(f"the circuit disagrees with the exact ground state: fidelity {result.fidelity:.4f}")
    if (truth := result.exact or result.reference) is None:
        return
    allowances = {"energy": energy_scale * max(0.05, _ENERGY_PER_QUBIT * result.num_qubits)}
    if (plaquette := truth.plaquette) is not None:
        # At weak coupling any state in the window is near 1, so 1 − ⟨□⟩ is what tells.
        share = 0.05 if result.exact else 0.03
        allowances["plaquette"] = min(0.015 * abs(plaquette), share * (1 - plaquette)) + 1e-8
    title = "the exact" if result.exact else f"the {getattr(truth, 'method', '')} reference,"
    for name, allowance in allowances.items():
        value, true = getattr(result, name), getattr(truth, name)
        own = getattr(result, f"{name}_error")
        if (
            abs(value - true)
            > _SIGMAS * math.hypot(own, getattr(truth, f"{name}_error", 0)) + allowance
        ):
            warn(f"the {name}, {value:.6g} ± {own:.2g}, disagrees with {title} {true:.6g}")


def check_quench(result: QuenchResult) -> None:
    if result.exact is None:
        return
    name = headline(result.curves)
    curve = result.curves[name]
    rows = zip(curve.value, curve.error, result.exact[name], strict=True)
    misses = [abs(v - true) for v, error, true in rows if abs(v - true) > _SIGMAS * error + 0.02]
    if misses:
        warn(
            f"the {name} disagrees with exact evolution by up to {max(misses):.3f}; "
            "more `steps` reduce the Trotter error, and fewer reduce a device's noise"
        )
