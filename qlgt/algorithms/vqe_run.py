"""A VQE run from its trained circuit on: training from shots, the estimate, the comparison."""

import dataclasses
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from qlgt.algorithms.estimate import keeping_unphysical_shots
from qlgt.ansatze.base import Ansatz, Trained
from qlgt.ansatze.local.ansatz import Local
from qlgt.ansatze.local.bond_check import makes_bonds
from qlgt.ansatze.local.fit import require_samplable, uses_moves
from qlgt.ansatze.local.move_check import makes_moves
from qlgt.ansatze.local.state import MoveState
from qlgt.devices.choice import Device
from qlgt.experiments.experiment import Experiment, mitigated_by_term
from qlgt.jobs.job import Job
from qlgt.jobs.preview import Preview, preview_of
from qlgt.mitigation.postselection import PostSelection
from qlgt.qubits.by_register import ByRegister
from qlgt.references.base import Reference
from qlgt.references.choice import resolve_reference, why_no_reference
from qlgt.references.dmrg.method import Dmrg
from qlgt.references.exact import Exact, as_result, ground_level
from qlgt.runs.estimator import LARGEST_SIMULATED, Estimator, overlap
from qlgt.runs.measurement import Measurement, StateMeasurement
from qlgt.runs.records import VQERecord
from qlgt.runs.results import by_name
from qlgt.runs.shot_training import Trainer
from qlgt.simulate.circuit_check import require_same
from qlgt.simulate.local.prepared import PreparedAer
from qlgt.simulate.mps.sampling import FEWEST_QUBITS, is_ideal_aer
from qlgt.support.errors import InputError, warn
from qlgt.support.limits import fits_in_memory
from qlgt.support.progress import Event, listening
from qlgt.support.provenance import fingerprint
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.truncation.error_estimate import ground_errors

_QUICK_VECTOR = 16  # qubits
_MOST_AMPLITUDES = 1_000_000  # physical states, for a fidelity without the qubits' state vector
_WIDEST_PREPARED = 5  # qubits in one register


def require_runnable(ansatz: Ansatz, estimator: Estimator) -> None:
    """Refuse, before any training, a circuit that the simulator won't be able to run."""
    wide = estimator.encoded.num_qubits >= FEWEST_QUBITS
    if wide and isinstance(ansatz, Local) and is_ideal_aer(estimator.device):
        require_samplable(estimator.encoded)


@dataclass(eq=False)
class VQEMeasurement(Measurement):
    """`name` and `options` are the ansatz's. Without `compare` nothing classical is solved."""

    estimator: Estimator
    trained: Trained
    options: dict[str, Any]
    trainer: Trainer | None
    reference: Reference | None
    compare: bool
    name: str
    _states: dict[bytes, StateMeasurement] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Moves keep the charges. The penalty would only magnify the errors of a wide device."""
        wide = mitigated_by_term(self.estimator.encoded.num_qubits)
        if wide and isinstance(self.trained.classical, MoveState):
            self.estimator = dataclasses.replace(self.estimator, penalty=False)

    def _state(self) -> StateMeasurement:
        """The present circuit's measurement, kept between the preview and the run."""
        parameters = (self.trainer or self.trained).parameters
        if (key := parameters.tobytes()) not in self._states:
            circuit = self.trained.circuit.assign_parameters(parameters)
            state = StateMeasurement(self.estimator, circuit, self.trained.on_couplers)
            state.near_ground = uses_moves(self.estimator.encoded.hamiltonian.model)
            if "custom_ansatz" in self.options:
                state.estimator = keeping_unphysical_shots(self.estimator, state.vector)
            state.needs_vector = self._needs_vector(circuit.num_qubits)
            self._states[key] = state
        return self._states[key]

    def _needs_vector(self, qubits: int) -> bool:
        """The local ansatz knows its values without one. With bonds, only one gives a fidelity."""
        if self.trained.classical is None or self.estimator.own_observables:
            return True
        if isinstance(self.trained.classical, MoveState):
            return qubits <= _QUICK_VECTOR
        for_fidelity = isinstance(self.reference, Exact) and fits_in_memory(64 << qubits)
        return qubits <= LARGEST_SIMULATED or for_fidelity

    def sampler(self) -> Device:
        """Aer takes a wide circuit's moves whole, unless they are two-qubit gates anyway."""
        estimator, state, encoded = self.estimator, self.trained.classical, self.estimator.encoded
        if not (
            isinstance(state, MoveState)
            and isinstance(encoded, ByRegister)
            and is_ideal_aer(estimator.device)
            and encoded.hamiltonian.gauge_registers
            and encoded.num_qubits > _QUICK_VECTOR
            and max(map(len, encoded.qubits)) <= _WIDEST_PREPARED
            and all(isinstance(method, PostSelection) for method in estimator.mitigation)
        ):
            return estimator.device
        parameters = (self.trainer or self.trained).parameters
        prepare = partial(state.on_qubits, encoded, parameters, estimator.progress)
        return PreparedAer(prepare, [setting.rotation for setting in estimator.plan.settings])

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
        state, parameters = self._state(), (trainer or trained).parameters
        methods: dict[str, str | None] = {"ansatz": self.name}
        product_state, errors, checks = None, dict[str, float](), []
        if trained.classical is not None:
            operators = {name: own.terms for name, own in self.estimator.observables.items()}
            checks.append(self._checked_circuit(parameters))
            product_state = trained.classical.product_values(operators)
            if state.vector is None:
                progress = self.estimator.progress
                state.known, errors = trained.classical.estimates(operators, parameters, progress)
                method = trained.classical.method
                checks.insert(0, f"the noiseless values are by {method}")
                if not self.estimator.device.sampled:
                    methods["simulator"] = method
        measured = state.record()
        checks += filter(None, [measured.methods["circuit_check"]])
        own = {
            "inputs": measured.inputs | self.options,
            "methods": methods | {"circuit_check": "; ".join(checks) or None},
            "noiseless_errors": {name: float(error) for name, error in errors.items() if error},
        }
        record = VQERecord(
            **vars(measured) | own,
            parameters=np.asarray(parameters, float).tolist(),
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

    def _checked_circuit(self, parameters: Array) -> str:
        """Refuse a local ansatz's circuit that isn't its classical state's; say how it is known."""
        encoded, state = self.estimator.encoded, self.trained.classical
        assert isinstance(encoded, ByRegister) and state is not None
        self.estimator.progress(Event("checking the circuit"))
        if isinstance(state, MoveState):
            piece, same = "move", makes_moves(self.trained.circuit, encoded, state.plan)
        elif max(map(len, encoded.qubits)) > _WIDEST_PREPARED:
            return "the circuit's registers are too wide to check it bond by bond"
        else:
            piece, same = "bond", makes_bonds(self._state().circuit, encoded, state, parameters)
        require_same(same, "compiled", f"the local ansatz's {piece}s")
        return f"the circuit makes the ansatz's state, {piece} by {piece}"

    def _fidelity(self, level: Array) -> float | None:
        encoded, state = self.estimator.encoded, self.trained.classical
        if (vector := self._state().vector) is not None:
            return overlap(encoded, level, vector)
        if isinstance(state, MoveState) and encoded.hamiltonian.dimension <= _MOST_AMPLITUDES:
            amplitudes = state.physical_state((self.trainer or self.trained).parameters)
            return min(1.0, float(np.linalg.norm(level @ amplitudes) ** 2))
        warn(f"no fidelity: the circuit's {encoded.num_qubits} qubits are too many to simulate")
        return None

    def _compared(self, record: VQERecord) -> VQERecord:
        """Any classical solution is first computed here, after all training."""
        estimator, ham = self.estimator, self.estimator.encoded.hamiltonian
        exact = fidelity = found = None
        degenerate = bool(ham.tied_windings)
        if any(isinstance(own, Exact) for own in (self.reference, resolve_reference("auto", ham))):
            estimator.progress(Event("comparing with exact diagonalisation"))
            with listening(estimator.progress):
                level = ground_level(ham)
            exact, degenerate = estimator.exact(level[0]), degenerate or len(level) > 1
            found, fidelity = as_result(exact), self._fidelity(level)
        if self.reference is not None and not isinstance(self.reference, Exact):
            seed = derive_seed(estimator.seed, 5)
            found = self.reference.solve(ham, estimator.groups, seed, estimator.progress)
        if found is None:
            warn(f"no exact values, fidelity or truncation error: {why_no_reference(ham)}")
            return record
        values = {n: v for n, v in (exact or by_name(found)).items() if n in estimator.observables}
        errors = ground_errors(ham, values, exact is not None or isinstance(self.reference, Dmrg))
        return dataclasses.replace(
            record,
            exact=exact,
            fidelity=fidelity,
            truncation_error=errors.get("plaquette"),
            truncation_errors=errors,
            reference=found.to_dict(),
            degenerate=degenerate,
        )
