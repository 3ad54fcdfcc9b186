"""The results of VQE and of quenches, built from a job's context and its estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit

from qlgt.execution.analysis import Estimate, PointEstimates
from qlgt.execution.export import unpack_circuits
from qlgt.support.errors import warn

_SIGMAS = 4
_LOWEST_FIDELITY = 0.99
_MAIN = ("energy", "plaquette")


@dataclass(frozen=True)
class Values:
    """Values without shot noise."""

    energy: float
    plaquette: float
    observables: dict[str, float]


@dataclass(frozen=True)
class VQEResult:
    """`energy`, `plaquette` and `observables` are mitigated; `raw` has them all unmitigated.

    `noiseless` is the circuit's own state, and `exact` the ground state; these and `fidelity` are
    None where they are too large to compute. `history` pairs energies with the number of two-qubit
    gates, or with the iteration if parameters were trained one by one.
    """

    energy: float
    energy_error: float
    plaquette: float
    plaquette_error: float
    fidelity: float | None
    exact: Values | None
    num_qubits: int
    two_qubit_gates: int
    shots: int
    discarded_shots: int
    training_shots: int
    noiseless: Values | None = field(repr=False)
    observables: dict[str, Estimate] = field(repr=False)
    raw: dict[str, Estimate] = field(repr=False)
    history: tuple[tuple[int, float], ...] = field(repr=False)
    history_unit: str = field(repr=False)
    inputs: dict[str, Any] = field(repr=False)
    job_ids: tuple[str, ...] = field(repr=False)
    _context: dict[str, Any] = field(repr=False, compare=False)

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The logical circuit, or for a device the transpiled one. It has no measurements."""
        return unpack_circuits(self._context["circuit"])[0]

    def to_dict(self) -> dict[str, Any]:
        plain = (
            "num_qubits",
            "two_qubit_gates",
            "fidelity",
            "shots",
            "discarded_shots",
            "training_shots",
        )
        main = {
            name: Estimate(getattr(self, name), getattr(self, f"{name}_error")) for name in _MAIN
        }
        return (
            self.inputs
            | _with_errors(main | self.observables)
            | {name: getattr(self, name) for name in (*plain, "history", "history_unit", "job_ids")}
            | {
                "exact": self.exact and vars(self.exact),
                "noiseless": self.noiseless and vars(self.noiseless),
            }
            | {"raw": _with_errors(self.raw)}
        )


@dataclass(frozen=True)
class Curve:
    """One observable at each time."""

    value: tuple[float, ...]
    error: tuple[float, ...]


@dataclass(frozen=True)
class QuenchResult:
    """`curves` holds the energy, the plaquette and further observables; `raw`, unmitigated.

    `exact` has the same names under exact evolution, and `trotter_error` is ‖ψ_circuit − ψ_exact‖
    at the last time. Both are None where they are too large to compute.
    """

    times: tuple[float, ...]
    curves: dict[str, Curve]
    raw: dict[str, Curve] = field(repr=False)
    exact: dict[str, tuple[float, ...]] | None = field(repr=False)
    trotter_error: float | None
    two_qubit_gates: int
    shots: int
    discarded_shots: int
    inputs: dict[str, Any] = field(repr=False)
    job_ids: tuple[str, ...] = field(repr=False)

    @property
    def plaquette(self) -> tuple[float, ...]:
        return self.curves["plaquette"].value

    @property
    def plaquette_error(self) -> tuple[float, ...]:
        return self.curves["plaquette"].error

    def to_dict(self) -> dict[str, Any]:
        plain = ("times", "trotter_error", "two_qubit_gates", "shots", "discarded_shots", "job_ids")
        return (
            self.inputs
            | {name: getattr(self, name) for name in plain}
            | _with_errors(self.curves)
            | {"exact": self.exact and _split(self.exact), "raw": _with_errors(self.raw)}
        )


def _split(values: dict[str, Any]) -> dict[str, Any]:
    others = {name: value for name, value in values.items() if name not in _MAIN}
    return {name: values[name] for name in _MAIN} | {"observables": others}


def _with_errors(estimates: dict[str, Estimate] | dict[str, Curve]) -> dict[str, Any]:
    errors = _split({name: estimate.error for name, estimate in estimates.items()})
    return _split({name: estimate.value for name, estimate in estimates.items()}) | {
        "energy_error": errors["energy"],
        "plaquette_error": errors["plaquette"],
        "observable_errors": errors["observables"],
    }


def build_result(
    context: dict[str, Any],
    points: Sequence[PointEstimates],
    shots: int = 0,
    job_ids: Sequence[str] = (),
) -> VQEResult | QuenchResult:
    shared = {
        "two_qubit_gates": context["two_qubit_gates"],
        "shots": shots,
        "discarded_shots": sum(point.discarded for point in points),
        "inputs": context["inputs"],
        "job_ids": tuple(job_ids),
    }
    if context["kind"] == "vqe":
        return _vqe_result(context, points, shared)
    return _quench_result(context, points, shared)


def _vqe_result(
    context: dict[str, Any], points: Sequence[PointEstimates], shared: dict[str, Any]
) -> VQEResult:
    found = _split(points[0].mitigated)
    exact, noiseless = (
        context[key] and Values(**_split(context[key])) for key in ("exact", "noiseless")
    )
    result = VQEResult(
        energy=found["energy"].value,
        energy_error=found["energy"].error,
        plaquette=found["plaquette"].value,
        plaquette_error=found["plaquette"].error,
        fidelity=context["fidelity"],
        exact=exact,
        num_qubits=context["inputs"]["num_qubits"],
        training_shots=context["training_shots"],
        noiseless=noiseless,
        observables=found["observables"],
        raw=points[0].raw,
        history=tuple((step, energy) for step, energy in context["history"]),
        history_unit=context["history_unit"],
        _context=context,
        **shared,
    )
    if result.fidelity is not None and result.fidelity < _LOWEST_FIDELITY:
        warn(f"the circuit disagrees with the exact ground state: fidelity {result.fidelity:.4f}")
    if exact is not None:
        allowances = {
            "energy": 0.05 * context["energy_scale"],
            "plaquette": 0.015 * abs(exact.plaquette) + 1e-8,
        }
        for name, allowance in allowances.items():
            (value, error), true = found[name], getattr(exact, name)
            if abs(value - true) > _SIGMAS * error + allowance:
                warn(f"the {name}, {value:.6g} ± {error:.2g}, disagrees with the exact {true:.6g}")
    return result


def _quench_result(
    context: dict[str, Any], points: Sequence[PointEstimates], shared: dict[str, Any]
) -> QuenchResult:
    def curves(estimates: list[dict[str, Estimate]]) -> dict[str, Curve]:
        return {
            name: Curve(*zip(*(point[name] for point in estimates), strict=True))
            for name in estimates[0]
        }

    exact = context["exact"] and {name: tuple(values) for name, values in context["exact"].items()}
    result = QuenchResult(
        times=tuple(context["times"]),
        curves=curves([point.mitigated for point in points]),
        raw=curves([point.raw for point in points]),
        exact=exact,
        trotter_error=context["trotter_error"],
        **shared,
    )
    if exact is not None:
        rows = zip(result.plaquette, result.plaquette_error, exact["plaquette"], strict=True)
        worst = max(
            (abs(v - true) for v, error, true in rows if abs(v - true) > _SIGMAS * error + 0.02),
            default=0,
        )
        if worst:
            warn(
                f"the plaquette disagrees with exact evolution by up to {worst:.3f}; "
                "more --steps reduce the Trotter error, and fewer reduce a device's noise"
            )
    return result
