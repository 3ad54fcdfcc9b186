"""A general unitary by the quantum Shannon decomposition, checked against its matrix."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Operator, random_statevector
from qiskit.synthesis import qs_decomposition

from qlgt.support.errors import ConvergenceError
from qlgt.support.types import Array

_TOLERANCE = 1e-11


def unitary_circuit(matrix: Array) -> QuantumCircuit:
    """Qiskit rounds blocks that are nearly special, as they are near the identity.

    If it does, the circuit starts with layers of random gates, which leave a generic matrix.
    """
    width, rng = len(matrix).bit_length() - 1, np.random.default_rng(0)
    probe = random_statevector(len(matrix), seed=0)
    for layers in range(4 * width):
        start = efficient_su2(width, reps=layers, skip_final_rotation_layer=True)
        start = start.assign_parameters(rng.uniform(0, 2 * np.pi, start.num_parameters))
        circuit = start.compose(qs_decomposition(matrix @ Operator(start).adjoint().data))
        circuit = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
        error = np.linalg.norm(probe.evolve(circuit).data - matrix @ probe.data)
        if error < _TOLERANCE + matrix.size * np.finfo(float).eps:  # each gate adds its rounding
            return circuit
    raise ConvergenceError(f"a unitary was synthesised only to {error:.1e}; use `encoding` gray")
