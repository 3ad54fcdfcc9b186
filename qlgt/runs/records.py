"""All that a run knows before its shots come back. A job file holds it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from qlgt.experiments.analysis import Estimate, PointEstimates
from qlgt.references.base import ReferenceResult, as_now
from qlgt.runs.agreement import check_quench, check_vqe
from qlgt.runs.methods import Methods, methods_of
from qlgt.runs.results import (
    Curve,
    EstimateResult,
    QuenchResult,
    Values,
    VQEResult,
    split,
    with_errors,
)
from qlgt.support.errors import InputError
from qlgt.support.uncertain import ByQuantity, Uncertain
from qlgt.truncation.error_estimate import QUANTITIES

ByName = dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Record(ABC):
    """`inputs` are the options as they were resolved. Every field is a JSON value.

    `methods` are those that the backend's name doesn't tell. `units` are the natural sizes of the
    values that are not of order one. Older files lack the fields that have defaults.
    """

    kind: ClassVar[str]
    result_kind: ClassVar[type[EstimateResult | QuenchResult]]

    inputs: dict[str, Any]
    two_qubit_gates: int
    methods: Methods = field(default_factory=dict)
    units: ByName = field(default_factory=dict)
    truncation_error: float | None = None
    truncation_errors: dict[str, float | None] = field(default_factory=dict)

    def result(self, points: Sequence[PointEstimates], shots: int, job_ids: Sequence[str]) -> Any:
        """The run's result, given the estimates at each of its states."""
        known = self._implied_methods() | self.methods
        errors = {"plaquette": self.truncation_error} | self.truncation_errors
        found = {
            "methods": methods_of(self.inputs["backend"], bool(job_ids), known),
            "truncation_errors": {n: errors.get(n) for n in QUANTITIES if n in points[0].mitigated},
            "shots": shots,
            "discarded_shots": sum(point.discarded for point in points),
            "job_ids": tuple(job_ids),
        }
        result = _built(self.result_kind, vars(self) | found | self._measured(points))
        self._check(result)
        return result

    def without_shots(self) -> Any:
        points = ({n: Estimate(*own[n]) for n in own} for own in self._noiseless_points())
        return self.result([PointEstimates(own, own, 0, 0) for own in points], 0, ())

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind} | vars(self)

    @abstractmethod
    def _measured(self, points: Sequence[PointEstimates]) -> dict[str, Any]:
        """Those of the result's own fields that aren't the record's as they stand."""

    @abstractmethod
    def _noiseless_points(self) -> list[ByQuantity]:
        """The values at each state, for a run without shots."""

    def _implied_methods(self) -> Methods:
        """What the other fields tell of the ansatz and the reference."""
        return {}

    def _check(self, result: Any) -> None:  # noqa: B027
        """Warn if the result disagrees with what it is compared with."""


@dataclass(frozen=True, kw_only=True)
class EstimateRecord(Record):
    """`circuit` is packed QPY."""

    kind = "estimate"
    result_kind: ClassVar[type[EstimateResult]] = EstimateResult

    circuit: str
    noiseless: ByName | None
    noiseless_errors: ByName = field(default_factory=dict)

    def _noiseless_points(self) -> list[ByQuantity]:
        values, errors = self.noiseless or {}, self.noiseless_errors
        return [{name: Uncertain(values[name], errors.get(name, 0.0)) for name in values}]

    def _measured(self, points: Sequence[PointEstimates]) -> dict[str, Any]:
        return with_errors(points[0].mitigated) | {
            "num_qubits": self.inputs["num_qubits"],
            "noiseless": _values(self.noiseless, self.noiseless_errors),
            "raw": points[0].raw,
            "_packed_circuit": self.circuit,
        }


@dataclass(frozen=True, kw_only=True)
class VQERecord(EstimateRecord):
    """`chain` is what the ansatz stored. A `degenerate` level fixes no value but the energy."""

    kind, result_kind = "vqe", VQEResult

    exact: ByName | None
    fidelity: float | None
    chain: dict[str, Any] | None
    history: list[tuple[int, float]]
    history_unit: str
    training_shots: int
    energy_scale: float
    reference: dict[str, Any] | None = None
    product_state: ByName | None = None
    parameters: list[float] | None = None
    degenerate: bool = False

    def _implied_methods(self) -> Methods:
        reference = self.reference["method"] if self.reference else self.exact and "exact"
        return {"ansatz": self.inputs.get("ansatz"), "reference": reference or None}

    def _measured(self, points: Sequence[PointEstimates]) -> dict[str, Any]:
        return super()._measured(points) | {
            "observables": split(points[0].mitigated)["observables"],
            "exact": _values(self.exact),
            "reference": _built(ReferenceResult, as_now(self.reference))
            if self.reference
            else None,
            "product_state": _values(self.product_state),
            "history": tuple((step, energy) for step, energy in self.history),
            "parameters": None if self.parameters is None else tuple(self.parameters),
        }

    def _check(self, result: VQEResult) -> None:
        check_vqe(result, self.energy_scale, self.units, self.degenerate)


@dataclass(frozen=True, kw_only=True)
class QuenchRecord(Record):
    kind, result_kind = "evolve", QuenchResult

    times: list[float]
    exact: dict[str, list[float]] | None
    trotter_error: float | None
    noiseless: list[ByQuantity] | None = None

    def _implied_methods(self) -> Methods:
        ansatz = "unknown" if self.inputs.get("start") == "ground" else None
        return {"ansatz": ansatz, "reference": "exact" if self.exact else None}

    def _noiseless_points(self) -> list[ByQuantity]:
        return self.noiseless or []

    def _measured(self, points: Sequence[PointEstimates]) -> dict[str, Any]:
        def curves(found: list[dict[str, Estimate]]) -> dict[str, Curve]:
            return {n: Curve(*zip(*(point[n] for point in found), strict=True)) for n in found[0]}

        return {
            "times": tuple(self.times),
            "curves": curves([point.mitigated for point in points]),
            "raw": curves([point.raw for point in points]),
            "exact": {name: tuple(own) for name, own in self.exact.items()} if self.exact else None,
        }

    def _check(self, result: QuenchResult) -> None:
        check_quench(result, self.units)


def _built(kind: type[Any], values: dict[str, Any]) -> Any:
    """A dataclass from those of the `values` that are its fields."""
    return kind(**{own.name: values[own.name] for own in fields(kind) if own.name in values})


def _values(values: ByName | None, errors: ByName | None = None) -> Values | None:
    return Values(**split(values), errors=errors or {}) if values else None


def record_from_json(stored: dict[str, Any], where: object) -> Record:
    if stored["kind"] == "training":
        raise InputError(
            f"{where}: is one iteration of a training; repeat its command to resume it"
        )
    kind = {own.kind: own for own in (EstimateRecord, VQERecord, QuenchRecord)}[stored["kind"]]
    return _built(kind, stored)
