"""The measurement of a quench at some of its steps, with exact evolution beside it."""

import itertools
import math

import numpy as np

from qlgt.algorithms.quench_states import QuenchStates
from qlgt.exact.evolution import evolved_states
from qlgt.experiments.experiment import Experiment
from qlgt.runs.estimator import Estimator
from qlgt.runs.measurement import Measurement
from qlgt.runs.records import Record
from qlgt.simulate.state import Preparation
from qlgt.simulate.vector import is_affordable, vector_means
from qlgt.support.progress import Event
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Uncertain
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.simulate import final_state


class QuenchMeasurement(Measurement):
    """The state is measured after each number of steps in `marks`, out of `steps`."""

    def __init__(
        self, estimator: Estimator, states: QuenchStates, steps: int, marks: list[int]
    ) -> None:
        self.estimator, encoded, sampled = estimator, estimator.encoded, estimator.device.sampled
        wanted = [step in marks for step in range(steps + 1)]
        guides: list[Array | None] = [None] * len(marks)
        noiseless, vector, simulator = list[ByQuantity](), None, None
        # Beside shots, the state vectors are only worth their time with an exact state to compare.
        seconds, compared = states.vector_seconds(steps), states.exact_start is not None
        if (compared and is_affordable(seconds)) if sampled else seconds < math.inf:
            vectors = states.trotter_states(steps, final_state(states.start))
            observables = {**estimator.observables, **estimator.own_observables}
            for index, vector in enumerate(itertools.compress(vectors, wanted)):
                estimator.progress(Event(f"simulating time {index}", index, len(marks) - 1))
                guides[index] = vector if estimator.is_guided(encoded.num_qubits) else None
                if not sampled:
                    means = vector_means(encoded, vector, observables)
                    noiseless.append({name: Uncertain(means[name], 0.0) for name in means})
        elif not sampled:
            for mark in reversed(marks):  # the last is the most entangled, so a refusal comes first
                prepared = Preparation(states.circuit(steps, mark), encoded, estimator.progress)
                values, method = estimator.noiseless(prepared)
                noiseless, simulator = [values, *noiseless], simulator or method
        exact = trotter_error = None
        if states.exact_start is not None:
            rows, dt = [], states.time / steps
            evolved = evolved_states(encoded.hamiltonian, states.exact_start, dt, steps)
            for state in itertools.compress(evolved, wanted):
                rows.append(estimator.exact(state))
            exact = {name: [row[name] for row in rows] for name in rows[0]}
            if vector is not None:
                trotter_error = float(np.linalg.norm(vector - encoded.embed(state)))
        circuits = []
        for mark in marks if sampled else [steps]:
            estimator.progress(Event(f"compiling step {mark}", mark, steps))
            circuits.append(states.circuit(steps, mark))
        check, gates = states.check(circuits[-1], steps, vector), two_qubit_gates(circuits[-1])
        if sampled:
            self._experiment, gates = estimator.experiment(circuits, guides)
        errors = states.truncation_errors(estimator.observables)
        formula = {"time": states.time, "steps": steps, "order": states.order}
        start = {"start": states.start_name, "from_beta": states.quench.from_beta}
        methods = {"ansatz": states.ansatz, "circuit_check": check}
        self._record = {
            "kind": "evolve",
            "inputs": estimator.inputs() | formula | start,
            "two_qubit_gates": gates,
            "times": [states.time * mark / steps for mark in marks],
            "exact": exact,
            "trotter_error": trotter_error,
            "truncation_error": errors.get("plaquette") if encoded.hamiltonian.plaquette else None,
            "truncation_errors": errors,
            "methods": methods | ({"simulator": simulator} if simulator else {}),
            "units": estimator.units(),
            "noiseless": noiseless or None,
        }

    def experiment(self) -> Experiment:
        return self._experiment

    def record(self) -> Record:
        return self._record
