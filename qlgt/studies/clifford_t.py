"""What a circuit costs under error correction: its arbitrary rotations, and its T gates."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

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


class CountedGate(NamedTuple):
    """A Clifford gate by its name in Qiskit, or "rz" or "ry" with an angle."""

    name: str
    qubits: tuple[int, ...]
    angle: float | None = None


class _AboutAxis(NamedTuple):
    axis: int = _Axis.Z
    angle: float = 0.0


class _Split(NamedTuple):
    """A one-qubit gate as `gates` and then `last`. `cost` is (arbitrary rotations, T gates)."""

    cost: tuple[int, int]
    gates: tuple[tuple[str, float | None], ...]
    last: _AboutAxis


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
    found = Counter(gate.angle for gate in merged_rotations(circuit))
    angles: Counter[float] = Counter()
    exact = 0
    for angle, count in found.items():
        if angle is not None:
            arbitrary, t_gates = _cost(angle)
            exact += count * t_gates
            if arbitrary:
                angles[round(_reduced(angle), 11)] += count
    return RotationCount(angles, exact)


def merged_rotations(circuit: QuantumCircuit) -> Iterator[CountedGate]:
    """A circuit of CX and one-qubit gates as Cliffords and rotations, up to a global phase.

    Each run of one-qubit gates takes the Euler axes that leave the fewest arbitrary angles. Its
    last rotation moves on through every CX that it commutes with, and may join the next run.
    Qiskit's own merging drops small rotations, and a Trotter step consists of those.
    """
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    runs: dict[int, Array] = {}
    held = [_AboutAxis()] * len(index)

    def settle(qubit: int, passing: int | None) -> Iterator[CountedGate]:
        run = runs.pop(qubit, None)
        gates, held[qubit] = _advance(held[qubit], None if run is None else run.tobytes(), passing)
        return (CountedGate(name, (qubit,), angle) for name, angle in gates)

    for step in circuit.data:
        qubits = tuple(index[qubit] for qubit in step.qubits)
        if len(qubits) == 1:
            matrix = np.asarray(step.matrix, complex)
            runs[qubits[0]] = matrix @ runs[qubits[0]] if qubits[0] in runs else matrix
        elif step.name == "cx":
            yield from settle(qubits[0], _Axis.Z)
            yield from settle(qubits[1], _Axis.X)
            yield CountedGate("cx", qubits)
        else:
            raise ValueError(f"can't count the rotations of a {step.name} gate")
    for qubit in index.values():
        yield from settle(qubit, None)


@lru_cache(maxsize=2**14)
def _advance(
    held: _AboutAxis, run: bytes | None, passing: int | None
) -> tuple[tuple[tuple[str, float | None], ...], _AboutAxis]:
    """The gates of `held` and then `run`, less a last rotation about the axis `passing`."""
    gates: tuple[tuple[str, float | None], ...] = ()
    if run is not None:
        matrix, turn = np.frombuffer(run, complex).reshape(2, 2), _TURNS[held.axis]
        split = _cheapest_split(matrix, passing)
        if held.angle:
            rotation = turn @ RZGate(held.angle).to_matrix() @ turn.conj().T
            joined = _cheapest_split(matrix @ rotation, passing)
            if joined.cost <= tuple(np.add(split.cost, _cost(held.angle))):
                split, held = joined, _AboutAxis()
        gates, held = (*_written(held), *split.gates), split.last
    return (gates, held) if held.axis == passing else ((*gates, *_written(held)), _AboutAxis())


def _written(rotation: _AboutAxis) -> tuple[tuple[str, float | None], ...]:
    axis, angle = rotation
    return ((_TURN_BACK[axis], None), ("rz", angle), (_TURN[axis], None)) if angle else ()


def _cheapest_split(matrix: Array, passing: int | None) -> _Split:
    splits = (_split(matrix, *axes) for axes in itertools.product(_Axis, repeat=2))
    return min(splits, key=lambda s: (s.cost, -_cost(s.last.angle)[0] * (s.last.axis == passing)))


def _split(matrix: Array, first: int, last: int) -> _Split:
    """By Euler angles whose outer rotations are about the axes `first` and `last`."""
    middle, after, before = _EULER.angles(_TURNS[last].conj().T @ matrix @ _TURNS[first])
    if abs(math.remainder(middle, math.pi)) < _ROUNDING:  # the outer axes coincide
        after, before = after + math.copysign(1, math.cos(middle)) * before, 0.0
    arbitrary, t_gates = map(sum, zip(*map(_cost, (before, middle, after)), strict=True))
    gates = (_TURN_BACK[first], None), ("rz", before), ("ry", middle), (_TURN[last], None)
    return _Split((arbitrary, t_gates), gates, _AboutAxis(last, after))


def _reduced(angle: float) -> float:
    return abs(math.remainder(angle, math.pi / 2))


def _cost(angle: float) -> tuple[int, int]:
    rest = _reduced(angle)
    is_t = math.pi / 4 - rest < _ROUNDING
    return int(rest >= _ROUNDING and not is_t), int(is_t)


@lru_cache(maxsize=2**14)
def _synthesised_t_gates(angle: float, precision: float) -> int:
    counts = gridsynth_rz(angle, precision).count_ops()
    return int(counts.get("t", 0) + counts.get("tdg", 0))
