"""A VQE run from its trained circuit on: training from shots, the estimate, the comparison."""

from dataclasses import InitVar, dataclass, field, replace

import numpy as np

from qlgt.ansatze.base import Ansatz, Trained
from qlgt.ansatze.resolve import described
from qlgt.experiments.experiment import Experiment, mitigated_by_term
from qlgt.references.base import Reference
from qlgt.references.choice import resolve_reference, why_no_reference
from qlgt.references.exact import as_result, ground_level
from qlgt.runs.estimator import Estimator
from qlgt.runs.measurement import Measurement, StateMeasurement
from qlgt.runs.records import Record
from qlgt.runs.results import by_name
from qlgt.runs.shot_training import Trainer
from qlgt.simulate.choice import overlap_of
from qlgt.simulate.state import Preparation
from qlgt.support.errors import warn
from qlgt.support.progress import Event, listening
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.truncation.error_report import ground_errors


@dataclass(eq=False)
class VQEMeasurement(Measurement):
    """Without `compare` nothing classical is solved."""

    estimator: Estimator
    ansatz: InitVar[Ansatz]
    trained: Trained
    reference: Reference | None
    compare: bool
    trainer: Trainer | None = None
    _states: dict[bytes, StateMeasurement] = field(default_factory=dict)

    def __post_init__(self, ansatz: Ansatz) -> None:
        self.name, self.options, self.from_user = ansatz.name, described(ansatz), ansatz.from_user
        encoded, rotations = self.estimator.encoded, self.trained.rotations
        model = encoded.hamiltonian.model
        # Where the charges are kept, their penalty would only magnify a wide device's errors.
        kept = rotations and rotations.keeps_charges and mitigated_by_term(encoded.num_qubits)
        charged = model.matter is not None or model.formulation.is_constrained
        self.estimator = replace(self.estimator, penalty=not kept, near_ground=charged)

    def _state(self) -> StateMeasurement:
        """The present circuit's measurement, kept between the preview and the run."""
        estimator, trained = self.estimator, self.trained
        parameters = (self.trainer or trained).parameters.copy()
        if (key := parameters.tobytes()) not in self._states:
            circuit = trained.circuit.assign_parameters(parameters)
            prepared = Preparation(
                circuit, estimator.encoded, estimator.progress, trained.rotations, parameters
            )
            state = StateMeasurement(estimator, prepared, self.from_user, trained.on_couplers)
            self._states[key] = state
        return self._states[key]

    def experiment(self) -> Experiment:
        return self._state().experiment()

    def preparation(self) -> Preparation:
        return self._state().preparation()

    def record(self) -> Record:
        """Any classical solution is first computed here, after all training."""
        estimator, trainer = self.estimator, self.trainer
        trained = trainer.train() if trainer else self.trained
        check = product_state = None
        if (rotations := trained.rotations) is not None:
            estimator.progress(Event("checking the circuit"))
            check = rotations.check(estimator.encoded, trained.circuit, trained.parameters)
            product_state = rotations.product_values(estimator.operators)
        level = self._ground_level() if self.compare else None
        # A state vector that is found for the fidelity then gives the values too.
        fidelity = None if level is None else overlap_of(self._state().prepared, level, needed=True)
        record = self._state().record()
        checks = "; ".join(filter(None, [record["methods"]["circuit_check"], check]))
        record["inputs"] |= self.options
        record["methods"] |= {"ansatz": self.name, "circuit_check": checks or None}
        record["methods"] |= {"training": trained.method} if trained.method else {}
        record |= {
            "kind": "vqe",
            "parameters": np.asarray(trained.parameters, float).tolist(),
            "exact": None if level is None else estimator.exact(level[0]),
            "fidelity": fidelity,
            "product_state": product_state,
            "chain": trained.stored,
            "history": trained.history,
            "history_unit": trained.history_unit,
            "training_shots": trainer.shots if trainer else 0,
            "energy_scale": estimator.encoded.hamiltonian.energy_scale,
            "degenerate": level is not None and len(level) > 1,
        }
        return self._compared(record) if self.compare else record

    def _ground_level(self) -> Array | None:
        """The ground states as rows, if diagonalisation was asked for or is the best reference."""
        ham, progress = self.estimator.encoded.hamiltonian, self.estimator.progress
        methods = self.reference, resolve_reference("auto", ham)
        if not any(method and method.is_eigensolver for method in methods):
            return None
        progress(Event("comparing with the exact ground state"))
        with listening(progress):
            return ground_level(ham)

    def _compared(self, record: Record) -> Record:
        """The record with the reference's values, and the error of the truncation."""
        estimator, reference, exact = self.estimator, self.reference, record["exact"]
        ham, qubits = estimator.encoded.hamiltonian, estimator.encoded.num_qubits
        if exact and record["fidelity"] is None:
            warn(f"no fidelity: the circuit's {qubits} qubits are too many to simulate")
        if reference is not None and not reference.is_eigensolver:
            seed = derive_seed(estimator.seed, 5)
            found = reference.solve(ham, estimator.groups, seed, estimator.progress)
        elif exact:
            found = as_result(exact)
        else:
            warn(f"no exact values, fidelity or truncation error: {why_no_reference(ham)}")
            return record
        values = {n: v for n, v in (exact or by_name(found)).items() if n in estimator.observables}
        errors = ground_errors(ham, values, bool(exact or (reference and reference.is_truncated)))
        return record | {
            "truncation_error": errors.get("plaquette"),
            "truncation_errors": errors,
            "reference": found.to_dict(),
            "degenerate": record["degenerate"] or bool(ham.tied_windings),
        }
