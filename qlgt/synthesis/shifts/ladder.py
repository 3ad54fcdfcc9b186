"""A product of shifts, plus its adjoint, reduced to X on a single qubit.

T = ⊗ shifts moves one register, the pivot, down by one. Its matrix elements fall into two halves
of disjoint pairs, by the parity of the pivot's lower level. Shifting the other registers under the
control of that parity makes the two states of a pair differ in the pivot's lowest qubit alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qlgt.support.types import Array
from qlgt.synthesis.gates import append_controlled_increment, append_increment
from qlgt.synthesis.parity import bits


class Shift(NamedTuple):
    """A register's binary digits, and a real matrix that takes level x + `step` to level x."""

    qubits: Sequence[int]
    matrix: Array
    step: int


@dataclass(frozen=True)
class Ladder:
    """`pivot` has step +1. Circuits are `width` qubits wide, and may borrow the `clean` ones."""

    pivot: Shift
    others: Sequence[Shift]
    width: int
    clean: Sequence[int] = ()

    @property
    def halves(self) -> int:
        return 2 if len(self.pivot.matrix) > 2 else 1

    @property
    def qubit(self) -> int:
        """The qubit that is 1 in the state that T acts on, and 0 in its image."""
        return self.pivot.qubits[0]

    def enter(self, half: int) -> QuantumCircuit:
        """The shifts that align this half's pairs. It is built backwards, from increments."""
        undo = QuantumCircuit(self.width)
        for other in self.others:
            for digit in bits(abs(other.step)):
                self._add(undo, other, digit, when=other.step > 0)
        if half:
            append_increment(undo, self.pivot.qubits, self.clean)
        return undo.inverse()

    def cross(self) -> QuantumCircuit:
        """From half 0 to half 1. For unit steps, x − c becomes x − (1 − c) = (x − c) + 2c − 1."""
        if any(abs(other.step) != 1 for other in self.others):
            return self.enter(0).inverse().compose(self.enter(1))
        doubled, undo = QuantumCircuit(self.width), QuantumCircuit(self.width)
        for other in self.others:
            self._add(doubled, other, 1, when=other.step > 0)
        for shift in (self.pivot, *self.others):
            append_increment(undo, shift.qubits, self.clean)
        return doubled.compose(undo.inverse())

    def tables(self, half: int) -> list[tuple[Sequence[int], Array]]:
        """Qubits and values whose product is the pair's matrix element, after `enter(half)`.

        NaN marks strings that no code word reaches; the matrix element there is zero.
        """
        pivot = self.pivot
        size, levels = 2 ** len(pivot.qubits), len(pivot.matrix)
        elements = np.r_[pivot.matrix.diagonal(1), np.zeros(size - levels + 2)]
        table = np.full(size // 2, np.nan)
        reached = (np.arange(levels) - half) % size // 2
        table[reached] = elements[2 * reached + half]
        tables = [(pivot.qubits[1:], table)]
        for other in self.others:
            size, levels = 2 ** len(other.qubits), len(other.matrix)
            table = np.full(size, np.nan)
            table[np.arange(-abs(other.step), levels) % size] = 0
            table[: levels - abs(other.step)] = other.matrix.diagonal(other.step)
            tables.append((other.qubits, table))
        return tables

    def _add(self, circuit: QuantumCircuit, shift: Shift, digit: int, when: bool) -> None:
        """Add 2^digit to the register if the pivot's qubit equals `when`."""
        if not when:
            circuit.x(self.qubit)
        append_controlled_increment(circuit, self.qubit, shift.qubits[digit:], self.clean)
        if not when:
            circuit.x(self.qubit)


def make_ladder(
    shifts: Sequence[Shift], width: int, clean: Sequence[int] = ()
) -> tuple[Ladder, bool]:
    """The ladder of a product, and whether it is that of the product's adjoint.

    The pivot is the unit shift with the fewest levels: a fermion site needs only one half.
    """
    index = min(
        (i for i, shift in enumerate(shifts) if abs(shift.step) == 1),
        key=lambda i: (len(shifts[i].matrix), -i),
    )
    flipped = shifts[index].step < 0
    oriented = [Shift(s.qubits, s.matrix.T, -s.step) if flipped else s for s in shifts]
    pivot = oriented.pop(index)
    return Ladder(pivot, oriented, width, clean), flipped
