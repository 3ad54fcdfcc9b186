"""Rotations that keep the code space and the charge: of two levels, or along a hop or plaquette."""

from collections.abc import Sequence

import numpy as np

from qlgt.exact.bare import starting_levels
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Term, matrix_of, shift_step
from qlgt.model.flavours import Numbers
from qlgt.qubits.codes import CODES
from qlgt.support.types import Array
from qlgt.synthesis.builder import Block, Builder, Layout
from qlgt.synthesis.frames import binary_frame
from qlgt.synthesis.parity import Polynomial, append_walk, bits, fit, multiply
from qlgt.synthesis.shifts.ladder import Shift, make_ladder
from qlgt.synthesis.shifts.transitions import transition

GRAY = CODES["gray"]


def append_bare_state(ham: Hamiltonian, builder: Builder, numbers: Numbers | None = None) -> None:
    """`numbers` are the flavours' N_f."""
    append_levels(builder, starting_levels(ham, numbers))


def append_levels(builder: Builder, levels: Sequence[int]) -> None:
    """Take the registers from |0…0⟩ to these levels."""
    layout = builder.layout
    for qubits, home, level in zip(layout.qubits, layout.homes, levels, strict=True):
        for bit in bits(home.words[level]):
            builder.circuit.x(qubits[bit])


def append_level_turn(
    ham: Hamiltonian, builder: Builder, index: int, level: int, angle: Polynomial
) -> None:
    """Rotate `level` and `level` + 1 of register `index`, which must be in the Gray code."""
    qubits = list(builder.layout.qubits[index])
    bit, table = flipped_bit(level), np.full(2 ** (len(qubits) - 1), np.nan)
    for other in range(ham.registers[index].levels):
        word = GRAY.word(other)
        table[word >> bit + 1 << bit | word & (1 << bit) - 1] = other in (level, level + 1)
    target = qubits.pop(bit)
    builder.circuit.sx(target)
    append_walk(builder.circuit, target, multiply([fit(table, qubits), angle]), 1.0)
    builder.circuit.sxdg(target)


def flipped_bit(level: int) -> int:
    return (GRAY.word(level) ^ GRAY.word(level + 1)).bit_length() - 1


def move_block(ham: Hamiltonian, layout: Layout, term: Term, controls: Sequence[int] = ()) -> Block:
    """Rotations of the pairs of states that a hop or plaquette joins, times Z on each control.

    In the electric basis a hop moves the gauge registers too, as Gauss's law asks.
    """
    shifts, frames = [], {}
    signs: list[Polynomial] = [{1 << qubit: 1.0} for qubit in controls]
    for factor in term.factors:
        index, matrix = factor.register, matrix_of(ham.registers, factor)
        frame = binary_frame(len(matrix))
        if step := shift_step(matrix):
            shifts.append(Shift(layout.qubits[index], np.sign(matrix), step))
            frames[index] = frame
        elif factor.symbol == "parity":
            signs.append(frame.polynomial(matrix, layout.qubits[index]))
            if index < len(ham.gauge_registers):
                frames[index] = frame
    return transition(layout, frames, 1j, shifts, signs)


def move_pairs(ham: Hamiltonian, term: Term, half: int, levels: Array) -> Array:
    """The pairs (a, b) of rows of `levels` that this half of `move_block` turns, a towards b."""
    after, signs, shifts = levels.copy(), np.ones(len(levels)), []
    for factor in term.factors:
        index, matrix = factor.register, matrix_of(ham.registers, factor)
        signs *= np.sign(matrix.sum(axis=0))[levels[:, index]]
        if step := shift_step(matrix):
            after[:, index] -= step
            shifts.append(Shift([index], matrix, step))
    pivot = make_ladder(shifts, 0)[0].qubit
    lower = np.minimum(levels[:, pivot], after[:, pivot])
    return _pairs(levels, after, signs * (lower % 2 == half))


def level_turn_pairs(index: int, level: int, levels: Array) -> Array:
    """The same for `append_level_turn`."""
    after, rises = levels.copy(), GRAY.word(level + 1) >> flipped_bit(level) & 1
    after[:, index] += 1
    return _pairs(levels, after, (levels[:, index] == level) * (2 * rises - 1))


def _pairs(levels: Array, after: Array, signs: Array) -> Array:
    """A move that leads out of `levels` has no pairs: its term has no place in their sector."""
    rows = {row.tobytes(): index for index, row in enumerate(levels)}
    found = [(a, rows.get(after[a].tobytes(), -1)) for a in np.flatnonzero(signs).tolist()]
    pairs = np.array(found if all(b >= 0 for _, b in found) else [], int).reshape(-1, 2)
    return np.where(signs[pairs[:, :1]] < 0, pairs[:, ::-1], pairs)
