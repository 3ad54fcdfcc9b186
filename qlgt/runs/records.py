"""From a run's record to its result.

The record is all that a run knows before its shots come back, as the JSON values that a job file
holds; older files lack some. Most of its entries are fields of the result. The others are:
    kind: "estimate", "vqe" or "evolve".
    circuit: The measured state's, as packed QPY.
    noiseless_errors: The error of each `noiseless` value that is approximate.
    units: The natural size of each value that is not of order one.
    energy_scale: That of the Hamiltonian, by which VQE's energy is judged.
    degenerate: Whether the ground level is, so that it fixes no value but the energy.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from qlgt.devices.names import simulator_of
from qlgt.experiments.analysis import Estimate, PointEstimates
from qlgt.references.base import ReferenceResult, as_now
from qlgt.runs.agreement import check_quench, check_vqe
from qlgt.runs.results import (
    Curve,
    EstimateResult,
    QuenchResult,
    Values,
    VQEResult,
    split,
    with_errors,
)
from qlgt.simulate.state import Figures
from qlgt.support.errors import InputError, collected_warnings
from qlgt.support.files import PathLike, naming_damage
from qlgt.truncation.error_estimate import QUANTITIES

Record = dict[str, Any]


def result_of(
    record: Record,
    points: Sequence[PointEstimates],
    shots: int = 0,
    job_ids: Sequence[str] = (),
    simulation: Figures | None = None,
) -> Any:
    """The result, from the estimates at each state. It warns if it disagrees with its reference."""
    errors = {"plaquette": record.get("truncation_error")} | record.get("truncation_errors", {})
    known = record | {
        "methods": _methods(record, bool(job_ids), simulation),
        "truncation_error": record.get("truncation_error"),
        "truncation_errors": {n: errors.get(n) for n in QUANTITIES if n in points[0].mitigated},
        "shots": shots,
        "discarded_shots": sum(point.discarded for point in points),
        "job_ids": tuple(job_ids),
        "simulation": simulation,
        "discarded_weight": simulation and simulation.get("discarded_weight"),
    }
    build = {"estimate": _estimate, "vqe": _vqe, "evolve": _quench}[record["kind"]]
    return build(known, points)


def without_shots(record: Record) -> Any:
    """The result from the `noiseless` values, which a quench has with their errors at each time."""
    states = record["noiseless"]
    if record["kind"] != "evolve":
        states = [{n: (states[n], record["noiseless_errors"].get(n, 0.0)) for n in states}]
    points = ({name: Estimate(*own[name]) for name in own} for own in states)
    return result_of(record, [PointEstimates(own, own, 0, 0) for own in points])


def check_record(record: Record, path: PathLike) -> None:
    """Refuse a job file whose record can give no result, whatever is measured."""
    if record.get("kind") == "training":
        raise InputError(f"{path}: is one iteration of a training; repeat its command to resume it")
    blank = {"energy": Estimate(0.0, 0.0)}
    with naming_damage(path), collected_warnings():
        result_of(record, [PointEstimates(blank, blank, 0, 0)])


def _methods(known: Record, remote: bool, simulation: Figures | None) -> dict[str, str | None]:
    """Only the finished job knows whether one of qlgt's own simulators drew its shots."""
    inputs, reference = known["inputs"], known.get("reference")
    implied = {
        "ansatz": inputs.get("ansatz", "unknown" if inputs.get("start") == "ground" else None),
        "simulator": None if remote else simulator_of(inputs["backend"]),
        "reference": reference["method"] if reference else "exact" if known.get("exact") else None,
        "circuit_check": None,
    }
    drawn = {"simulator": simulation["method"]} if simulation else {}
    return {**implied, **known.get("methods", {}), **drawn}


def _estimate(
    known: Record, points: Sequence[PointEstimates], kind: type[EstimateResult] = EstimateResult
) -> Any:
    own = {
        "num_qubits": known["inputs"]["num_qubits"],
        "noiseless": _values(known["noiseless"], known.get("noiseless_errors")),
        "raw": points[0].raw,
        "_packed_circuit": known["circuit"],
    }
    return _built(kind, with_errors(points[0].mitigated) | known | own)


def _vqe(known: Record, points: Sequence[PointEstimates]) -> Any:
    reference, parameters = known.get("reference"), known.get("parameters")
    own = {
        "observables": split(points[0].mitigated)["observables"],
        "exact": _values(known["exact"]),
        "reference": _built(ReferenceResult, as_now(reference)) if reference else None,
        "product_state": _values(known.get("product_state")),
        "history": tuple((step, energy) for step, energy in known["history"]),
        "parameters": None if parameters is None else tuple(parameters),
    }
    result = _estimate(known | own, points, VQEResult)
    check_vqe(result, known["energy_scale"], known.get("units", {}), known.get("degenerate", False))
    return result


def _quench(known: Record, points: Sequence[PointEstimates]) -> Any:
    def curves(found: list[dict[str, Estimate]]) -> dict[str, Curve]:
        return {n: Curve(*zip(*(point[n] for point in found), strict=True)) for n in found[0]}

    own = {
        "times": tuple(known["times"]),
        "curves": curves([point.mitigated for point in points]),
        "raw": curves([point.raw for point in points]),
        "exact": known["exact"] and {name: tuple(row) for name, row in known["exact"].items()},
    }
    result = _built(QuenchResult, known | own)
    check_quench(result, known.get("units", {}))
    return result


def _built(kind: type[Any], values: dict[str, Any]) -> Any:
    """A dataclass from those of the `values` that are its fields."""
    return kind(**{own.name: values[own.name] for own in fields(kind) if own.name in values})


def _values(
    values: dict[str, float] | None, errors: dict[str, float] | None = None
) -> Values | None:
    return Values(**split(values), errors=errors or {}) if values else None
