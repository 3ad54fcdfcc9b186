"""Training from shots on the backend, with a checkpoint after every iteration."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qlgt.algorithms.sinusoid import SinusoidStep
from qlgt.execution.analysis import analyse
from qlgt.execution.designer import Designer, RoutedState
from qlgt.execution.experiment import Experiment
from qlgt.execution.job import Job
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import PathLike, check_output, naming_damage, read_document, write_document
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array, Progress
from qlgt.synthesis.simulate import final_state

FORMAT, FORMAT_VERSION = "qlgt-checkpoint", 1
_SIMULATED_SWEEPS = 30


@dataclass(frozen=True)
class ShotTraining:
    """Train on the backend: `sweeps` passes over the parameters, with `shots` for each energy.

    `start` is "cold" (the bare vacuum) or "warm" (parameters found by simulation). If `checkpoint`
    exists the training resumes from it, and ends as an unbroken run would.
    """

    sweeps: int = 3
    shots: int = 30_000
    start: str = "cold"
    checkpoint: PathLike | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            sweeps=checks.integer("--sweeps", self.sweeps, 0),
            shots=checks.integer("--train-shots", self.shots, 1),
            start=checks.choice("--start", self.start, ("cold", "warm")),
        )
        if self.checkpoint is not None:
            checks.settle(
                self, checkpoint=check_output("--checkpoint", self.checkpoint, overwrite=True)
            )

    def saved(self) -> dict[str, Any] | None:
        if self.checkpoint is None or not Path(self.checkpoint).exists():
            return None
        keys = ("inputs", "parameters", "energies", "shots")
        saved = read_document(self.checkpoint, FORMAT, FORMAT_VERSION, keys)
        with naming_damage(self.checkpoint):
            return saved | {"inputs": dict(saved["inputs"].items())}


@dataclass
class Trainer:
    """`inputs` names the run: a checkpoint of other inputs is refused."""

    training: ShotTraining
    designer: Designer
    routed: RoutedState
    step: SinusoidStep
    parameters: Array
    inputs: dict[str, Any]
    energies: list[float] = field(default_factory=list)
    shots: int = 0

    def __post_init__(self) -> None:
        self.designer.check_shots(self.training.shots, "--train-shots")
        saved = self.training.saved()
        if saved is None:
            return
        path = str(self.training.checkpoint)
        if changed := [key for key, was in saved["inputs"].items() if self.inputs.get(key) != was]:
            raise InputError(
                f"--checkpoint {path}: belongs to a run with another "
                f"{', '.join(changed)}; repeat its options, or name a new file"
            )
        with naming_damage(path):
            self.parameters = np.array([*map(float, saved["parameters"])]).reshape(
                self.parameters.shape
            )
            self.energies, self.shots = [*map(float, saved["energies"])], int(saved["shots"])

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
        return self.designer.experiment(states, [None] * len(states), self.training.shots, seed)

    def train(self, progress: Progress) -> None:
        self._save()
        while self.iterations_left:
            job = self._job()
            job.submit()
            estimates = [
                point.mitigated["energy"]
                for point in analyse(job.experiment, job.counts(wait=True))
            ]
            shift, energy = self.step.move(*np.array(estimates).T)
            self.parameters[len(self.energies) % len(self.parameters)] += shift
            self.energies.append(energy)
            self.shots += job.experiment.shots
            self._save()
            progress(f"training: energy {energy:.4f}, {self.iterations_left} iterations left")

    def _job(self) -> Job:
        """On a real device each iteration has a job file, so that a crash resends nothing."""
        device, path = self.designer.device, None
        if device.kind == "ibm":
            folder = Path(f"{self.training.checkpoint}.jobs")
            folder.mkdir(exist_ok=True)
            path = folder / f"{self.inputs['seed']}-{len(self.energies):05d}.json"
            if path.exists() and (job := Job.load(path, device)).context == self._job_context():
                return job
        return Job.create(self.next_experiment(), self._job_context(), device, path)

    def _job_context(self) -> dict[str, Any]:
        return {"kind": "training", "inputs": self.inputs, "parameters": self.parameters.tolist()}

    def _save(self) -> None:
        if self.training.checkpoint is not None:
            state = {
                "inputs": self.inputs,
                "parameters": self.parameters.tolist(),
                "energies": self.energies,
                "shots": self.shots,
            }
            write_document(Path(self.training.checkpoint), FORMAT, FORMAT_VERSION, state)


def train_by_simulation(
    encoded: Encoded, ansatz: QuantumCircuit, progress: Progress
) -> tuple[Array, list[float]]:
    """The layered ansatz's parameters from exact energies, and the energy after each iteration."""
    matrix = encoded._matrix(Observable(encoded.hamiltonian.terms, True))
    step, parameters, energies = SinusoidStep(2), np.zeros(ansatz.num_parameters), []
    for sweep in range(_SIMULATED_SWEEPS):
        for index in range(len(parameters)):
            states = (
                final_state(ansatz.assign_parameters(row)) for row in step.probes(parameters, index)
            )
            values = np.array([np.vdot(state, matrix @ state).real for state in states])
            shift, energy = step.move(values, 0 * values)
            parameters[index] += shift
            energies.append(energy)
            progress(f"training: sweep {sweep + 1}, energy {energy:.6f}")
        if (
            sweep
            and energies[-1 - len(parameters)] - energies[-1]
            < 1e-4 * encoded.hamiltonian.energy_scale
        ):
            break
    return parameters, energies
