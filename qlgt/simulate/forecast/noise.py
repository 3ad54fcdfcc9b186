"""A device's errors as Pauli transfer matrices, in the model that Aer builds from a `Target`.

A channel Λ has the matrix T[P, Q] = tr(P Λ(Q)) / 2^n. Paulis are numbered I, X, Y, Z, and a gate's
first qubit is the least significant.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from qiskit.transpiler import Target

from qlgt.support.types import Array


class DeviceNoise:
    """The errors of a patch whose qubit k is `qubits[k]` of `target`; none without a target."""

    def __init__(self, target: Target | None, qubits: Sequence[int] = ()) -> None:
        self._target, self._qubits = target, qubits
        self._channels: dict[tuple[str, tuple[int, ...], bool], Array] = {}

    def after_gate(self, name: str, qubits: tuple[int, ...], twirled: bool) -> Array:
        """The channel that follows a gate. Averaging over Pauli twirls leaves its diagonal."""
        if (key := (name, qubits, twirled)) not in self._channels:
            channel = self._channel(name, qubits)
            self._channels[key] = np.diag(channel.diagonal()) if twirled else channel
        return self._channels[key]

    def before_reading(self, qubit: int) -> Array:
        """A readout error as a bit flip. A `Target` has one rate for both directions."""
        kept = 1 - 2 * self._error_and_duration("measure", (qubit,))[0]
        return np.diag([1, 1, kept, kept])

    def _error_and_duration(self, name: str, qubits: tuple[int, ...]) -> tuple[float, float]:
        if self._target is None or name == "id" or name not in self._target:
            return 0.0, 0.0
        stated = self._target[name].get(tuple(self._qubits[qubit] for qubit in qubits))
        error, duration = (stated.error, stated.duration) if stated else (0.0, 0.0)
        return float(np.nan_to_num(error or 0.0)), duration or 0.0

    def _channel(self, name: str, qubits: tuple[int, ...]) -> Array:
        """Relaxation for the gate's duration, after depolarising by what is left of its error."""
        error, duration = self._error_and_duration(name, qubits)
        relaxation = reduce(np.kron, [self._relaxation(q, duration) for q in reversed(qubits)])
        size = 2 ** len(qubits)
        fidelity = (np.trace(relaxation) / size + 1) / (size + 1)
        if error <= 1 - fidelity:
            return relaxation
        rest = min(error, size / (size + 1)) - (1 - fidelity)
        strength = min(size * rest / (size * fidelity - 1), size**2 / (size**2 - 1))
        return relaxation * np.array([1.0] + [1 - strength] * (size**2 - 1))

    def _relaxation(self, qubit: int, duration: float) -> Array:
        if not duration or self._target is None or not self._target.qubit_properties:
            return np.eye(4)
        stated = self._target.qubit_properties[self._qubits[qubit]]
        t1 = getattr(stated, "t1", None) or np.inf
        t2 = min(getattr(stated, "t2", None) or np.inf, 2 * t1)
        channel = np.diag(np.exp(-duration / np.array([np.inf, t2, t2, t1])))
        channel[3, 0] = 1 - channel[3, 3]
        return channel
