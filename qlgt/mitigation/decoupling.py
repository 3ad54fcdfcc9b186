"""Dynamical decoupling, on the qubits that a circuit uses."""

import copy
from statistics import median_low

from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.transpiler import InstructionProperties, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling

from qlgt.devices.base import Device
from qlgt.mitigation.base import Mitigation
from qlgt.support.errors import warn


class Decoupling(Mitigation):
    """τ/2 X τ X τ/2 in each gap that is long enough.

    The runtime's own option does this again for every copy of a circuit, and on idle qubits too.
    """

    name, fills_gaps = "decoupling", True

    def refusal(self, device: Device) -> str | None:
        return None if device.remote else "except on an ibm_ device"

    def before_sending(self, circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
        for name in sorted({"x", *circuit.count_ops()} - {"barrier", "delay"}):
            if (timed := _timed(target, name)) is None:
                warn(f"the device states no duration for {name}, so there is no decoupling")
                return circuit
            target = timed
        busy = {qubit for step in circuit.data if not step.is_directive() for qubit in step.qubits}
        padding = PadDynamicalDecoupling(
            dd_sequence=[XGate(), XGate()],
            qubits=[circuit.find_bit(qubit).index for qubit in busy],
            target=target,
        )
        return PassManager([ALAPScheduleAnalysis(target=target), padding]).run(circuit)


def _timed(target: Target, name: str) -> Target | None:
    """The target with the median for each missing duration of this gate; None if all are missing.

    A wrong duration only puts pulses off the middle of a gap.
    """
    durations = {on: entry and entry.duration for on, entry in target[name].items()}
    stated = [duration for duration in durations.values() if duration is not None]
    if len(stated) in (0, len(durations)):
        return target if stated else None
    target = copy.deepcopy(target)
    for on in (on for on, duration in durations.items() if duration is None):
        target.update_instruction_properties(name, on, InstructionProperties(median_low(stated)))
    return target
