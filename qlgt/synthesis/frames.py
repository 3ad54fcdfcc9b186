"""Frames: the ways in which a register's levels can be laid on its qubits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qlgt.hamiltonian.terms import is_diagonal
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES, Code
from qlgt.support.types import Array
from qlgt.synthesis.gates import append_controlled_hadamard, binary_to_gray
from qlgt.synthesis.parity import Polynomial, fit
from qlgt.synthesis.small_unitary import isometry_circuit


@dataclass(frozen=True, eq=False)
class Frame:
    """Column k of `isometry` is the qubits' state for level k.

    A frame of a code has `words`. Any other is reached from the frame `home` by `entry`.
    """

    isometry: Array
    words: tuple[int, ...] = ()
    from_binary: QuantumCircuit | None = None
    home: "Frame | None" = None
    entry: QuantumCircuit | None = None

    @cached_property
    def to_binary(self) -> QuantumCircuit:
        """The change to the binary code, which for a user's code is a general one."""
        if self.from_binary is None:
            return isometry_circuit(self.isometry, binary_frame(len(self.words)).isometry)
        return self.from_binary.inverse()

    @cached_property
    def shows_parity(self) -> bool:
        """Whether the lowest qubit is the level's parity."""
        words, levels = np.nonzero(self.isometry)
        return not np.any((words ^ levels) & 1)

    @cached_property
    def used(self) -> Array:
        """Whether each bit string is a level's, once the frame's basis is measured."""
        return np.asarray(np.linalg.norm(self.isometry, axis=1) > 0.5)

    def table(self, matrix: Array) -> Array:
        """The values of a matrix that is diagonal in this frame; NaN on unused strings."""
        values = np.einsum("wi,ij,wj->w", self.isometry, matrix, self.isometry.conj())
        return np.where(self.used, values, np.nan)

    def polynomial(self, matrix: Array, qubits: Sequence[int]) -> Polynomial:
        return fit(self.table(matrix).real, qubits)


@lru_cache(maxsize=64)
def code_frame(code: Code, levels: int) -> Frame:
    width, words = code.width(levels), tuple(code.words(levels))
    linear = {"binary": QuantumCircuit(width), "gray": binary_to_gray(width)}
    return Frame(np.eye(2**width)[:, words], words, linear.get(code.name))


def binary_frame(levels: int) -> Frame:
    return code_frame(CODES["binary"], levels)


def home_frames(encoded: ByRegister) -> list[Frame]:
    """The frame of each register's own code."""
    pairs = zip(encoded.codes, encoded.hamiltonian.registers, strict=True)
    return [code_frame(code, register.levels) for code, register in pairs]


@lru_cache(maxsize=8)
def mirror_frame(home: Frame) -> Frame:
    """Levels 0, 1, 2 as |0⟩|0⟩, |1⟩|+⟩, |0⟩|1⟩, low qubit first.

    The low qubit is the level's parity, as in binary: a sign (−1)^level needs no change of frame.
    X on the high qubit is the reflection x → 2 − x.
    """
    entry = home.to_binary.copy()
    append_controlled_hadamard(entry, 0, 1)
    middle = np.sqrt(0.5)
    isometry = np.array([[1, 0, 0], [0, middle, 0], [0, 0, 1], [0, middle, 0]])
    return Frame(isometry, home=home, entry=entry)


def eigenframe(matrix: Array, home: Frame) -> Frame:
    """A frame in which the Hermitian matrix is diagonal."""
    if is_diagonal(matrix):
        return home
    return _eigenframe(np.asarray(matrix, complex).tobytes(), home)


@lru_cache(maxsize=64)
def _eigenframe(data: bytes, home: Frame) -> Frame:
    size, levels = home.isometry.shape
    values, vectors = np.linalg.eigh(np.frombuffer(data, complex).reshape(levels, levels))
    words = np.arange(levels)
    if _is_symmetric(values):
        # Sign and magnitude: the matrix is then Z on the top qubit times a function of the rest.
        words = abs(2 * words - (levels - 1)) // 2 + (size // 2) * (words < levels // 2)
    wanted = np.eye(size)[:, words]
    entry = isometry_circuit(home.isometry @ vectors, wanted, free_phases=True)
    return Frame(Operator(entry).data @ home.isometry, home=home, entry=entry)


def _is_symmetric(ascending: Array) -> bool:
    return bool(abs(ascending + ascending[::-1]).max() <= 1e-13 * abs(ascending).max())


def diagonal_form(matrix: Array, home: Frame, qubits: Sequence[int]) -> tuple[Frame, Polynomial]:
    """A frame and a polynomial for a Hermitian matrix, chosen to make its products cheap."""
    levels = len(matrix)
    steps = np.diff(matrix.diagonal().real)
    if is_diagonal(matrix) and np.ptp(steps) == 0:
        # In the Gray code each binary digit is the parity of the bits above it, so every term of
        # an evenly spaced matrix holds the top qubit, and the terms form a path.
        masks = np.cumsum([1 << qubit for qubit in reversed(qubits)], dtype=object)[::-1]
        polynomial = {int(mask): -steps[0] * 2**digit / 2 for digit, mask in enumerate(masks)}
        centre = matrix[0, 0].real + steps[0] * (2 ** len(qubits) - 1) / 2
        return code_frame(CODES["gray"], levels), polynomial | {0: centre}
    frame = eigenframe(matrix, home)
    table = frame.table(matrix).real
    if frame is home or not _is_symmetric(np.sort(table[~np.isnan(table)])):
        return frame, fit(table, qubits)
    magnitudes = fit(table[: len(table) // 2], qubits[:-1])
    return frame, {mask | 1 << qubits[-1]: weight for mask, weight in magnitudes.items()}
