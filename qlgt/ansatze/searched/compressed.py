"""For matter or all links: few CZ gates, fitted to a state that is solved classically."""

import itertools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit

from qlgt.ansatze.base import Trained, Training
from qlgt.ansatze.searched.base import Searched, trained_cz
from qlgt.ansatze.searched.real_form import (
    DependentQubits,
    has_real_form,
    leaving_real_form,
    real_form,
)
from qlgt.ansatze.searched.target import solved
from qlgt.optimisers.cz_circuit import CZCircuit
from qlgt.optimisers.cz_edits import CZEdits
from qlgt.optimisers.objectives import Objective
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support.types import Array
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.simulate import final_state

_FIXED_SHARE = 0.25  # of `max_gates`, the most that is spent on making the search easier


@dataclass(frozen=True)
class Compressed(Searched):
    """Its gates lie on the device's own couplers."""

    name: ClassVar[str] = "compressed"

    def _searched(self, training: Training) -> Trained:
        encoded, ham = training.encoded, training.encoded.hamiltonian
        form, last = self._form(encoded, 1 if ham.is_real else _FIXED_SHARE)
        target, _ = solved(form.hamiltonian, self.name, training.progress)
        words, recoded = form.code_words()[target.places], recoding(encoded)
        fixed = two_qubit_gates(recoded.prepare(last))
        matrix = form.matrix(Observable(form.hamiltonian.terms, True))
        # Without matter the parities copy each loop onto its links, and the search stalls if it
        # has to find them itself. So that circuit is routed afterwards.
        matter, dependent = bool(ham.model.matter), DependentQubits.of(words, form.num_qubits)
        couplers = training.pairs if form.num_qubits == encoded.num_qubits and matter else None
        dear = len(dependent.pairs) > (_FIXED_SHARE if matter else 1) * self.spare(fixed)
        if couplers or dear or np.iscomplexobj(matrix) or not dependent.free:
            dependent = DependentQubits(form.num_qubits, tuple(range(form.num_qubits)), {})
        kept, width = dependent.words(), len(dependent.free)
        places, matrix = dependent.packed(words), matrix[kept][:, kept]
        target = target._replace(places=places, amplitudes=target.amplitudes.astype(matrix.dtype))
        pairs = couplers or list(itertools.combinations(range(width), 2))
        infidelity = Objective.infidelity(target.amplitudes, places, len(kept))
        edits = CZEdits(infidelity, width, pairs, training.seed)
        search = self._search(training, edits, fixed + len(dependent.pairs))
        search.note(edits.product_state(int(places[abs(target.amplitudes).argmax()])), "starting")
        warm = CZCircuit.from_json(training.warm)
        search.start_warm(warm and dependent.stripped(warm))
        found, history = self._fitted(search, target, Objective.energy(matrix, places))
        found = dependent.completed(found)
        state = final_state(found.circuit().compose(last))  # the search's is in single precision
        history[-1] = history[-1][0], recoded.dense.expectation(Observable(ham.terms, True), state)
        return trained_cz(training, found, history, last)

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        encoded = training.encoded
        found = CZCircuit.from_checkpoint(recoding(encoded).dense.num_qubits, shape, parameters)
        _, last = self._form(encoded, 1 if found.turns == 1 else 0)
        return trained_cz(training, found, [], last)

    def _form(self, encoded: Encoded, share: float) -> tuple[ByRegister, QuantumCircuit]:
        """The code to search in, and the gates that lead from it to the user's dense code.

        That is the real form, if its gates take less than this `share` of those allowed.
        """
        recoded = recoding(encoded)
        dense, spare = recoded.dense, self.spare(two_qubit_gates(recoded.enter))
        assert isinstance(dense, ByRegister)
        leaving = leaving_real_form(dense) if share and has_real_form(dense.hamiltonian) else None
        if leaving is not None and two_qubit_gates(leaving) <= share * spare:
            return real_form(dense), leaving
        return dense, QuantumCircuit(dense.num_qubits)
