"""The Hamiltonian's terms sorted into blocks: R·R terms, one-register terms, and colours."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from qiskit import QuantumCircuit

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Term, is_diagonal, matrix_of, split_local
from qlgt.model.matter import Fermions
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.types import Array
from qlgt.synthesis.builder import Block, Builder, Diagonal, Layout, Schedule
from qlgt.synthesis.frames import Frame, diagonal_form
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.parity import Polynomial, add_into, multiply
from qlgt.synthesis.trotter.bonds import Bonds, coloured_bonds
from qlgt.synthesis.trotter.colours import Ancillas, coloured_blocks
from qlgt.synthesis.trotter.coulomb import AllPairs, about_the_middle, all_pairs
from qlgt.synthesis.trotter.patterns import bonds_in_order

_MOST_NEIGHBOURS = 12  # of one register; the Coulomb energy has more, and gains nothing by colours
_MOST_COMPARED = 60  # R·R terms; with more, the shortened Coulomb energy wins by far
_LONG_DIAGONAL, _SLICE = 10_000, 1000  # terms
_CROWDED = 32  # terms per qubit, beyond which few walks could run side by side anyway


@dataclass(frozen=True)
class Local:
    """One-register matrices and a constant, after diagonal blocks that commute with them."""

    matrices: Mapping[int, Array]
    constant: float
    first: Sequence[Block] = ()
    parts: int = 1

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        if self.first or not all(map(is_diagonal, self.matrices.values())):
            builder.set_signs({})
        for count, diagonal in enumerate(self.first, 1):
            builder.progress(
                Event(f"writing the electric energy: part {count} of {len(self.first)}")
            )
            diagonal.emit(builder, schedule)
        time = sum(time for _, time in schedule)
        builder.circuit.global_phase -= self.constant * time
        for register, matrix in self.matrices.items():
            builder.evolve(register, matrix, time)


def blocks_of(
    ham: Hamiltonian, layout: Layout, max_ancillas: int | None, progress: Progress = silent
) -> tuple[list[Block], Layout]:
    """R·R terms, one-register terms, then the rest: the middle absorbs the change of frame.

    With all links each block of a colour has its own ancillas, so the layout comes back wider.
    """
    local, rest = split_local(ham.registers, ham.terms)
    constant = sum(term.coefficient for term in rest if not term.factors)
    pairs = [term for term in rest if term.factors and not term.has_adjoint]
    moving = [term for term in rest if term.has_adjoint]
    blocks: list[Block] = []
    if pairs:
        blocks.append(_cheapest_coupling(ham, pairs, layout, sets_depth=not moving))
    blocks.append(Local(local, constant))
    if not ham.model.keeps_gauss_law:
        return blocks + coloured_blocks(ham, moving, layout, None, progress), layout
    ancillas = Ancillas(
        layout, math.inf if max_ancillas is None else max_ancillas - layout.ancillas
    )
    blocks += coloured_blocks(ham, moving, layout, ancillas, progress)
    return blocks, replace(layout, width=ancillas.width)


def _cheapest_coupling(
    ham: Hamiltonian, pairs: Sequence[Term], layout: Layout, *, sets_depth: bool
) -> Local:
    """With matter, the Coulomb energy as it stands or about the middle: the same on code words."""
    if not ham.site_registers:
        return _coupling(ham, pairs, layout, sets_depth=sets_depth)
    forms = [about_the_middle(ham, pairs)]
    if len(pairs) <= _MOST_COMPARED:
        forms.insert(0, tuple(pairs))
    blocks = [_coupling(ham, terms, layout, sets_depth=False) for terms in forms]
    return min(blocks, key=lambda b: _gates(b.first, layout)) if len(blocks) > 1 else blocks[0]


def _coupling(
    ham: Hamiltonian, terms: Sequence[Term], layout: Layout, *, sets_depth: bool
) -> Local:
    """Σ K_ij R_i R_j, diagonal where each R is. The mean of each R goes to one-register terms.

    It runs in colours if it `sets_depth`, and otherwise only if that saves gates.
    """
    local, pairs = split_local(ham.registers, tuple(terms))
    touched = sorted({register for term in pairs for register in term.registers})
    matrices = {i: matrix_of(ham.registers, Factor(i, "value")) for i in touched}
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
    for i in filter(linear.get, touched):
        local[i] = local.get(i, 0) + linear[i] * matrices[i]
    frames = {i: forms[i][0] for i in touched}
    choices = [_diagonals(frames, polynomial, layout)]
    neighbours = Counter(i for term in pairs for i in term.registers)
    if 0 < max(neighbours.values(), default=0) <= _MOST_NEIGHBOURS:
        weights = {(term.registers[0], term.registers[1]): term.coefficient for term in pairs}
        weights = {pair: weights[pair] for pair in bonds_in_order(ham.model, list(weights))}
        bonds = coloured_bonds(frames, {i: form for i, (_, form) in forms.items()}, weights)
        choices = [[bonds]] if sets_depth else [*choices, [bonds]]
    if isinstance(ham.model.matter, Fermions):
        sites = [own[0] for own in layout.qubits[len(ham.gauge_registers) :]]
        among_sites, rest = all_pairs(frames, polynomial, sites)
        shared = [*_diagonals(frames, rest, layout), *among_sites]
        choices = [*choices, shared] if len(pairs) <= _MOST_COMPARED else [shared]
    if len(choices) > 1:
        choices.sort(key=lambda blocks: _gates(blocks, layout))
    return Local(local, constant, choices[0])


def _diagonals(frames: Mapping[int, Frame], polynomial: Polynomial, layout: Layout) -> list[Block]:
    return [Diagonal(frames, part) for part in _slices(polynomial, layout.width)]


def _gates(blocks: Sequence[Block], layout: Layout) -> int:
    """The two-qubit gates of diagonal blocks, without their changes of frame."""
    circuit, gates = QuantumCircuit(layout.width), 0
    for block in blocks:
        if isinstance(block, Diagonal):
            block.append(circuit, 1.0)
        else:
            assert isinstance(block, AllPairs | Bonds)
            gates += block.cost
    return gates + two_qubit_gates(circuit)


def _slices(polynomial: Polynomial, width: int) -> list[Polynomial]:
    """A long Coulomb energy cut between its highest qubits, so that progress can be shown."""
    if len(polynomial) <= max(_LONG_DIAGONAL, _CROWDED * width):
        return [polynomial]
    slices: list[Polynomial] = [{}]
    for _, masks in itertools.groupby(sorted(polynomial), int.bit_length):
        if len(slices[-1]) >= _SLICE:
            slices.append({})
        slices[-1] |= {mask: polynomial[mask] for mask in masks}
    return slices
