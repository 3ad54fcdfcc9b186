"""Writing a circuit on a device's qubits, while swaps move its logical ones."""

from collections.abc import Iterable, Sequence

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import Target
from qiskit.transpiler.passes import VF2PostLayout

from qlgt.devices.patch import BAD, Errors
from qlgt.routing.bonds import Angle
from qlgt.synthesis.layouts import final_positions, initial_positions, set_layout


class OnChip:
    """A `circuit` on a target's couplers, whose logical qubits go from `starts` to `ends`.

    It begins with the phase and the classical bits of `logical`. The other qubits must be in |0⟩.
    """

    def __init__(self, logical: QuantumCircuit, target: Target, starts: Sequence[int]) -> None:
        qubits, self.starts, self.ends = QuantumRegister(target.num_qubits, "q"), starts, [*starts]
        self.circuit = QuantumCircuit(qubits, logical.clbits, *logical.cregs, name=logical.name)
        self.circuit.global_phase, self.circuit.metadata = logical.global_phase, logical.metadata
        self._index = {qubit: position for position, qubit in enumerate(logical.qubits)}
        self._latest: dict[int, list[int]] = {}  # the qubits of the latest gate on each qubit

    def append(self, steps: Iterable[CircuitInstruction]) -> None:
        """Steps of the logical circuit, where their qubits now are."""
        for step in steps:
            on = [self.ends[self._index[qubit]] for qubit in step.qubits]
            self.circuit.append(step.operation, on, step.clbits, copy=False)
            self._latest.update(dict.fromkeys(on, on))

    def swap(self, a: int, b: int, angle: Angle | None = None) -> None:
        """Three CX, with a bond's rotation inside them; two if one of the qubits is spare."""
        if self._latest.get(a) == [b, a]:  # so that the first CX cancels the one before it
            a, b = b, a
        if a not in self.ends:
            a, b = b, a
        self.circuit.cx(a, b)
        if angle is not None:
            self.circuit.rz(angle, b)
        self.circuit.cx(b, a)
        if b in self.ends:
            self.circuit.cx(a, b)
        self.ends = [{a: b, b: a}.get(place, place) for place in self.ends]


def moved(routed: QuantumCircuit, target: Target) -> QuantumCircuit:
    """A routed circuit moved whole to where its gates fail least, unless a readout is bad there."""
    search = VF2PostLayout(target, seed=-1, call_limit=300_000, strict_direction=True)
    search(routed)
    if routed.num_vars or (layout := search.property_set["post_layout"]) is None:
        return routed
    places, ends = [layout[qubit] for qubit in routed.qubits], final_positions(routed)
    error = Errors(target)
    readout = np.array([error("measure", (qubit,)) for qubit in range(target.num_qubits)])
    new_ends = [places[end] for end in ends]
    if readout[new_ends].max() > max(readout[ends].max(), BAD * np.median(readout)):
        return routed
    (result := OnChip(routed, target, places)).append(routed.data)
    set_layout(result.circuit, [places[start] for start in initial_positions(routed)], new_ends)
    return result.circuit
