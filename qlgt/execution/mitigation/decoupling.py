"""Dynamical decoupling, on the qubits that a circuit uses."""

from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling

from qlgt.execution.devices.base import Device
from qlgt.execution.mitigation.base import Mitigation


class Decoupling(Mitigation):
    """τ/2 X τ X τ/2 in each gap that is long enough.

    The runtime's own option does this again for every copy of a circuit, and on idle qubits too.
    """

    name = "decoupling"

    def refusal(self, device: Device) -> str | None:
        return None if device.remote else "except on an ibm_ device"

    def before_sending(self, circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
        busy = {qubit for step in circuit.data if not step.is_directive() for qubit in step.qubits}
        padding = PadDynamicalDecoupling(
            dd_sequence=[XGate(), XGate()],
            qubits=[circuit.find_bit(qubit).index for qubit in busy],
            target=target,
        )
        return PassManager([ALAPScheduleAnalysis(target=target), padding]).run(circuit)
