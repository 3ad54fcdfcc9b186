"""Two-qubit gates turned, inverted and twirled by Paulis, so that they stay a device's own."""

import itertools
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, pauli_twirl_2q_gates
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.quantum_info import Pauli
from qiskit.transpiler import TransformationPass

from qlgt.support.tolerances import ROUNDING
from qlgt.synthesis.gates import gate_matrix

# The P of each exp(−iθP/2). Here a label's first letter is on the gate's first qubit.
ROTATIONS = {"rzz": "zz", "rxx": "xx", "ryy": "yy", "rzx": "zx"}
_PAULIS = {
    first + second: Pauli((second + first).upper()).to_matrix()
    for first, second in itertools.product("ixyz", repeat=2)
}


class FoldAngles(TransformationPass):
    """Bring two-qubit rotations into [0, π/2], the range that fractional gates are made for."""

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.named_nodes(*ROTATIONS):
            if node.is_parameterized() or 0 <= (angle := float(node.params[0])) <= np.pi / 2:
                continue
            axis, turns = ROTATIONS[node.name], round(angle / np.pi)
            rest = angle - turns * np.pi
            folded = QuantumCircuit(2, global_phase=-turns * np.pi / 2)
            flip = ("zi" if axis[0] == "x" else "xi") if rest < 0 else "ii"
            _append_paulis(folded, flip, [0, 1])
            getattr(folded, node.name)(min(abs(rest), np.pi / 2), 0, 1)
            _append_paulis(folded, flip, [0, 1])
            _append_paulis(folded, axis if turns % 2 else "ii", [0, 1])
            dag.substitute_node_with_dag(node, circuit_to_dag(folded))
        return dag


def native_inverse(circuit: QuantumCircuit) -> QuantumCircuit:
    """The inverse, with the same two-qubit gates and angles wherever Paulis can invert them."""
    inverse = circuit.copy_empty_like()
    inverse.global_phase = -circuit.global_phase
    for step in reversed(circuit.data):
        if _is_pair(step) and (flip := _inverting_paulis(gate_matrix(step).tobytes())):
            _append_paulis(inverse, flip, list(step.qubits))
            inverse._append(step)
            _append_paulis(inverse, flip, list(step.qubits))
        else:
            inverse._append(step.replace(operation=step.operation.inverse()))
    return inverse


def twirled(circuit: QuantumCircuit, count: int, seed: int) -> list[QuantumCircuit]:
    """`count` copies with random Paulis around each two-qubit gate, which leave it unchanged.

    A Clifford gate has 16 such choices, and a rotation the 8 that commute.
    """
    steps = {step.name: step for step in circuit.data if _is_pair(step)}.values()
    gates = [step.operation for step in steps if step.matrix is not None and not step.params]
    for step in (step for step in steps if step.params and step.is_standard_gate()):
        # Qiskit twirls all gates of a name alike, by the matrix of one that has no parameters.
        at_generic_angles = step.operation.base_class(*range(1, len(step.params) + 1))
        gates.append(Gate(step.name, 2, []))
        gates[-1].to_matrix = at_generic_angles.to_matrix
    return list(pauli_twirl_2q_gates(circuit, gates, seed, count))


def _is_pair(step: CircuitInstruction) -> bool:
    return len(step.qubits) == 2 and not step.is_directive()


@lru_cache(maxsize=1024)
def _inverting_paulis(data: bytes) -> str | None:
    """The P for which P·G·P is the inverse of the gate G, if there is one."""
    gate = np.frombuffer(data, complex).reshape(4, 4)
    errors = {label: abs(p @ gate @ p - gate.conj().T).max() for label, p in _PAULIS.items()}
    return next((label for label, error in errors.items() if error < ROUNDING), None)


def _append_paulis(circuit: QuantumCircuit, label: str, qubits: list[int]) -> None:
    for letter, qubit in zip(label, qubits, strict=True):
        if letter != "i":
            getattr(circuit, letter)(qubit)
