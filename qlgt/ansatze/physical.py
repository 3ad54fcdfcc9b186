"""An ansatz grown from hops and rotations of levels, and trained on the physical states alone."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from threadpoolctl import threadpool_limits

from qlgt.ansatze.base import Ansatz, Trained, Training
from qlgt.ansatze.generators import (
    GRAY,
    append_bare_state,
    append_level_turn,
    move_block,
)
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, Term, matrix_of, shift_step, term_norm
from qlgt.optimisers.pair_rotations import PairRotation, approaching, overgrown
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support import checks
from qlgt.support.errors import InputError, warn
from qlgt.support.progress import Event
from qlgt.synthesis.builder import Builder, layout_of
from qlgt.synthesis.frames import code_frame
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.parity import Angle
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.simulate import final_state
from qlgt.synthesis.sizes import require_trainable

_LONGEST_STAND_IN, _MOST_INSERTIONS = 600, 200
_STAND_IN_SHARE = 0.1  # of the tolerance


class _Move(NamedTuple):
    """One half of a term, or a register's levels `part` and `part` + 1; times Z on `control`."""

    what: Term | int
    part: int
    control: int | None = None


@dataclass(frozen=True)
class Physical(Ansatz):
    """For matter. It grows until its infidelity is about `tolerance`, whatever the noise."""

    name: ClassVar[str] = "physical"

    tolerance: float = 1e-2

    def __post_init__(self) -> None:
        checks.set_frozen(self, tolerance=checks.infidelity("tolerance", self.tolerance, "1e-6"))

    def train(self, training: Training) -> Trained:
        with threadpool_limits(1):
            return self._grown(training)

    def _grown(self, training: Training) -> Trained:
        """It never sees the exact state: a far longer circuit of low energy stands in for that."""
        encoded, words = training.encoded, training.encoded.code_words()
        ham = encoded.hamiltonian
        matrix = encoded.matrix(Observable(ham.terms, True))[words][:, words].real
        start = abs(final_state(_circuit(encoded, [], []))[words]).round()
        moves, pool = zip(*_pool(encoded), strict=True)
        margin = _STAND_IN_SHARE * self.tolerance
        for long in overgrown(matrix / ham.energy_scale, start, pool, margin):
            training.progress(Event(f"lowering the energy with {len(long.chosen)} rotations"))
            if len(long.chosen) > _LONGEST_STAND_IN:
                warn("the physical ansatz's energy was still falling; raise `tolerance`")
                break
        history: list[tuple[int, float]] = []
        for stage in itertools.islice(approaching(long.state, start, pool), _MOST_INSERTIONS):
            history.append((len(history), float(stage.state @ matrix @ stage.state)))
            training.progress(Event(f"{len(stage.chosen)} rotations: energy {history[-1][1]:.6f}"))
            if stage.chosen and 1 + stage.energy < self.tolerance - 2 * margin:
                break
        else:
            if 1 + stage.energy > self.tolerance:
                warn(
                    f"the physical ansatz stopped at an infidelity of about {1 + stage.energy:.0e}"
                )
        parameters = [Parameter(f"t{index:05d}") for index in range(len(stage.chosen))]
        circuit = tidy(_circuit(encoded, [moves[index] for index in stage.chosen], parameters))
        return Trained(circuit, stage.angles, 2, history)

    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        return self.train(Training(encoded, 0)).circuit

    def describe(self) -> dict[str, Any]:
        return {"ansatz": self.name} | vars(self)

    def check(self, encoded: Encoded, simulate: bool) -> None:
        require_trainable(encoded)
        ham = encoded.hamiltonian
        terms = ham.parts["magnetic"] + ham.parts.get("hopping", ())
        moving = (f for t in _carried(ham, terms) for f in t.factors if f.symbol != "parity")
        if not (
            isinstance(encoded, ByRegister)
            and recoding(encoded).dense is encoded
            and ham.parts.get("hopping")
            and ham.is_real
            and all(shift_step(matrix_of(ham.registers, factor)) for factor in moving)
        ):
            raise InputError(
                "`ansatz` physical: it takes `matter` that hops, `basis` electric, and "
                "`encoding` gray or binary; use those, or `ansatz` adaptive"
            )
        if not simulate:
            raise InputError(
                "`start` cold: the physical ansatz comes from simulation; use `ansatz` layered, "
                "or `start` warm"
            )


def _circuit(
    encoded: Encoded, moves: list[_Move], angles: list[Angle], *, from_zeros: bool = True
) -> QuantumCircuit:
    ham, builder = encoded.hamiltonian, Builder(layout_of(recoding(encoded), max_ancillas=0))
    layout = builder.layout
    if from_zeros:
        append_bare_state(ham, builder)
    for (what, part, control), angle in zip(moves, angles, strict=True):
        controls = [] if control is None else [control]
        builder.enter({i: layout.homes[i] for i, own in enumerate(layout.qubits) if control in own})
        if isinstance(what, Term):
            move_block(ham, layout, what, controls).emit(builder, [(part, angle)])
        else:
            builder.enter({what: code_frame(GRAY, ham.registers[what].levels)})
            append_level_turn(ham, builder, what, part, {sum(1 << q for q in controls): angle})
    return builder.finish()


def _carried(ham: Hamiltonian, terms: Operator) -> list[Term]:
    """A register may be too narrow for a term's charge."""
    return [term for term in terms if term_norm(ham.registers, term)]


def _plain_moves(encoded: Encoded) -> Iterator[_Move]:
    ham, layout = encoded.hamiltonian, layout_of(recoding(encoded), max_ancillas=0)
    if not ham.model.keeps_gauss_law:
        for index, register in enumerate(ham.gauge_registers):
            yield from (_Move(index, level) for level in range(register.levels - 1))
    loops = tuple(term for term in ham.parts["magnetic"] if len(term.factors) > 1)
    for term in _carried(ham, ham.parts.get("hopping", ()) + loops):
        yield from (_Move(term, half) for half in range(move_block(ham, layout, term).parts))


def _pool(encoded: Encoded) -> Iterator[tuple[_Move, PairRotation]]:
    """Each move's action is read off its own circuit: a quarter turn swaps its pairs of states."""
    words = encoded.code_words()
    numbered = np.zeros(2**encoded.num_qubits)
    numbered[words] = np.arange(1, len(words) + 1)
    for move in _plain_moves(encoded):
        circuit = _circuit(encoded, [move], [np.pi / 2], from_zeros=False)
        after = np.rint(final_state(circuit, numbered)[words].real).astype(int)
        states = np.flatnonzero(abs(after) != numbered[words])
        partners, signs = abs(after[states]) - 1, np.sign(after[states]) * 1.0
        cost = two_qubit_gates(circuit) + 1
        yield move, PairRotation(states, partners, signs, cost)
        own = move.what.registers if isinstance(move.what, Term) else (move.what,)
        others = (qubits for index, qubits in enumerate(encoded.qubits) if index not in own)
        for qubit in itertools.chain(*others):
            signed = signs * (1 - 2 * (words[states].astype(int) >> qubit & 1))
            yield move._replace(control=qubit), PairRotation(states, partners, signed, cost + 2)
