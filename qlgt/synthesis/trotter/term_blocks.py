"""One term on several registers as blocks, by the construction that suits its matrices."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qlgt.bases.register import Register
from qlgt.hamiltonian.terms import Term, hermitian_parts, matrix_of, shift_step
from qlgt.support.types import Array
from qlgt.synthesis.builder import Diagonal, Layout
from qlgt.synthesis.frames import binary_frame, diagonal_form
from qlgt.synthesis.parity import Polynomial, add_into, multiply
from qlgt.synthesis.shifts.ladder import Shift
from qlgt.synthesis.shifts.mirror import MirrorLadder
from qlgt.synthesis.shifts.transitions import Transition, transition
from qlgt.synthesis.sizes import registers_to_split
from qlgt.synthesis.trotter.angle_sum import direct_sum, function_of_sum

TermBlock = Diagonal | Transition | MirrorLadder  # each has the `frames` that it needs


def term_blocks(registers: Sequence[Register], term: Term, layout: Layout) -> Iterator[TermBlock]:
    """Blocks for the term + h.c. A dense matrix is split as C + iS, which gives several."""
    matrices = {factor.register: matrix_of(registers, factor) for factor in term.factors}
    dense = {i: hermitian_parts(matrices[i]) for i in registers_to_split(matrices)}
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
    """size·cos Σ angles. Labels can be added only if all have the same evenly spaced angles."""
    first = next(iter(angles.values()))
    spacing = abs(first[-1] - first[0]) / (len(first) - 1)
    signs = {i: 1 if values[-1] > values[0] else -1 for i, values in angles.items()}
    if not all(
        len(values) == len(first) and np.allclose(signs[i] * np.diff(values), spacing, 0, 1e-13)
        for i, values in angles.items()
    ):
        return direct_sum(layout, angles, lambda total: size * np.cos(total))
    start = math.fsum(values[0] for values in angles.values())
    if sum(signs.values()) < 0:  # the cosine is even, and adding is cheaper than subtracting
        signs, start = {i: -sign for i, sign in signs.items()}, -start
    return function_of_sum(layout, signs, len(first), lambda s: size * np.cos(start + spacing * s))
