"""cos(Σ ±θ) in the magnetic basis: add up the labels, apply one small diagonal, subtract them."""

import functools
import itertools
import random
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qlgt.support.limits import require
from qlgt.support.types import Array
from qlgt.synthesis.builder import Diagonal, Layout
from qlgt.synthesis.frames import binary_frame
from qlgt.synthesis.gates import append_and, fourier_transform
from qlgt.synthesis.parity import fit

_LARGEST_TRUTH_TABLE = 3000  # combinations of labels
_ADDER_TRIALS = 200

OfSum = Callable[[Array], Array]


def function_of_sum(
    layout: Layout, signs: Mapping[int, int], levels: int, function: OfSum
) -> Diagonal:
    """The cheapest block for function(Σ sign·level) over the registers in `signs`."""
    adders = (_carry_save, _fourier_sum)
    blocks = [block for add in adders if (block := add(layout, signs, levels, function))]
    # A diagonal takes a CX for about every other combination of labels, or more.
    if all(levels ** len(signs) <= 2 * block.cost(layout) for block in blocks):
        values = {i: sign * np.arange(float(levels)) for i, sign in signs.items()}
        blocks.insert(0, direct_sum(layout, values, function))
    return min(blocks, key=lambda block: block.cost(layout))


def direct_sum(layout: Layout, values: Mapping[int, Array], function: OfSum) -> Diagonal:
    """function(Σ values[register][level]) as one diagonal on all the qubits, with no ancilla."""
    qubits = [qubit for register in values for qubit in layout.qubits[register]]
    work = "the term on all rotators, as one diagonal,"
    remedy = "allow more ancillas, with the same evenly spaced angles in every register"
    require("max_circuit_gates", 2 * 2 ** len(qubits), work, "gates", remedy)
    frames = {register: layout.homes[register] for register in values}
    total = np.zeros(1)
    for register, frame in frames.items():
        total = np.add.outer(frame.table(np.diag(values[register])), total).ravel()
    return Diagonal(frames, fit(function(total), qubits))


def _fourier_sum(
    layout: Layout, signs: Mapping[int, int], levels: int, function: OfSum
) -> Diagonal | None:
    """Accumulate the sum as phases on a few ancillas: one CX for each digit and ancilla."""
    lowest_sum = (1 - levels) * sum(sign < 0 for sign in signs.values())
    span = (levels - 1) * len(signs) + 1
    width = (span - 1).bit_length()
    if width > len(layout.clean):
        return None
    total = layout.clean[:width]
    digits = sorted(
        (power, qubit, sign)
        for register, sign in signs.items()
        for power, qubit in enumerate(layout.qubits[register])
    )
    compute = QuantumCircuit(layout.width)
    # Each digit becomes its difference from the one before, so one CX moves on to the next parity.
    for (_, before, _), (_, after, _) in reversed(list(itertools.pairwise(digits))):
        compute.cx(before, after)
    for index, ancilla in enumerate(total):
        compute.h(ancilla)  # |+⟩ ignores CX, so the walk may start at its far end for free
        relevant = [digit for digit in digits if digit[0] <= index]
        angles = [np.pi * sign * 2.0 ** (power - index) for power, _, sign in relevant]
        for (_, qubit, _), angle in zip(reversed(relevant), reversed(angles), strict=True):
            compute.rz(-angle / 2, ancilla)
            compute.cx(qubit, ancilla)
        compute.rz((sum(angles) / 2 - np.pi * lowest_sum / 2**index) % (2 * np.pi), ancilla)
    compute.compose(fourier_transform(width).inverse(), total, inplace=True)
    values = np.full(2**width, np.nan)
    values[:span] = function(lowest_sum + np.arange(span))
    return Diagonal(dict.fromkeys(signs, binary_frame(levels)), fit(values, total), compute)


class _Wire(NamedTuple):
    """A qubit of the adder. Bit k of `truth` is its value on the k-th combination of labels."""

    slot: int
    truth: int


class _Adder(NamedTuple):
    cost: int
    slots: int
    steps: list[tuple[int, ...]]  # (a, b) merges, (a, b, carry) and (a, b, c, carry) add
    digits: dict[int, int]  # the slot of each power of 2 in the sum


def _carry_save(
    layout: Layout, signs: Mapping[int, int], levels: int, function: OfSum
) -> Diagonal | None:
    """Half and full adders that leave garbage behind. The best for a few registers."""
    if levels ** len(signs) > _LARGEST_TRUTH_TABLE:
        return None
    width = (levels - 1).bit_length()
    labels = np.array(list(itertools.product(range(levels), repeat=len(signs))))
    addends = np.where(np.array([*signs.values()]) < 0, 2**width - 1 - labels, labels)
    columns: list[list[_Wire]] = [[] for _ in range(width)]
    for slot, (own, power) in enumerate(itertools.product(addends.T, range(width))):
        columns[power].append(_Wire(slot, int.from_bytes(np.packbits(own >> power & 1).tobytes())))
    rng, inputs = random.Random(0), width * len(signs)
    trials = (_random_adder([*map(list, columns)], inputs, rng) for _ in range(_ADDER_TRIALS))
    fitting = [adder for adder in trials if adder.slots <= inputs + layout.spendable]
    if not fitting:
        return None
    *_, steps, digits = min(fitting, key=lambda adder: (adder.cost, adder.slots))
    qubits = [*(qubit for register in signs for qubit in layout.qubits[register]), *layout.clean]
    compute = QuantumCircuit(layout.width)
    for register in (register for register, sign in signs.items() if sign < 0):
        compute.x(layout.qubits[register])
    for step in steps:
        _append_adder(compute, *(qubits[slot] for slot in step))
    strings = sum((addends.sum(axis=1) >> power & 1) << i for i, power in enumerate(digits))
    values = np.full(2 ** len(digits), np.nan)
    values[strings] = function(labels @ [*signs.values()])
    polynomial = fit(values, [qubits[slot] for slot in digits.values()])
    return Diagonal(dict.fromkeys(signs, binary_frame(levels)), polynomial, compute)


def _append_adder(circuit: QuantumCircuit, total: int, second: int, *rest: int) -> None:
    """`total` takes the XOR of the inputs, and the last qubit is flipped by their carry."""
    if len(rest) == 2:
        third, carry = rest
        circuit.cx(second, third)
        circuit.cx(total, second)
        circuit.x(third)  # the majority is `total`, unless the other two both differ from it
        append_and(circuit, second, third, carry)
        circuit.x(third)
        circuit.cx(total, carry)
        circuit.cx(third, total)
        return
    if rest:
        append_and(circuit, total, second, rest[0])
    circuit.cx(second, total)


def _random_adder(columns: list[list[_Wire]], slots: int, rng: random.Random) -> _Adder:
    """Reduce each column to one wire. Wires that are never 1 together share a qubit."""
    steps: list[tuple[int, ...]] = []
    while crowded := [power for power, column in enumerate(columns) if len(column) > 1]:
        power = crowded[0]
        column = columns[power]
        rng.shuffle(column)
        apart = [
            pair for pair in itertools.combinations(column, 2) if not pair[0].truth & pair[1].truth
        ]
        chosen = apart[0] if apart else column[: 2 if rng.random() < 0.3 else 3]
        total = functools.reduce(int.__xor__, (wire.truth for wire in chosen))
        carry = functools.reduce(
            int.__or__, (a.truth & b.truth for a, b in itertools.combinations(chosen, 2))
        )
        column[:] = [w for w in column if w not in chosen] + [_Wire(chosen[0].slot, total)]
        step = tuple(wire.slot for wire in chosen)
        if carry:
            columns += [[]] * (power + 1 == len(columns))
            above = columns[power + 1]
            hosts = [wire for wire in above if not wire.truth & carry]
            host = rng.choice(hosts) if hosts else _Wire(slots, 0)
            slots += not hosts
            above[:] = [w for w in above if w != host] + [_Wire(host.slot, host.truth | carry)]
            step += (host.slot,)
        steps.append(step)
    cost = sum(3 * len(step) - 5 for step in steps)
    return _Adder(
        cost, slots, steps, {power: w.slot for power, (w,) in enumerate(columns) if w.truth}
    )
