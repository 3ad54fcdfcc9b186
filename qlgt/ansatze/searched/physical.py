"""For matter: moves that never leave the physical states, fitted to a classically solved state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qlgt.ansatze.base import Trained, Training
from qlgt.ansatze.local.gates import GateWriter, free_parameter, move_cost
from qlgt.ansatze.searched.base import CHEAP_GATES, FITTED, History, Searched
from qlgt.ansatze.searched.target import solved
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.terms import term_norm
from qlgt.optimisers.objectives import Objective
from qlgt.optimisers.pair_rotations import Choice, PairEdits, Rotations
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.simulate.local.moves import Move, MoveGroup, halves_of, level_change
from qlgt.support.types import Array
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.recode import recoding


@dataclass(frozen=True)
class Physical(Searched):
    """Its pieces are hops, plaquettes and changes of level, simulated on the physical states."""

    name: ClassVar[str] = "physical"

    def _searched(self, training: Training) -> Trained:
        encoded, ham = training.encoded, training.encoded.hamiltonian
        target, matrix = solved(ham, self.name, training.progress)
        levels, start = (
            Space(ham).levels()[target.places].astype(int),
            abs(target.amplitudes).argmax(),
        )
        pool = _Pool(encoded, levels[start].tolist())
        target = target._replace(places=np.arange(len(levels)))
        infidelity = Objective.infidelity(target.amplitudes, target.places, len(levels))
        fixed = two_qubit_gates(recoding(encoded).enter)

        def gates(own: Rotations, estimate: int) -> int:
            """Moves share gates, so a circuit is built if it may be cheap, or near the limit."""
            if estimate > 2 * CHEAP_GATES and 2 * estimate < self.spare(fixed):
                return estimate
            return two_qubit_gates(pool.trained(own, []).circuit) - fixed

        pairs, signs = [own.pairs(levels) for own in pool.products], pool.signs(levels)
        edits = PairEdits(infidelity, pairs, signs, int(start), pool.costs(), gates)
        search = self._search(training, edits, fixed)
        search.note(edits.trained(Rotations([], np.zeros(0))), "starting")
        warm = training.warm or {}
        if isinstance(shape := warm.get("pairs"), dict) and shape["start"] == pool.start:
            search.start_warm(_rotations(shape, warm["angles"]))
        found, history = self._fitted(search, target, Objective.energy(matrix, target.places))
        return pool.trained(found, history)

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        return _Pool(training.encoded, shape["start"]).trained(_rotations(shape, parameters), [])


def _rotations(shape: dict[str, Any], angles: Any) -> Rotations:
    return Rotations([(move, sign) for move, sign in shape["moves"]], np.array(angles, float))


class _Pool:
    """The moves to choose from, for circuits from the levels `start`.

    A choice is one of the `products`, and 0 or a qubit + 1 whose Z signs it. Stored circuits hold
    those numbers, so their order is fixed.
    """

    def __init__(self, encoded: Encoded, start: Sequence[int]) -> None:
        ham, dense = encoded.hamiltonian, recoding(encoded).dense
        assert isinstance(dense, ByRegister)
        self.encoded, self.start = encoded, list(start)
        free = () if ham.model.formulation.is_constrained else ham.gauge_registers
        self.products = [
            level_change(ham, index, level)
            for index, register in enumerate(free)
            for level in range(register.levels - 1)
        ]
        for term in (*ham.parts.get("hopping", ()), *ham.parts["magnetic"]):
            # A register may be too narrow for a term's charge.
            if len(term.factors) > 1 and term_norm(ham.registers, term):
                self.products += halves_of(ham, term)
        self._qubits = [  # each one's register, and its Z at each level
            (index, 1 - 2 * (np.array(code.words(register.levels)) >> bit & 1))
            for index, (code, register) in enumerate(zip(dense.codes, ham.registers, strict=True))
            for bit in range(code.width(register.levels))
        ]

    def signs(self, levels: Array) -> Array:
        """For each row of levels, the value of each sign."""
        return np.column_stack([levels[:, 0] ** 0, *(z[levels[:, i]] for i, z in self._qubits)])

    def costs(self) -> Array:
        """About each choice's two-qubit gates. A move can't be signed by a qubit of its own."""
        rows = []
        for product in self.products:
            own = {band.register for band in product.bands}
            signs = [np.inf if register in own else 2 for register, _ in self._qubits]
            rows.append(move_cost(self.encoded, product) + np.array([0, *signs]))
        return np.reshape(rows, (-1, len(self._qubits) + 1))

    def trained(self, rotations: Rotations, history: History) -> Trained:
        chosen, angles = rotations.chosen, rotations.angles
        writer = GateWriter(self.encoded, self.start, [*map(free_parameter, range(len(chosen)))])
        for index, choice in enumerate(chosen):
            writer.moves(MoveGroup((self._move(choice, index),)))
        shape = {"start": self.start, "moves": [list(choice) for choice in chosen]}
        stored = {"pairs": shape, "angles": angles.tolist()}
        return Trained(
            writer.finish(), angles, 2, history, "rotations", stored=stored, method=FITTED
        )

    def _move(self, choice: Choice, parameter: int) -> Move:
        product, sign = self.products[choice[0]], choice[1]
        return Move(product.masked(*self._qubits[sign - 1]) if sign else product, parameter)
