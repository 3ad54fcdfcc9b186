"""A circuit's state vector."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Statevector

from qlgt.support.limits import require_memory
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.synthesis.gates import gate_matrix
from qlgt.synthesis.unrolling import unrolled

_AER_FROM = 1 << 22  # amplitudes times gates, which take as long as it does to start Aer
_SPARSE_SHARE = 64  # amplitudes that Aer updates in the time of one in the sparse kernel


def require_vector(qubits: int) -> None:
    require_memory(64 << qubits, f"a state vector on {qubits} qubits")


def final_state(circuit: QuantumCircuit, initial: Array | None = None) -> Array:
    """The state after the circuit, with its global phase. Qubits beyond `initial` start in |0⟩."""
    circuit, size = unrolled(circuit), 2**circuit.num_qubits
    require_vector(circuit.num_qubits)
    state = np.zeros(size, complex)
    state[: 1 if initial is None else len(initial)] = 1 if initial is None else initial
    if size * len(circuit) < _AER_FROM:
        return np.asarray(Statevector(state).evolve(circuit).data)
    if initial is None and (few := sparse_state(circuit)):
        state[0] = 0
        state[few[0]] = few[1]
        return state
    from qiskit_aer import AerSimulator

    wrapped = QuantumCircuit(circuit.num_qubits)
    wrapped.set_statevector(state / np.linalg.norm(state))
    wrapped.compose(circuit, inplace=True)
    wrapped.global_phase = 0  # Aer loses it when a state is set
    wrapped.save_statevector()
    result = AerSimulator(method="statevector").run(wrapped, shots=1).result()
    scale = np.linalg.norm(state) * np.exp(1j * float(circuit.global_phase))
    return np.asarray(scale * np.asarray(result.get_statevector()))


def sparse_state(circuit: QuantumCircuit) -> tuple[Array, Array] | None:
    """The state's bit strings and amplitudes; None unless they stay few, as under Gauss's law."""
    words, amplitudes = np.zeros(1, np.int64), np.exp([1j * float(circuit.global_phase)])
    work = 0
    for done, step in enumerate(circuit.data, 1):
        few = _SPARSE_SHARE * work <= done << circuit.num_qubits
        if not (few and isinstance(step.operation, Gate) and 0 < len(step.qubits) <= 2):
            return None
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        own = sum((words >> qubit & 1) << place for place, qubit in enumerate(qubits))
        rows = np.arange(2 ** len(qubits))
        patterns = sum((rows >> place & 1) << qubit for place, qubit in enumerate(qubits))
        matrix, rest = gate_matrix(step), words & ~np.max(patterns)
        if np.count_nonzero(matrix) == len(matrix):  # it only moves bit strings
            moved = abs(matrix).argmax(axis=0)[own]
            words, amplitudes = rest | np.take(patterns, moved), amplitudes * matrix[moved, own]
            continue
        work += len(words)
        rest, groups = np.unique(rest, return_inverse=True)
        table = np.zeros((len(matrix), len(rest)), complex)
        table[own, groups] = amplitudes
        kept = abs(table := matrix @ table) > ROUNDING
        words, amplitudes = np.bitwise_or.outer(patterns, rest)[kept], table[kept]
    return words, amplitudes
