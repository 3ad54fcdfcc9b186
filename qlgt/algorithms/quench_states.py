"""The states of a quench: its start, and its Trotter steps."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qlgt.ansatze.base import Training
from qlgt.ansatze.resolve import finer_default
from qlgt.exact.bare import BareState
from qlgt.exact.evolution import evolved_states
from qlgt.model.quench import Quench
from qlgt.references.exact import ground_level, is_solvable
from qlgt.runs.agreement import MOST_INFIDELITY
from qlgt.runs.estimator import Estimator
from qlgt.simulate.choice import overlap_of
from qlgt.simulate.circuit_check import TOLERANCE, require_same, undone_within
from qlgt.simulate.state import Preparation
from qlgt.simulate.vector import Vector, is_affordable, vector_seconds, weight_on
from qlgt.support.errors import InputError, warn
from qlgt.support.progress import Event
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.synthesis.initial import bare_circuit
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.simulate import final_state
from qlgt.synthesis.sizes import require_steps
from qlgt.synthesis.trotter.compile import TrotterCompiler
from qlgt.synthesis.user_circuits import checked_circuit
from qlgt.truncation.error_estimate import QUANTITIES
from qlgt.truncation.error_report import TruncationErrors, quench_errors

_MOST_LEAKAGE = 2e-3  # about what a circuit from VQE has; a Trotter step mistreats that part


class QuenchStates:
    """`start` is the first state's circuit, and `exact_start` that state, if it fits.

    `ansatz` names the one that found the circuit, if one did.
    """

    def __init__(
        self,
        estimator: Estimator,
        compiler: TrotterCompiler,
        quench: Quench,
        order: int,
        start: QuantumCircuit | None,
    ) -> None:
        self.encoded, self.progress = estimator.encoded, estimator.progress
        self.compiler, self.quench, self.time, self.order = compiler, quench, quench.time, order
        self.exact_start: Array | None = None
        self.ansatz: str | None = None
        if start is not None:
            self.start_name, self.start = "custom", self._own_start(start)
        elif quench.from_beta is not None:
            self.start_name, self.start = "ground", self._ground_start(estimator.seed)
        else:
            self.start_name = "string" if self.encoded.hamiltonian.model.static else "vacuum"
            self.start = self._bare_start()

    def _bare_start(self) -> QuantumCircuit:
        ham, recoded = self.encoded.hamiltonian, recoding(self.encoded)
        bare = BareState(ham)
        if is_solvable(ham, "exact curve"):
            self.exact_start = bare.vector()
        return recoded.prepare(bare_circuit(bare, recoded.dense))

    def _own_start(self, given: QuantumCircuit) -> QuantumCircuit:
        encoded, start = self.encoded, checked_circuit("start", given, self.encoded)
        if start.num_qubits > encoded.num_qubits:
            raise InputError(
                f"`start`: has ancillas; give it the {encoded.num_qubits} encoded qubits"
            )
        prepared = Preparation(start, encoded, self.progress)
        if (physical := overlap_of(prepared, None, needed=False)) is None:
            warn("no exact curve: `start` is too wide to simulate, or to check for code words")
            return start
        if (leakage := 1 - physical) > _MOST_LEAKAGE:
            raise InputError(
                f"`start`: {leakage:.1%} of its state is on bit strings that are not physical, "
                "where H is not defined; encoded.code_words() lists those that are"
            )
        if not is_affordable(vector_seconds(start.num_qubits, len(start))):
            warn("no exact curve: `start` is too wide for a state vector")
        elif is_solvable(encoded.hamiltonian, "exact curve"):
            state = prepared.state(Vector).amplitudes[encoded.code_words()]
            self.exact_start = state / np.linalg.norm(state)
        return start

    def _ground_start(self, seed: int) -> QuantumCircuit:
        ham = self.encoded.hamiltonian
        ham = dataclasses.replace(ham, model=self.quench.before(ham.model))
        before = self.encoded.with_hamiltonian(ham)
        ansatz = finer_default(before, "leave out `from_beta`")
        found = ansatz.train(Training(before, derive_seed(seed, 1), self.progress))
        start, self.ansatz = found.circuit.assign_parameters(found.parameters), ansatz.name
        if not is_affordable(vector_seconds(start.num_qubits, len(start))):
            warn(f"no exact curve: the {ansatz.name} ansatz's first state is too wide to check")
            return start
        if not is_solvable(ham, "exact curve"):
            return start
        level, physical = ground_level(ham), final_state(start)[before.code_words()]
        if (fidelity := weight_on(level, physical)) < 1 - MOST_INFIDELITY:
            warn(
                f"the first circuit disagrees with the exact ground state: fidelity {fidelity:.4f}"
            )
        # The exact state of that level nearest to the circuit's, so that their phases agree.
        nearest = level.T @ (level.conj() @ physical)
        self.exact_start = nearest / np.linalg.norm(nearest)
        return start

    def truncation_errors(self, names: Collection[str]) -> TruncationErrors:
        """The user's own state is defined on these registers only, so it has no estimate."""
        ham = self.encoded.hamiltonian
        if self.start_name != "custom":
            return quench_errors(ham, self.quench, names)
        if not ham.gauge_registers:  # on an open chain nothing is truncated
            return dict.fromkeys(QUANTITIES, 0.0)
        warn(
            "no estimate of the truncation error for your own `start`; try a larger `cutoff` or "
            "`levels`"
        )
        return {}

    def circuit(self, steps: int, count: int) -> QuantumCircuit:
        """The start, and `count` of the `steps` steps."""
        if not count:
            return self.start
        evolution = self.compiler.circuit(self.time / steps, count, self.order)
        return evolution.compose(self.start, range(self.start.num_qubits), front=True)

    @cached_property
    def _step(self) -> QuantumCircuit:
        """One step, for its size."""
        return self.compiler.circuit(self.time, 1, self.order)

    def require_steps(self, steps: int, copies: float) -> None:
        require_steps(steps, int(len(self._step) * steps * copies))

    def vector_seconds(self, steps: int) -> float:
        """The counted time of the `trotter_states` and their `check`."""
        return vector_seconds(
            self._step.num_qubits, 2 * (len(self.start) + steps * len(self._step))
        )

    def trotter_states(self, steps: int, initial: Array) -> Iterator[Array]:
        step = self.compiler.circuit(self.time / steps, 1, self.order)
        return itertools.accumulate(
            range(steps), lambda state, _: final_state(step, state)[: len(initial)], initial=initial
        )

    def check(self, circuit: QuantumCircuit, steps: int, vector: Array | None) -> str | None:
        """Refuse the circuit of all `steps` unless it is like them one by one; say how it is known.

        `vector` is the last of the `trotter_states`, if they were found.
        """
        # A start that was trained may leave the code words, and there merged steps act otherwise.
        bare, origin = self.start_name in ("vacuum", "string"), "its steps one by one"
        if vector is not None:
            words = slice(len(vector)) if bare else self.encoded.code_words()
            distance = np.linalg.norm(final_state(circuit)[words] - vector[words])
            require_same(bool(distance < TOLERANCE), "quench's", origin)
            return f"the last circuit makes the state vector of {origin}"
        if self.start_name == "custom":
            return None
        mirror, step = circuit.copy(), self.compiler.circuit(self.time / steps, 1, self.order)
        for inverse in [step.inverse()] * steps + [self.start.inverse()]:
            mirror.compose(inverse, range(inverse.num_qubits), inplace=True)
        how = undone_within(mirror, "quench's", origin)
        return how and f"the last circuit makes the state of {origin}, {how}"

    def steps_for(self, error: float) -> int:
        """About the fewest steps that keep the Trotter error below `error`, found by simulation."""
        if self.exact_start is None or not is_affordable(self.vector_seconds(1)):
            raise InputError(
                f"`error` {error:g}: this size can't be simulated to find the steps; give `steps`"
            )
        *_, final = evolved_states(self.encoded.hamiltonian, self.exact_start, self.time, 1)
        initial, wanted, steps = self.encoded.embed(self.exact_start), self.encoded.embed(final), 1
        while True:
            self.require_steps(steps, 1)
            state = next(itertools.islice(self.trotter_states(steps, initial), steps, None))
            found = float(np.linalg.norm(state - wanted))
            self.progress(Event(f"{steps} steps: error {found:.2g}"))
            if found <= error:
                return steps
            growth = min(2.0 if found > 0.3 else 8.0, (found / error) ** (1 / self.order))
            steps = max(steps + 1, math.ceil(steps * growth))
