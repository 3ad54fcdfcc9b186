"""The controlled rotation at the centre of a ladder."""

import math
from collections.abc import Sequence

from qiskit import QuantumCircuit

from qlgt.support.limits import require
from qlgt.synthesis.builder import Diagonal, Layout
from qlgt.synthesis.conditions import Condition, MultiControlled, conjoin, is_one
from qlgt.synthesis.gates import append_and, two_qubit_gates
from qlgt.synthesis.parity import Angle, Polynomial, bits, multiply

Rotation = Diagonal | MultiControlled

MOST_FLAGS = 4  # up to here an ancilla saves no gate
_SMALL_POLYNOMIAL = 64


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
    candidates: list[Rotation] = []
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

    def cost(candidate: Rotation) -> int:
        circuit = QuantumCircuit(layout.width)
        candidate.append(circuit, 1.0)
        return two_qubit_gates(circuit)

    return min(candidates, key=cost) if len(candidates) > 1 else candidates[0]


def _require_terms(count: int, remedy: str) -> None:
    require("max_circuit_gates", 2 * count, "one term of this Trotter step", "gates", remedy)
