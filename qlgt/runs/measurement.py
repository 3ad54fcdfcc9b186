"""The measurement of one state, or of several: its experiment, its record and its job."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from qlgt.devices.choice import Device
from qlgt.experiments.experiment import Experiment
from qlgt.export.files import pack_circuits
from qlgt.jobs.job import Job
from qlgt.jobs.preview import Preview, preview_of
from qlgt.routing.transpile import place
from qlgt.runs.estimator import LARGEST_SIMULATED, Estimator
from qlgt.runs.records import EstimateRecord, Record
from qlgt.simulate.circuit_check import check_routing
from qlgt.simulate.forecast.bias import forecast_bias
from qlgt.support.progress import Event
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.simulate import final_state


class Measurement(ABC):
    estimator: Estimator

    @abstractmethod
    def experiment(self) -> Experiment:
        """The circuits to run."""

    @abstractmethod
    def record(self) -> Record:
        """All that the result needs beside their counts."""

    def cost(self) -> Preview:
        return preview_of(self.experiment(), self.estimator.device, self.estimator.max_shots)

    def forecast(self) -> dict[str, Any]:
        """What `Preview.forecast` holds. An `InputError` or a `JobError` says why there is none."""
        return forecast_bias(self.experiment(), self.estimator.device, self.estimator.progress)

    def job(self, path: Path | None) -> Job:
        record, estimator = self.record().to_json(), self.estimator
        return Job.create(self.experiment(), record, self.sampler(), path, estimator.max_shots)

    def sampler(self) -> Device:
        """What draws the job's shots."""
        return self.estimator.device

    def kept_job(self) -> Job | None:
        """The job, if the measurement has a place of its own to keep it in."""
        return None


@dataclass(eq=False)
class StateMeasurement(Measurement):
    """`on_couplers` says that the circuit was built on the couplers of the estimator's patch.

    `known` are the noiseless values to record when there is no state vector, and `needs_vector`
    is false if they are much quicker to find than it is.
    """

    estimator: Estimator
    circuit: QuantumCircuit
    on_couplers: bool = False
    known: dict[str, float] | None = None
    needs_vector: bool = True
    near_ground: bool = False

    @cached_property
    def vector(self) -> Array | None:
        known = self.circuit.num_qubits <= LARGEST_SIMULATED or not self.estimator.device.sampled
        return final_state(self.circuit) if known and self.needs_vector else None

    @cached_property
    def _experiment(self) -> Experiment:
        guides = [self.estimator.guide(self.vector)]
        return self.estimator.experiment(
            [self.circuit], guides, on_couplers=self.on_couplers, near_ground=self.near_ground
        )[0]

    def experiment(self) -> Experiment:
        return self._experiment

    def record(self) -> EstimateRecord:
        estimator = self.estimator
        qubits = estimator.patch(self.circuit.num_qubits).qubits if self.on_couplers else None
        placed = place(self.circuit, estimator.device, derive_seed(estimator.seed, 2), qubits)
        check = None
        if placed is not self.circuit:
            estimator.progress(Event("checking the routed circuit"))
            check = check_routing(placed, self.circuit, LARGEST_SIMULATED)
        return EstimateRecord(
            inputs=estimator.inputs(),
            methods={"circuit_check": check},
            units=estimator.units(),
            two_qubit_gates=two_qubit_gates(placed),
            circuit=pack_circuits([placed]),
            noiseless=self.known if self.vector is None else estimator.noiseless(self.vector),
        )
