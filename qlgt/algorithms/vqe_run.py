"""A VQE run from its trained circuit on: training from shots, the estimate, the comparison."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qlgt.algorithms.estimate import keeping_unphysical_shots
from qlgt.ansatze.base import Trained
from qlgt.ansatze.bond_state import best_product_values
from qlgt.execution.experiment import Experiment
from qlgt.execution.job import Job
from qlgt.execution.preview import Preview, preview_of
from qlgt.references.base import Reference
from qlgt.references.choice import resolve_reference
from qlgt.references.exact import Exact, as_result, ground_level, is_solvable
from qlgt.runs.estimator import LARGEST_SIMULATED, Estimator, overlap
from qlgt.runs.measurement import Measurement, StateMeasurement
from qlgt.runs.records import VQERecord
from qlgt.runs.shot_training import Trainer
from qlgt.support.errors import InputError, warn
from qlgt.support.progress import Event
from qlgt.support.provenance import fingerprint
from qlgt.support.seeds import derive_seed
from qlgt.truncation.error_estimate import ground_error, large_lattice_error


@dataclass(eq=False)
class VQEMeasurement(Measurement):
    """`options` describe the ansatz. Without `compare` nothing classical is solved."""

    estimator: Estimator
    trained: Trained
    options: dict[str, Any]
    trainer: Trainer | None
    reference: Reference | None
    compare: bool
    _states: dict[bytes, StateMeasurement] = field(default_factory=dict)

    def _state(self) -> StateMeasurement:
        """The present circuit's measurement, kept between the preview and the run."""
        parameters = (self.trainer or self.trained).parameters
        if (key := parameters.tobytes()) not in self._states:
            circuit = self.trained.circuit.assign_parameters(parameters)
            state = StateMeasurement(self.estimator, circuit, self.trained.on_couplers)
            if "custom_ansatz" in self.options:
                state.estimator = keeping_unphysical_shots(self.estimator, state.vector)
            self._states[key] = state
        return self._states[key]

    def experiment(self) -> Experiment:
        return self._state().experiment()

    def cost(self) -> Preview:
        final, trainer, estimator = super().cost(), self.trainer, self.estimator
        if trainer is None or not trainer.iterations_left:
            return final
        iteration = preview_of(trainer.next_experiment(), estimator.device, estimator.max_shots)
        return final.plus(iteration, trainer.iterations_left)

    def forecast(self) -> dict[str, Any]:
        if self.trainer is not None and self.trainer.iterations_left:
            raise InputError("the circuit's parameters are yet to be trained on the backend")
        return super().forecast()

    def kept_job(self) -> Job | None:
        """A paid training keeps its last job beside the checkpoint too, where a rerun finds it."""
        trainer, estimator = self.trainer, self.estimator
        if trainer is None or not trainer.keeps_jobs:
            return None
        trainer.train()
        own = {name: str(op.to_list()) for name, op in estimator.own_observables.items()}
        asked = [trainer.inputs, trainer.energies, estimator.shots, sorted(estimator.observables)]
        path = trainer.job_file(f"final-{fingerprint([*asked, own])}")
        return (
            trainer.resumed(Job.load(path, estimator.device)) if path.exists() else self.job(path)
        )

    def record(self) -> VQERecord:
        trained, trainer = self.trained, self.trainer
        if trainer is not None:
            trainer.train()
            stored, history = trained.stored, list(enumerate(trainer.energies, 1))
            if stored is not None:
                angles = trainer.parameters.reshape(np.shape(stored["angles"]))
                stored = stored | {"angles": angles.tolist()}
            trained = dataclasses.replace(
                trained, history=history, history_unit="iterations", stored=stored
            )
        state, product_state = self._state(), None
        if trained.classical is not None:
            operators = {name: own.terms for name, own in self.estimator.observables.items()}
            product_state = best_product_values(self.estimator.encoded.hamiltonian, operators)
            if state.vector is None:
                state.known = trained.classical.values(operators, (trainer or trained).parameters)
        measured = state.record()
        record = VQERecord(
            **vars(measured) | {"inputs": measured.inputs | self.options},
            exact=None,
            fidelity=None,
            product_state=product_state,
            chain=trained.stored,
            history=trained.history,
            history_unit=trained.history_unit,
            training_shots=trainer.shots if trainer else 0,
            energy_scale=self.estimator.encoded.hamiltonian.energy_scale,
        )
        return self._compared(record) if self.compare else record

    def _compared(self, record: VQERecord) -> VQERecord:
        """Any classical solution is first computed here, after all training."""
        estimator, ham = self.estimator, self.estimator.encoded.hamiltonian
        exact = fidelity = error = found = None
        if isinstance(resolve_reference("auto", ham), Exact):
            estimator.progress(Event("comparing with exact diagonalisation"))
            level, vector = ground_level(ham), self._state().vector
            exact = estimator.exact(level[0])
            error, found = ground_error(ham, exact["plaquette"]), as_result(exact)
            if vector is None:
                warn(f"no fidelity: the circuit has over {LARGEST_SIMULATED} qubits to simulate")
            else:
                fidelity = overlap(estimator.encoded, level, vector)
        if self.reference is not None and not isinstance(self.reference, Exact):
            seed = derive_seed(estimator.seed, 5)
            found = self.reference.solve(ham, estimator.groups, seed, estimator.progress)
        if found is None:
            is_solvable(ham, "exact values, fidelity or truncation error")  # it says why not
        elif exact is None:
            error = large_lattice_error(ham, found.plaquette)
        return dataclasses.replace(
            record,
            exact=exact,
            fidelity=fidelity,
            truncation_error=error,
            reference=found.to_dict() if found else None,
        )
