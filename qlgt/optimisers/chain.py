"""A chain of CZ gates with a free rotation after each end, and the edits that grow and prune it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qlgt.support.types import Array

_Y = np.array([[0.0, -1.0], [1.0, 0.0]])
_Z = np.diag([-1j, 1j])
_REAL_TURNS, _COMPLEX_TURNS = np.array([_Y]), np.array([_Z, _Y, _Z])


@dataclass(frozen=True, eq=False)
class Chain:
    """`angles` has a row for each slot: one on every qubit, then two for each pair.

    A row of one angle is RY. A row of three is RZ·RY·RZ, for Hamiltonians that aren't real.
    """

    width: int
    pairs: tuple[tuple[int, int], ...]
    angles: Array

    @cached_property
    def qubits(self) -> Array:
        """The qubit of each slot."""
        return np.array([*range(self.width), *(q for pair in self.pairs for q in pair)], np.int64)

    @property
    def turns(self) -> int:
        return int(self.angles.shape[1])

    @property
    def generators(self) -> Array:
        return _REAL_TURNS if self.turns == 1 else _COMPLEX_TURNS

    def state(self) -> Array:
        from qlgt.simulate.kernels.cz_energy import chain_state

        return chain_state(self.width, self.qubits, self.angles, self.generators)

    def circuit(self, *, free: bool = False) -> QuantumCircuit:
        """The Qiskit circuit; with `free`, a parameter stands for each angle, row by row."""
        angles = self.angles
        if free:
            angles = np.array(list(ParameterVector("t", angles.size)), object).reshape(angles.shape)
        circuit = QuantumCircuit(self.width)
        gates = [circuit.ry] if self.turns == 1 else [circuit.rz, circuit.ry, circuit.rz]
        for slot, (qubit, row) in enumerate(zip(self.qubits.tolist(), angles, strict=True)):
            step, second = divmod(slot - self.width, 2)
            if step >= 0 and not second:
                circuit.cz(*self.pairs[step])
            for gate, angle in zip(gates, row, strict=True):
                gate(angle, qubit)
        return circuit

    def with_reflection(self, cut: int, pair: tuple[int, int], vectors: Array) -> "Chain":
        """The chain with 1 − 2|uv⟩⟨uv| inserted after `cut` CZ gates, for `vectors` u and v."""
        angles, start, new = self.angles.copy(), self.width + 2 * cut, []
        for qubit, (top, bottom) in zip(pair, vectors, strict=True):
            onto = np.array([[np.conj(bottom), top], [-np.conj(top), bottom]])  # |1⟩ → u
            before = self.slot_before(start, qubit)
            angles[before] = self._angles(onto.conj().T @ self._matrix(angles[before]))
            new.append(self._angles(onto))
        pairs = (*self.pairs[:cut], pair, *self.pairs[cut:])
        return Chain(self.width, pairs, np.insert(angles, start, new, axis=0))

    def without(self, index: int, flips: tuple[bool, bool]) -> "Chain":
        """The chain with CZ number `index` replaced by Z on the qubits that `flips` marks."""
        angles, start = self.angles.copy(), self.width + 2 * index
        for offset, (qubit, flip) in enumerate(zip(self.pairs[index], flips, strict=True)):
            if flip:  # Z commutes back to the start, reversing each RY on its way
                angles[:start, self.turns // 2][self.qubits[:start] == qubit] *= -1
            before = self.slot_before(start, qubit)
            angles[before] = self._angles(
                self._matrix(angles[start + offset]) @ self._matrix(angles[before])
            )
        pairs = self.pairs[:index] + self.pairs[index + 1 :]
        return Chain(self.width, pairs, np.delete(angles, [start, start + 1], axis=0))

    def to_json(self) -> dict[str, Any]:
        return {
            "width": self.width,
            "pairs": [list(p) for p in self.pairs],
            "angles": self.angles.tolist(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any] | None) -> "Chain | None":
        """None if there are no data, or they are another kind of ansatz's."""
        if not data or "width" not in data:
            return None
        return cls(
            data["width"], tuple((a, b) for a, b in data["pairs"]), np.array(data["angles"], float)
        )

    @classmethod
    def from_checkpoint(cls, width: int, pairs: Any, parameters: Array) -> "Chain":
        if not all(a != b and {a, b} <= set(range(width)) for a, b in pairs):
            raise ValueError(f"its circuit is not one on {width} qubits")
        angles = np.reshape(parameters, (width + 2 * len(pairs), -1))
        return cls(width, tuple((a, b) for a, b in pairs), angles)

    def slot_before(self, slot: int, qubit: int) -> int:
        return int(np.flatnonzero(self.qubits[:slot] == qubit)[-1])

    def _matrix(self, row: Array) -> Array:
        matrix = np.eye(2)
        for angle, generator in zip(row, self.generators, strict=True):
            matrix = (np.cos(angle / 2) * np.eye(2) + np.sin(angle / 2) * generator) @ matrix
        return matrix

    def _angles(self, matrix: Array) -> Array:
        lower, corner = matrix[1]
        if self.turns == 1:
            return np.array([2 * np.arctan2(lower.real, corner.real)])
        mean, spread = np.angle(corner), np.angle(lower)
        return np.array([mean - spread, 2 * np.arctan2(abs(lower), abs(corner)), mean + spread])
