"""What VQE and quenches share: the backend's options, and the way from states to a job."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qlgt.execution.analysis import Estimate, PointEstimates
from qlgt.execution.designer import Designer
from qlgt.execution.device import Backend, Device, resolve_device
from qlgt.execution.mitigation import Mitigation, resolve_mitigation
from qlgt.execution.patch import Patch, choose_patch
from qlgt.qubits.encoded import Encoded, Observable, require_encoded
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.seeds import run_seed
from qlgt.support.types import Array
from qlgt.synthesis.measurement.plan import measurement_plan, standard_observables
from qlgt.synthesis.measurement.setting import MeasurementPlan

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

LARGEST_SIMULATED = 24  # qubits, for values that only go beside the result
_LARGEST_GUIDE = 16  # qubits, for spreading the shots by a simulated state
_LONGEST_CHAIN = 16  # beyond this a circuit routes better on a two-dimensional region
_MOST_SHOTS = 10**10


@dataclass(frozen=True)
class Measuring:
    encoded: Encoded
    device: Device
    shots: int
    seed: int
    mitigation: Mitigation
    observables: dict[str, Observable]
    custom_backend: bool

    @classmethod
    def checked(
        cls,
        encoded: Encoded,
        backend: Backend,
        noise_model: "NoiseModel | None",
        shots: int | None,
        default_shots: int,
        seed: int | None,
        mitigation: Iterable[str] | str | None,
        observe: Iterable[str] | str,
    ) -> "Measuring":
        require_encoded(encoded)
        if shots is not None and checks.integer("--shots", shots, 1) > _MOST_SHOTS:
            raise InputError(f"--shots {shots}: give at most 1e10, or use --backend statevector")
        seed, observables = run_seed(seed), standard_observables(encoded, observe)
        device = resolve_device(backend, noise_model)
        if device.kind == "statevector" and shots is not None:
            raise checks.no_effect("--shots", shots, "on --backend statevector")
        custom = noise_model is not None or device.kind == "backend"
        chosen = resolve_mitigation(mitigation, device)
        return cls(encoded, device, int(shots or default_shots), seed, chosen, observables, custom)

    @property
    def sampled(self) -> bool:
        return self.device.kind != "statevector"

    def patch(self, width: int) -> Patch:
        return choose_patch(self.device, width, chain=width <= _LONGEST_CHAIN)

    def designer(self, patch: Patch) -> Designer:
        designer = Designer(self.device, patch, self._plan, self.mitigation)
        designer.check_shots(self.shots)
        return designer

    @cached_property
    def _plan(self) -> MeasurementPlan:
        return measurement_plan(self.encoded, self.observables)

    def guides(self, vectors: Sequence[Array | None]) -> list[Array | None]:
        return [vector if self.encoded.num_qubits <= _LARGEST_GUIDE else None for vector in vectors]

    def noiseless(self, vector: Array) -> dict[str, float]:
        return {name: self.encoded._expectation(o, vector) for name, o in self.observables.items()}

    def context(self, kind: str) -> dict[str, Any]:
        run = {"backend": self.device.name, "seed": self.seed, "mitigation": self.mitigation.names}
        return {
            "kind": kind,
            "custom_backend": self.custom_backend,
            "inputs": self.encoded.describe() | run,
        }


def without_shots(values: dict[str, float]) -> PointEstimates:
    estimates = {name: Estimate(value, 0.0) for name, value in values.items()}
    return PointEstimates(estimates, estimates, 0, 0)


def overlap(encoded: Encoded, states: Array, vector: Array) -> float:
    """The weight of a qubit state on the span of physical states, given as rows."""
    return min(1.0, float(np.linalg.norm(states.conj() @ vector[encoded.code_words()]) ** 2))
