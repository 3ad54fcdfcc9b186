"""The circuits to run, and everything needed to turn their counts into values."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qlgt.export.files import pack_circuits, unpack_circuits
from qlgt.mitigation import choice as mitigations
from qlgt.mitigation.base import Mitigation
from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout

# A forecast's counts: for each of a readout's supports, how often each outcome of those bits came.
# Some pairs of supports are there too, as the later one's bits followed by the earlier one's. They
# serve only error bars, so they hold the chances themselves, in parts of `_PAIR_TOTAL`.
Marginals = dict[tuple[int, ...], Array]
_PAIR_TOTAL = 10**9
_MOST_MITIGATED_TOGETHER = 24  # measured qubits
WIDEST_TABLE = 12  # bits of one term, whose outcomes are all listed
_TASK_KEYS = ("point", "setting", "scale", "shots", "qubits", "twin")  # as job files have them


def mitigated_by_term(measured_qubits: int) -> bool:
    """Whether each term is corrected and post-selected on its own bits, and not on whole shots.

    On a hundred qubits nearly every shot has an error somewhere, but few have one near a term.
    """
    return measured_qubits > _MOST_MITIGATED_TOGETHER


def is_marginals(outcomes: Mapping[Any, Any]) -> bool:
    """Counts are keyed by bit strings, and marginals by tuples of bits."""
    return isinstance(next(iter(outcomes)), tuple)


def is_pair(bits: tuple[int, ...]) -> bool:
    """Whether a key of `Marginals` holds two supports, since one support's bits only rise."""
    return bits != tuple(sorted(set(bits)))


def covariances(
    marginals: Marginals, supports: Iterable[tuple[int, ...]]
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...], Array]]:
    """Each pair of these supports that `marginals` has, with the table P(a, b) − P(a)·P(b)."""
    for first, second in itertools.combinations_with_replacement(sorted(supports), 2):
        if (counts := marginals.get(second + first)) is not None:
            joint = counts.reshape(2 ** len(first), -1) / counts.sum()
            yield first, second, joint - np.outer(joint.sum(axis=1), joint.sum(axis=0))


class Task(NamedTuple):
    """One circuit's part in the experiment. Bit k is read from the patch's qubit `qubits[k]`.

    For a calibration `setting` is the number of its circuit, and `point` counts the methods that
    have one: −1, −2, …
    """

    point: int
    setting: int
    scale: int
    shots: int
    qubits: tuple[int, ...]
    clifford: bool = False  # whether it is the Clifford calibration circuit of such a task

    def total_of(self, bits: tuple[int, ...]) -> int:
        """What a forecast's counts of these bits add up to."""
        return _PAIR_TOTAL if is_pair(bits) else self.shots


def _stored_task(qubits: list[int], twin: bool = False, **others: int) -> Task:
    return Task(qubits=tuple(qubits), clifford=twin, **others)


@dataclass(frozen=True, eq=False)
class Experiment:
    """Estimates at `points` states. Every task's shots are a multiple of `unit`."""

    points: int
    tasks: list[Task]
    source: list[QuantumCircuit] | str  # the circuits, or the text that a job file holds of them
    readouts: list[Readout]
    constants: dict[str, float]
    mitigation: tuple[Mitigation, ...]
    device_qubits: tuple[int, ...]
    unit: int
    seed: int

    @cached_property
    def circuits(self) -> list[QuantumCircuit]:
        """They are unpacked on first use, so that counts outlive their version of QPY."""
        return unpack_circuits(self.source) if isinstance(self.source, str) else self.source

    @property
    def shots(self) -> int:
        return sum(task.shots for task in self.tasks)

    def to_json(self) -> dict[str, Any]:
        return {
            "points": self.points,
            "tasks": [dict(zip(_TASK_KEYS, task, strict=True)) for task in self.tasks],
            "circuits": self.source if isinstance(self.source, str) else pack_circuits(self.source),
            "readouts": [readout.to_json() for readout in self.readouts],
            "constants": self.constants,
            "mitigation": {method.name: vars(method) for method in self.mitigation},
            "device_qubits": self.device_qubits,
            "unit": self.unit,
            "seed": self.seed,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Experiment":
        return cls(
            points=data["points"],
            tasks=[_stored_task(**task) for task in data["tasks"]],
            source=str(data["circuits"]),
            readouts=[Readout.from_json(readout) for readout in data["readouts"]],
            constants=data["constants"],
            mitigation=mitigations.from_json(data["mitigation"]),
            device_qubits=tuple(data["device_qubits"]),
            unit=data["unit"],
            seed=data["seed"],
        )


def marginals_to_json(marginals: dict[int, Marginals]) -> dict[str, dict[str, list[int]]]:
    return {
        str(task): {",".join(map(str, bits)): counts.tolist() for bits, counts in own.items()}
        for task, own in marginals.items()
    }


def marginals_from_json(stored: dict[str, Any], experiment: Experiment) -> dict[int, Marginals]:
    marginals: dict[int, Marginals] = {}
    for task, own in stored.items():
        for key, values in own.items():
            bits, counts = tuple(map(int, key.split(","))), np.array(values, int)
            shots = experiment.tasks[int(task)].total_of(bits)
            if counts.shape != (2 ** len(bits),) or counts.sum() != shots or counts.min() < 0:
                raise ValueError(f"the marginals of task {task} don't hold its {shots} shots")
            marginals.setdefault(int(task), {})[bits] = counts
    return marginals
