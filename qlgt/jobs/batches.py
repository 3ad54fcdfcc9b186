"""An experiment's circuits, divided into jobs that fit IBM's limits."""

from collections import Counter
from dataclasses import dataclass

from qiskit import QuantumCircuit

from qlgt.devices.choice import Device
from qlgt.experiments.experiment import Experiment
from qlgt.support.errors import TooLargeError

MOST_EXECUTIONS = 10_000_000  # circuits × shots in one job
MOST_INSTRUCTIONS = 26_800_000  # of the control system, per qubit in one job
MOST_CIRCUITS = 2000
# IBM's table of them. "init" is for each circuit, and other gates count as "cz".
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "cz": 5}
_INSTRUCTIONS |= {"measure": 10, "reset": 17, "init": 50}
_PER_DECOUPLED_GAP = 2 * _INSTRUCTIONS["x"] + 3 * _INSTRUCTIONS["delay"]


@dataclass
class Batch:
    """One job. `tasks` has a task's number for each circuit sent; `counts` have hex keys.

    `tag` is saved before the job is sent, so a job whose id was never saved can still be found.
    """

    tasks: list[int]
    tag: str | None = None
    job_id: str | None = None
    counts: list[dict[str, int]] | None = None


def split_into_batches(experiment: Experiment, device: Device) -> list[Batch]:
    """On IBM's devices a job has one shot count, so a circuit is sent once per `unit` shots."""
    if not device.remote:
        return [Batch(list(range(len(experiment.tasks))))]
    size = min(MOST_EXECUTIONS // experiment.unit, MOST_CIRCUITS)
    decoupled = any(method.fills_gaps for method in experiment.mitigation)
    batches, load = [Batch([])], Counter[int]()
    for index, circuit in enumerate(experiment.circuits):
        own = _instructions(circuit, decoupled)
        if max(own.values()) > MOST_INSTRUCTIONS:
            raise TooLargeError(
                f"`backend` {device.name}: one circuit needs {max(own.values()):,} instructions on "
                f"a qubit, and a job may have {MOST_INSTRUCTIONS:,}; use a shorter circuit"
            )
        for _ in range(experiment.tasks[index].shots // experiment.unit):
            load.update(own)
            if len(batches[-1].tasks) == size or max(load.values()) > MOST_INSTRUCTIONS:
                batches.append(Batch([]))
                load = own.copy()
            batches[-1].tasks.append(index)
    return batches


def _instructions(circuit: QuantumCircuit, decoupled: bool) -> Counter[int]:
    """An upper bound for each qubit. It idles only at the ends, and beside a joint operation."""
    gap = _PER_DECOUPLED_GAP * decoupled
    load = dict.fromkeys(circuit.qubits, _INSTRUCTIONS["init"] + 2 * gap)
    for step in circuit.data:
        qubits = step.qubits
        cost = _INSTRUCTIONS.get(step.name, _INSTRUCTIONS["cz"]) + gap * (len(qubits) > 1)
        for qubit in qubits:
            load[qubit] += cost
    return Counter(dict(enumerate(load.values())))
