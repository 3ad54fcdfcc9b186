"""What a circuit costs under error correction: its arbitrary rotations, and its T gates."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, RZGate, SXGate
from qiskit.synthesis import OneQubitEulerDecomposer, gridsynth_rz

from qlgt.support.progress import Event, Progress, silent
from qlgt.support.types import Array

FINEST_PRECISION = 1e-10
_ROUNDING = FINEST_PRECISION / 2  # an angle this near to a multiple of π/4 is that multiple
_EULER = OneQubitEulerDecomposer("ZYZ")

_Axis = IntEnum("_Axis", "Z X Y", start=0)
# The Clifford gate that turns Z into each axis, up to a sign: its matrix, name and inverse.
_TURNS = (np.eye(2), HGate().to_matrix(), SXGate().to_matrix())
_TURN, _TURN_BACK = ("id", "h", "sx"), ("id", "h", "sxdg")
# A Clifford gate's name in Qiskit, or "rz" or "ry"; its qubits; and the angle of those two.
CountedGate = tuple[str, tuple[int, ...], float | None]


class RotationCount(NamedTuple):
    """How often each arbitrary angle occurs, reduced to (0, π/4), and the exact T gates."""

    angles: Counter[float]
    exact_t_gates: int

    def t_gates(self, precision: float, progress: Progress = silent) -> int:
        """All T and T† gates, with each rotation within `precision` in the operator norm."""
        total = self.exact_t_gates
        for done, (angle, count) in enumerate(self.angles.items()):
            progress(Event("synthesising rotations", done, len(self.angles)))
            total += count * _synthesised_t_gates(angle, precision)
        return total


def count_rotations(circuit: QuantumCircuit) -> RotationCount:
    """Count the rotations of `merged_rotations`. Angles that Cliffords relate count as one kind."""
    angles = [angle for _, _, angle in merged_rotations(circuit) if angle]
    arbitrary = Counter(round(_reduced(angle), 11) for angle in angles if _cost(angle)[0])
    return RotationCount(arbitrary, sum(_cost(angle)[1] for angle in angles))


def merged_rotations(circuit: QuantumCircuit) -> Iterator[CountedGate]:
    """A circuit of CX and one-qubit gates as Cliffords and rotations, up to a global phase.

    Each run of one-qubit gates takes the Euler axes that leave the fewest arbitrary angles. Its
    last rotation moves on through every CX that it commutes with, and may join the next run.
    Qiskit's own merging drops small rotations, and a Trotter step consists of those.
    """
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    runs = [np.eye(2, dtype=complex)] * len(index)

    def settle(qubit: int, passing: int | None) -> Iterator[CountedGate]:
        gates, runs[qubit] = _cheapest_split(runs[qubit].tobytes(), passing)
        return ((name, (qubit,), angle) for name, angle in gates)

    for step in circuit.data:
        qubits = tuple(index[qubit] for qubit in step.qubits)
        if len(qubits) == 1:
            runs[qubits[0]] = step.matrix @ runs[qubits[0]]
        elif step.name == "cx":
            yield from settle(qubits[0], _Axis.Z)
            yield from settle(qubits[1], _Axis.X)
            yield "cx", qubits, None
        else:
            raise ValueError(f"can't count the rotations of a {step.name} gate")
    for qubit in index.values():
        yield from settle(qubit, None)


@lru_cache(maxsize=2**14)
def _cheapest_split(run: bytes, passing: int | None) -> tuple[list[tuple[str, Any]], Array]:
    """The gates of a one-qubit matrix, and the matrix of a last rotation about `passing`.

    It tries Euler angles whose outer rotations are about each pair of axes.
    """
    matrix, splits = np.frombuffer(run, complex).reshape(2, 2), []
    for first, last in itertools.product(_Axis, repeat=2):
        middle, after, before = _EULER.angles(_TURNS[last].conj().T @ matrix @ _TURNS[first])
        if abs(math.remainder(middle, math.pi)) < _ROUNDING:  # the outer axes coincide
            after, before = after + math.copysign(1, math.cos(middle)) * before, 0.0
        held = after if last == passing else 0.0
        arbitrary, t_gates = map(sum, zip(*map(_cost, (before, middle, after)), strict=True))
        rotations = ("rz", before), ("ry", middle), ("rz", after - held)
        gates = [(_TURN_BACK[first], None), *rotations, (_TURN[last], None)]
        splits.append(((arbitrary, t_gates, -_cost(held)[0]), gates, _TURNS[last], held))
    _, gates, turn, held = min(splits, key=lambda split: split[0])
    return gates, turn @ RZGate(held).to_matrix() @ turn.conj().T


def _reduced(angle: float) -> float:
    return abs(math.remainder(angle, math.pi / 2))


def _cost(angle: float) -> tuple[int, int]:
    """A rotation as (arbitrary rotations, T gates)."""
    rest = _reduced(angle)
    is_t = math.pi / 4 - rest < _ROUNDING
    return int(rest >= _ROUNDING and not is_t), int(is_t)


@lru_cache(maxsize=2**14)
def _synthesised_t_gates(angle: float, precision: float) -> int:
    counts = gridsynth_rz(angle, precision).count_ops()
    return int(counts.get("t", 0) + counts.get("tdg", 0))
