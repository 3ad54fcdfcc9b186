"""Terms that move registers: plaquettes in the electric basis, and hopping in every basis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qlgt.support.limits import require
from qlgt.synthesis.frames import Frame
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.ladder import Ladder, Shift, make_ladder
from qlgt.synthesis.parity import Polynomial, add_into, append_walk, bits, fit, multiply
from qlgt.synthesis.trotter.builder import Builder, Diagonal, Layout, Schedule
from qlgt.synthesis.trotter.conditions import (
    Condition,
    MultiControlled,
    conjoin,
    is_one,
    simplify,
)

_SMALL_POLYNOMIAL = 64


@dataclass(frozen=True)
class Transition:
    """T + T†, one piece for each half of the ladder. `turn` takes the pivot's X axis to Z."""

    frames: Mapping[int, Frame]
    ladder: Ladder
    turn: QuantumCircuit
    rotations: Sequence[Diagonal | MultiControlled]

    @property
    def parts(self) -> int:
        return len(self.rotations)

    @cached_property
    def _entries(self) -> list[QuantumCircuit]:
        return [self.ladder.enter(half) for half in range(self.parts)]

    @cached_property
    def _cross(self) -> QuantumCircuit:
        return self.ladder.cross()

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        builder.enter(self.frames)
        circuit, current = builder.circuit, schedule[0][0]
        circuit.compose(self._entries[current], inplace=True)
        for half, time in schedule:
            if half != current:
                circuit.compose(self._cross if half else self._cross.inverse(), inplace=True)
            current = half
            circuit.compose(self.turn, inplace=True)
            self.rotations[half].append(circuit, time)
            circuit.compose(self.turn.inverse(), inplace=True)
        circuit.compose(self._entries[current].inverse(), inplace=True)


def transition(
    layout: Layout,
    frames: Mapping[int, Frame],
    coefficient: complex,
    shifts: Sequence[Shift],
    weights: Sequence[Polynomial] = (),
    angle: Polynomial | None = None,
) -> Transition:
    """The block for T = coefficient · ⊗shifts · Π weights · exp(i·angle)."""
    ladder, flipped = make_ladder(shifts, layout.width, layout.clean)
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
        rotations.append(_cheapest_rotation(layout, ladder.qubit, conditions, factors))
    return Transition(frames, ladder, turn, rotations)


def _cheapest_rotation(
    layout: Layout, target: int, conditions: list[Condition], factors: list[Polynomial]
) -> Diagonal | MultiControlled:
    """exp(−i·time·Z_target·Π factors) under the conditions."""
    _require_terms(math.prod(map(len, factors)), "use the electric or magnetic --basis")
    weight = multiply([{1 << target: 1.0}, *factors])
    candidates: list[Diagonal | MultiControlled] = []
    projectors = [condition.polynomial for condition in conditions]
    written_out = len(weight) * math.prod(map(len, projectors))
    if written_out <= _SMALL_POLYNOMIAL * len(weight):
        candidates.append(Diagonal({}, multiply([weight, *projectors])))
    for flags in (3,) if len(weight) == 1 else (2, 1):
        if found := conjoin(conditions, flags, layout.clean, layout.width):
            compute, wires = found
            flagged = multiply([weight, *(is_one(wire).polynomial for wire in wires)])
            candidates.append(Diagonal({}, flagged, compute))
    if not candidates and len(weight) == 1 and all(len(c.qubits) == 1 for c in conditions):
        ((mask, size),) = weight.items()
        return MultiControlled(conditions, target, bits(mask ^ 1 << target), size)
    if not candidates:
        _require_terms(written_out, "allow more ancillas")
        return Diagonal({}, multiply([weight, *projectors]))

    def cost(candidate: Diagonal | MultiControlled) -> int:
        circuit = QuantumCircuit(layout.width)
        candidate.append(circuit, 1.0)
        return two_qubit_gates(circuit)

    return min(candidates, key=cost) if len(candidates) > 1 else candidates[0]


def _require_terms(count: int, remedy: str) -> None:
    require("max_circuit_gates", 2 * count, "one term of this Trotter step", "gates", remedy)
