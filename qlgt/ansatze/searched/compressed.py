"""For matter or all links: a long circuit of physical rotations, compressed to few CZ gates."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from threadpoolctl import threadpool_limits

from qlgt.ansatze.base import Trained, Training
from qlgt.ansatze.local.fit import other_ansatz, uses_moves
from qlgt.ansatze.searched.fitted import Fitted, StandIn, thinned
from qlgt.ansatze.searched.real_form import Parities, has_real_form, leaving_real_form, real_form
from qlgt.optimisers.chain import Chain
from qlgt.optimisers.compression import Compression, Fit
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support.errors import InputError
from qlgt.support.types import Array
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.sizes import require_train_qubits

_LOSS_SHARE = 0.65  # so that a circuit doesn't spend its tolerance on unphysical bit strings


@dataclass(frozen=True)
class Compressed(Fitted):
    """It is fitted to a state that was solved classically, on the device's own couplers."""

    name: ClassVar[str] = "compressed"

    def check_problem(self, encoded: Encoded) -> None:
        ham, dense = encoded.hamiltonian, recoding(encoded).dense
        remedy = other_ansatz(encoded, self.limited)
        if not (uses_moves(ham.model) and isinstance(dense, ByRegister) and has_real_form(ham)):
            raise InputError(
                "`ansatz` compressed: it takes `matter` or all links, in any `encoding` but "
                f"compact and any `basis` with a real form; {remedy}"
            )
        # The parity of the particles' number, or Gauss's law, fixes one qubit.
        require_train_qubits(encoded, dense.num_qubits - 1, remedy)
        self.require_gates(_fixed_gates(encoded))

    def train(self, training: Training) -> Trained:
        with threadpool_limits(1):  # so that rounding, and with it the search, is repeatable
            return self._compressed(training)

    def _compressed(self, training: Training) -> Trained:
        encoded, dense = training.encoded, _dense(training.encoded)
        stand_in = StandIn(real_form(dense), self, training)
        fixed, parities = _fixed_gates(encoded), Parities.of(stand_in.words, dense.num_qubits)
        # Without matter the parities copy each loop onto its links, and the search stalls if it
        # has to find them itself. So that circuit is routed afterwards.
        matter = encoded.hamiltonian.model.matter is not None
        couplers = training.pairs if dense is encoded and matter else None
        spare = np.inf if self.max_gates is None else self.max_gates - fixed
        if couplers or (4 if matter else 1) * len(parities.pairs) > spare or not parities.free:
            parities = Parities.none(dense.num_qubits)
        fixed += len(parities.pairs)
        width, words = len(parities.free), parities.packed(stand_in.words)

        def is_enough(fit: Fit) -> bool:
            error = max(fit.infidelity, _LOSS_SHARE * fit.loss)
            return stand_in.accepts(error, fit.gates, lambda: fit.chain.state()[words])

        search = Compression(
            width,
            words,
            stand_in.amplitudes,
            couplers or list(itertools.combinations(range(width), 2)),
            is_enough,
            None if self.max_gates is None else self.max_gates - fixed,
            training.gate_error,
            training.seed,
            training.progress,
        )
        warm = Chain.from_json(training.warm)
        fit, finished = search.run(warm and parities.stripped(warm))
        if not finished:
            stand_in.warn_if_far(fit.infidelity, fit.gates + fixed)
        energy = _energy_of(dense)
        fits = thinned([own for gates, own in sorted(search.best.items()) if gates < fit.gates])
        history = [(f.gates + fixed, energy(parities.completed(f.chain))) for f in [*fits, fit]]
        return _trained(training, parities.completed(fit.chain), history)

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        width = _dense(training.encoded).num_qubits
        return _trained(training, Chain.from_checkpoint(width, shape, parameters), [])


def _dense(encoded: Encoded) -> ByRegister:
    dense = recoding(encoded).dense
    assert isinstance(dense, ByRegister)
    return dense


def _last_gates(encoded: Encoded, circuit: QuantumCircuit) -> QuantumCircuit:
    """A circuit for the real form, followed by the gates that take it to the user's code."""
    return recoding(encoded).prepare(circuit.compose(leaving_real_form(_dense(encoded))))


def _fixed_gates(encoded: Encoded) -> int:
    return two_qubit_gates(_last_gates(encoded, QuantumCircuit(_dense(encoded).num_qubits)))


def _energy_of(dense: ByRegister) -> Callable[[Chain], float]:
    last, energy = leaving_real_form(dense), Observable(dense.hamiltonian.terms, True)
    return lambda chain: dense.expectation(energy, Statevector(chain.state()).evolve(last).data)


def _trained(training: Training, chain: Chain, history: list[tuple[int, float]]) -> Trained:
    circuit = _last_gates(training.encoded, chain.circuit(free=True))
    used = (sorted(circuit.find_bit(q).index for q in step.qubits) for step in circuit.data)
    pairs = {tuple(qubits) for qubits in used if len(qubits) > 1}
    on_couplers = bool(training.pairs) and pairs <= set(training.pairs or ())
    angles, stored = chain.angles.ravel(), chain.to_json()
    return Trained(circuit, angles, 1, history, "two-qubit gates", on_couplers, stored)
