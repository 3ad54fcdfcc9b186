"""Training from shots on the backend, with a checkpoint after every iteration."""

import dataclasses
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qlgt.ansatze.base import Ansatz, Trained, Training
from qlgt.ansatze.resolve import described
from qlgt.bases.adapted import Adapted
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.devices.identity import backend_identity
from qlgt.experiments.analysis import analyse
from qlgt.experiments.designer import ExperimentBuilder, RoutedState
from qlgt.experiments.experiment import Experiment
from qlgt.jobs.job import Job
from qlgt.optimisers.shot_steps import parabola_step, sinusoid_step
from qlgt.qubits.encode import encode
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.runs.estimator import Estimator, NearGroundPlan
from qlgt.runs.own_parts import own_hashes, released_ansatz
from qlgt.support import checks
from qlgt.support.content import is_all_content
from qlgt.support.digest import is_own
from qlgt.support.errors import InputError, warn
from qlgt.support.files import PathLike, check_output, naming_damage, read_document, write_document
from qlgt.support.progress import Event, silent
from qlgt.support.provenance import fingerprint
from qlgt.support.seeds import derive_seed
from qlgt.synthesis.measurement.plan import measurement_plan
from qlgt.truncation.truncate import truncate

FORMAT, FORMAT_VERSION = "qlgt-checkpoint", 1
_MOST_HARMONICS = 4  # each takes two more energies, where a parabola takes three in all


class Checkpoint(NamedTuple):
    """The releases' have no `rules`, and had other registers round static charges."""

    inputs: dict[str, Any]
    parameters: list[float]
    energies: list[float]
    shots: int
    rules: bool = True


@dataclass(frozen=True)
class ShotTraining:
    """Train on the backend, one parameter at a time, by fitting a sinusoid or a parabola.

    Args:
        sweeps: Passes over the parameters.
        shots: The shots for each energy.
        start: "cold" (all parameters zero) or "warm" (those found by simulation).
        checkpoint: A file written after each iteration. If it exists the training resumes from
            it, and ends as an unbroken run would.
        retry_failed: On resuming, send afresh a job that failed or was cancelled.

    Examples:
        >>> qlgt.ShotTraining(sweeps=1, shots=1000).start
        'cold'
    """

    sweeps: int = 3
    shots: int = 30_000
    start: str = "cold"
    checkpoint: PathLike | None = None
    retry_failed: bool = False

    def __post_init__(self) -> None:
        checks.set_frozen(
            self,
            sweeps=checks.integer("sweeps", self.sweeps, 0),
            shots=checks.integer("ShotTraining.shots", self.shots, 1),
            start=checks.choice("start", self.start, ("cold", "warm")),
            retry_failed=bool(self.retry_failed),
        )
        if self.retry_failed and self.checkpoint is None:
            raise checks.no_effect("retry_failed", True, "without `checkpoint`")
        if self.checkpoint is not None:
            checks.set_frozen(
                self, checkpoint=check_output("checkpoint", self.checkpoint, overwrite=True)
            )


def load_checkpoint(training: ShotTraining) -> Checkpoint | None:
    path = training.checkpoint
    if path is None or not Path(path).exists():
        return None
    saved = read_document(path, FORMAT, FORMAT_VERSION, Checkpoint._fields[:-1])
    with naming_damage(path):
        parameters, energies = ([*map(float, saved[key])] for key in ("parameters", "energies"))
        inputs = dict(saved["inputs"].items())
        return Checkpoint(inputs, parameters, energies, int(saved["shots"]), "rules" in saved)


def with_stored_choices(encoded: Encoded, saved: Checkpoint | None) -> Encoded:
    """The problem in the checkpoint's basis, as far as that was left to qlgt to choose."""
    ham, was = encoded.hamiltonian, saved.inputs if saved else {}
    auto, kinds = ham.automatic, {kind.name: kind for kind in (Electric, Magnetic, Adapted)}
    chosen = {"basis", "background", "resolution", "cutoff", "levels"}
    if chosen.isdisjoint(_changed(was, encoded.describe())):
        return encoded
    background = was.get("background", "tree")
    basis: Basis
    if auto is None and type(ham.basis) is Adapted and "background" not in was:
        basis = dataclasses.replace(ham.basis, background=background)
    elif (
        auto
        and was.get("basis") in kinds
        and auto.background in ("centred", was.get("background", auto.background))
        and auto.accuracy == was.get("accuracy")
        and (auto.accuracy or auto.cutoff == was.get("cutoff"))
    ):
        kind = kinds[was["basis"]]
        named = {f.name: was[f.name] for f in dataclasses.fields(kind) if was.get(f.name)}
        basis = kind(**named | {"background": background})
    else:
        return encoded
    stored = dataclasses.replace(truncate(ham.model, basis), automatic=auto)
    return encode(stored, getattr(encoded, "code", encoded.encoding))


def _changed(saved: dict[str, Any], inputs: dict[str, Any]) -> list[str]:
    """Only what was saved is compared: an earlier release recorded fewer inputs."""
    if saved.get("static") or any(saved.get("winding") or ()):
        saved = {"background": "tree"} | saved
    return [key for key, was in saved.items() if inputs.get(key) != was]


class Trainer:
    """`trained` is the circuit that it starts from. `inputs` names the run, and its paid jobs.

    Only the energy is measured, with no mitigation that costs shots: a bias hardly moves the
    minimum.
    """

    def __init__(
        self,
        training: ShotTraining,
        estimator: Estimator,
        ansatz: Ansatz,
        task: Training,
        saved: Checkpoint | None,
    ) -> None:
        if not estimator.device.sampled:
            raise InputError("`training`: `backend` statevector has no shots; use `backend` aer")
        if estimator.device.remote and training.checkpoint is None:
            raise InputError(
                "`training`: paid training needs a checkpoint; give `checkpoint` a file"
            )
        self.training, self.estimator = training, estimator
        self.inputs = estimator.inputs() | described(ansatz)
        self.inputs |= {
            "train_shots": training.shots,
            "start": training.start,
            "noise": backend_identity(estimator.device),
            "warm_start": task.warm and fingerprint(task.warm),
        }
        hashes = own_hashes(estimator, ansatz)
        # A checkpoint keeps the form that it has, because its jobs' files are named by it.
        self.inputs |= {n: own for n, own in hashes.items() if not saved or n in saved.inputs}
        trained = self.trained = self._resume(ansatz, task, saved) if saved else ansatz.train(task)
        self.inputs["circuit"] = trained.stored and trained.stored["pairs"]
        saved = saved or Checkpoint(self.inputs, [*trained.parameters], [], 0)
        self.energies, self.shots = saved.energies, saved.shots
        with naming_damage(str(training.checkpoint)):
            self.parameters = np.reshape(saved.parameters, trained.parameters.shape)
        periodic = trained.harmonics is not None and trained.harmonics <= _MOST_HARMONICS
        self.step = sinusoid_step(trained.harmonics or 1) if periodic else parabola_step()
        encoded, patch = estimator.encoded, estimator.patch(trained.circuit.num_qubits)
        plan = measurement_plan(encoded, {"energy": Observable(encoded.hamiltonian.terms, True)})
        if trained.rotations is not None and trained.rotations.keeps_charges:
            plan = NearGroundPlan(**vars(plan))
        free = tuple(
            method
            for method in estimator.mitigation
            if not (method.calibration_share or method.renormalises)
            if len(method.noise_scales(0.0)) == 1
            # The user's circuit may leave the code space, and only the penalty holds it back.
            if not (method.postselects and ansatz.from_user)
        )
        self.builder = ExperimentBuilder(estimator.device, patch, plan, free)
        self.builder.check_shots(training.shots, "ShotTraining.shots")
        seed = derive_seed(estimator.seed, 2)
        self.routed = self.builder.route(trained.circuit, seed, in_order=trained.on_couplers)

    def _resume(self, ansatz: Ansatz, task: Training, saved: Checkpoint) -> Trained:
        """The checkpoint's circuit. One of another run is refused."""
        path, inputs, was = self.training.checkpoint, self.inputs, saved.inputs
        stored = was.get("custom_ansatz")
        if is_own(ansatz) and inputs.get("custom_ansatz") != stored == released_ansatz(ansatz):
            inputs["custom_ansatz"] = stored
            if not is_all_content(ansatz):
                warn(
                    f"`checkpoint` {path}: an earlier release wrote it, and knew an ansatz only by "
                    "its public attributes; if it had another circuit, name a new file"
                )
        if changed := _changed(was, inputs | {"circuit": was.get("circuit")}):
            raise InputError(
                f"`checkpoint` {path}: belongs to a run with another "
                f"{', '.join(changed)}; repeat its options, or name a new file"
            )
        kind = was.get("basis"), was.get("background")
        if inputs["static"] and kind == ("magnetic", "centred") and not saved.rules:
            warn(
                f"`checkpoint` {path}: an earlier release trained its angles on other registers "
                "round the `static` charges; give more `sweeps`, so that they adapt"
            )
        task = dataclasses.replace(task, simulate=False)
        # The errors of a user's ansatz are not the file's.
        with nullcontext() if ansatz.from_user else naming_damage(str(path)):
            trained = ansatz.resume(task, np.array(saved.parameters), was.get("circuit"))
        if ansatz.from_user and len(saved.parameters) != len(trained.parameters):
            raise InputError(
                f"`checkpoint` {path}: has {len(saved.parameters)} parameters, and "
                f"`ansatz` has {len(trained.parameters)}; repeat its ansatz, or name a new file"
            )
        return trained

    @property
    def iterations_left(self) -> int:
        return max(0, self.training.sweeps * len(self.parameters) - len(self.energies))

    def next_experiment(self) -> Experiment:
        iteration = len(self.energies)
        states = [
            RoutedState(self.routed.circuit.assign_parameters(row), self.routed.positions)
            for row in self.step.probes(self.parameters, iteration % len(self.parameters))
        ]
        seed = derive_seed(self.inputs["seed"], 4, iteration)
        return self.builder.experiment(states, [None] * len(states), self.training.shots, seed)

    def train(self) -> Trained:
        """Do the iterations that are left."""
        self._save()
        while self.iterations_left:
            job = self._job()
            notes = self.estimator.progress if job.remote else silent
            job.submit(notes)
            estimates = [
                point.mitigated["energy"]
                for point in analyse(job.experiment, job.counts(wait=True, progress=notes))
            ]
            shift, energy = self.step.move(*np.array(estimates).T)
            self.parameters[len(self.energies) % len(self.parameters)] += shift
            self.energies.append(energy)
            self.shots += job.experiment.shots
            self._save()
            self.estimator.progress(
                Event(f"training: energy {energy:.4f}, {self.iterations_left} iterations left")
            )
        if (stored := self.trained.stored) is not None:
            stored = stored | {
                "angles": self.parameters.reshape(np.shape(stored["angles"])).tolist()
            }
        return dataclasses.replace(
            self.trained,
            parameters=self.parameters,
            history=list(enumerate(self.energies, 1)),
            history_unit="iterations",
            stored=stored,
        )

    @property
    def keeps_jobs(self) -> bool:
        """Whether each job has a file beside the checkpoint, so that a crash resends nothing."""
        return self.builder.device.paid and self.training.checkpoint is not None

    def final_job_file(self) -> Path:
        """Finish the training, and name the file for the estimate that follows it."""
        self.train()
        estimator = self.estimator
        own = {name: str(op.to_list()) for name, op in estimator.own_observables.items()}
        asked = [self.inputs, self.energies, estimator.shots, sorted(estimator.observables), own]
        return self._job_file(f"final-{fingerprint(asked)}")

    def _job_file(self, name: str) -> Path:
        folder = Path(f"{self.training.checkpoint}.jobs")
        folder.mkdir(exist_ok=True)
        return folder / f"{self.inputs['seed']}-{name}.json"

    def resumed(self, job: Job) -> Job:
        job.max_shots = self.estimator.max_shots or job.max_shots
        if self.training.retry_failed:
            job.resend_failed(self.estimator.progress)
        return job

    def _job(self) -> Job:
        device, path = self.builder.device, None
        record = {
            "kind": "training",
            "inputs": self.inputs,
            "parameters": self.parameters.tolist(),
        }
        # A file that another run left under the same name holds paid counts, so it stays.
        iteration = f"{len(self.energies):05d}"
        for name in (iteration, f"{iteration}-{fingerprint(record)}") if self.keeps_jobs else ():
            path = self._job_file(name)
            if not path.exists():
                break
            job = Job.load(path, device)
            with naming_damage(path):
                same = job.record["parameters"] == record["parameters"]
                same = same and not _changed(job.record["inputs"], self.inputs)
            if same:
                return self.resumed(job)
        return Job.create(self.next_experiment(), record, device, path, self.estimator.max_shots)

    def _save(self) -> None:
        if self.training.checkpoint is not None:
            state = Checkpoint(self.inputs, self.parameters.tolist(), self.energies, self.shots)
            write_document(Path(self.training.checkpoint), FORMAT, FORMAT_VERSION, state._asdict())
