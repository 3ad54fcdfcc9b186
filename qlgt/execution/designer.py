"""From state circuits and a measurement plan to an experiment: routed, folded, shots spread."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from qlgt.execution.device import Device
from qlgt.execution.experiment import Experiment, Task
from qlgt.execution.mitigation import (
    Mitigation,
    extrapolation_weights,
    folded_and_twirled,
    noise_scale,
)
from qlgt.execution.patch import Patch
from qlgt.execution.routing import check_target, final_positions, fit_to_target
from qlgt.support.errors import InputError, warn
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.synthesis.measurement.plan import allocate, setting_weights
from qlgt.synthesis.measurement.setting import MeasurementPlan

_CALIBRATION_SHARE = 0.08
_FEWEST_SHOTS = 8  # for a setting, so that its variance can be estimated
_SHOTS_A_TWIRL, _MOST_TWIRLS = 1000, 16
_UNITS, _UNITS_A_CIRCUIT = 50, 8  # equal parts of an estimate, where a job has one shot count
_LARGEST_UNIT = 10_000
_HOPELESS_ERROR = 0.5


@dataclass(frozen=True)
class RoutedState:
    """A state's circuit on the patch, and where each of its qubits ends."""

    circuit: QuantumCircuit
    positions: tuple[int, ...]


@dataclass
class Designer:
    device: Device
    patch: Patch
    plan: MeasurementPlan
    mitigation: Mitigation
    _rotations: dict[tuple[int, ...], list[RoutedState]] = field(default_factory=dict)

    def route(self, circuit: QuantumCircuit, seed: int, *, in_order: bool = False) -> RoutedState:
        """`in_order` puts qubit k on the patch's qubit k, for a circuit that was grown there."""
        layouts = [range(circuit.num_qubits)] if in_order else [None, range(circuit.num_qubits)]
        routed = fit_to_target(
            circuit, self.patch.target, seed, layouts if self.patch.pairs else [None]
        )
        return RoutedState(_bare(routed), tuple(final_positions(routed)))

    @property
    def _circuits(self) -> int:
        return len(self.plan.settings) * (1 + self.mitigation.zne)

    def check_shots(self, shots: int, option: str = "--shots") -> None:
        left = 1 - 2 * _CALIBRATION_SHARE * self.mitigation.readout
        needed = int(np.ceil(_FEWEST_SHOTS * self._circuits / left))
        if shots < needed:
            raise InputError(
                f"{option} {shots}: too few for {self._circuits} circuits; give at least {needed}"
            )

    def experiment(
        self, states: Sequence[RoutedState], vectors: Sequence[Array | None], shots: int, seed: int
    ) -> Experiment:
        """`shots` for each state. `vectors`, the noiseless states if known, guide them."""
        self.check_shots(shots)
        unit = 1
        if self.device.kind == "ibm":
            parts = max(_UNITS, _UNITS_A_CIRCUIT * self._circuits)
            unit = int(np.clip(shots // parts, 1, _LARGEST_UNIT))
        calibration = max(1, int(shots // unit * _CALIBRATION_SHARE / 2)) * self.mitigation.readout
        units = shots // unit - 2 * calibration
        runs = [
            run
            for point, (state, vector) in enumerate(zip(states, vectors, strict=True))
            for run in self._point(point, state, vector, units, unit, derive_seed(seed, 0, point))
        ]
        if calibration:
            qubits = tuple(sorted({qubit for task, _ in runs for qubit in task.qubits}))
            for value in (0, 1):
                circuit = QuantumCircuit(max(circuit.num_qubits for _, circuit in runs))
                if value:
                    circuit.x(qubits)
                circuit = _bare(
                    fit_to_target(circuit, self.patch.target, seed, [self._in_place(circuit)])
                )
                runs.append((Task(-1, value, 1, calibration * unit * len(states), qubits), circuit))
        circuits = [_measured(circuit, task.qubits) for task, circuit in runs]
        if self.patch.target is not None:
            for circuit in circuits:
                check_target(circuit, self.patch.target)
        return Experiment(
            points=len(states),
            tasks=[task for task, _ in runs],
            circuits=circuits,
            readouts=[setting.readout for setting in self.plan.settings],
            constants=self.plan.constants,
            mitigation=self.mitigation,
            device_qubits=self.patch.qubits,
            unit=unit,
            seed=derive_seed(seed, 1),
        )

    def _point(
        self, point: int, state: RoutedState, vector: Array | None, units: int, unit: int, seed: int
    ) -> Iterator[tuple[Task, QuantumCircuit]]:
        rotations = self._routed_rotations(state.positions)
        error = self.patch.gate_error(state.circuit)
        error += max(self.patch.gate_error(rotation.circuit) for rotation in rotations)
        if error > _HOPELESS_ERROR:
            warn(
                f"on {self.device.name} a shot is more likely than not to hold a gate fault; "
                "mitigation can't recover from that, so use a shorter circuit"
            )
        scales = extrapolation_weights(noise_scale(error) if self.mitigation.zne else 1)
        noise = 1e-4 if self.device.ideal else min(0.5, error + 0.02)
        weights = np.outer(
            setting_weights(self.plan.spreads(vector, noise)), np.abs([*scales.values()])
        )
        floor = max(-(-_FEWEST_SHOTS // unit), min(50 // unit, units // (5 * weights.size)))
        shares = allocate(units, weights.ravel(), floor).reshape(weights.shape)
        for setting, rotation in enumerate(rotations):
            circuit = state.circuit.compose(rotation.circuit, range(rotation.circuit.num_qubits))
            qubits = tuple(rotation.positions[qubit] for qubit in self.plan.measured)
            for scale, share in zip(scales, shares[setting].tolist(), strict=True):
                variants = [circuit]
                if self.mitigation.zne:
                    count = int(
                        np.clip(share * unit // _SHOTS_A_TWIRL, 1, min(share, _MOST_TWIRLS))
                    )
                    twirl_seed = derive_seed(seed, setting, scale)
                    variants = folded_and_twirled(
                        circuit, scale, self.patch.target, count, twirl_seed
                    )
                for variant, part in zip(
                    variants, allocate(share, np.ones(len(variants)), 1), strict=True
                ):
                    yield Task(point, setting, scale, int(part) * unit, qubits), variant

    def _routed_rotations(self, positions: tuple[int, ...]) -> list[RoutedState]:
        """Each setting's rotation, routed from where the state left the qubits."""
        if positions not in self._rotations:
            self._rotations[positions] = []
            for rotation, _ in self.plan.settings:
                layout = positions[: rotation.num_qubits] if self.patch.pairs else None
                routed = fit_to_target(rotation, self.patch.target, 0, [layout], most_seeds=2)
                self._rotations[positions].append(
                    RoutedState(_bare(routed), tuple(final_positions(routed)))
                )
        return self._rotations[positions]

    def _in_place(self, circuit: QuantumCircuit) -> range | None:
        return range(circuit.num_qubits) if self.patch.pairs else None


def _bare(circuit: QuantumCircuit) -> QuantumCircuit:
    """The gates without the transpiler's layout, which would outlive later changes."""
    return QuantumCircuit(circuit.num_qubits).compose(circuit)


def _measured(circuit: QuantumCircuit, qubits: tuple[int, ...]) -> QuantumCircuit:
    circuit = circuit.copy()
    bits = ClassicalRegister(len(qubits), "bits")
    circuit.add_register(bits)
    circuit.measure(qubits, bits)
    return circuit
