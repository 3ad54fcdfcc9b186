"""Terms that move registers: plaquettes in the electric basis, and hopping in every basis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from qlgt.synthesis.builder import Builder, Layout, Schedule
from qlgt.synthesis.frames import Frame
from qlgt.synthesis.gates import append_signs
from qlgt.synthesis.parity import Polynomial, add_into, append_walk, bits, fit
from qlgt.synthesis.shifts.ladder import Ladder, Shift, make_ladder
from qlgt.synthesis.shifts.mirror import MirrorLadder, can_mirror, mirror_ladder
from qlgt.synthesis.shifts.rotations import Condition, Rotation, cheapest_rotation, simplify


@dataclass(frozen=True)
class Transition:
    """T + T†, one piece for each half of the ladder. `turn` takes the pivot's X axis to Z.

    T has a factor Z on each of the qubits `signs`.
    """

    frames: Mapping[int, Frame]
    ladder: Ladder
    turn: QuantumCircuit
    rotations: Sequence[Rotation]
    signs: Sequence[int] = ()

    @property
    def parts(self) -> int:
        return len(self.rotations)

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        builder.enter(self.frames)
        circuit, current = builder.circuit, schedule[0][0]
        shifts = (*self.ladder.others, self.ladder.pivot)
        flipping = [shift.qubits[0] for shift in shifts if shift.step % 2]
        append_signs(circuit, self.signs, flipping)
        circuit.compose(self.ladder.enter(current), inplace=True)
        for half, time in schedule:
            if half != current:
                cross = self.ladder.cross()
                circuit.compose(cross if half else cross.inverse(), inplace=True)
            current = half
            circuit.compose(self.turn, inplace=True)
            self.rotations[half].append(circuit, time)
            circuit.compose(self.turn.inverse(), inplace=True)
        circuit.compose(self.ladder.enter(current).inverse(), inplace=True)
        append_signs(circuit, self.signs, flipping, backwards=True)


def transition(
    layout: Layout,
    frames: Mapping[int, Frame],
    coefficient: complex,
    shifts: Sequence[Shift],
    weights: Sequence[Polynomial] = (),
    angle: Polynomial | None = None,
) -> Transition | MirrorLadder:
    """The block for T = coefficient · ⊗shifts · Π weights · exp(i·angle)."""
    ladder, flipped = make_ladder(shifts, layout.width, layout.clean)
    signs: list[int] = []
    for ((mask, scale),) in (weight.items() for weight in weights if len(weight) == 1):
        signs, coefficient = signs + bits(mask), coefficient * scale
    weights = [weight for weight in weights if len(weight) != 1]
    if can_mirror(shifts) and not weights and not angle:
        oriented = coefficient.conjugate() if flipped else coefficient
        return mirror_ladder(layout, frames, oriented, ladder, signs)
    size = abs(coefficient) if coefficient.imag else coefficient.real
    phase = {0: float(np.angle(coefficient / size))}
    add_into(phase, angle or {})
    turn = QuantumCircuit(layout.width)
    # The CX gates that an open walk leaves on the pivot commute with its X.
    append_walk(turn, ladder.qubit, phase, -0.5 if flipped else 0.5, closed=False)
    turn.h(ladder.qubit)
    rotations = []
    for half in range(ladder.halves):
        conditions, factors = [], [{0: size}, *weights]
        for qubits, table in ladder.tables(half):
            if set(table[~np.isnan(table)]) <= {0, 1}:
                conditions += simplify(Condition(qubits, table))
            else:
                factors.append(fit(table, qubits))
        rotations.append(cheapest_rotation(layout, ladder.qubit, conditions, factors))
    return Transition(frames, ladder, turn, rotations, signs)
