"""Local clean-ups that keep the circuit's matrix to rounding error.

Qiskit's own passes at optimisation levels 2 and 3 drop small rotations, which can erase whole
Trotter steps. Here a rewritten block is checked against the one it replaces.
"""

from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import PassManager, TransformationPass
from qiskit.transpiler.passes import InverseCancellation, Optimize1qGatesDecomposition

from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.small_unitary import CX_DECOMPOSER, EXACT


class ShortenPairs(TransformationPass):
    """Rewrite each run of gates on two qubits, where fewer CX gates give the same matrix."""

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for run in dag.collect_2q_runs():
            cost = sum(3 if node.name == "swap" else node.num_qubits - 1 for node in run)
            if cost < 2 or any(not n.is_standard_gate() and n.matrix is None for n in run):
                continue
            wires = {q: i for i, q in enumerate(next(n for n in run if n.num_qubits == 2).qargs)}
            matrix = np.eye(4, dtype=complex)
            for node in run:
                matrix = _on_pair(node.matrix, [wires[qubit] for qubit in node.qargs]) @ matrix
            shorter = _exact_decomposition(matrix.tobytes())
            if shorter is not None and two_qubit_gates(shorter) < cost:
                merged = dag.replace_block_with_op(run, CXGate(), wires, cycle_check=False)
                dag.substitute_node_with_dag(merged, circuit_to_dag(shorter))
        return dag


def _on_pair(matrix: np.ndarray, wires: list[int]) -> np.ndarray:
    if len(wires) == 2:
        return matrix if wires[0] == 0 else matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
    return np.kron(matrix, np.eye(2)) if wires[0] else np.kron(np.eye(2), matrix)


@lru_cache(maxsize=4096)
def _exact_decomposition(data: bytes) -> QuantumCircuit | None:
    matrix = np.frombuffer(data, complex).reshape(4, 4)
    circuit = CX_DECOMPOSER(matrix, approximate=False)
    return circuit if abs(Operator(circuit).data - matrix).max() < EXACT else None


def tidy(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same unitary in `u` and `cx` gates, with neighbouring gates merged."""
    merge = [InverseCancellation(), Optimize1qGatesDecomposition(basis=["u"])]
    return PassManager([*merge, *merge, ShortenPairs(), *merge]).run(circuit)


def without_idle_ancillas(circuit: QuantumCircuit, data_qubits: int) -> QuantumCircuit:
    dag = circuit_to_dag(circuit, copy_operations=False)
    dag.remove_qubits(*(set(dag.idle_wires()) & set(circuit.qubits[data_qubits:])))
    return QuantumCircuit(dag.num_qubits()).compose(dag_to_circuit(dag, copy_operations=False))
