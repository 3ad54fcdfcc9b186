"""Terms that shift several registers, in colours. Each kind is synthesised once, and placed."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from qiskit import QuantumCircuit

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Term, matrix_of, shift_step
from qlgt.support.progress import Event, Progress
from qlgt.synthesis.builder import Builder, Layout, Schedule, Signs
from qlgt.synthesis.frames import Frame
from qlgt.synthesis.peephole import without_idle_ancillas
from qlgt.synthesis.trotter.patterns import shape_of, term_colours
from qlgt.synthesis.trotter.signs import sign_gates, without_signs
from qlgt.synthesis.trotter.term_blocks import TermBlock, term_blocks


@dataclass(frozen=True, eq=False)
class Kind:
    """A block on a `layout` of its own: its registers' qubits in order, and then clean ones."""

    block: TermBlock
    layout: Layout

    @cached_property
    def ancillas(self) -> int:
        """How many of the clean qubits it takes."""
        circuit = self._written([(part, 1.0) for part in range(self.block.parts)])
        return int(circuit.num_qubits) - self.layout.width + len(self.layout.clean)

    def circuit(self, schedule: Schedule) -> QuantumCircuit:
        """Its part of the schedule, from its own frames back to them, without idle ancillas."""
        own = (entry for entry in schedule if entry[0] < self.block.parts)
        runs = itertools.groupby(own, lambda entry: entry[0])
        return self._cached(tuple((part, sum(time for _, time in run)) for part, run in runs))

    @cached_property
    def _cached(self) -> Callable[..., QuantumCircuit]:
        return lru_cache(maxsize=16)(self._written)  # a formula of order 4 needs half as many

    def _written(self, schedule: Schedule) -> QuantumCircuit:
        frames = [self.block.frames.get(i, home) for i, home in enumerate(self.layout.homes)]
        builder = Builder(replace(self.layout, homes=frames))
        if schedule:
            self.block.emit(builder, schedule)
        return without_idle_ancillas(builder.finish(), self.layout.width - len(self.layout.clean))


class Tile(NamedTuple):
    """A kind of block at one place."""

    kind: Kind
    registers: Sequence[int]
    ancillas: Sequence[int]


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
        for kind, registers, ancillas in self.tiles:
            builder.enter({registers[i]: frame for i, frame in kind.block.frames.items()})
            own, data = circuits[kind], [q for i in registers for q in builder.layout.qubits[i]]
            qubits = [*data, *ancillas][: own.num_qubits]
            builder.circuit.compose(own, qubits, inplace=True, copy=False)


def coloured_blocks(
    ham: Hamiltonian,
    terms: Sequence[Term],
    layout: Layout,
    max_ancillas: int | None,
    progress: Progress,
) -> tuple[list[Colour], Layout]:
    """The terms by colour, and the layout with the ancillas that they take.

    With a register on every link the depth must not grow with the lattice. So the blocks of a
    colour get separate ancillas while `max_ancillas` lasts, and only then queue for them.
    """
    terms = [t for t in terms if all(matrix_of(ham.registers, f).any() for f in t.factors)]
    side_by_side = ham.model.formulation.on_every_link
    shifts = (matrix_of(ham.registers, f) for t in terms for f in without_signs(t).factors)
    by_cz = side_by_side and all(map(shift_step, shifts))
    bare = [without_signs(term) for term in terms] if by_cz else terms
    by_term = list(_kinds(ham, bare, layout, progress))
    frames = {
        term.registers[i]: frame
        for term, own in zip(bare, by_term, strict=True)
        for kind in own
        for i, frame in kind.block.frames.items()
    }
    blocks = []
    colours, width = list(term_colours(ham, bare)), layout.width
    most = math.inf if max_ancillas is None else max_ancillas - layout.ancillas
    crossed = sign_gates(ham.registers, [[terms[i] for i in c] for c in colours] if by_cz else [])
    for colour, pairs in itertools.zip_longest(colours, crossed, fillvalue=()):
        signs = {pair: shape_of(ham.model, pair) for pair in pairs}
        for layer in itertools.zip_longest(*(by_term[i] for i in colour)):
            placed = [(kind, bare[i]) for kind, i in zip(layer, colour, strict=True) if kind]
            lacking = side_by_side * sum(kind.ancillas for kind, _ in placed) - len(layout.clean)
            width = max(width, layout.width + int(min(lacking, most)))
            pool = itertools.cycle([*layout.clean, *range(layout.width, width)])
            free = pool if side_by_side else layout.clean
            tiles = [Tile(k, t.registers, [*itertools.islice(free, k.ancillas)]) for k, t in placed]
            blocks.append(Colour(tiles, signs, frames))
    return blocks, replace(layout, width=width)


def _kinds(
    ham: Hamiltonian, terms: Sequence[Term], layout: Layout, progress: Progress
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
            known[key] = [Kind(block, own) for block in term_blocks(registers, moved, own)]
        yield known[key]
