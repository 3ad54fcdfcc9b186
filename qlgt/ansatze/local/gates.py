"""Gates for a product state, bond rotations and moves: the local, layered and physical ansätze."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qlgt.qubits.encoded import Encoded
from qlgt.simulate.local.moves import GRAY, Band, BandProduct, Move, MoveGroup
from qlgt.support.types import Array
from qlgt.synthesis.builder import Builder, layout_of
from qlgt.synthesis.frames import Frame, binary_frame, code_frame, diagonal_form, mirror_frame
from qlgt.synthesis.gates import append_cz, append_signs, two_qubit_gates
from qlgt.synthesis.parity import (
    Angle,
    Polynomial,
    add_into,
    append_diagonal,
    append_walk,
    bits,
    fit,
    multiply,
)
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.shifts.ladder import Shift
from qlgt.synthesis.shifts.transitions import transition


def free_parameter(number: int) -> Parameter:
    """Padded names keep the parameters in order through OpenQASM 3, which sorts them as text."""
    return Parameter(f"t{number:05d}")


class GateWriter:
    """A circuit from `start`, each register's level or state, with `angles[k]` for parameter k."""

    def __init__(
        self, encoded: Encoded, start: Sequence[int | Array], angles: Sequence[Angle]
    ) -> None:
        self._recoded, self._start, self._angles = recoding(encoded), start, angles
        self._layout = layout_of(self._recoded, max_ancillas=0)
        self._builder, self._frames = Builder(self._layout), dict[int, Frame]()
        self._circuit = self._builder.circuit

    def bond(self, generators: Mapping[int, Array], weight: float, parameter: int) -> None:
        """Append exp(−i·weight·θ·⊗generators), for Hermitian matrices on registers."""
        homes, qubits = self._layout.homes, self._layout.qubits
        forms = {i: diagonal_form(matrix, homes[i], qubits[i]) for i, matrix in generators.items()}
        self._enter({i: frame for i, (frame, _) in forms.items()})
        polynomial = multiply([{0: weight}, *(own for _, own in forms.values())])
        polynomial.pop(0, None)  # a global phase
        append_diagonal(self._circuit, polynomial, self._angles[parameter])

    def moves(self, group: MoveGroup) -> None:
        """Append the moves, in the cheapest of four constructions that fits them."""
        if group.fresh:
            self._from_known_levels(group.moves)
        elif len(group.moves[0].product.moved) == 1:
            self._change_levels(group.moves)
        elif len(group.moves) == 1 and _is_givens(group.moves[0].product):
            self._givens(group.moves[0])
        else:
            self._ladder(group.halves or group.moves, group.voters)

    def phases(self, parameters: Iterable[int]) -> None:
        """Append a phase on each qubit that holds a digit of a register's level."""
        self._enter({i: h for i, h in enumerate(self._layout.homes) if i not in self._frames})
        for qubit, parameter in zip(self._recoded.digits, parameters, strict=True):
            self._circuit.p(self._angles[parameter], qubit)

    def to_code(self) -> QuantumCircuit:
        """Give every register its code words back; the circuit so far, which can go on."""
        self._enter(dict(enumerate(self._layout.homes)))
        return self._circuit

    def finish(self) -> QuantumCircuit:
        return tidy(self.to_code().compose(self._recoded.enter.inverse()))

    def _enter(self, frames: Mapping[int, Frame]) -> None:
        """A register gets its first state only now, so that it needn't change its frame first."""
        for register in sorted(frames.keys() - self._frames.keys()):
            frame, qubits = frames[register], self._layout.qubits[register]
            start, home = self._start[register], self._layout.homes[register]
            if isinstance(start, np.ndarray):
                self._builder.prepare(register, start, frame)
            elif frame is not home and len(qubits) == 2:
                self._builder.prepare(register, np.eye(len(home.words))[start], frame)
            else:
                for bit in bits(home.words[start]):
                    self._circuit.x(qubits[bit])
        self._builder.enter(frames)
        self._frames |= frames

    def _diagonals(self, product: BandProduct) -> dict[int, tuple[Frame, Polynomial]]:
        """Each diagonal factor, in the code that needs the fewest Z; if it may, the present one."""
        found = {}
        for band in (band for band in product.bands if not band.step):
            i, home = band.register, self._layout.homes[band.register]
            frames = self._frames.get(i, home), home, binary_frame(len(band.weights))
            qubits = self._layout.qubits[i]
            forms = ((own, own.polynomial(band.matrix(), qubits)) for own in frames if own.words)
            found[i] = min(forms, key=lambda form: (len(form[1]), sum(map(int.bit_count, form[1]))))
        return found

    def _parities(self, product: BandProduct) -> tuple[float, list[int]]:
        """Diagonal factors (−1)^level as a number, and Z on these qubits."""
        bands = [band for band in product.bands if not band.step]
        for register, _, weights in bands:  # in the frame that the register's own moves will want
            home, levels = self._layout.homes[register], len(weights)
            self._enter({register: mirror_frame(home) if levels == 3 else binary_frame(levels)})
        sign = product.coefficient * float(np.prod([band.weights[0] for band in bands]))
        return sign, [self._layout.qubits[band.register][0] for band in bands]

    def _from_known_levels(self, moves: Sequence[Move]) -> None:
        """One rotation per move, and a CX for each further bit that it flips in the Gray code."""
        circuit, qubits, moved = self._circuit, self._layout.qubits, moves[0].product.moved
        start = {band.register: int(self._start[band.register]) for band in moved}
        self._enter({band.register: code_frame(GRAY, len(band.weights)) for band in moved})
        ones = [qubits[i][bit] for i, level in start.items() for bit in bits(GRAY.word(level))]
        for qubit in ones:
            circuit.x(qubit)
        flips: list[list[int]] = []
        for product, parameter in moves:
            sign, signs = self._parities(product)
            flips.append([])
            for index, step, weights in product.moved:
                changed = GRAY.word(start[index]) ^ GRAY.word(start[index] + step)
                flips[-1] += [qubits[index][bit] for bit in bits(changed)]
                sign *= weights[start[index]]
            angle, pivot = sign * self._angles[parameter], flips[-1][0]
            if len(flips) == 1:
                circuit.ry(2 * angle, pivot)
            else:  # the second direction of a plaquette, where the first was not taken
                circuit.ry(angle, pivot)
                append_cz(circuit, flips[0][0], pivot)
                circuit.ry(angle, pivot)
            for qubit in signs:
                append_cz(circuit, qubit, pivot)
        for own in flips:
            for k in range(1, len(own)):  # the copies double in each round
                circuit.cx(own[k - (1 << k.bit_length() - 1)], own[k])
        for qubit in ones:
            circuit.x(qubit)

    def _change_levels(self, moves: Sequence[Move]) -> None:
        """Adjacent levels differ in one bit of the Gray code, which the others then control."""
        register, _, weights = moves[0].product.moved[0]
        self._enter({register: code_frame(GRAY, len(weights))})
        turns = []
        for product, parameter in moves:
            (band,), forms = product.moved, self._diagonals(product)
            self._enter({i: frame for i, (frame, _) in forms.items()})
            condition = multiply(own for _, own in forms.values())
            for level in np.flatnonzero(band.weights).tolist():
                old, new = GRAY.word(level), GRAY.word(level + band.step)
                sign = product.coefficient * band.weights[level] * float(np.sign(new - old))
                turns.append(((old & new, old ^ new), condition, sign * self._angles[parameter]))
        for (word, flip), same in itertools.groupby(turns, key=lambda turn: turn[0]):
            angle: Polynomial = {}
            for _, condition, size in same:
                add_into(angle, condition, size)
            qubits = list(self._layout.qubits[register])
            target, table = qubits.pop(flip.bit_length() - 1), np.full(2 ** len(qubits), np.nan)
            for other in GRAY.words(len(weights)):
                table[other >> 1 & -flip | other & flip - 1] = other & ~flip == word
            self._circuit.sx(target)
            append_walk(self._circuit, target, multiply([fit(table, qubits), angle]), 1.0)
            self._circuit.sxdg(target)

    def _givens(self, move: Move) -> None:
        """A fermion hops between two qubits in two CX."""
        circuit, moved = self._circuit, sorted(move.product.moved, key=lambda band: band.step)
        emptied, filled = (self._layout.qubits[band.register][0] for band in moved)
        self._enter({band.register: binary_frame(2) for band in moved})
        sign, signs = self._parities(move.product)
        angle = sign * sum(moved[0].weights) * sum(moved[1].weights) * self._angles[move.parameter]
        append_signs(circuit, signs, [emptied, filled])
        circuit.h(emptied)
        circuit.cx(emptied, filled)
        circuit.ry(angle, [emptied, filled])
        circuit.cx(emptied, filled)
        circuit.h(emptied)
        append_signs(circuit, signs, [emptied, filled], backwards=True)

    def _ladder(self, moves: Sequence[Move], voters: Sequence[int] = ()) -> None:
        """One ladder serves both halves of its pivot's levels, so two moves can share it.

        A phase on the parities of the `voters` gives the moves their majority's sign.
        """
        units = [band for band in moves[0].product.bands if abs(band.step) == 1]
        pivot = min(units, key=lambda band: (len(band.weights), -band.weights.count(0)))
        weights, schedule, rests = np.ones(len(pivot.weights)), [], set()
        for product, parameter in moves:
            turned = pivot[:2] not in (band[:2] for band in product.bands)
            coefficient, bands = product.adjoint() if turned else product
            (own,) = (band for band in bands if band.register == pivot.register)
            rests.add(tuple(band for band in bands if band is not own))
            angle = coefficient * (-1 if turned and not voters else 1) * self._angles[parameter]
            for half in np.unique(own.halves()[np.flatnonzero(own.weights)]).tolist():
                weights = np.where(own.halves() == half, own.weights, weights)
                schedule.append((half, angle))
        if len(rests) > 1 or len(dict(schedule)) < len(schedule):
            for move in moves:
                self._ladder([move])
            return
        product = BandProduct(1, (*rests.pop(), Band(*pivot[:2], tuple(weights))))
        qubits, forms = self._layout.qubits, self._diagonals(product)
        frames = {band.register: binary_frame(len(band.weights)) for band in product.moved}
        frames |= {i: frame for i, (frame, _) in forms.items()}
        shifts = [Shift(qubits[b.register], b.matrix(), -b.step) for b in product.moved]
        polynomials = [own for _, own in forms.values()]
        block = transition(self._layout, frames, 1 if voters else 1j, shifts, polynomials)
        self._enter(block.frames)
        parities = [1 << qubits[i][0] for i in voters]
        majority = dict.fromkeys(parities, 0.5) | {sum(parities): -0.5} if voters else {}
        append_diagonal(self._circuit, majority, np.pi / 4)
        block.emit(self._builder, schedule)
        append_diagonal(self._circuit, majority, -np.pi / 4)


def move_cost(encoded: Encoded, product: BandProduct) -> int:
    """The two-qubit gates of the product's move alone, from code words to code words."""
    writer = GateWriter(encoded, [0] * len(encoded.hamiltonian.registers), [1.0])
    writer.to_code()
    writer.moves(MoveGroup((Move(product, 0),)))
    return two_qubit_gates(writer.to_code())


def _is_givens(product: BandProduct) -> bool:
    steps = sorted((band.step, len(band.weights)) for band in product.moved)
    others = (band.weights for band in product.bands if not band.step)
    return steps == [(-1, 2), (1, 2)] and all(len(w) == 2 and w[0] == -w[1] for w in others)
