"""An ansatz that grows CZ by CZ on the device's own couplers, and sees only the energy."""

import itertools
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from qlgt.ansatze.base import Trained, Training
from qlgt.ansatze.searched.base import FINE, Searched, trained_cz, warn_unfinished
from qlgt.ansatze.searched.target import TargetState, normalised
from qlgt.optimisers.cz_circuit import CZCircuit
from qlgt.optimisers.cz_edits import CZEdits
from qlgt.optimisers.objectives import Objective
from qlgt.optimisers.search import LOOK_AHEAD, Candidate, GateSearch
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support.types import Array
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.recode import recoding

# Shares of the tolerance: for the error left in the grown circuit, and for what pruning then adds.
_GROWN, _PRUNED = 0.15, 0.5


@dataclass(frozen=True)
class Adaptive(Searched):
    """It grows until a few more gates no longer change its state, which is then the target.

    Its gates and angles are found on a simulated state, from H and never from the exact solution.
    """

    name: ClassVar[str] = "adaptive"

    tolerance: float = FINE

    def _searched(self, training: Training) -> Trained:
        recoded = recoding(training.encoded)
        dense, fixed = recoded.dense, two_qubit_gates(recoded.enter)
        matrix, scale = _penalised(training.encoded, dense), dense.hamiltonian.energy_scale
        energy, is_complex = Objective.energy(matrix, dense.code_words()), np.iscomplexobj(matrix)
        couplers = training.pairs if dense is training.encoded else None
        pairs = couplers or list(itertools.combinations(range(dense.num_qubits), 2))
        edits = CZEdits(energy, dense.num_qubits, pairs, training.seed)
        search = self._search(training, edits, fixed)
        _start(search, edits, dense, CZCircuit.from_json(training.warm))
        plaquette, diagonal = dense.matrix(Observable(dense.hamiltonian.plaquette)), energy.diagonal

        def target(own: Candidate[CZCircuit]) -> TargetState:
            state = normalised(own.state, is_complex)
            return TargetState(np.arange(len(state)), state, plaquette)

        def has_settled(own: Candidate[CZCircuit]) -> bool:
            if not (earlier := [gates for gates in search.best if gates <= own.gates - LOOK_AHEAD]):
                return not pairs
            # On a plateau the state doesn't move either, but one step of perturbation theory would.
            step = energy(own.state)[1] / np.maximum(diagonal - own.value, scale / 4)
            moved = target(own).errors(search.best[max(earlier)].state)
            return bool(max(float(step @ step), *moved) < _GROWN * self.tolerance)

        if not search.grow(has_settled):
            warn_unfinished(search)
        grown = target(search.lowest)
        allowed = _PRUNED * self.tolerance
        chosen = search.prune(cache(lambda own: max(grown.errors(own.state)) <= allowed))
        return trained_cz(training, chosen.circuit, search.history(chosen, energy))

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        """On a recalibrated device the circuit would grow differently, so it is not grown again."""
        width = recoding(training.encoded).dense.num_qubits
        return trained_cz(training, CZCircuit.from_checkpoint(width, shape, parameters), [])


def _penalised(encoded: Encoded, dense: Encoded) -> sparse.csr_array:
    """H on the dense code, where what is not a code word costs as much as in the user's code."""
    energy = Observable(encoded.hamiltonian.terms, True)
    lift = np.zeros(1 << dense.num_qubits)
    if isinstance(encoded, ByRegister) and dense is not encoded:
        lift += max(encoded.unused_weights(energy).values(), default=0)
        lift[dense.code_words()] = 0
    return sparse.csr_array(dense.matrix(energy) + sparse.diags_array(lift))


def _start(
    search: GateSearch[CZCircuit], edits: CZEdits, dense: Encoded, warm: CZCircuit | None
) -> None:
    """A string and its broken form are separate minima, whose order entangling can change. So the
    lowest few product states that differ are each grown a little, unless a warm start is lower."""
    ham, words = dense.hamiltonian, dense.code_words()
    lowest = words[np.argsort(edits.objective.diagonal[words], kind="stable")].tolist()
    tried = itertools.product(lowest[: 1 if ham.model.is_vacuum else 8], (0.1, 0.5, 1.0))
    rivals: list[Candidate[CZCircuit]] = []
    for own in sorted(itertools.starmap(edits.product_state, tried), key=lambda own: own.value):
        states = [normalised(one.state, edits.turns > 1) for one in (own, *rivals)]
        if all(abs(np.vdot(states[0], other)) < 0.3 for other in states[1:]):
            rivals.append(search.note(own, "starting"))
    if search.start_warm(warm):
        return
    rivals = [own for own in rivals[:3] if own.value < rivals[0].value + ham.energy_scale]
    for _ in range(dense.num_qubits if len(rivals) > 1 else 0):
        rivals = [search.note(edits.grown(own, 1), "comparing starts") for own in rivals]
