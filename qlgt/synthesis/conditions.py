"""A rotation of one qubit under many conditions, with a number of ancillas that grows as their log.

Once the AND of two flags is known, the flags themselves are known wherever it matters, and serve
as clean qubits for the next ones (conditionally clean ancillas: Khattar and Gidney, 2024).
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile

from qlgt.support.types import Array
from qlgt.synthesis.gates import append_and
from qlgt.synthesis.parity import Angle, Polynomial, append_walk, fit


class Condition(NamedTuple):
    """`table` is 1 where the condition holds, 0 where it doesn't, and NaN where it can't matter."""

    qubits: Sequence[int]
    table: Array

    @property
    def polynomial(self) -> Polynomial:
        return fit(self.table, self.qubits)


def is_one(qubit: int) -> Condition:
    return Condition([qubit], np.array([0.0, 1.0]))


def simplify(condition: Condition) -> list[Condition]:
    """The condition as values of single qubits, if it can be written so."""
    qubits, table = condition
    holds, fails = np.flatnonzero(table == 1), np.flatnonzero(table == 0)
    fixed = (len(table) - 1) & ~int(np.bitwise_or.reduce(holds ^ holds[0]))

    def suffices(mask: int) -> bool:
        return bool(np.all((fails ^ holds[0]) & mask))

    if not suffices(fixed):
        return [condition]
    for bit in range(len(qubits)):
        if suffices(fixed & ~(1 << bit)):
            fixed &= ~(1 << bit)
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
    """exp(−i·time·Z_target·Σ weight·Z_mask) under single-qubit conditions, without ancillas."""

    conditions: Sequence[Condition]
    target: int
    mask: Sequence[int]
    weight: float

    def append(self, circuit: QuantumCircuit, time: Angle) -> None:
        count = len(self.conditions)
        core = QuantumCircuit(count + 1)
        core.mcrz(2 * self.weight * time, list(range(count)), count)
        core = transpile(core, basis_gates=["u", "cx"], optimization_level=0)
        align = circuit.copy_empty_like()
        align.global_phase = 0
        for (qubit,), table in self.conditions:
            if table[0] == 1:
                align.x(qubit)
        for qubit in self.mask:
            align.cx(qubit, self.target)
        controls = [condition.qubits[0] for condition in self.conditions]
        circuit.compose(align, inplace=True)
        circuit.compose(core, [*controls, self.target], inplace=True)
        circuit.compose(align.inverse(), inplace=True)
