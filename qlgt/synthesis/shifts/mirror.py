"""The ladder for registers of two and three levels, with reflections in place of shifts.

The reflection x → 2 − x takes the levels {2, 1} that a lowering acts on to its images {0, 1}, and
in the `mirror_frame` it is X on the high qubit. After that reflection, controlled by the pivot, a
controlled Hadamard leaves the high qubit 0 just where the term acts. The two states of a pair then
differ only in their parities. That is 3 CX per register, where a controlled shift takes 5.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from qlgt.support.types import Array
from qlgt.synthesis.builder import Builder, Layout, Schedule
from qlgt.synthesis.frames import Frame, binary_frame, mirror_frame
from qlgt.synthesis.gates import append_controlled_hadamard, append_cz, append_signs
from qlgt.synthesis.parity import Angle, Polynomial, fit
from qlgt.synthesis.shifts.ladder import Ladder, Shift
from qlgt.synthesis.shifts.rotations import (
    MOST_FLAGS,
    Condition,
    Rotation,
    append_open_rotation,
    cheapest_rotation,
)


def can_mirror(shifts: Sequence[Shift]) -> bool:
    """Unit shifts without gaps, where the largest register has three levels."""
    return (
        len(shifts) > 1
        and max(len(shift.matrix) for shift in shifts) == 3
        and all(abs(s.step) == 1 and _elements(s).all() for s in shifts)
    )


@dataclass(frozen=True)
class MirrorLadder:
    """T + T† for T = coefficient · ⊗shifts · Z_signs, one piece for each half of the ladder.

    Every register has a flag, its last qubit, that is 0 where the piece acts. `rotations` has one
    for each half, or none if there are few flags and all matrix elements have the same size.
    """

    frames: Mapping[int, Frame]
    ladder: Ladder
    coefficient: complex
    signs: Sequence[int]
    flags: Sequence[int]
    rotations: Sequence[Rotation]

    @property
    def parts(self) -> int:
        return self.ladder.halves

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        builder.enter(self.frames)
        circuit, current, unclosed = builder.circuit, schedule[0][0], False
        self._conjugate_signs(circuit, 1)
        self._enter(circuit, current)
        for half, time in schedule:
            if half != current:
                self._cross(circuit)
            current = half
            self._rotate(circuit, half, time, backwards=unclosed)
            # The CZ that a rotation leaves commutes with the crossing, and the next one undoes it.
            unclosed = not self.rotations and not unclosed
        self._leave(circuit, current, unclosed)
        self._conjugate_signs(circuit, -1)

    def _conjugate_signs(self, circuit: QuantumCircuit, direction: int) -> None:
        shifts = [*self.ladder.others, self.ladder.pivot]
        append_signs(circuit, self.signs, [shift.qubits[0] for shift in shifts], direction < 0)
        for shift in filter(_alternates, shifts):
            circuit.p(direction * np.pi / 2, shift.qubits[0])

    def _enter(self, circuit: QuantumCircuit, half: int) -> None:
        pivot = self.ladder.qubit
        for flag in self._inverted(half):
            circuit.x(flag)
        self._expose_flags(circuit, [self.ladder.pivot])  # first, to merge with a change of frame
        for other in self.ladder.others:
            circuit.cx(pivot, other.qubits[-1])
        self._expose_flags(circuit, self.ladder.others)
        for low, _ in self._three_level:
            circuit.cx(pivot, low)

    def _leave(self, circuit: QuantumCircuit, half: int, unclosed: bool) -> None:
        pivot, last = self.ladder.qubit, self.flags[-1]
        merged = unclosed and any(list(other.qubits) == [last] for other in self.ladder.others)
        if unclosed and not merged:
            append_cz(circuit, pivot, last)
        for low, _ in self._three_level:
            circuit.cx(pivot, low)
        self._expose_flags(circuit, self.ladder.others)
        for other in sorted(self.ladder.others, key=lambda shift: len(shift.qubits)):
            if merged and other.qubits[-1] == last:  # CZ and then CX is a controlled −iY
                circuit.p(-np.pi / 2, [pivot, last])
                circuit.cx(pivot, last)
                circuit.p(np.pi / 2, last)
            else:
                circuit.cx(pivot, other.qubits[-1])
        self._expose_flags(circuit, [self.ladder.pivot])
        for flag in self._inverted(half):
            circuit.x(flag)

    def _cross(self, circuit: QuantumCircuit) -> None:
        """To the other half: every flag flips unless its register is at the middle level."""
        pivot = self.ladder.qubit
        for low, high in self._three_level:
            circuit.cx(low, high)
        for flag in self.flags:
            circuit.cx(pivot, flag)
            circuit.x(flag)

    def _rotate(self, circuit: QuantumCircuit, half: int, time: Angle, backwards: bool) -> None:
        pivot, phase = self.ladder.qubit, float(np.angle(self.coefficient)) * (-1) ** half
        circuit.p(phase, pivot)
        circuit.h(pivot)
        if self.rotations:
            self.rotations[half].append(circuit, time)
        else:
            angle = abs(self.coefficient) * time
            append_open_rotation(circuit, pivot, self.flags, angle, backwards)
        circuit.h(pivot)
        circuit.p(-phase, pivot)

    def _inverted(self, half: int) -> list[int]:
        """The flags of the registers that are reflected where the pivot's qubit is 0."""
        shifts = (self.ladder.pivot, *self.ladder.others)
        return [shift.qubits[-1] for shift in shifts if (shift.step < 0) != half]

    @property
    def _three_level(self) -> list[Sequence[int]]:
        """The low and the high qubit of each such register but the pivot."""
        return [other.qubits for other in self.ladder.others if len(other.qubits) == 2]

    @staticmethod
    def _expose_flags(circuit: QuantumCircuit, shifts: Sequence[Shift]) -> None:
        for shift in shifts:
            if len(shift.qubits) == 2:
                append_controlled_hadamard(circuit, *shift.qubits)


def mirror_ladder(
    layout: Layout,
    frames: Mapping[int, Frame],
    coefficient: complex,
    ladder: Ladder,
    signs: Sequence[int],
) -> MirrorLadder:
    """The block for T = coefficient · the ladder's shifts · Z on each of the qubits `signs`.

    `frames` are the frames in which the shifts and signs are given, binary for the shifts.
    """
    others = sorted(ladder.others, key=lambda shift: -len(shift.qubits))
    for shift in (ladder.pivot, *others):
        coefficient *= _elements(shift)[0]
        if _alternates(shift):  # S† L S, with S on the parity, is ±i times L with alternating signs
            coefficient /= 1j * shift.step
    flags = [other.qubits[-1] for other in others]
    flags += ladder.pivot.qubits[1:]
    rotations = []
    if len(flags) > MOST_FLAGS or any(_growth(shift) != 1 for shift in (ladder.pivot, *others)):
        conditions = [Condition([flag], np.array([1.0, 0.0])) for flag in flags]
        for half in range(ladder.halves):
            sizes = [{0: abs(coefficient)}, *_sizes(ladder, half)]
            rotations.append(cheapest_rotation(layout, ladder.qubit, conditions, sizes))
    # A register that only lends its parity takes the same frame, so that it needn't change it.
    mirrored = {
        register: mirror_frame(layout.homes[register])
        for register, frame in frames.items()
        if frame is binary_frame(3) and layout.qubits[register][1] not in signs
    }
    ordered = Ladder(ladder.pivot, others, ladder.width)
    return MirrorLadder({**frames, **mirrored}, ordered, coefficient, signs, flags, rotations)


def _sizes(ladder: Ladder, half: int) -> Iterator[Polynomial]:
    """Factors of the matrix element's size. Once aligned, a low qubit tells its register's pair."""
    yield {0: _growth(ladder.pivot) ** half}
    for other in ladder.others:
        table = np.array([1, _growth(other)])
        yield fit(table[::-1] if (other.step < 0) != half else table, other.qubits[:1])


def _elements(shift: Shift) -> Array:
    return shift.matrix.diagonal(shift.step)


def _growth(shift: Shift) -> float:
    return float(abs(_elements(shift)[-1] / _elements(shift)[0]))


def _alternates(shift: Shift) -> bool:
    return bool(_elements(shift)[0] * _elements(shift)[-1] < 0)
