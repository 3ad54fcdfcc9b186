"""A plan of moves as gates. A step costs far less while its registers' levels are still known."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit

from qlgt.ansatze.local.moves import Loop, MovePlan, Step
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded
from qlgt.simulate.local.reachable import Move, Part, Product
from qlgt.support.progress import Event, Progress
from qlgt.synthesis.builder import Builder, layout_of
from qlgt.synthesis.colouring import first_fit
from qlgt.synthesis.frames import Frame, binary_frame, code_frame, mirror_frame
from qlgt.synthesis.gates import append_controlled_phase, append_signs
from qlgt.synthesis.parity import Angle, append_diagonal, bits
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.shifts.ladder import Shift
from qlgt.synthesis.shifts.mirror import MirrorLadder
from qlgt.synthesis.shifts.transitions import Transition, transition

_GRAY = CODES["gray"]


def move_circuit(
    encoded: Encoded, plan: MovePlan, angles: Sequence[Angle], progress: Progress
) -> QuantumCircuit:
    recoded = recoding(encoded)
    writer = _Writer(Builder(layout_of(recoded, max_ancillas=0)), plan.start, angles)
    for done, step in enumerate(_side_by_side(plan)):
        progress(Event("building the local ansatz", done, len(plan.steps)))
        writer.append(step)
    return tidy(writer.finish().compose(recoded.enter.inverse()))


def _side_by_side(plan: MovePlan) -> Iterator[Step]:
    """With all links, steps of one colour commute. Those that read one sign then take turns."""
    if not plan.ham.model.keeps_gauss_law:
        yield from plan.steps
        return
    for _, colour in itertools.groupby(plan.steps, key=lambda step: step.colour):
        terms = [list(own) for _, own in itertools.groupby(colour, key=lambda step: step.sites)]
        supports = (
            {part.register for step in own for move in step.moves for part in move.product.parts}
            for own in terms
        )
        for index in itertools.chain(*first_fit(supports)):
            yield from terms[index]


class _Writer:
    def __init__(self, builder: Builder, start: Sequence[int], angles: Sequence[Angle]) -> None:
        self.builder, self.layout, self.circuit = builder, builder.layout, builder.circuit
        self._start, self._angles = start, angles
        self._unprepared = set(range(len(start)))

    def append(self, step: Step) -> None:
        if step.fresh:
            self._from_known_levels(step.moves)
        elif step.loop is not None:
            self._loop(step.loop, step.moves)
        else:
            for move in step.moves:
                (self._givens if _is_givens(move.product) else self._general)(move)

    def finish(self) -> QuantumCircuit:
        self._enter(dict(enumerate(self.layout.homes)))
        return self.builder.finish()

    def _enter(self, frames: Mapping[int, Frame]) -> None:
        """A register gets its bare level only now, so that it needn't change its frame first."""
        for register in sorted(frames.keys() & self._unprepared):
            frame, qubits = frames[register], self.layout.qubits[register]
            level, home = self._start[register], self.layout.homes[register]
            if frame is not home and len(qubits) == 2:
                self.builder.prepare(register, np.eye(frame.isometry.shape[1])[level], frame)
            else:
                for bit in bits(home.words[level]):
                    self.circuit.x(qubits[bit])
            self._unprepared.remove(register)
        self.builder.enter(frames)

    def _signs(self, product: Product) -> tuple[float, list[int]]:
        """The factors (−1)^level as a number, and Z on these qubits."""
        parts = [part for part in product.parts if not part.step]
        self._enter({part.register: self._parity_frame(part) for part in parts})
        sign = product.coefficient * float(np.prod([part.weights[0] for part in parts]))
        return sign, [self.layout.qubits[part.register][0] for part in parts]

    def _parity_frame(self, part: Part) -> Frame:
        """The frame that the register's own moves will want."""
        levels, home = len(part.weights), self.layout.homes[part.register]
        return mirror_frame(home) if levels == 3 else binary_frame(levels)

    def _from_known_levels(self, moves: Sequence[Move]) -> None:
        """One rotation per move, and a CX for each further bit that it flips in the Gray code."""
        circuit, qubits, start = self.circuit, self.layout.qubits, self._start
        moved = [part for part in moves[0].product.parts if part.step]
        self._enter({part.register: code_frame(_GRAY, len(part.weights)) for part in moved})
        ones = [qubits[i][bit] for i, _, _ in moved for bit in bits(_GRAY.word(start[i]))]
        for qubit in ones:
            circuit.x(qubit)
        flips: list[list[int]] = []
        for product, parameter in moves:
            sign, signs = self._signs(product)
            flips.append([])
            for index, step, weights in (part for part in product.parts if part.step):
                changed = _GRAY.word(start[index]) ^ _GRAY.word(start[index] + step)
                flips[-1] += [qubits[index][bit] for bit in bits(changed)]
                sign *= weights[start[index]]
            angle, pivot = sign * self._angles[parameter], flips[-1][0]
            if len(flips) == 1:
                circuit.ry(2 * angle, pivot)
            else:  # the second direction of a plaquette, where the first was not taken
                circuit.ry(angle, pivot)
                append_controlled_phase(circuit, np.pi, flips[0][0], pivot)
                circuit.ry(angle, pivot)
            for qubit in signs:
                append_controlled_phase(circuit, np.pi, qubit, pivot)
        for own in flips:
            for k in range(1, len(own)):  # the copies double in each round
                circuit.cx(own[k - (1 << k.bit_length() - 1)], own[k])
        for qubit in ones:
            circuit.x(qubit)

    def _givens(self, move: Move) -> None:
        """A fermion hops between two qubits in two CX."""
        circuit, moved = self.circuit, [part for part in move.product.parts if part.step]
        emptied, filled = (self.layout.qubits[p.register][0] for p in sorted(moved, key=_step))
        self._enter({part.register: binary_frame(2) for part in moved})
        sign, signs = self._signs(move.product)
        angle = sign * sum(moved[0].weights) * sum(moved[1].weights) * self._angles[move.parameter]
        append_signs(circuit, signs, [emptied, filled])
        circuit.h(emptied)
        circuit.cx(emptied, filled)
        circuit.ry(angle, [emptied, filled])
        circuit.cx(emptied, filled)
        circuit.h(emptied)
        append_signs(circuit, signs, [emptied, filled], backwards=True)

    def _general(self, move: Move) -> None:
        """A ladder is built for both halves of its pivot's levels, even if one is never used."""
        parts = [part for part in move.product.parts if abs(part.step) == 1]
        pivot = min(parts, key=lambda part: len(part.weights))
        lower = np.arange(len(pivot.weights)) + min(pivot.step, 0)
        halves = np.unique(lower[np.flatnonzero(pivot.weights)] % 2)
        filled = pivot._replace(
            weights=tuple(np.where(np.isin(lower % 2, halves), pivot.weights, 1))
        )
        others = (part for part in move.product.parts if part is not pivot)
        block = self._block(Product(move.product.coefficient, (*others, filled)), 1j)
        block.emit(self.builder, [(int(half), self._angles[move.parameter]) for half in halves])

    def _loop(self, loop: Loop, moves: Sequence[Move]) -> None:
        """Both halves in one ladder. A phase on three parities gives them the majority's sign."""
        parts = sorted(loop.product.parts, key=lambda part: part.register == loop.pivot)
        product = Product(loop.product.coefficient, tuple(parts))
        block = self._block(product, 1 if loop.voters else 1j)
        forwards = int(parts[-1].step > 0)  # the half in which the pivot leaves its middle level
        first, second = (self._angles[move.parameter] for move in (moves[0], moves[-1]))
        parities = [1 << self.layout.qubits[i][0] for i in (loop.pivot, *loop.voters)]
        majority = dict.fromkeys(parities, 0.5) | {sum(parities): -0.5} if loop.voters else {}
        append_diagonal(self.circuit, majority, np.pi / 4)
        block.emit(
            self.builder, [(forwards, first), (1 - forwards, second if loop.voters else -second)]
        )
        append_diagonal(self.circuit, majority, -np.pi / 4)

    def _block(self, product: Product, phase: complex) -> Transition | MirrorLadder:
        """The block for `phase` times the product, plus its adjoint, with its frames entered."""
        shifts, weights, frames = [], [], {}
        for part in product.parts:
            qubits, frame = self.layout.qubits[part.register], binary_frame(len(part.weights))
            frames[part.register] = frame
            if part.step:
                shifts.append(Shift(qubits, part.matrix(), -part.step))
            else:
                weights.append(frame.polynomial(part.matrix(), qubits))
        block = transition(self.layout, frames, phase * product.coefficient, shifts, weights)
        self._enter(block.frames)
        return block


def _step(part: Part) -> int:
    return part.step


def _is_givens(product: Product) -> bool:
    steps = sorted((part.step, len(part.weights)) for part in product.parts if part.step)
    others = (part.weights for part in product.parts if not part.step)
    return steps == [(-1, 2), (1, 2)] and all(len(w) == 2 and w[0] == -w[1] for w in others)
