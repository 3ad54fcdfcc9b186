"""Two-qubit gates turned, inverted and twirled by Paulis, so that they stay a device's own."""

import itertools
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, pauli_twirl_2q_gates
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.quantum_info import Pauli
from qiskit.transpiler import TransformationPass

from qlgt.synthesis.gates import gate_matrix

# The P of each exp(−iθP/2). Here a label's first letter is on the gate's first qubit.
ROTATIONS = {"rzz": "zz", "rxx": "xx", "ryy": "yy", "rzx": "zx"}
_TWIRLED_BY_QISKIT = ("cx", "cz", "ecr", "iswap")
_PAULIS = {
    first + second: Pauli((second + first).upper()).to_matrix()
    for first, second in itertools.product("ixyz", repeat=2)
}

Sandwich = tuple[str, str, float]  # the Paulis before and after a gate, and a global phase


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
    if not _has_other_pairs(circuit, ("cx", "cz", "ecr")):
        return circuit.inverse()
    inverse = circuit.copy_empty_like()
    inverse.global_phase = -circuit.global_phase
    for step in reversed(circuit.data):
        if _is_pair(step) and (ways := _sandwiches(gate_matrix(step).tobytes(), inverted=True)):
            _append_sandwich(inverse, step, ways[0])
        else:
            inverse.append(step.operation.inverse(), step.qubits, step.clbits)
    return inverse


def twirled(circuit: QuantumCircuit, count: int, seed: int) -> list[QuantumCircuit]:
    """`count` copies with random Paulis around each two-qubit gate, which leave it unchanged.

    A Clifford gate has 16 such choices, and a rotation by any other angle the 8 that commute.
    """
    copies = list(pauli_twirl_2q_gates(circuit, seed=seed, num_twirls=count))
    if not _has_other_pairs(circuit, _TWIRLED_BY_QISKIT):
        return copies
    rng = np.random.default_rng(seed)
    return [_with_others_twirled(copy, rng) for copy in copies]


def _with_others_twirled(circuit: QuantumCircuit, rng: np.random.Generator) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for step in circuit.data:
        if _is_pair(step) and step.name not in _TWIRLED_BY_QISKIT:
            ways = _sandwiches(gate_matrix(step).tobytes(), inverted=False)
            _append_sandwich(result, step, ways[rng.integers(len(ways))])
        else:
            result.append(step, copy=False)
    return result


def _is_pair(step: CircuitInstruction) -> bool:
    return len(step.qubits) == 2 and not step.is_directive()


def _has_other_pairs(circuit: QuantumCircuit, names: tuple[str, ...]) -> bool:
    counts = circuit.count_ops()
    return bool(circuit.num_nonlocal_gates() > sum(counts.get(name, 0) for name in names))


@lru_cache(maxsize=1024)
def _sandwiches(data: bytes, *, inverted: bool) -> list[Sandwich]:
    """Every way to write the gate G, or its inverse, as exp(i·phase)·after·G·before."""
    gate = np.frombuffer(data, complex).reshape(4, 4)
    wanted, ways = gate.conj().T if inverted else gate, []
    for before, pauli in _PAULIS.items():
        needed = wanted @ pauli @ gate.conj().T
        overlaps = {label: np.vdot(other, needed) / 4 for label, other in _PAULIS.items()}
        after = max(overlaps, key=lambda label: abs(overlaps[label]))
        if abs(needed - overlaps[after] * _PAULIS[after]).max() < 1e-13:
            ways.append((before, after, float(np.angle(overlaps[after]))))
    return ways


def _append_sandwich(circuit: QuantumCircuit, step: CircuitInstruction, way: Sandwich) -> None:
    before, after, phase = way
    _append_paulis(circuit, before, list(step.qubits))
    circuit.append(step, copy=False)
    _append_paulis(circuit, after, list(step.qubits))
    circuit.global_phase += phase


def _append_paulis(circuit: QuantumCircuit, label: str, qubits: list[int]) -> None:
    for letter, qubit in zip(label, qubits, strict=True):
        if letter != "i":
            getattr(circuit, letter)(qubit)
