"""The states of a quench: its start, its Trotter steps, and exact evolution beside them."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qlgt.algorithms.candidates import Recipe, adaptive_candidate
from qlgt.algorithms.measuring import LARGEST_SIMULATED, Measuring, overlap
from qlgt.algorithms.reference import exact_values, ground_level, is_solvable
from qlgt.exact.evolution import evolved_states
from qlgt.execution.mitigation import Mitigation
from qlgt.execution.patch import Patch
from qlgt.support import checks
from qlgt.support.errors import InputError, warn
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array, Progress
from qlgt.synthesis.initial import BareState
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.simulate import final_state
from qlgt.synthesis.sizes import require_steps, require_trainable
from qlgt.synthesis.trotter.compile import TrotterCompiler


class QuenchStates:
    def __init__(
        self,
        measuring: Measuring,
        compiler: TrotterCompiler,
        time: float,
        order: int,
        from_beta: float | None,
        progress: Progress,
    ) -> None:
        self.measuring, self.compiler, self.progress = measuring, compiler, progress
        self.time, self.order, self.encoded = time, order, measuring.encoded
        ham, recoded = self.encoded.hamiltonian, recoding(self.encoded)
        self.exact_start: Array | None = None
        if from_beta is None:
            bare = BareState(ham)
            self.start = recoded.prepare(bare.circuit(recoded.dense))
            if is_solvable(ham, "exact curve"):
                self.exact_start = bare.vector()
            return
        model = dataclasses.replace(ham.model, beta=checks.positive("--from-beta", from_beta))
        before = self.encoded._at(dataclasses.replace(ham, model=model))
        require_trainable(self.encoded, "leave out --from-beta")
        found = adaptive_candidate(
            before,
            Patch((), None),
            Mitigation(),
            derive_seed(measuring.seed, 1),
            progress,
            Recipe(tolerance=1e-4),
        )
        self.start = found.ansatz.assign_parameters(found.parameters)
        level, vector = ground_level(before.hamiltonian), final_state(self.start)
        if (fidelity := overlap(before, level, vector)) < 0.99:
            warn(
                "the initial circuit disagrees with the exact ground state: "
                f"fidelity {fidelity:.4f}"
            )
        # The exact state of that level nearest to the circuit's, so that their phases agree.
        nearest = level.T @ (level.conj() @ vector[before.code_words()])
        self.exact_start = nearest / np.linalg.norm(nearest)

    def circuit(self, steps: int, count: int) -> QuantumCircuit:
        """The start, and `count` of the `steps` steps."""
        if not count:
            return self.start
        evolution = self.compiler.circuit(self.time / steps, count, self.order)
        return evolution.compose(self.start, range(self.start.num_qubits), front=True)

    @cached_property
    def _step_gates(self) -> int:
        return len(self.compiler.circuit(self.time, 1, self.order))

    def require_steps(self, steps: int, copies: float) -> None:
        require_steps(steps, int(self._step_gates * steps * copies))

    def _trotter_states(self, steps: int, initial: Array) -> Iterator[Array]:
        step = self.compiler.circuit(self.time / steps, 1, self.order)
        return itertools.accumulate(
            range(steps), lambda state, _: final_state(step, state)[: len(initial)], initial=initial
        )

    def steps_for(self, error: float) -> int:
        """About the fewest steps that keep the Trotter error below `error`, found by simulation."""
        if self.exact_start is None or self.encoded.num_qubits > LARGEST_SIMULATED:
            raise InputError(
                f"--error {error:g}: this size can't be simulated to find the steps; give --steps"
            )
        *_, final = evolved_states(self.encoded.hamiltonian, self.exact_start, self.time, 1)
        initial, wanted, steps = self.encoded.embed(self.exact_start), self.encoded.embed(final), 1
        while True:
            self.require_steps(steps, 1)
            state = next(itertools.islice(self._trotter_states(steps, initial), steps, None))
            found = float(np.linalg.norm(state - wanted))
            self.progress(f"{steps} steps: error {found:.2g}")
            if found <= error:
                return steps
            steps = max(
                steps + 1,
                math.ceil(
                    steps * min(2.0 if found > 0.3 else 8.0, (found / error) ** (1 / self.order))
                ),
            )

    def simulated(self, steps: int, marks: list[int]) -> tuple[dict[str, Any], list[Array | None]]:
        """The run's context with its exact curve, and the states that guide the shots."""
        measuring, ham = self.measuring, self.encoded.hamiltonian
        context = measuring.context("evolve") | {
            "times": [self.time * mark / steps for mark in marks],
            "exact": None,
            "trotter_error": None,
        }
        wanted = [step in marks for step in range(steps + 1)]
        guides: list[Array | None] = [None] * len(marks)
        vector = None
        if self.encoded.num_qubits <= LARGEST_SIMULATED or not measuring.sampled:
            context["values"] = []
            for index, vector in enumerate(
                itertools.compress(self._trotter_states(steps, final_state(self.start)), wanted)
            ):
                self.progress(f"simulating time {index} of {len(marks) - 1}")
                (guides[index],) = measuring.guides([vector])
                context["values"].append(None if measuring.sampled else measuring.noiseless(vector))
        if self.exact_start is not None:
            rows = []
            for state in itertools.compress(
                evolved_states(ham, self.exact_start, self.time / steps, steps), wanted
            ):
                rows.append(exact_values(ham, measuring.observables, state))
            context["exact"] = {name: [row[name] for row in rows] for name in rows[0]}
            if vector is not None:
                context["trotter_error"] = float(np.linalg.norm(vector - self.encoded.embed(state)))
        return context, guides
