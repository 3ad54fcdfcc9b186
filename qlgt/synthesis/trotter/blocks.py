"""The Hamiltonian's terms sorted into blocks, each by the construction that suits its matrices."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qlgt.bases.register import Register
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import (
    Factor,
    Term,
    hermitian_parts,
    is_dense,
    matrix_of,
    shift_step,
    split_local,
)
from qlgt.support.types import Array
from qlgt.synthesis.frames import binary_frame, diagonal_form
from qlgt.synthesis.ladder import Shift
from qlgt.synthesis.parity import Polynomial, add_into, multiply
from qlgt.synthesis.trotter.angle_sum import function_of_sum
from qlgt.synthesis.trotter.builder import Block, Builder, Diagonal, Layout, Schedule
from qlgt.synthesis.trotter.transitions import transition


@dataclass(frozen=True)
class Local:
    """One-register matrices and a constant, after a diagonal block that commutes with them."""

    matrices: Mapping[int, Array]
    constant: float
    first: Diagonal | None = None
    parts: int = 1

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        if self.first is not None:
            self.first.emit(builder, schedule)
        time = sum(time for _, time in schedule)
        builder.circuit.global_phase -= self.constant * time
        for register, matrix in self.matrices.items():
            builder.evolve(register, matrix, time)


def blocks_of(ham: Hamiltonian, layout: Layout) -> list[Block]:
    """R·R terms, one-register terms, then the rest: the middle absorbs the change of frame."""
    local, rest = split_local(ham.registers, ham.terms)
    constant = sum(term.coefficient for term in rest if not term.factors)
    pairs = [term for term in rest if term.factors and not term.has_adjoint]
    moving = [term for term in rest if term.has_adjoint]
    blocks: list[Block] = [_coupling(ham.registers, pairs, layout)] if pairs else []
    blocks.append(Local(local, constant))
    for term in moving:
        blocks += _term_blocks(ham.registers, term, layout)
    return blocks


def _coupling(registers: Sequence[Register], pairs: Sequence[Term], layout: Layout) -> Local:
    """Σ K_ij R_i R_j, diagonal where each R is. The mean of each R goes to one-register terms."""
    touched = sorted({register for term in pairs for register in term.registers})
    matrices = {i: matrix_of(registers, Factor(i, "value")) for i in touched}
    forms = {i: diagonal_form(matrices[i], layout.homes[i], layout.qubits[i]) for i in touched}
    means = {i: forms[i][1].pop(0, 0.0) for i in touched}
    polynomial: Polynomial = {}
    linear, constant = dict.fromkeys(touched, 0.0), 0.0
    for term in pairs:
        i, j = term.registers
        add_into(polynomial, multiply([forms[i][1], forms[j][1]]), term.coefficient)
        linear[i] += term.coefficient * means[j]
        linear[j] += term.coefficient * means[i]
        constant -= term.coefficient * means[i] * means[j]
    diagonal = Diagonal({i: forms[i][0] for i in touched}, polynomial)
    return Local({i: linear[i] * matrices[i] for i in touched if linear[i]}, constant, diagonal)


def _term_blocks(registers: Sequence[Register], term: Term, layout: Layout) -> Iterator[Block]:
    """Blocks for the term + h.c. A dense matrix is split as C + iS, which gives several."""
    matrices = {factor.register: matrix_of(registers, factor) for factor in term.factors}
    if not all(matrix.any() for matrix in matrices.values()):
        return
    dense = {i: hermitian_parts(m) for i, m in matrices.items() if is_dense(m)}
    frames = {i: binary_frame(len(m)) for i, m in matrices.items() if i not in dense}
    shifts, weights, angles = [], [], {}
    for i, frame in frames.items():
        if step := shift_step(matrices[i]):
            shifts.append(Shift(layout.qubits[i], matrices[i], step))
        elif np.isrealobj(matrices[i]):
            weights.append(frame.polynomial(matrices[i], layout.qubits[i]))
        else:
            angles[i] = np.unwrap(np.angle(matrices[i].diagonal()))
    if len(angles) == len(matrices):
        yield _cosine(layout, 2 * term.coefficient, angles)
        return
    angle: Polynomial = {}
    for i, values in angles.items():
        add_into(angle, frames[i].polynomial(np.diag(values), layout.qubits[i]))
    for choice in itertools.product(*dense.values()):
        coefficient = complex(term.coefficient * math.prod(unit for unit, _ in choice))
        if not shifts and not coefficient.real:
            continue
        forms = {
            i: diagonal_form(part, layout.homes[i], layout.qubits[i])
            for i, (_, part) in zip(dense, choice, strict=True)
        }
        all_frames = frames | {i: frame for i, (frame, _) in forms.items()}
        factors = [*weights, *(polynomial for _, polynomial in forms.values())]
        if shifts:
            yield transition(layout, all_frames, coefficient, shifts, factors, angle)
        else:
            yield Diagonal(all_frames, multiply([{0: 2 * coefficient.real}, *factors]))


def _cosine(layout: Layout, size: float, angles: Mapping[int, Array]) -> Diagonal:
    """size·cos Σ angles, for a loop whose registers all have the same evenly spaced angles."""
    first = next(iter(angles.values()))
    spacing = abs(first[-1] - first[0]) / (len(first) - 1)
    signs = {i: int(np.sign(values[1] - values[0])) for i, values in angles.items()}
    start = math.fsum(values[0] for values in angles.values())
    if sum(signs.values()) < 0:  # the cosine is even, and adding is cheaper than subtracting
        signs, start = {i: -sign for i, sign in signs.items()}, -start
    return function_of_sum(layout, signs, len(first), lambda s: size * np.cos(start + spacing * s))
