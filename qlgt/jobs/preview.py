"""What a run will cost and give, before anything is sent."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qlgt.devices.choice import Device
from qlgt.experiments.experiment import Experiment
from qlgt.jobs.batches import split_into_batches
from qlgt.synthesis.gates import two_qubit_gates

_DEFAULT_REPETITION_DELAY = 250e-6
_JOB_OVERHEAD = 2.0  # seconds


@dataclass(frozen=True)
class Preview:
    """`circuits` counts every copy that is sent.

    `qpu_seconds` counts gates, readout, the delay between shots and a cost for each job.

    `forecast` has the `simulation` that made it, and `points`: for each measured state and each
    observable the `noiseless` value, the `raw_bias` and mitigated `bias` from it, and the error
    bars `raw_error` and `error`. Where it is None, `no_forecast` says why.
    """

    backend: str
    jobs: int
    circuits: int
    shots: int
    most_two_qubit_gates: int
    qpu_seconds: float | None
    forecast: dict[str, Any] | None = field(default=None, hash=False, repr=False)
    no_forecast: str | None = field(default=None, repr=False)

    def plus(self, other: "Preview", times: int) -> "Preview":
        seconds = (
            self.qpu_seconds and other.qpu_seconds and self.qpu_seconds + times * other.qpu_seconds
        )
        return Preview(
            self.backend,
            self.jobs + times * other.jobs,
            self.circuits + times * other.circuits,
            self.shots + times * other.shots,
            max(self.most_two_qubit_gates, other.most_two_qubit_gates),
            seconds,
        )

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def preview_of(experiment: Experiment, device: Device, max_shots: int | None = None) -> Preview:
    batches, seconds = split_into_batches(experiment, device), None
    jobs, circuits = len(batches), sum(len(batch.tasks) for batch in batches)
    if device.paid and not device.remote:
        limit = max_shots or device.shot_limit
        jobs = circuits = sum(-(-task.shots // limit) for task in experiment.tasks)
    if device.backend is not None and device.target is not None:
        delay = getattr(device.backend, "default_rep_delay", None) or _DEFAULT_REPETITION_DELAY
        seconds = jobs * _JOB_OVERHEAD + sum(
            task.shots * (delay + _duration(circuit, device.target, experiment.device_qubits))
            for task, circuit in zip(experiment.tasks, experiment.circuits, strict=True)
        )
    most = max(map(two_qubit_gates, experiment.circuits))
    return Preview(device.name, jobs, circuits, experiment.shots, most, seconds)


def _duration(circuit: QuantumCircuit, target: Target, device_qubits: tuple[int, ...]) -> float:
    number = dict(zip(circuit.qubits, device_qubits, strict=False))
    clocks = dict.fromkeys(device_qubits, 0.0)
    for step in circuit.data:
        if step.name != "rz" and step.name in target:
            qubits = tuple(number[qubit] for qubit in step.qubits)
            properties = target[step.name].get(qubits)
            end = max(clocks[q] for q in qubits) + ((properties and properties.duration) or 0.0)
            clocks.update(dict.fromkeys(qubits, end))
    return max(clocks.values())
