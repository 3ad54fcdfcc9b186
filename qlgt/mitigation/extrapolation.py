"""Zero-noise extrapolation, on Pauli-twirled circuits."""

import math
from collections.abc import Collection, Sequence

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qlgt.devices.native_gates import native_inverse
from qlgt.mitigation.twirling import Twirled, merged

# The folded circuit's summed gate error, up to which the decay's curvature stays below shot noise.
_FOLDED_ERROR = 0.35


class Extrapolation(Twirled):
    """The line through the values at noise 1 and at one odd factor from 3 to 9."""

    name = "zne"

    def noise_scales(self, gate_error: float) -> Sequence[int]:
        """The longest lever arm that the noise allows, since it adds the least variance."""
        if not gate_error:
            return 1, 3
        return 1, min(9, max(3, 2 * int((_FOLDED_ERROR / gate_error - 1) / 2) + 1))


def extrapolation_weights(scales: Collection[int]) -> dict[int, float]:
    """The weight of each noise scale's value in the polynomial through them, at zero noise."""
    return {s: math.prod(t / (t - s) for t in scales if t != s) for s in sorted(scales)}


def folded(circuit: QuantumCircuit, scale: int, target: Target | None = None) -> QuantumCircuit:
    """U(U†U)^((scale − 1)/2). Barriers keep the folds from cancelling."""
    result = circuit.copy()
    for part in [native_inverse(circuit), circuit] * (scale // 2) if scale > 1 else ():
        result.barrier()
        result.compose(part, inplace=True)
    return merged(result, target) if scale > 1 else result
