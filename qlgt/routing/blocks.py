"""Any circuit of one- and two-qubit gates, routed in its own order by the couplers' errors."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import Target

from qlgt.devices.patch import Pair
from qlgt.routing.chip import chip_of, joined_qubits
from qlgt.routing.circuit import OnChip, append_swap, blank_like

_CX_COUNTS = {"cx": 1, "cz": 1, "ecr": 1, "swap": 3}  # other gates count as two
_MOST_BLOCKS = 3000  # beyond this, too few routings could be tried to gain anything


@dataclass
class _Block:
    """A run of gates on two qubits, after `level` other blocks in a row."""

    pair: Pair
    level: int
    steps: list[CircuitInstruction]
    cx_count: int = 0


def _blocks(circuit: QuantumCircuit) -> tuple[list[_Block], list[CircuitInstruction]] | None:
    """The blocks, and what follows them all. Barriers and measurements must come last."""
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    waiting: list[list[CircuitInstruction]] = [[] for _ in index]
    blocks, closing, closed = [], [], set[int]()
    latest: dict[int, _Block] = {}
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
                latest[a] = latest[b] = _Block((a, b), level, [])
                blocks.append(latest[a])
            latest[a].steps += [*waiting[a], *waiting[b], step]
            latest[a].cx_count += _CX_COUNTS.get(step.name, 2)
            waiting[a], waiting[b] = [], []
    blocks.sort(key=lambda block: block.level)
    return blocks, [*(step for steps in waiting for step in steps), *closing]


def rerouted(circuit: QuantumCircuit, target: Target, known: list[int], seed: int) -> OnChip | None:
    """The circuit on the target's couplers, searched from the placement `known` among others.

    The target's other qubits must start in |0⟩. The result is None if the circuit has other gates.
    """
    qubits = joined_qubits(target)
    if circuit.num_vars or not set(known) <= set(qubits) or (found := _blocks(circuit)) is None:
        return None
    blocks, closing = found
    if not 0 < len(blocks) <= _MOST_BLOCKS:
        return None
    from qlgt.routing.lookahead import best_swaps  # Numba is slow to import

    table = np.array([(*block.pair, min(block.cx_count, 3)) for block in blocks])
    start, swaps = best_swaps(table, chip_of(target, qubits), [*map(qubits.index, known)], seed)
    starts = [qubits[place] for place in start]
    result, places = blank_like(circuit, target), dict(zip(circuit.qubits, starts, strict=True))
    last: dict[int, list[int]] = {}  # the qubits of the latest gate on each qubit

    def append(steps: list[CircuitInstruction]) -> None:
        for step in steps:
            on = [places[qubit] for qubit in step.qubits]
            result.append(step.operation, on, step.clbits)
            last.update(dict.fromkeys(on, on))

    for block, before in zip(blocks, swaps, strict=True):
        for first, second in before:
            a, b = qubits[first], qubits[second]
            if last.get(a) == [b, a]:  # so that the swap's first CX cancels the one before it
                a, b = b, a
            append_swap(result, a, b, None, set(places.values()))
            places = {qubit: {a: b, b: a}.get(place, place) for qubit, place in places.items()}
        append(block.steps)
    append(closing)
    return OnChip(result, starts, list(places.values()))
