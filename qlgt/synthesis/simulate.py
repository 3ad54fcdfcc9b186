"""A circuit's state vector."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qlgt.support.limits import require_memory
from qlgt.support.types import Array

_AER_FROM = 1 << 22  # amplitudes times gates


def final_state(circuit: QuantumCircuit, initial: Array | None = None) -> Array:
    """The state after the circuit, with its global phase. Qubits beyond `initial` start in |0⟩."""
    size = 2**circuit.num_qubits
    require_memory(64 * size, f"a state vector on {circuit.num_qubits} qubits")
    state = np.zeros(size, complex)
    state[: 1 if initial is None else len(initial)] = 1 if initial is None else initial
    if size * len(circuit) < _AER_FROM:
        return np.asarray(Statevector(state).evolve(circuit).data)
    from qiskit_aer import AerSimulator

    wrapped = QuantumCircuit(circuit.num_qubits)
    wrapped.set_statevector(state / np.linalg.norm(state))
    wrapped.compose(circuit, inplace=True)
    wrapped.global_phase = 0  # Aer loses it when a state is set
    wrapped.save_statevector()
    result = AerSimulator(method="statevector").run(wrapped, shots=1).result()
    scale = np.linalg.norm(state) * np.exp(1j * float(circuit.global_phase))
    return np.asarray(scale * np.asarray(result.get_statevector()))
