"""The look-ahead router: any one- and two-qubit gates, in their own order, as blocks on pairs."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import Target

from qlgt.devices.patch import Pair
from qlgt.routing.chip import Chip
from qlgt.routing.on_chip import OnChip

_CX_COUNTS = {"cx": 1, "cz": 1, "ecr": 1, "swap": 3}  # other gates count as two


@dataclass
class _PairBlock:
    """A run of gates on two qubits, after `level` other blocks in a row."""

    pair: Pair
    level: int
    steps: list[CircuitInstruction]
    cx_count: int = 0


def _blocks(circuit: QuantumCircuit) -> tuple[list[_PairBlock], list[CircuitInstruction]] | None:
    """The blocks, and what follows them all. Barriers and measurements must come last."""
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    waiting: list[list[CircuitInstruction]] = [[] for _ in index]
    blocks, closing, closed = [], [], set[int]()
    latest: dict[int, _PairBlock] = {}
    for step in circuit.data:
        on = [index[qubit] for qubit in step.qubits]
        if step.name in ("barrier", "measure"):
            closing.append(step)
            closed.update(on)
        elif not step.is_standard_gate() or len(on) not in (1, 2) or closed.intersection(on):
            return None
        elif len(on) == 1:
            waiting[on[0]].append(step)
        else:
            a, b = on
            if a not in latest or latest[a] is not latest.get(b):
                level = max(latest[qubit].level + 1 if qubit in latest else 0 for qubit in on)
                latest[a] = latest[b] = _PairBlock((a, b), level, [])
                blocks.append(latest[a])
            latest[a].steps += [*waiting[a], *waiting[b], step]
            latest[a].cx_count += _CX_COUNTS.get(step.name, 2)
            waiting[a], waiting[b] = [], []
    blocks.sort(key=lambda block: block.level)
    return blocks, [*(step for steps in waiting for step in steps), *closing]


def rerouted(
    circuit: QuantumCircuit, target: Target, known: list[int], seed: int, seconds: float
) -> OnChip | None:
    """The circuit on the target's couplers, searched from the placement `known` among others.

    The target's other qubits must start in |0⟩. The result is None if the circuit has other gates.
    """
    qubits = (chip := Chip(target)).qubits
    if circuit.num_vars or not set(known) <= set(qubits) or (found := _blocks(circuit)) is None:
        return None
    blocks, closing = found
    from qlgt.routing.lookahead import best_swaps  # Numba is slow to import

    table = np.array([(*block.pair, min(block.cx_count, 3)) for block in blocks])
    start, swaps = best_swaps(table, chip, [*map(qubits.index, known)], seed, seconds)
    result = OnChip(circuit, target, [qubits[place] for place in start])
    for block, before in zip(blocks, swaps, strict=True):
        for first, second in before:
            result.swap(qubits[first], qubits[second])
        result.append(block.steps)
    result.append(closing)
    return result
