"""From state circuits and a measurement plan to an experiment: routed, folded, shots spread."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from qlgt.devices.choice import Device
from qlgt.devices.patch import Patch, summed_error
from qlgt.experiments.experiment import Experiment, Task, mitigated_by_term
from qlgt.mitigation.base import Mitigation
from qlgt.mitigation.extrapolation import extrapolation_weights, folded
from qlgt.mitigation.renormalisation import calibration_circuit
from qlgt.routing.transpile import Layouts, check_target, fit_to_target
from qlgt.support.errors import InputError, named, warn
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.synthesis.layouts import final_positions
from qlgt.synthesis.measurement.plan import allocate, setting_weights
from qlgt.synthesis.measurement.setting import MeasurementPlan

_FEWEST_SHOTS = 8  # for a setting, so that its variance can be estimated
# Where a job has one shot count, an estimate is sent in equal units, enough to spread them well.
_UNITS, _UNITS_PER_CIRCUIT = 50, 8
_QUBITS_NEAR_A_TERM = 4  # whose gates can spoil it, on a wide lattice


@dataclass(frozen=True)
class RoutedState:
    """A state's circuit on the patch, and where each of its qubits ends."""

    circuit: QuantumCircuit
    positions: tuple[int, ...]


class ExperimentBuilder:
    def __init__(
        self, device: Device, patch: Patch, plan: MeasurementPlan, methods: tuple[Mitigation, ...]
    ) -> None:
        self.device, self.patch, self.plan, self.mitigation = device, patch, plan, methods
        self._renormalised = any(method.renormalises for method in methods)
        self._circuits = len(plan.settings) * len(self._scales(0.0)) * (1 + self._renormalised)
        self._rotations: dict[tuple[int, ...], list[RoutedState]] = {}

    def route(self, circuit: QuantumCircuit, seed: int, *, in_order: bool = False) -> RoutedState:
        """`in_order` puts qubit k on the patch's qubit k, for a circuit that was grown there."""
        layouts = [range(circuit.num_qubits)] if in_order else [None, range(circuit.num_qubits)]
        return self._routed(circuit, seed, layouts)

    def _routed(self, circuit: QuantumCircuit, seed: int, layouts: Layouts) -> RoutedState:
        routed = fit_to_target(circuit, self.patch.target, seed, layouts)
        # The gates without the transpiler's layout, which would outlive later changes.
        bare = QuantumCircuit(routed.num_qubits).compose(routed)
        return RoutedState(bare, tuple(final_positions(routed)))

    def check_shots(self, shots: int, option: str = "shots") -> None:
        left = 1 - 2 * sum(method.calibration_share for method in self.mitigation)
        needed = int(np.ceil(_FEWEST_SHOTS * self._circuits / max(left, 0.05)))
        if shots < needed:
            raise InputError(
                f"{named(option)} {shots}: too few for {self._circuits} circuits; give at least "
                f"{needed}"
            )

    def experiment(
        self, states: Sequence[RoutedState], vectors: Sequence[Array | None], shots: int, seed: int
    ) -> Experiment:
        """`shots` for each state. `vectors`, the noiseless states if known, guide them."""
        self.check_shots(shots)
        unit = 1
        if self.device.remote:
            parts = max(_UNITS, _UNITS_PER_CIRCUIT * self._circuits)
            unit = int(np.clip(shots // parts, 1, self.device.shot_limit))
        units, calibrations = shots // unit, []
        for method in (method for method in self.mitigation if method.calibration_share):
            count = len(method.calibration_circuits(len(self.plan.measured)))
            each = max(1, int(shots // unit * method.calibration_share / count))
            calibrations.append((method, each))
            units -= count * each
        runs: list[tuple[Task, QuantumCircuit]] = []
        for point, (state, vector) in enumerate(zip(states, vectors, strict=True)):
            runs += self._point(point, state, vector, units, unit, derive_seed(seed, 0, point))
        measured = tuple(sorted({qubit for task, _ in runs for qubit in task.qubits}))
        width = max(circuit.num_qubits for _, circuit in runs)
        for index, (method, each) in enumerate(calibrations):
            for setting, own in enumerate(method.calibration_circuits(len(measured))):
                circuit = QuantumCircuit(width).compose(own, measured)
                task = Task(-1 - index, setting, 1, each * unit * len(states), measured)
                runs.append((task, self._routed(circuit, seed, [range(width)]).circuit))
        circuits = [_measured(circuit, task.qubits) for task, circuit in runs]
        if self.patch.target is not None:
            for circuit in circuits:
                check_target(circuit, self.patch.target)
        return Experiment(
            points=len(states),
            tasks=[task for task, _ in runs],
            source=circuits,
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
        target, width = self.patch.target, len(self.plan.measured)
        error = summed_error(state.circuit, target)
        error += max(summed_error(rotation.circuit, target) for rotation in rotations)
        if mitigated_by_term(width):  # only the gates near a term matter to it
            error *= _QUBITS_NEAR_A_TERM / width
        if error > 1 / 2:
            warn(
                f"on {self.device.name} a term is more likely than not to meet a gate fault; "
                "mitigation can't recover from that, so use a shorter circuit"
            )
        scales = extrapolation_weights(self._scales(error))
        noise = 1e-4 if self.device.ideal else min(0.5, error + 0.02)
        weights = np.outer(
            setting_weights(self.plan.spreads(vector, noise)),
            np.repeat(np.abs([*scales.values()]), 1 + self._renormalised),
        )
        floor = max(-(-_FEWEST_SHOTS // unit), min(50 // unit, units // (5 * weights.size)))
        if len(scales) > 1 or self._renormalised:  # each unit is one twirl, and a scatter takes two
            floor = max(floor, min(2, units // weights.size))
        shares = allocate(units, weights.ravel(), floor).reshape(weights.shape).tolist()
        for setting, rotation in enumerate(rotations):
            circuit = state.circuit.compose(rotation.circuit, range(rotation.circuit.num_qubits))
            qubits = tuple(rotation.positions[qubit] for qubit in self.plan.measured_in(setting))
            both = [circuit]
            if self._renormalised:
                both.append(calibration_circuit(circuit, qubits, target))
            kinds = itertools.product(scales, enumerate(both))
            for (scale, (clifford, own)), share in zip(kinds, shares[setting], strict=True):
                own_seed = derive_seed(seed, setting, scale, *[1] * clifford)
                copies = self._copies(folded(own, scale, target), share, unit, own_seed)
                parts = unit * allocate(share, np.ones(len(copies)), 1)
                for copy, shots in zip(copies, parts.tolist(), strict=True):
                    yield Task(point, setting, scale, shots, qubits, bool(clifford)), copy

    def _copies(
        self, circuit: QuantumCircuit, share: int, unit: int, seed: int
    ) -> list[QuantumCircuit]:
        copies = [circuit]
        for method in self.mitigation:
            most = share // len(copies)
            copies = [
                copy
                for index, own in enumerate(copies)
                for copy in method.copies(own, most * unit, most, self.patch.target, seed + index)
            ]
        return copies

    def _routed_rotations(self, positions: tuple[int, ...]) -> list[RoutedState]:
        """Each setting's rotation, routed from where the state left the qubits."""
        if positions not in self._rotations:
            self._rotations[positions] = [
                self._routed(rotation, 0, [positions[: rotation.num_qubits]])
                for rotation, _ in self.plan.settings
            ]
        return self._rotations[positions]

    def _scales(self, gate_error: float) -> set[int]:
        asked = [set(method.noise_scales(gate_error)) for method in self.mitigation]
        scales = {1}.union(*asked)
        if sum(own != {1} for own in asked) > 1 or any(s < 1 or s % 2 != 1 for s in scales):
            raise InputError(
                "`mitigation`: one method at most may scale the noise, by positive odd factors; "
                "leave out zne beside your own"
            )
        return scales


def _measured(circuit: QuantumCircuit, qubits: tuple[int, ...]) -> QuantumCircuit:
    circuit = circuit.copy()
    bits = ClassicalRegister(len(qubits), "bits")
    circuit.add_register(bits)
    circuit.measure(qubits, bits)
    return circuit
