"""The circuits to run, and everything needed to turn their counts into values."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qlgt.execution.export import pack_circuits, unpack_circuits
from qlgt.execution.mitigation import Mitigation
from qlgt.synthesis.measurement.readout import Readout

Counts = dict[int, int]


class Task(NamedTuple):
    """One circuit's part in the experiment. Bit k is read from the patch's qubit `qubits[k]`.

    For a readout calibration `point` is −1, and `setting` is the value, 0 or 1, of every bit.
    """

    point: int
    setting: int
    scale: int
    shots: int
    qubits: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Experiment:
    """Estimates at `points` states. Every task's shots are a multiple of `unit`."""

    points: int
    tasks: list[Task]
    circuits: list[QuantumCircuit]
    readouts: list[Readout]
    constants: dict[str, float]
    mitigation: Mitigation
    device_qubits: tuple[int, ...]
    unit: int
    seed: int

    @property
    def shots(self) -> int:
        return sum(task.shots for task in self.tasks)

    def to_json(self) -> dict[str, Any]:
        return {
            "points": self.points,
            "tasks": [task._asdict() for task in self.tasks],
            "circuits": pack_circuits(self.circuits),
            "readouts": [readout.to_json() for readout in self.readouts],
            "constants": self.constants,
            "mitigation": asdict(self.mitigation),
            "device_qubits": self.device_qubits,
            "unit": self.unit,
            "seed": self.seed,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Experiment":
        return cls(
            points=data["points"],
            tasks=[Task(**task | {"qubits": tuple(task["qubits"])}) for task in data["tasks"]],
            circuits=unpack_circuits(data["circuits"]),
            readouts=[Readout.from_json(readout) for readout in data["readouts"]],
            constants=data["constants"],
            mitigation=Mitigation(**data["mitigation"]),
            device_qubits=tuple(data["device_qubits"]),
            unit=data["unit"],
            seed=data["seed"],
        )
