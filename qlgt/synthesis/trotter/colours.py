"""Terms that shift several registers, in colours. Each kind is synthesised once, and placed."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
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

_MOST_KEPT = 16  # circuits per kind; a formula of order 4 needs about half as many


@dataclass(frozen=True, eq=False)
class Kind:
    """A block on a `layout` of its own: its registers' qubits in order, and then clean ones."""

    block: TermBlock
    layout: Layout
    shortened: bool
    _circuits: dict[tuple[tuple[int, float], ...], QuantumCircuit] = field(default_factory=dict)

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
        key = tuple((part, sum(time for _, time in run)) for part, run in runs)
        if key not in self._circuits:
            if len(self._circuits) == _MOST_KEPT:
                self._circuits.clear()
            written = self._written(key)
            width = self.layout.width - len(self.layout.clean) + self.ancillas
            circuit = QuantumCircuit.from_instructions(
                written.data, qubits=written.qubits[:width], global_phase=written.global_phase
            )
            self._circuits[key] = tidy(circuit) if self.shortened else circuit
        return self._circuits[key]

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


class Ancillas:
    """Lends the layout's clean qubits to the blocks of a colour, and then up to `more` new ones."""

    def __init__(self, layout: Layout, more: float) -> None:
        self.width, self._end = layout.width, layout.width + more
        self._pool = list(layout.clean)

    def lend(self, counts: Sequence[int]) -> list[list[int]]:
        """Separate qubits for each block while they last. Then the blocks queue."""
        while len(self._pool) < sum(counts) and self.width < self._end:
            self._pool.append(self.width)
            self.width += 1
        supply = itertools.cycle(self._pool)
        return [list(itertools.islice(supply, count)) for count in counts]


def coloured_blocks(
    ham: Hamiltonian,
    terms: Sequence[Term],
    layout: Layout,
    ancillas: Ancillas | None,
    progress: Progress,
) -> list[Block]:
    """The terms by colour. Without `ancillas` to lend, all blocks share the layout's."""
    terms = [t for t in terms if all(matrix_of(ham.registers, f).any() for f in t.factors)]
    local = ham.model.keeps_gauss_law
    shifts = (matrix_of(ham.registers, f) for t in terms for f in without_signs(t).factors)
    gates = SignGates(ham.registers, terms) if local and all(map(shift_step, shifts)) else None
    bare = [without_signs(term) for term in terms] if gates else terms
    kinds, by_term = _Kinds(ham, layout, shortened=local), []
    for count, term in enumerate(bare, 1):
        progress(Event(f"compiling term {count} of {len(terms)}"))
        by_term.append(kinds.of(term))
    frames = {
        term.registers[i]: frame
        for term, own in zip(bare, by_term, strict=True)
        for kind in own
        for i, frame in kind.block.frames.items()
    }
    blocks: list[Block] = []
    colours = list(term_colours(ham, bare))
    crossed = gates.of([[terms[i] for i in colour] for colour in colours]) if gates else []
    for colour, pairs in itertools.zip_longest(colours, crossed, fillvalue=()):
        signs = {pair: shape_of(ham.model.lattice, len(ham.model.flavours), pair) for pair in pairs}
        for layer in itertools.zip_longest(*(by_term[i] for i in colour)):
            placed = [(kind, bare[i]) for kind, i in zip(layer, colour, strict=True) if kind]
            counts = [kind.ancillas for kind, _ in placed]
            lent = ancillas.lend(counts) if ancillas else [layout.clean[:k] for k in counts]
            tiles = [_tile(layout, *one, own) for one, own in zip(placed, lent, strict=True)]
            blocks.append(Colour(tiles, signs, frames))
    return blocks


def _tile(layout: Layout, kind: Kind, term: Term, ancillas: Sequence[int]) -> Tile:
    registers = term.registers
    frames = {registers[i]: frame for i, frame in kind.block.frames.items()}
    return Tile(kind, frames, [*(q for i in registers for q in layout.qubits[i]), *ancillas])


class _Kinds:
    """The blocks of each term, shared by all terms that differ only in where they act."""

    def __init__(self, ham: Hamiltonian, layout: Layout, *, shortened: bool) -> None:
        self._registers, self._layout, self._shortened = ham.registers, layout, shortened
        self._known: dict[object, list[Kind]] = {}

    def of(self, term: Term) -> list[Kind]:
        registers = [self._registers[i] for i in term.registers]
        factors = tuple(f._replace(register=i) for i, f in enumerate(term.factors))
        moved = term._replace(factors=factors)
        key = moved, *registers
        if key not in self._known:
            layout = self._layout.restricted(term.registers)
            blocks = term_blocks(registers, moved, layout)
            # A hop without a gauge register takes two CX gates, also in a circuit too long to tidy.
            shortened = self._shortened or layout.width - len(layout.clean) == 2
            self._known[key] = [Kind(block, layout, shortened) for block in blocks]
        return self._known[key]
