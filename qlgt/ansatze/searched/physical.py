"""For matter: hops and rotations of levels, which never leave the physical states."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from qiskit.circuit import Parameter
from threadpoolctl import threadpool_limits

from qlgt.ansatze.base import Trained, Training
from qlgt.ansatze.local.fit import local_remedy, other_ansatz
from qlgt.ansatze.local.generators import (
    GRAY,
    append_level_turn,
    append_levels,
    level_turn_pairs,
    move_block,
    move_pairs,
)
from qlgt.ansatze.searched.fitted import Fitted, StandIn, thinned
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.terms import Term, matrix_of, shift_step, term_norm
from qlgt.optimisers.pair_rotations import Approach, Choice, Pool, Stage
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.support.errors import InputError
from qlgt.support.limits import require
from qlgt.support.progress import Event
from qlgt.support.types import Array
from qlgt.synthesis.builder import Builder, layout_of
from qlgt.synthesis.frames import code_frame
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.parity import Angle
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.recode import recoding

_WIDEST = 62  # qubits, whose bit strings are held as integers
_WORK_LIMIT = 5e9  # about a minute; `max_gates` replaces it
_NOISY_WINDOW = 4  # rotations


class _Move(NamedTuple):
    """One half of a term, or a register's levels `part` and `part` + 1."""

    what: Term | int
    part: int


@dataclass(frozen=True)
class Physical(Fitted):
    """It is fitted to a state that was solved classically, on the physical states alone."""

    name: ClassVar[str] = "physical"
    cheap: ClassVar[int] = 150

    def check_problem(self, encoded: Encoded) -> None:
        ham, recoded = encoded.hamiltonian, recoding(encoded)
        moving = (f for term in _terms(encoded) for f in term.factors if f.symbol != "parity")
        if not (
            isinstance(encoded, ByRegister)
            and ham.model.matter
            and ham.is_real
            and all(shift_step(matrix_of(ham.registers, factor)) for factor in moving)
        ):
            raise InputError(
                "`ansatz` physical: it takes `matter`, `basis` electric, and any `encoding` but "
                f"compact; {other_ansatz(encoded, self.limited)}"
            )
        work = f"`lattice` {ham.model.lattice}: the physical ansatz"
        remedy = local_remedy(encoded, self.limited)
        if (width := recoded.dense.num_qubits) > _WIDEST:
            raise InputError(f"{work} takes up to {_WIDEST} qubits, not {width}; {remedy}")
        qubits = (ham.dimension - 1).bit_length()
        require("max_train_qubits", qubits, work, "qubits to number its states", remedy)
        self.require_gates(two_qubit_gates(recoded.enter))

    def train(self, training: Training) -> Trained:
        with threadpool_limits(1):  # so that rounding, and with it the search, is repeatable
            return _Search(self, training).run()

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        chosen = [(move, sign) for move, sign in shape["moves"]]
        return _Circuits(training.encoded, shape["start"]).trained(chosen, parameters, [])


def _terms(encoded: Encoded) -> list[Term]:
    """The hops and plaquettes. A register may be too narrow for a term's charge."""
    ham = encoded.hamiltonian
    terms = (*ham.parts.get("hopping", ()), *ham.parts["magnetic"])
    return [term for term in terms if term_norm(ham.registers, term)]


class _Circuits:
    """Circuits from the levels `start`. A choice is a move, and 0 or a qubit + 1 that signs it."""

    def __init__(self, encoded: Encoded, start: Sequence[int]) -> None:
        self.ham, self.start, self.recoded = encoded.hamiltonian, start, recoding(encoded)
        self.layout = layout_of(self.recoded, max_ancillas=0)
        self.moves = list(self._moves(encoded))

    def _moves(self, encoded: Encoded) -> Iterator[_Move]:
        if not self.ham.model.keeps_gauss_law:
            for index, register in enumerate(self.ham.gauge_registers):
                yield from (_Move(index, level) for level in range(register.levels - 1))
        for term in _terms(encoded):
            if len(term.factors) > 1:
                halves = move_block(self.ham, self.layout, term).parts
                yield from (_Move(term, half) for half in range(halves))

    def pairs(self, move: _Move, levels: Array) -> Array:
        if isinstance(move.what, Term):
            return move_pairs(self.ham, move.what, move.part, levels)
        return level_turn_pairs(move.what, move.part, levels)

    def costs(self, move: _Move) -> Array:
        """In two-qubit gates, for each sign. A move can't be signed by a qubit of its own."""
        builder = Builder(self.layout)
        self._append(builder, move, 0, 1.0)
        own = move.what.registers if isinstance(move.what, Term) else (move.what,)
        signs = [np.inf if i in own else 2 for i, qs in enumerate(self.layout.qubits) for _ in qs]
        return np.array([0, *signs]) + two_qubit_gates(builder.finish()) + 1

    def trained(
        self, chosen: list[Choice], angles: Array, history: list[tuple[int, float]]
    ) -> Trained:
        builder = Builder(self.layout)
        append_levels(builder, self.start)
        for index, (move, sign) in enumerate(chosen):
            # Padded names keep their order through OpenQASM 3, which sorts them as text.
            self._append(builder, self.moves[move], sign, Parameter(f"t{index:05d}"))
        circuit = tidy(builder.finish().compose(self.recoded.enter.inverse()))
        shape = {"start": list(self.start), "moves": [list(choice) for choice in chosen]}
        stored = {"pairs": shape, "angles": angles.tolist()}
        return Trained(circuit, angles, 2, history, "rotations", stored=stored)

    def _append(self, builder: Builder, move: _Move, sign: int, angle: Angle) -> None:
        (what, part), layout = move, self.layout
        controls = [self.recoded.digits[sign - 1]] if sign else []
        owners = (i for i, own in enumerate(layout.qubits) if set(own) & set(controls))
        builder.enter({index: layout.homes[index] for index in owners})
        if isinstance(what, Term):
            move_block(self.ham, layout, what, controls).emit(builder, [(part, angle)])
        else:
            builder.enter({what: code_frame(GRAY, self.ham.registers[what].levels)})
            append_level_turn(self.ham, builder, what, part, {sum(1 << q for q in controls): angle})


class _Search:
    def __init__(self, ansatz: Physical, training: Training) -> None:
        self.max_gates, self.training = ansatz.max_gates, training
        dense = recoding(training.encoded).dense
        assert isinstance(dense, ByRegister)
        self.stand_in = stand_in = StandIn(dense, ansatz, training)
        levels = Space(dense.hamiltonian).levels()[stand_in.states].astype(int)
        start = int(abs(stand_in.amplitudes).argmax())
        self.circuits = circuits = _Circuits(training.encoded, levels[start].tolist())
        pool = Pool([circuits.pairs(move, levels) for move in circuits.moves], stand_in.words)
        costs = np.reshape([*map(circuits.costs, circuits.moves)], (-1, dense.num_qubits + 1))
        self.approach = Approach(pool, start, stand_in.amplitudes, costs[:, : pool.signs.shape[1]])

    def run(self) -> Trained:
        stages: list[Stage] = []
        for stage in self.approach.stages(self._start()):
            count = len(stage.chosen)
            self.training.progress(Event(f"{count} rotations: infidelity {stage.energy:.2g}"))
            if self._is_too_long(stage):
                break
            stages.append(stage)
            quietest = min(stages, key=self._with_noise)
            if self._is_enough(stage) or count > len(quietest.chosen) + _NOISY_WINDOW:
                break
            if self.max_gates is None and self.approach.work > _WORK_LIMIT:
                self.stand_in.warn_if_far(stage.energy, self._gates(stage))
                break
        else:
            self.stand_in.warn_if_far(stage.energy, self._gates(stage))
        while stage.chosen and (not stages or self._is_enough(stages[-1])):
            if not self._is_too_long(stage := self.approach.shortened(stage)):
                if stages and not self._is_enough(stage):
                    break
                stages.append(stage)
        best = min(stages, key=self._with_noise) if self.training.gate_error else stages[-1]
        shorter = {len(own.chosen): own for own in stages if len(own.chosen) < len(best.chosen)}
        history = [
            (len(own.chosen), float(own.state @ self.stand_in.matrix @ own.state))
            for own in [*thinned([shorter[count] for count in sorted(shorter)]), best]
        ]
        return self.circuits.trained(best.chosen, best.angles, history)

    def _start(self) -> Stage:
        """Another run's circuit, if it is one of this problem's and better than none."""
        cold, warm = self.approach.fitted([], np.zeros(0)), self.training.warm or {}
        shape, costs = warm.get("pairs"), self.approach.costs
        if not isinstance(shape, dict) or shape["start"] != self.circuits.start:
            return cold
        chosen = [(move, sign) for move, sign in shape["moves"]]
        if not set(chosen) <= set(map(tuple, np.argwhere(np.isfinite(costs)).tolist())):
            return cold
        stage = self.approach.fitted(chosen, np.array(warm["angles"], float), 100)
        return min(cold, stage, key=self._with_noise)

    def _is_enough(self, stage: Stage) -> bool:
        gates = round(self.approach.cost(stage)) - len(stage.chosen)
        return self.stand_in.accepts(stage.energy, gates, lambda: stage.state)

    def _gates(self, stage: Stage) -> int:
        return two_qubit_gates(self.circuits.trained(stage.chosen, stage.angles, []).circuit)

    def _is_too_long(self, stage: Stage) -> bool:
        """The costs never fall short of the gates, so only a circuit near the limit is built."""
        if self.max_gates is None:
            return False
        most = self.approach.cost(stage) + two_qubit_gates(self.circuits.recoded.enter)
        return most > self.max_gates and self._gates(stage) > self.max_gates

    def _with_noise(self, stage: Stage) -> float:
        return 1 - (1 - stage.energy) * (1 - self.training.gate_error) ** self.approach.cost(stage)
