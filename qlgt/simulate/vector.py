"""The exact engines: the state vector, and a device's own shots."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qiskit.quantum_info import Statevector

from qlgt.devices.aer import busy_qubits
from qlgt.devices.base import Counts, Device
from qlgt.experiments.experiment import Experiment
from qlgt.experiments.samplers import sample_locally
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.simulate.state import Observables, State
from qlgt.support.limits import fits_in_memory
from qlgt.support.progress import Event
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Uncertain
from qlgt.support.work import Budget, Effort
from qlgt.synthesis.simulate import final_state, require_vector

QUICK = 1.0  # seconds; no approximation is worth making to save less
_GATE_SECONDS = 1.5e-9  # for each amplitude


def is_affordable(seconds: float) -> bool:
    """Whether there is time for exact work that only goes beside a result."""
    return seconds <= QUICK or (seconds < math.inf and seconds <= Budget(Effort.LONG).left)


def vector_seconds(qubits: int, gates: int) -> float:
    """The counted time of a circuit's state vector; infinite if that doesn't fit in memory."""
    return _GATE_SECONDS * (gates << qubits) if fits_in_memory(64 << qubits) else math.inf


class Vector(State):
    """All the amplitudes, from Qiskit, Aer or a sparse kernel. The shots are Aer's own."""

    method, exact, plain = "statevector", True, True

    @classmethod
    def misfit(cls, encoded: Encoded, rotations: bool) -> str | None:
        if fits_in_memory(16 << encoded.num_qubits):
            return None
        return f"{encoded.num_qubits} qubits are too many to simulate; use a smaller `lattice`"

    def cost(self, experiment: Experiment | None) -> float:
        circuit = self.preparation.circuit
        if experiment is None:
            require_vector(circuit.num_qubits)
            terms = self.preparation.encoded.hamiltonian.terms
            gates = len(circuit) + sum(len(term.factors) + 1 for term in terms)
            return 0.0 if "amplitudes" in vars(self) else vector_seconds(circuit.num_qubits, gates)
        qubits = measured_width(experiment)
        if not fits_in_memory(16 << qubits):
            return math.inf  # the device is asked last, and says for itself whether it can
        pairs = zip(experiment.tasks, experiment.circuits, strict=True)
        gates = sum(len(own) * self._passes(task.shots, qubits) for task, own in pairs)
        return _GATE_SECONDS * (gates << qubits)

    def _passes(self, shots: int, qubits: int) -> int:
        return 1

    @cached_property
    def amplitudes(self) -> Array:
        return final_state(self.preparation.circuit)

    def expect(self, observables: Observables) -> ByQuantity:
        means = vector_means(self.preparation.encoded, self.amplitudes, observables)
        return {name: Uncertain(mean, 0.0) for name, mean in means.items()}

    def overlap(self, states: Array | None) -> float:
        encoded = self.preparation.encoded
        words = encoded.code_words()
        return weight_on(states, self.amplitudes.reshape(-1, 2**encoded.num_qubits)[:, words])

    def run(self, experiment: Experiment, device: Device) -> Sequence[Counts]:
        counts = list[Counts]()
        for own in sample_locally(device, experiment):
            counts.append(own)
            place = f"circuit {len(counts)} of {len(experiment.tasks)}"
            self.preparation.progress(Event(f"sampling on {device.name}: {place}"))
        return counts


class NoisyVector(Vector):
    """Aer's vector for each shot, or density matrix if that is less; or any other device."""

    @classmethod
    def stands_for(cls, device: Device) -> bool:
        return not super().stands_for(device)

    def _passes(self, shots: int, qubits: int) -> int:
        return min(shots, 1 << qubits)


def measured_width(experiment: Experiment) -> int:
    """The qubits that an experiment's circuits use, which on a device may be few of their own."""
    busy = busy_qubits(max(experiment.circuits, key=len))
    return max(busy, *(len(task.qubits) for task in experiment.tasks))


def vector_means(encoded: Encoded, vector: Array, observables: Observables) -> dict[str, float]:
    """The observables' means in a state of the encoded qubits, and of any ancillas."""
    qubits = list(range(encoded.num_qubits))
    return {
        name: encoded.expectation(own, vector)
        if isinstance(own, Observable)
        else float(Statevector(vector).expectation_value(own, qubits).real)
        for name, own in observables.items()
    }


def weight_on(states: Array | None, physical: Array) -> float:
    """The weight of amplitudes of the code words on the span of `states`; with None, all of it."""
    amplitudes = physical if states is None else physical @ states.conj().T
    return min(1.0, float(np.linalg.norm(amplitudes) ** 2))
