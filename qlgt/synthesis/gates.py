"""Small reversible pieces: AND, increments, the Fourier transform, changes of code."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import CPhaseGate
from qiskit.quantum_info import Operator
from qiskit.synthesis import synth_qft_full

from qlgt.support.types import Array


def gate_matrix(step: CircuitInstruction) -> Array:
    """Qiskit has a standard gate's matrix at hand, and works out any other's."""
    matrix = step.matrix
    return np.asarray(Operator(step.operation).data if matrix is None else matrix, complex)


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    return int(circuit.num_nonlocal_gates())


def two_qubit_depth(circuit: QuantumCircuit) -> int:
    return int(circuit.depth(lambda step: len(step.qubits) == 2 and not step.is_directive()))


def append_and(circuit: QuantumCircuit, first: int, second: int, target: int) -> None:
    """Margolus's Toffoli in 3 CX. It is its own inverse, and exact if the target is |0⟩.

    Its only fault is a sign on first = 1, second = 0, target = 1.
    """
    for angle, control in ((1, second), (1, first), (-1, second)):
        circuit.ry(angle * np.pi / 4, target)
        circuit.cx(control, target)
    circuit.ry(-np.pi / 4, target)


def append_controlled_increment(
    circuit: QuantumCircuit, control: int, number: Sequence[int], clean: Sequence[int]
) -> None:
    """number += control, modulo 2^n, with exact phases. The least significant qubit comes first."""
    if len(number) == 1:
        circuit.cx(control, number[0])
    elif len(number) == 2:
        _append_peres(circuit, control, *number)
    elif len(number) > 2 and clean:
        append_and(circuit, control, number[0], clean[0])
        append_controlled_increment(circuit, clean[0], number[1:], clean[1:])
        append_and(circuit, control, number[0], clean[0])
        circuit.cx(control, number[0])
    elif len(number) > 2:
        transform = fourier_transform(len(number))
        circuit.compose(transform, number, inplace=True)
        for index, qubit in enumerate(number):
            circuit.compose(CPhaseGate(np.pi / 2**index).definition, [control, qubit], inplace=True)
        circuit.compose(transform.inverse(), number, inplace=True)


def append_increment(circuit: QuantumCircuit, number: Sequence[int], clean: Sequence[int]) -> None:
    append_controlled_increment(circuit, number[0], number[1:], clean)
    circuit.x(number[0])


def _append_peres(circuit: QuantumCircuit, control: int, low: int, high: int) -> None:
    """A Toffoli onto `high` and then CX(control, low), together in 5 CX."""
    circuit.h(high)
    circuit.t([control, low, high])
    for source, gate in ((control, circuit.tdg), (low, circuit.t), (control, circuit.tdg)):
        circuit.cx(source, high)
        gate(high)
    circuit.cx(low, high)
    circuit.h(high)
    circuit.cx(control, low)
    circuit.tdg(low)


def append_cz(circuit: QuantumCircuit, first: int, second: int) -> None:
    circuit.h(second)
    circuit.cx(first, second)
    circuit.h(second)


def append_controlled_hadamard(circuit: QuantumCircuit, control: int, target: int) -> None:
    circuit.ry(np.pi / 4, target)
    circuit.cx(control, target)
    circuit.ry(-np.pi / 4, target)


def append_signs(
    circuit: QuantumCircuit, signs: Sequence[int], flipping: Sequence[int], backwards: bool = False
) -> None:
    """One CZ for each sign. On both sides of a term that flips every qubit of `flipping`, they
    multiply it by Z on each qubit of `signs`. The flipping qubits take turns, to save depth.
    """
    pairs = [(sign, flipping[index % len(flipping)]) for index, sign in enumerate(signs)]
    for sign, carrier in reversed(pairs) if backwards else pairs:
        append_cz(circuit, sign, carrier)


def fourier_transform(width: int) -> QuantumCircuit:
    """|s⟩ → ⊗_k (|0⟩ + exp(iπs/2^k)|1⟩)/√2, with factor k on qubit k and no swaps."""
    return synth_qft_full(width, do_swaps=False).decompose("cp")


def binary_to_gray(width: int) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    for low in range(width - 1):
        circuit.cx(low + 1, low)
    return circuit


def append_one_hot_to_binary(circuit: QuantumCircuit, qubits: Sequence[int]) -> list[int]:
    """Rewrite a one-hot register in place, and return its binary digits. The rest end in |0⟩.

    The upper levels are folded onto the lower ones, and a flag records that they were.
    """
    if len(qubits) == 1:
        circuit.x(qubits[0])
        return []
    half = 2 ** ((len(qubits) - 1).bit_length() - 1)
    lower, (flag, *upper) = qubits[:half], qubits[half:]
    for source, target in zip(qubits[half:], lower, strict=False):
        circuit.cx(source, target)
    for source in upper:
        circuit.cx(source, flag)
    for source, folded in zip(upper, lower[1:], strict=False):
        append_and(circuit, flag, folded, source)
    return [*append_one_hot_to_binary(circuit, lower), flag]
