"""The gates to compile to for a noise model. Aer runs any that it doesn't name without noise."""

from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.quantum_info import process_fidelity
from qiskit.transpiler import Target

from qlgt.devices.errors import private
from qlgt.support.errors import InputError, warn

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

# By the number of qubits, in order of preference. The first is for a model that names none.
# Qiskit can't translate to rz and ry alone, and Aer can't run iswap.
_GATE_SETS: dict[int, list[tuple[str, ...]]] = {
    1: [("rz", "sx", "x"), ("u",), ("u3",), ("rz", "rx"), ("r",)],
    2: [("cx",), ("cz",), ("ecr",), ("rzz",), ("rxx",), ("ryy",), ("rzx",)],
}
_NOT_GATES = {"measure", "reset", "delay"}
_COMPARABLE = 2  # a gate within this factor of another's error may run in its place


def noisy_target(noise_model: "NoiseModel") -> Target:
    """The gates on which the model's noise acts. A model whose noise can't act is refused."""
    from qiskit_aer.noise import NoiseModel

    if not isinstance(noise_model, NoiseModel):
        raise InputError(f"noise_model {noise_model!r}: give a qiskit_aer.noise.NoiseModel")
    rates = _error_rates(noise_model)
    gates: list[str] = []
    idle: list[str] = []
    for size in sorted({*_GATE_SETS, *rates}):
        own = rates.get(size, {})
        chosen = _gate_set(size, own)
        running = max((own.get(gate, 0.0) for gate in chosen), default=0.0)
        gates += chosen
        idle += [gate for gate, rate in own.items() if rate > _COMPARABLE * running + 1e-12]
    named = set(noise_model.noise_instructions) - {"measure"}
    if named and not named & set(gates):
        idle = list(named)
    if idle:
        raise InputError(
            f"noise_model: its gates {', '.join(sorted(idle))} would never run; put the errors on "
            "sx, x, rx, rz, r or u, and on cx, cz, ecr, rxx, ryy, rzx or rzz"
        )
    if any(len(on) == 2 for errors in _errors(noise_model, "local").values() for on in errors):
        warn(
            "the noise model names single couplers, and gates on other pairs run without noise; "
            "to respect its couplers, pass the backend that it came from"
        )
    return Target.from_configuration([*gates, "measure"])


def _gate_set(size: int, rates: dict[str, float]) -> tuple[str, ...]:
    """The first set that is about as noisy as any, so that no noise is compiled away."""
    sets = _GATE_SETS.get(size, [()])
    if {"u", "u3"} & rates.keys():
        sets = sorted(sets, key=lambda gates: gates not in (("u",), ("u3",)))
    noise = [max((rates.get(gate, 0.0) for gate in gates), default=0.0) for gates in sets]
    return next(s for s, rate in zip(sets, noise, strict=True) if _COMPARABLE * rate >= max(noise))


def _errors(noise_model: "NoiseModel", kind: str) -> Any:
    """Aer has no public way to read a model's errors back as channels."""
    return private(noise_model, f"_{kind}_quantum_errors", "qiskit-aer==0.18.*")


def _error_rates(noise_model: "NoiseModel") -> dict[int, dict[str, float]]:
    """Each gate's process infidelity, by its number of qubits; the median, where qubits differ."""
    errors: dict[str, list[Any]] = {
        gate: [error] for gate, error in _errors(noise_model, "default").items()
    }
    for gate, local in _errors(noise_model, "local").items():
        errors.setdefault(gate, []).extend(local.values())
    rates: dict[int, dict[str, float]] = {}
    for gate in errors.keys() - _NOT_GATES:
        sample = errors[gate][:: 1 + len(errors[gate]) // 16]
        rate = np.median([1 - process_fidelity(error.to_quantumchannel()) for error in sample])
        rates.setdefault(sample[0].num_qubits, {})[gate] = float(rate)
    return rates
