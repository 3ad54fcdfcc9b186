"""Simulators on this machine: the state vector, and Aer with or without noise."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit

from qlgt.devices.base import Counts, Device
from qlgt.devices.noise_gates import noisy_target
from qlgt.synthesis.sizes import require_simulable

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel


class Aer(Device):
    name, paid, simulated = "aer", False, True

    def __init__(self, noise_model: "NoiseModel | None" = None) -> None:
        self.noise_model = noise_model
        self.ideal = self.found_by_name = noise_model is None
        self.target = None if noise_model is None else noisy_target(noise_model)

    @cached_property
    def simulator(self) -> Any:
        from qiskit_aer import AerSimulator

        return AerSimulator(noise_model=self.noise_model)

    def sample(self, circuit: QuantumCircuit, shots: int, seed: int) -> Counts:
        from qiskit_aer.primitives import SamplerV2

        require_simulable(self.name, busy_qubits(circuit))
        result = SamplerV2.from_backend(self.simulator, seed=seed).run([circuit], shots=shots)
        return dict(result.result()[0].join_data().get_int_counts())


class StateVector(Aer):
    """Values come from the circuit's state, without shots."""

    name, sampled = "statevector", False


def busy_qubits(circuit: QuantumCircuit) -> int:
    return len({qubit for step in circuit.data if not step.is_directive() for qubit in step.qubits})
