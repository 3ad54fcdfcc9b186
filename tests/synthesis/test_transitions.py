"""Each product of shifts against the matrix exponential of its term, with pinned gate counts."""

from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector
from scipy.linalg import expm

from qlgt.qubits.codes import CODES
from qlgt.synthesis.builder import Builder, Layout
from qlgt.synthesis.frames import binary_frame, code_frame
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.shifts.ladder import Shift
from qlgt.synthesis.shifts.transitions import transition

DOWN, SITE = np.eye(3, k=1), np.eye(2, k=1)
PARITY, STRING = np.diag([1.0, -1, 1]), np.diag([1.0, -1])
SIGNED, BOSON, FIVE = DOWN @ PARITY, np.diag([1, 2**0.5], 1), np.eye(5, k=1)

TERMS = {  # the matrices, and the CX gates and depth of one pass, without the changes of frame
    "hop": ([DOWN, SITE, SITE.T], 11, 9),
    "hop back": ([DOWN.T, SITE.T, SITE], 11, 9),
    "hop with signs": ([PARITY, SIGNED, PARITY, SITE, STRING, SITE.T], 17, 11),
    "hop on two links": ([SIGNED.T, DOWN, SITE, SITE.T], 21, 17),
    "hop on three links": ([DOWN, DOWN, DOWN.T, SITE, SITE.T], 33, 27),
    "one site": ([SIGNED, SITE], 8, 8),
    "two links": ([DOWN, SIGNED.T], 17, 17),
    "three links": ([DOWN, DOWN, DOWN], 33, 28),
    "plaquette": ([DOWN, DOWN.T, DOWN.T, DOWN], 53, 44),
    "plaquette with signs": ([SIGNED, PARITY, SIGNED.T, DOWN.T, -SIGNED, STRING], 57, 44),
    "five links": ([DOWN, DOWN.T, SIGNED, DOWN, DOWN], 75, 49),
    "sign on the high qubit": ([np.diag([1.0, 1, -1]), DOWN, SITE, SITE.T], 13, 9),
    "charge 2": ([PARITY, DOWN @ DOWN, SITE, SITE.T], 14, 14),
    "five levels": ([FIVE, PARITY, FIVE.T], 54, 46),
    "bosons": ([DOWN, BOSON, BOSON.T], 47, 33),
    "uneven signs": ([BOSON @ PARITY, -BOSON.T, SITE], 26, 17),
    "a gap": ([np.diag([0, 1.0], 1), DOWN], 30, 29),
}


def step_of(matrix):
    rows, columns = np.nonzero(matrix)
    return int(columns[0] - rows[0])


def block_of(matrices, coefficient, code="gray", ancillas=2):
    ends = np.cumsum([0, *((len(matrix) - 1).bit_length() for matrix in matrices)]).tolist()
    qubits = [list(range(*pair)) for pair in pairwise(ends)]
    homes = [code_frame(CODES[code], len(matrix)) for matrix in matrices]
    width = ends[-1] + ancillas
    layout = Layout(width, qubits, homes, range(ends[-1], width), ancillas)
    frames = {index: binary_frame(len(matrix)) for index, matrix in enumerate(matrices)}
    shifts, weights = [], []
    for index, matrix in enumerate(matrices):
        if step := step_of(matrix):
            shifts.append(Shift(qubits[index], matrix, step))
        else:
            weights.append(frames[index].polynomial(matrix, qubits[index]))
    return layout, transition(layout, frames, coefficient, shifts, weights)


def kron(matrices):
    return reduce(np.kron, reversed(matrices))


def pieces_of(matrices, coefficient):
    """The term split by the lower level's parity in the last of the smallest unit shifts."""
    units = [index for index, matrix in enumerate(matrices) if abs(step_of(matrix)) == 1]
    pivot = min(reversed(units), key=lambda index: len(matrices[index]))
    lower = np.minimum(*np.indices(matrices[pivot].shape))
    for half in (0, 1):
        kept = matrices[pivot] * (lower % 2 == half)
        term = coefficient * kron([*matrices[:pivot], kept, *matrices[pivot + 1 :]])
        yield term + term.conj().T


def check(matrices, coefficient, halves, **options):
    layout, block = block_of(matrices, coefficient, **options)
    schedule = [(half % block.parts, 0.9 - 0.35 * index) for index, half in enumerate(halves)]
    builder, unbound = Builder(layout), Parameter("t")
    block.emit(builder, [(schedule[0][0], unbound), *schedule[1:]])
    circuit = builder.finish().assign_parameters([schedule[0][1]])
    words = kron([home.isometry for home in layout.homes]).argmax(axis=0)
    state = np.random.default_rng(1).normal(size=(len(words), 2)) @ [1, 1j]
    start, expected = np.zeros((2, 2**layout.width), complex)
    start[words] = state
    pieces = list(pieces_of(matrices, coefficient))
    for half, time in schedule:
        coupled = np.flatnonzero(pieces[half].any(axis=0))
        state[coupled] = expm(-1j * time * pieces[half][np.ix_(coupled, coupled)]) @ state[coupled]
    expected[words] = state
    assert abs(expected - start).max() > 0.1
    np.testing.assert_allclose(Statevector(start).evolve(circuit).data, expected, atol=1e-11)


@pytest.mark.parametrize("name", TERMS)
def test_each_piece_is_an_exact_exponential(name):
    check(TERMS[name][0], -0.8, (0, 1))
    check(TERMS[name][0], 0.3 + 0.7j, (1, 0, 1), code="binary", ancillas=0)


@pytest.mark.parametrize("name", TERMS)
def test_gate_counts(name):
    matrices, gates, depth = TERMS[name]
    layout, block = block_of(matrices, 0.5)
    builder = Builder(layout)
    builder.enter(block.frames)
    builder.circuit.clear()
    block.emit(builder, [(half, 0.1) for half in range(block.parts)])
    assert two_qubit_gates(builder.circuit) <= gates
    assert two_qubit_depth(builder.circuit) <= depth


@pytest.mark.parametrize("name", ["hop with signs", "plaquette with signs"])
def test_local_terms_take_no_ancilla(name):
    """Blocks that shared one couldn't run side by side."""
    layout, block = block_of(TERMS[name][0], 0.5)
    builder = Builder(layout)
    block.emit(builder, [(half, 0.1) for half in range(block.parts)])
    circuit = builder.finish()
    used = {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits}
    assert used == set(range(layout.width)) - set(layout.clean)
