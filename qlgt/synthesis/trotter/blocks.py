"""The Hamiltonian's terms sorted into blocks: R·R terms, one-register terms, and colours."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, is_diagonal, matrix_of, split_local
from qlgt.model.matter import Fermions
from qlgt.support.progress import Event, Progress
from qlgt.support.types import Array
from qlgt.synthesis.builder import Builder, Layout, Schedule
from qlgt.synthesis.frames import Frame, diagonal_form
from qlgt.synthesis.parity import (
    ParityGates,
    Polynomial,
    add_into,
    append_network,
    diagonal_network,
    multiply,
)
from qlgt.synthesis.trotter.bonds import bond_network
from qlgt.synthesis.trotter.colours import Colour, coloured_blocks
from qlgt.synthesis.trotter.coulomb import about_the_middle, coulomb_network

_GATES_PER_EVENT = 10_000


@dataclass(frozen=True)
class LocalTerms:
    """One-register matrices and a constant, after a `network` that commutes with them.

    The network needs its registers in `frames`.
    """

    matrices: Mapping[int, Array]
    constant: float
    frames: Mapping[int, Frame] = field(default_factory=dict)
    network: ParityGates = ()
    parts: int = 1

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        if self.frames or not all(map(is_diagonal, self.matrices.values())):
            builder.set_signs({})
        builder.enter(self.frames)
        time = sum(time for _, time in schedule)
        append_network(builder.circuit, _reported(self.network, "writing", builder.progress), time)
        builder.circuit.global_phase -= self.constant * time
        for register, matrix in self.matrices.items():
            builder.evolve(register, matrix, time)


Block = LocalTerms | Colour


def _reported(network: ParityGates, doing: str, progress: Progress) -> ParityGates:
    for count, gate in enumerate(network, 1):
        if count % _GATES_PER_EVENT == 0:
            progress(Event(f"{doing} the electric energy: {count:,} gates"))
        yield gate


def blocks_of(
    ham: Hamiltonian, layout: Layout, max_ancillas: int | None, progress: Progress
) -> tuple[list[Block], Layout]:
    """R·R terms, one-register terms, then the rest: the middle absorbs the change of frame.

    With all links each block of a colour has its own ancillas, so the layout comes back wider.
    """
    local, rest = split_local(ham.registers, ham.terms)
    constant = sum(term.coefficient for term in rest if not term.factors)
    pairs = [term for term in rest if term.factors and not term.has_adjoint]
    moving = [term for term in rest if term.has_adjoint]
    blocks: list[Block] = [LocalTerms(local, constant)]
    if pairs:
        terms = about_the_middle(ham, pairs) if ham.site_registers else tuple(pairs)
        sets_depth = not (moving or ham.site_registers)
        blocks.insert(0, _coupling(ham, terms, layout, sets_depth, progress))
    colours, layout = coloured_blocks(ham, moving, layout, max_ancillas, progress)
    return [*blocks, *colours], layout


def _coupling(
    ham: Hamiltonian, terms: Operator, layout: Layout, sets_depth: bool, progress: Progress
) -> LocalTerms:
    """Σ K_ij R_i R_j, diagonal where each R is. The mean of each R goes to one-register terms.

    It runs in colours if it `sets_depth`, and otherwise only if that saves gates.
    """
    local, pairs = split_local(ham.registers, terms)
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
    if isinstance(ham.model.matter, Fermions):
        sites = [own[0] for own in layout.qubits[len(ham.gauge_registers) :]]
        choices = [coulomb_network(polynomial, sites)]
    else:
        weights = {(term.registers[0], term.registers[1]): term.coefficient for term in pairs}
        bonds = bond_network({i: form for i, (_, form) in forms.items()}, weights)
        choices = [bonds] if sets_depth else [diagonal_network(polynomial), bonds]
    # All have the same rotations, so the shortest has the fewest CX gates.
    network = min((list(_reported(c, "compiling", progress)) for c in choices), key=len)
    return LocalTerms(local, constant, {i: forms[i][0] for i in touched}, network)
