"""An experiment's circuits, run one call at a time on a device that has no queue."""

from collections import Counter
from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit

from qlgt.devices.base import Counts, Device
from qlgt.devices.patch import coupler_errors
from qlgt.experiments.experiment import Experiment
from qlgt.routing.transpile import check_target
from qlgt.support import checks
from qlgt.support.seeds import derive_seed


def on_device(circuit: QuantumCircuit, device: Device, qubits: Sequence[int]) -> QuantumCircuit:
    """A circuit on a patch, moved to the device's own qubit numbers."""
    if device.target is None or not coupler_errors(device.target):
        return circuit
    wide = QuantumCircuit(device.target.num_qubits)
    wide.add_register(*circuit.cregs)
    wide.compose(circuit, qubits[: circuit.num_qubits], inplace=True)
    check_target(wide, device.target)
    return wide


def sample_locally(device: Device, experiment: Experiment) -> Iterator[Counts]:
    """Each task's counts."""
    for index in range(len(experiment.tasks)):
        total: Counter[int] = Counter()
        for counts in sample_task(device, experiment, index, 0, device.shot_limit):
            total.update(counts)
        yield dict(total)


def sample_task(
    device: Device, experiment: Experiment, index: int, done: int, limit: int
) -> Iterator[Counts]:
    """The counts of each call for task `index`, from shot `done` on, at most `limit` per call.

    Every call gets its own seed: a sampler reuses one across circuits.
    """
    circuit, shots = experiment.circuits[index], experiment.tasks[index].shots
    runner = device.on_patch(experiment.device_qubits)
    if runner is None:
        runner, circuit = device, on_device(circuit, device, experiment.device_qubits)
    while done < shots:
        seed = derive_seed(experiment.seed, index, done)
        counts = runner.sample(circuit, min(limit, shots - done), seed)
        if not sum(counts.values()):
            raise ValueError("it returned no counts")
        done += sum(counts.values())
        yield counts


def checked_shot_limit(max_shots: int | None, device: Device) -> int | None:
    if max_shots is None:
        return None
    if device.remote or not device.paid:
        raise checks.no_effect("max_shots", max_shots, "except on another vendor's BackendV2")
    return checks.integer("max_shots", max_shots, 1)
