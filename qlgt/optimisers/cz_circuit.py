"""A circuit of CZ gates with a free rotation after each end of each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qlgt.support.types import Array

_Y = np.array([[0.0, -1.0], [1.0, 0.0]])
_Z = np.diag([-1j, 1j])


@dataclass(frozen=True, eq=False)
class CZCircuit:
    """`angles` has a row for each slot: one on every qubit, then two for each pair.

    A row of one angle is RY. A row of three is RZ·RY·RZ, for Hamiltonians that aren't real.
    Between its gates such a circuit may be seen through RZ(`phases`) on each qubit, in `steps` and
    in `with_reflection`. That leaves its state as it is, and makes real vectors stand for others.
    """

    width: int
    pairs: tuple[tuple[int, int], ...]
    angles: Array
    phases: Array | None = None

    @cached_property
    def qubits(self) -> Array:
        """The qubit of each slot."""
        return np.array([*range(self.width), *(q for pair in self.pairs for q in pair)], np.int64)

    @property
    def turns(self) -> int:
        return int(self.angles.shape[1])

    @cached_property
    def steps(self) -> tuple[int, Array, Array]:
        """The real circuit that the kernel runs: its width, and each RY's qubit and angle.

        A complex state takes one more qubit, as in an `Objective`. RZ on a qubit is then RY on that
        one, between two CZ gates that join them, so a slot is four steps.
        """
        if self.turns == 1:
            return self.width, self.qubits, self.angles.ravel()
        width, gates = self.width + 1, len(self.pairs)
        slots = np.tile(np.c_[self.qubits, 0 * self.qubits + self.width], 4)
        first, later = slots[: self.width], slots[self.width :].reshape(gates, 16)
        later = np.c_[np.array(self.pairs, int).reshape(gates, 2), later]
        last = first[:, : 0 if self.phases is None else 4]
        qubits = np.r_[np.arange(width), first.ravel(), later.ravel(), last.ravel()]
        angles = np.zeros(len(qubits))
        angles[self.slots] = self.angles.ravel()
        if self.phases is not None:
            angles[self.slots[2::3]] += self.phases[self.qubits]
            angles[self.slots[3 * self.width :: 3]] -= self.phases[self.qubits[self.width :]]
            angles[1 - last.size :: 4] = -self.phases
        return width, qubits, angles

    @cached_property
    def slots(self) -> Array:
        """Where each angle stands among those of the `steps`."""
        slots = np.arange(len(self.angles))
        if self.turns == 1:
            return slots
        gates = np.maximum((slots - self.width) // 2 + 1, 0)
        return ((self.width + 1 + 8 * slots + 2 * gates)[:, None] + [1, 2, 5]).ravel()

    @property
    def cuts(self) -> Array:
        """The `steps` up to each number of CZ gates, with their slots."""
        gates = np.arange(len(self.pairs) + 1)
        return gates if self.turns == 1 else 4 * self.width + 9 * gates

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

    def with_reflection(self, cut: int, pair: tuple[int, int], vectors: Array) -> "CZCircuit":
        """The circuit with 1 − 2|uv⟩⟨uv| inserted after `cut` CZ gates, for `vectors` u and v."""
        angles, start, new = self.angles.copy(), self.width + 2 * cut, []
        for qubit, (top, bottom) in zip(pair, vectors, strict=True):
            if self.phases is not None:
                top = top * np.exp(1j * self.phases[qubit])
            onto = np.array([[np.conj(bottom), top], [-np.conj(top), bottom]])  # |1⟩ → u
            before = self._slot_before(start, qubit)
            angles[before] = self._angles(onto.conj().T @ self._matrix(angles[before]))
            new.append(self._angles(onto))
        pairs = (*self.pairs[:cut], pair, *self.pairs[cut:])
        return CZCircuit(self.width, pairs, np.insert(angles, start, new, axis=0), self.phases)

    def without(self, index: int, flips: tuple[bool, bool]) -> "CZCircuit":
        """The circuit with CZ number `index` replaced by Z on the qubits that `flips` marks."""
        angles, start = self.angles.copy(), self.width + 2 * index
        for offset, (qubit, flip) in enumerate(zip(self.pairs[index], flips, strict=True)):
            if flip:  # Z commutes back to the start, reversing each RY on its way
                angles[:start, self.turns // 2][self.qubits[:start] == qubit] *= -1
            before = self._slot_before(start, qubit)
            angles[before] = self._angles(
                self._matrix(angles[start + offset]) @ self._matrix(angles[before])
            )
        pairs = self.pairs[:index] + self.pairs[index + 1 :]
        return CZCircuit(self.width, pairs, np.delete(angles, [start, start + 1], axis=0))

    def to_json(self) -> dict[str, Any]:
        return {
            "width": self.width,
            "pairs": [list(p) for p in self.pairs],
            "angles": self.angles.tolist(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any] | None) -> "CZCircuit | None":
        """None if there are no data, or they are another kind of ansatz's."""
        if not data or "width" not in data:
            return None
        return cls(
            data["width"], tuple((a, b) for a, b in data["pairs"]), np.array(data["angles"], float)
        )

    @classmethod
    def from_checkpoint(cls, width: int, pairs: Any, parameters: Array) -> "CZCircuit":
        if not all(a != b and {a, b} <= set(range(width)) for a, b in pairs):
            raise ValueError(f"its circuit is not one on {width} qubits")
        angles = np.reshape(parameters, (width + 2 * len(pairs), -1))
        return cls(width, tuple((a, b) for a, b in pairs), angles)

    def slot(self, index: int) -> Array:
        """That slot's matrix."""
        turn = 0 if self.phases is None else (0, 0, self.phases[self.qubits[index]])
        return self._matrix(self.angles[index] + turn)

    def _slot_before(self, slot: int, qubit: int) -> int:
        return int(np.flatnonzero(self.qubits[:slot] == qubit)[-1])

    def _matrix(self, row: Array) -> Array:
        matrix = np.eye(2)
        for angle, generator in zip(row, [_Y] if self.turns == 1 else [_Z, _Y, _Z], strict=True):
            matrix = (np.cos(angle / 2) * np.eye(2) + np.sin(angle / 2) * generator) @ matrix
        return matrix

    def _angles(self, matrix: Array) -> Array:
        lower, corner = matrix[1]
        if self.turns == 1:
            return np.array([2 * np.arctan2(lower.real, corner.real)])
        mean, spread = np.angle(corner), np.angle(lower)
        return np.array([mean - spread, 2 * np.arctan2(abs(lower), abs(corner)), mean + spread])
