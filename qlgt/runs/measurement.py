"""The measurement of one state, or of several: its experiment and its record."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

from qlgt.experiments.experiment import Experiment
from qlgt.export.files import pack_circuits
from qlgt.routing.transpile import place
from qlgt.runs.agreement import MOST_INFIDELITY
from qlgt.runs.estimator import Estimator
from qlgt.runs.records import Record
from qlgt.runs.shot_training import Trainer
from qlgt.simulate.choice import overlap_of
from qlgt.simulate.circuit_check import check_routing
from qlgt.simulate.state import Preparation
from qlgt.simulate.vector import Vector
from qlgt.support.errors import warn
from qlgt.support.progress import Event
from qlgt.support.seeds import derive_seed
from qlgt.synthesis.gates import two_qubit_gates


class Measurement(ABC):
    """A `trainer` takes shots of its own, before the record and the experiment are final."""

    estimator: Estimator
    trainer: Trainer | None = None

    @abstractmethod
    def experiment(self) -> Experiment:
        """The circuits to run."""

    @abstractmethod
    def record(self) -> Record:
        """All that the result needs beside their counts."""

    def preparation(self) -> Preparation | None:
        """What the circuits prepare, if that is one state. More engines can then draw the shots."""
        return None


class StateMeasurement(Measurement):
    """`on_couplers` says that the circuit was built on the couplers of the estimator's patch.

    If the circuit is `from_user`, no shot is discarded that may belong to the state itself.
    """

    def __init__(
        self, estimator: Estimator, prepared: Preparation, from_user: bool, on_couplers: bool
    ) -> None:
        self.estimator, self.prepared, self.on_couplers = estimator, prepared, on_couplers
        others = tuple(method for method in estimator.mitigation if not method.postselects)
        encoded = estimator.encoded
        at_risk = from_user and others != estimator.mitigation
        at_risk = at_risk and encoded.hamiltonian.dimension < 2**encoded.num_qubits
        physical = overlap_of(prepared, None, needed=False) if at_risk else None
        if physical is not None and 1 - physical > MOST_INFIDELITY:
            warn(
                f"{1 - physical:.1%} of the state is on bit strings that are not physical, so "
                "no shot is discarded; the energy includes their penalty"
            )
            self.estimator = replace(estimator, mitigation=others)

    @cached_property
    def _experiment(self) -> Experiment:
        estimator, circuit = self.estimator, self.prepared.circuit
        guided = estimator.is_guided(circuit.num_qubits)
        guide = self.prepared.state(Vector).amplitudes if guided else None
        return estimator.experiment([circuit], [guide], on_couplers=self.on_couplers)[0]

    def experiment(self) -> Experiment:
        return self._experiment

    def record(self) -> Record:
        estimator, circuit = self.estimator, self.prepared.circuit
        qubits = estimator.patch(circuit.num_qubits).qubits if self.on_couplers else None
        placed = place(circuit, estimator.device, derive_seed(estimator.seed, 2), qubits)
        values, method = estimator.noiseless(self.prepared)
        checks = [f"the noiseless values are by {method}"] if method else []
        if placed is not circuit:
            estimator.progress(Event("checking the routed circuit"))
            checks.append(check_routing(placed, circuit))
        methods = {"simulator": method} if method and not estimator.device.sampled else {}
        return {
            "kind": "estimate",
            "inputs": estimator.inputs(),
            "methods": methods | {"circuit_check": "; ".join(checks) or None},
            "units": estimator.units(),
            "two_qubit_gates": two_qubit_gates(placed),
            "circuit": pack_circuits([placed]),
            "noiseless": {name: own.value for name, own in values.items()} or None,
            "noiseless_errors": {name: own.doubt for name, own in values.items() if own.doubt},
        }

    def preparation(self) -> Preparation:
        if not any(method.needs_gates for method in self.estimator.mitigation):
            self.prepared.settings[:] = [own.rotation for own in self.estimator.plan.settings]
        return self.prepared
