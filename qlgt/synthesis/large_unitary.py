"""A general unitary by the quantum Shannon decomposition, checked against its matrix."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector, random_statevector
from qiskit.synthesis import OneQubitEulerDecomposer, qs_decomposition
from scipy.linalg import cossin, schur

from qlgt.support.errors import ConvergenceError
from qlgt.support.types import Array
from qlgt.synthesis.parity import append_walk, fit

_TOLERANCE = 1e-11


def unitary_circuit(matrix: Array) -> QuantumCircuit:
    """Qiskit's decomposition is shorter, but rounds near-special blocks; the plain one doesn't."""
    if len(matrix) == 2:
        return _plain_decomposition(matrix)
    probe = random_statevector(len(matrix), seed=0)
    for decompose in (_library_decomposition, _plain_decomposition):
        circuit = decompose(matrix)
        error = np.linalg.norm(Statevector(probe).evolve(circuit).data - matrix @ probe.data)
        if error < _TOLERANCE:
            return circuit
    raise ConvergenceError(f"a unitary was synthesised only to {error:.1e}; use `encoding` gray")


def _library_decomposition(matrix: Array) -> QuantumCircuit:
    return transpile(qs_decomposition(matrix), basis_gates=["u", "cx"], optimization_level=0)


def _plain_decomposition(matrix: Array) -> QuantumCircuit:
    circuit = QuantumCircuit(len(matrix).bit_length() - 1)
    _append_shannon(circuit, matrix)
    return circuit


def _append_shannon(circuit: QuantumCircuit, matrix: Array) -> None:
    half = len(matrix) // 2
    if half == 1:
        *angles, phase = OneQubitEulerDecomposer("U").angles_and_phase(matrix)
        circuit.u(*angles, 0)
        circuit.global_phase += phase
        return
    top = half.bit_length() - 1
    after, angles, before = cossin(matrix, half, half, separate=True)
    _append_multiplexed(circuit, top, *before)
    circuit.sx(top)
    append_walk(circuit, top, fit(angles, range(top)), 1.0)
    circuit.sxdg(top)
    _append_multiplexed(circuit, top, *after)


def _append_multiplexed(circuit: QuantumCircuit, top: int, if_zero: Array, if_one: Array) -> None:
    """if_zero ⊕ if_one = V·(D ⊕ D†)·W, with V·D²·V† = if_zero·if_one†."""
    squares, axes = schur(if_zero @ if_one.conj().T, output="complex")
    angles = np.angle(squares.diagonal()) / 2
    _append_shannon(circuit, np.exp(1j * angles)[:, None] * (axes.conj().T @ if_one))
    append_walk(circuit, top, fit(-angles, range(top)), 1.0)
    _append_shannon(circuit, axes)
