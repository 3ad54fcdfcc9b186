"""The rotation at the centre of a ladder: of one qubit, under many conditions.

Once the AND of two flags is known, the flags themselves are known wherever it matters, and serve
as clean qubits for the next ones (conditionally clean ancillas: Khattar and Gidney, 2024). So
the number of ancillas grows as the log of the number of conditions.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RZGate

from qlgt.support.limits import require
from qlgt.support.types import Array
from qlgt.synthesis.builder import Diagonal, Layout
from qlgt.synthesis.gates import append_and
from qlgt.synthesis.parity import Angle, Polynomial, append_walk, bits, fit, multiply

MOST_FLAGS = 4  # up to here an ancilla saves no gate
_SMALL_POLYNOMIAL = 64  # terms of the conditions' projector, up to which it may be written out


class Condition(NamedTuple):
    """`table` is 1 where the condition holds, 0 where it doesn't, and NaN where it can't matter."""

    qubits: Sequence[int]
    table: Array

    @property
    def polynomial(self) -> Polynomial:
        return fit(self.table, self.qubits)


def simplify(condition: Condition) -> list[Condition]:
    """The condition as values of single qubits, if it can be written so."""
    qubits, table = condition
    holds, fails = np.flatnonzero(table == 1), np.flatnonzero(table == 0)
    fixed = (len(table) - 1) & ~int(np.bitwise_or.reduce(holds ^ holds[0]))
    if not np.all((fails ^ holds[0]) & fixed):
        return [condition]
    return [
        Condition([qubit], np.eye(2)[holds[0] >> bit & 1])
        for bit, qubit in enumerate(qubits)
        if fixed >> bit & 1
    ]


def conjoin(
    conditions: Sequence[Condition], flags: int, clean: Sequence[int], width: int
) -> tuple[QuantumCircuit, list[int]] | None:
    """A circuit after which `flags` qubits are all 1 just where all conditions hold; and those.

    It takes the fewest clean qubits that will do; None if they don't. It leaves garbage and signs,
    so only its inverse may follow whatever the flags control.
    """
    for count in range(len(clean) + 1):
        circuit, free = QuantumCircuit(width), list(clean[:count])
        queue = deque(sorted(conditions, key=lambda condition: len(condition.qubits)))
        wires = [_absorb(circuit, queue, free, keep) for keep in reversed(range(flags))]
        if not queue:
            return circuit, [wire for wire in wires if wire is not None]
    return None


def _absorb(
    circuit: QuantumCircuit, queue: deque[Condition], free: list[int], keep: int
) -> int | None:
    """A qubit with the AND of as many conditions as `free` allows, leaving at least `keep`."""
    if len(queue) <= keep:
        return None
    if len(queue) - keep == 1 or len(free) < 1 + sum(len(queue[i].qubits) > 1 for i in (0, 1)):
        return _flag(circuit, queue, free)
    target = free.pop()
    first = _absorb(circuit, queue, free, keep + 1)
    second = _absorb(circuit, queue, free, keep)
    if first is None or second is None:
        free.append(target)
        return second if first is None else first
    append_and(circuit, first, second, target)
    circuit.x([first, second])
    free += [first, second]
    return target


def _flag(circuit: QuantumCircuit, queue: deque[Condition], free: list[int]) -> int | None:
    if len(queue[0].qubits) == 1:
        (qubit,), table = queue.popleft()
        if table[0] == 1:
            circuit.x(qubit)
        return qubit
    if not free:
        return None
    target = free.pop()
    circuit.h(target)  # RX(π) where it holds; what the open walk leaves are only signs
    append_walk(circuit, target, queue.popleft().polynomial, np.pi / 2, closed=False)
    circuit.h(target)
    return target


@dataclass(frozen=True)
class MultiControlled:
    """exp(−i·time·weight·Z_target) under single-qubit conditions, without ancillas."""

    conditions: Sequence[Condition]
    target: int
    weight: float

    def append(self, circuit: QuantumCircuit, time: Angle) -> None:
        state = sum(int(c.table[1]) << place for place, c in enumerate(self.conditions))
        rotation = RZGate(2 * self.weight * time)
        gate = rotation.control(len(self.conditions), ctrl_state=state, annotated=False)
        core = transpile(gate.definition, basis_gates=["u", "cx"], optimization_level=0)
        circuit.compose(core, [*(c.qubits[0] for c in self.conditions), self.target], inplace=True)


Rotation = Diagonal | MultiControlled


def append_open_rotation(
    circuit: QuantumCircuit, target: int, flags: Sequence[int], angle: Angle, backwards: bool
) -> None:
    """exp(−i·angle·Z_target) where all flags are 0, and CX(last flag, target), without ancillas.

    The CX comes after the rotation, or before it if `backwards`. One to four flags take 1, 3, 7
    and 13 CX.
    """
    if len(flags) < MOST_FLAGS:
        for step in range(2 ** len(flags)):
            if step:  # the Gray code's order, which reads the same in both directions
                circuit.cx(flags[bits(step)[0]], target)
            circuit.rz(angle * 2 / 2 ** len(flags), target)
        return
    # A Toffoli on either side reverses a half rotation, and its relative phases cancel.
    first, second, *rest = flags
    if backwards:
        append_open_rotation(circuit, target, rest, angle / 2, backwards)
    circuit.x([first, second])
    append_and(circuit, first, second, target)
    append_open_rotation(circuit, target, rest, -angle / 2, backwards=False)
    circuit.cx(rest[-1], target)
    append_and(circuit, first, second, target)
    circuit.x([first, second])
    if not backwards:
        append_open_rotation(circuit, target, rest, angle / 2, backwards)


def cheapest_rotation(
    layout: Layout, target: int, conditions: list[Condition], factors: list[Polynomial]
) -> Rotation:
    """exp(−i·time·Z_target·Π factors) under the conditions."""
    _require_terms(math.prod(map(len, factors)), "use the electric or magnetic `basis`")
    weight = multiply([{1 << target: 1.0}, *factors])
    candidates = []
    projectors = [condition.polynomial for condition in conditions]
    written_out = len(weight) * math.prod(map(len, projectors))
    if written_out <= _SMALL_POLYNOMIAL * len(weight):
        candidates.append(Diagonal({}, multiply([weight, *projectors])))
    for flags in (3,) if len(weight) == 1 else (2, 1):
        if found := conjoin(conditions, flags, layout.clean, layout.width):
            compute, wires = found
            flagged = multiply([weight, *({0: 0.5, 1 << wire: -0.5} for wire in wires)])
            candidates.append(Diagonal({}, flagged, compute))
    if candidates:
        return min(candidates, key=lambda candidate: candidate.cost(layout))
    if [*weight] == [1 << target] and all(len(c.qubits) == 1 for c in conditions):
        return MultiControlled(conditions, target, weight[1 << target])
    _require_terms(written_out, "allow more ancillas")
    return Diagonal({}, multiply([weight, *projectors]))


def _require_terms(count: int, remedy: str) -> None:
    require("max_circuit_gates", 2 * count, "one term of this Trotter step", "gates", remedy)
