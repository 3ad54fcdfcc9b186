"""Rotations that keep the code space and the charge: of two levels, or along a hop or plaquette."""

from collections.abc import Sequence

import numpy as np

from qlgt.exact.bare import starting_levels
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Term, matrix_of, shift_step
from qlgt.qubits.codes import CODES
from qlgt.synthesis.builder import Block, Builder, Layout
from qlgt.synthesis.frames import binary_frame
from qlgt.synthesis.ladder import Shift
from qlgt.synthesis.parity import Polynomial, append_walk, bits, fit, multiply
from qlgt.synthesis.transitions import transition

GRAY = CODES["gray"]


def append_bare_state(ham: Hamiltonian, builder: Builder) -> None:
    layout = builder.layout
    for qubits, home, level in zip(layout.qubits, layout.homes, starting_levels(ham), strict=True):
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
