"""Terms that shift several registers, in colours. Each kind is synthesised once, and placed."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from qiskit import QuantumCircuit

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Term, matrix_of, shift_step
from qlgt.support.progress import Event, Progress
from qlgt.synthesis.builder import Block, Builder, Layout, Schedule, Signs
from qlgt.synthesis.frames import Frame
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.trotter.patterns import shape_of, term_colours
from qlgt.synthesis.trotter.signs import SignGates, without_signs
from qlgt.synthesis.trotter.term_blocks import TermBlock, term_blocks


@dataclass(frozen=True, eq=False)
class Kind:
    """A block on a `layout` of its own: its registers' qubits in order, and then clean ones."""

    block: TermBlock
    layout: Layout
    shortened: bool

    @cached_property
    def ancillas(self) -> int:
        """How many of the clean qubits it takes, from the first."""
        circuit = self._written([(part, 1.0) for part in range(self.block.parts)])
        used = {qubit for step in circuit.data for qubit in step.qubits}
        taken = [k for k, qubit in enumerate(self.layout.clean, 1) if circuit.qubits[qubit] in used]
        return max(taken, default=0)

    def circuit(self, schedule: Schedule) -> QuantumCircuit:
        """Its part of the schedule, from its own frames back to them, without idle ancillas."""
        own = (entry for entry in schedule if entry[0] < self.block.parts)
        runs = itertools.groupby(own, lambda entry: entry[0])
        return self._cached(tuple((part, sum(time for _, time in run)) for part, run in runs))

    @cached_property
    def _cached(self) -> Callable[..., QuantumCircuit]:
        return lru_cache(maxsize=16)(self._narrow)  # a formula of order 4 needs half as many

    def _narrow(self, schedule: Schedule) -> QuantumCircuit:
        written = self._written(schedule)
        width = self.layout.width - len(self.layout.clean) + self.ancillas
        circuit = QuantumCircuit.from_instructions(
            written.data, qubits=written.qubits[:width], global_phase=written.global_phase
        )
        return tidy(circuit) if self.shortened else circuit

    def _written(self, schedule: Schedule) -> QuantumCircuit:
        frames = [self.block.frames.get(i, home) for i, home in enumerate(self.layout.homes)]
        builder = Builder(replace(self.layout, homes=frames))
        if schedule:
            self.block.emit(builder, schedule)
        return builder.finish()


class Tile(NamedTuple):
    """A kind of block at one place."""

    kind: Kind
    frames: Mapping[int, Frame]
    qubits: Sequence[int]


@dataclass(frozen=True)
class Colour:
    """Blocks on separate registers, between two layers of CZ gates on the parities of `signs`.

    `frames` has a frame that each register needs in some colour, and may as well enter for its CZ.
    """

    tiles: Sequence[Tile]
    signs: Signs
    frames: Mapping[int, Frame]

    @property
    def parts(self) -> int:
        return max(tile.kind.block.parts for tile in self.tiles)

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        builder.set_signs(self.signs, self.frames)
        circuits = {kind: kind.circuit(schedule) for kind in {tile.kind for tile in self.tiles}}
        for kind, frames, qubits in self.tiles:
            builder.enter(frames)
            builder.circuit.compose(circuits[kind], qubits, inplace=True, copy=False)


def coloured_blocks(
    ham: Hamiltonian,
    terms: Sequence[Term],
    layout: Layout,
    max_ancillas: int | None,
    progress: Progress,
) -> tuple[list[Block], Layout]:
    """The terms by colour, and the layout with the ancillas that they take.

    With a register on every link the depth must not grow with the lattice. So the blocks of a
    colour get separate ancillas while `max_ancillas` lasts, and only then queue for them.
    """
    terms = [t for t in terms if all(matrix_of(ham.registers, f).any() for f in t.factors)]
    side_by_side = ham.model.formulation.on_every_link
    shifts = (matrix_of(ham.registers, f) for t in terms for f in without_signs(t).factors)
    gates = (
        SignGates(ham.registers, terms) if side_by_side and all(map(shift_step, shifts)) else None
    )
    bare = [without_signs(term) for term in terms] if gates else terms
    by_term = list(_kinds(ham, bare, layout, side_by_side, progress))
    frames = {
        term.registers[i]: frame
        for term, own in zip(bare, by_term, strict=True)
        for kind in own
        for i, frame in kind.block.frames.items()
    }
    blocks: list[Block] = []
    colours, width = list(term_colours(ham, bare)), layout.width
    most = math.inf if max_ancillas is None else max_ancillas - layout.ancillas
    crossed = gates.of([[terms[i] for i in colour] for colour in colours]) if gates else []
    for colour, pairs in itertools.zip_longest(colours, crossed, fillvalue=()):
        signs = {pair: shape_of(ham.model, pair) for pair in pairs}
        for layer in itertools.zip_longest(*(by_term[i] for i in colour)):
            placed = [(kind, bare[i]) for kind, i in zip(layer, colour, strict=True) if kind]
            lacking = side_by_side * sum(kind.ancillas for kind, _ in placed) - len(layout.clean)
            width = max(width, layout.width + int(min(lacking, most)))
            pool = itertools.cycle([*layout.clean, *range(layout.width, width)])
            tiles = [_tile(layout, *one, pool if side_by_side else layout.clean) for one in placed]
            blocks.append(Colour(tiles, signs, frames))
    return blocks, replace(layout, width=width)


def _tile(layout: Layout, kind: Kind, term: Term, ancillas: Iterable[int]) -> Tile:
    registers = term.registers
    frames = {registers[i]: frame for i, frame in kind.block.frames.items()}
    qubits = [qubit for i in registers for qubit in layout.qubits[i]]
    return Tile(kind, frames, [*qubits, *itertools.islice(ancillas, kind.ancillas)])


def _kinds(
    ham: Hamiltonian, terms: Sequence[Term], layout: Layout, shortened: bool, progress: Progress
) -> Iterator[list[Kind]]:
    """The blocks of each term, shared by all terms that differ only in where they act."""
    known: dict[object, list[Kind]] = {}
    for count, term in enumerate(terms, 1):
        progress(Event(f"compiling term {count} of {len(terms)}"))
        registers = [ham.registers[i] for i in term.registers]
        factors = tuple(f._replace(register=i) for i, f in enumerate(term.factors))
        moved = term._replace(factors=factors)
        if (key := (moved, *registers)) not in known:
            own = layout.restricted(term.registers)
            # A hop without a gauge register takes two CX gates, also in a circuit too long to tidy.
            short = shortened or own.width - len(own.clean) == 2
            known[key] = [Kind(block, own, short) for block in term_blocks(registers, moved, own)]
        yield known[key]
