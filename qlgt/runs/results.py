"""The results of estimates, of VQE and of quenches."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit

from qlgt.experiments.analysis import Estimate
from qlgt.export.files import unpack_circuits
from qlgt.hamiltonian.observables import flavour_numbers, numbers_entry
from qlgt.references.base import ReferenceResult, errors_of
from qlgt.runs.methods import run_lines, where
from qlgt.support.display import (
    Parts,
    Table,
    Tabular,
    beside_truncation_errors,
    cell,
    counted,
    estimated,
    with_error,
)

_MAIN = ("energy", "plaquette")
_ROLES = ("ansatz", "simulator", "reference", "circuit_check")


@dataclass(frozen=True)
class Values:
    """Values without shot noise. `errors` has the estimated error of each that is approximate."""

    energy: float
    plaquette: float | None
    observables: dict[str, float]
    errors: dict[str, float] = field(default_factory=dict, kw_only=True, repr=False)

    def to_dict(self) -> dict[str, Any]:
        values = {name: own for name, own in vars(self).items() if name != "errors" or own}
        return values | numbers_entry(self.observables)


def by_name(values: Values | ReferenceResult) -> dict[str, float]:
    main = {name: getattr(values, name) for name in _MAIN}
    return {name: value for name, value in main.items() if value is not None} | values.observables


@dataclass(frozen=True, repr=False, kw_only=True)
class RunResult(Tabular):
    """What every run's result says of its making."""

    discarded_weight: float | None = None
    simulation: dict[str, Any] | None = None
    methods: dict[str, str | None] = field(default_factory=lambda: dict.fromkeys(_ROLES))
    truncation_errors: dict[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class EstimateResult(RunResult):
    """What `estimate` measured. Values are mitigated, and errors are one standard deviation.

    Attributes:
        energy: ⟨H⟩, with the penalty on unphysical bit strings.
        energy_error: Its error.
        plaquette: ⟨□⟩; None on a chain.
        plaquette_error: Its error.
        observables: Further values, by name.
        observable_errors: Their errors.
        num_qubits: The encoded qubits.
        two_qubit_gates: Those of `circuit`.
        shots: All that were taken, calibration included.
        discarded_shots: Those that post-selection removed.
        noiseless: The circuit's own values, with `errors` for those that are approximate; None if
            no simulator can find them.
        raw: Every value and its error without mitigation, by name.
        inputs: The options as they were resolved.
        job_ids: The service's names for the jobs.
        discarded_weight: The weight that a matrix product state dropped; None if none was used.
        simulation: The `method` that approximated a large run, with its figures; else None.
        methods: The `ansatz`, `simulator` and `reference` that ran, each None if there was none,
            and as `circuit_check` how the circuit was checked against values that it didn't give.
        truncation_errors: For the energy, the plaquette and the condensate, the estimated distance
            of the truncation's exact value from U(1); None where there is no estimate.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> qlgt.estimate(encoded, qlgt.trotter(encoded, 0.5), "statevector").shots
        0
    """

    energy: float
    energy_error: float
    plaquette: float | None
    plaquette_error: float | None
    observables: dict[str, Any]
    observable_errors: dict[str, float]
    num_qubits: int
    two_qubit_gates: int
    shots: int
    discarded_shots: int
    noiseless: Values | None
    raw: dict[str, Estimate]
    inputs: dict[str, Any]
    job_ids: tuple[str, ...]
    _packed_circuit: str = field(compare=False)

    _title = "measured"  # of the table's first column

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The logical circuit, or for a device the transpiled one. It has no measurements."""
        return unpack_circuits(self._packed_circuit)[0]

    @property
    def flavour_numbers(self) -> list[float] | None:
        """Each flavour's measured number of particles; None unless flavours were named."""
        return flavour_numbers({name: value for name, (value, _) in self._further().items()})

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values.

        Returns:
            What `--json` prints.
        """
        return _as_json(self, self._estimates())

    def __repr__(self) -> str:
        values = (f"{n}={with_error(*own)}" for n, own in self._estimates().items() if n in _MAIN)
        size = f"{self.num_qubits} qubits, {self.two_qubit_gates} two-qubit gates"
        place = where(self.inputs["backend"], self.methods)
        return f"{type(self).__name__}({', '.join(values)}, {size}, {place})"

    def _estimates(self) -> dict[str, Estimate]:
        present = (name for name in reversed(_MAIN) if getattr(self, name) is not None)
        main = {n: Estimate(getattr(self, n), getattr(self, f"{n}_error")) for n in present}
        return main | self._further()

    def _further(self) -> dict[str, Estimate]:
        return {n: Estimate(v, self.observable_errors[n]) for n, v in self.observables.items()}

    def _comparisons(self) -> dict[str, Values | ReferenceResult | None]:
        """The values that the table shows beside the measured ones, by their column's title."""
        return {"noiseless": self.noiseless}

    def _parts(self) -> Parts:
        shown = {self._title: {n: with_error(*own) for n, own in self._estimates().items()}}
        if self.inputs["mitigation"]:
            shown["raw"] = {name: with_error(*own) for name, own in self.raw.items()}
        shown |= {title: _cells(own) for title, own in self._comparisons().items() if own}
        rows = [(n, *(own.get(n) for own in shown.values())) for n in self._estimates()]
        if fidelity := getattr(self, "fidelity", None):
            rows.append(("fidelity", f"{fidelity:.5f}", *[""] * (len(shown) - 1)))
        table = beside_truncation_errors(Table(("", *shown), rows), self.truncation_errors)
        return [*run_lines(self.to_dict()), "", table]


@dataclass(frozen=True, repr=False)
class VQEResult(EstimateResult):
    """An `EstimateResult` of the trained circuit, and what it is compared with.

    It has all the attributes of that class, and those below.

    Attributes:
        observables: Further values as (value, error) pairs, by name.
        truncation_error: The estimated distance of the truncated ground state's ⟨□⟩ from U(1).
        fidelity: The circuit's weight on the exact ground state.
        exact: That state's values. It and `fidelity` are None if they are too large to compute.
        reference: The values that the run was compared with, with their errors.
        product_state: The best physical state that is a product over the registers; only for the
            local ansatz. Each site then has a definite occupation, and with all links each link a
            definite field.
        training_shots: Those taken before the final estimate.
        history: Pairs of a count of `history_unit` and the energy reached.
        history_unit: "two-qubit gates" or "iterations".
        chain: The adaptive circuit as JSON, which `warm_start` reads.
        parameters: The trained values, in the order of the `parameters` of the ansatz's circuit;
            None if the run's job file is too old to hold them.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> round(qlgt.vqe(encoded, "statevector", seed=1).exact.plaquette, 4)
        0.4082
    """

    truncation_error: float | None
    fidelity: float | None
    exact: Values | None
    reference: ReferenceResult | None
    product_state: Values | None
    training_shots: int
    history: tuple[tuple[int, float], ...]
    history_unit: str
    chain: dict[str, Any] | None = field(compare=False)
    parameters: tuple[float, ...] | None = field(default=None, kw_only=True)

    _title = "VQE"

    def _further(self) -> dict[str, Estimate]:
        return self.observables

    def _comparisons(self) -> dict[str, Values | ReferenceResult | None]:
        """Without a fidelity, the noiseless values tell the circuit's error from the shots'."""
        found = super()._comparisons() if self.product_state or not self.exact else {}
        found |= {"product state": self.product_state}
        found |= {self.reference.method: self.reference} if self.reference else {}
        return found | ({"exact": self.exact} if self.exact else {})


@dataclass(frozen=True)
class Curve:
    """One observable at each time."""

    value: tuple[float, ...]
    error: tuple[float, ...]


@dataclass(frozen=True, repr=False)
class QuenchResult(RunResult):
    """What `evolve` measured at each time.

    Attributes:
        times: From 0 to the end.
        curves: The energy, the plaquette and further observables, each with `value` and `error`.
        raw: The same without mitigation.
        exact: The same names under exact evolution; None if that is too large to compute.
        trotter_error: ‖ψ_circuit − ψ_exact‖ at the last time, where that can be computed.
        truncation_error: The estimated greatest distance of the exact ⟨□⟩ from U(1).
        two_qubit_gates: Those of the last circuit.
        shots: All that were taken, calibration included.
        discarded_shots: Those that post-selection removed.
        inputs: The options as they were resolved.
        job_ids: The service's names for the jobs.
        discarded_weight: The weight that a matrix product state dropped; None if none was used.
        simulation: The `method` that approximated a large run, with its figures; else None.
        methods: The `ansatz`, `simulator` and `reference` that ran, each None if there was none,
            and as `circuit_check` how the circuit was checked against values that it didn't give.
        truncation_errors: For the energy, the plaquette and the condensate, the estimated distance
            of the truncation's exact value from U(1); None where there is no estimate.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> qlgt.evolve(encoded, 1.0, 2, backend="statevector").times
        (0.0, 0.5, 1.0)
    """

    times: tuple[float, ...]
    curves: dict[str, Curve]
    raw: dict[str, Curve]
    exact: dict[str, tuple[float, ...]] | None
    trotter_error: float | None
    truncation_error: float | None
    two_qubit_gates: int
    shots: int
    discarded_shots: int
    inputs: dict[str, Any]
    job_ids: tuple[str, ...]

    @property
    def plaquette(self) -> tuple[float, ...] | None:
        """⟨□⟩ at each time; None on a chain."""
        return self.curves["plaquette"].value if "plaquette" in self.curves else None

    @property
    def plaquette_error(self) -> tuple[float, ...] | None:
        """Its error at each time."""
        return self.curves["plaquette"].error if "plaquette" in self.curves else None

    @property
    def flavour_numbers(self) -> list[float] | None:
        """Each flavour's number at the start, which H conserves; None without named flavours."""
        return flavour_numbers({name: curve.value[0] for name, curve in self.curves.items()})

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values.

        Returns:
            What `qlgt evolve --json` prints.
        """
        return _as_json(self, self.curves) | {"exact": self.exact and split(self.exact)}

    def __repr__(self) -> str:
        return (
            f"QuenchResult({len(self.times)} times to {self.times[-1]:g}, {len(self.curves)} "
            f"curves, {self.two_qubit_gates} two-qubit gates, "
            f"{where(self.inputs['backend'], self.methods)})"
        )

    def _parts(self) -> Parts:
        steps, order = self.inputs["steps"], self.inputs["order"]
        errors = (f"{estimated(own)} in the {name}" for name, own in self.truncation_errors.items())
        parts: Parts = [
            *run_lines(self.to_dict()),
            f"{counted(steps, 'step')} of order {order}, "
            f"Trotter error {cell(self.trotter_error, 2)}",
            f"truncation error at any time: {', '.join(errors)}",
        ]
        for name in sorted(self.curves, key=lambda name: name != "plaquette"):
            curves = {name: self.curves[name]}
            curves |= {"raw": self.raw[name]} if self.inputs["mitigation"] else {}
            shown: dict[str, Any] = {"time": self.times}
            shown |= {key: map(with_error, own.value, own.error) for key, own in curves.items()}
            if self.exact:
                shown["exact"] = [round(value, 12) + 0.0 for value in self.exact[name]]
            if name != "energy":
                parts += ["", Table([*shown], [*zip(*shown.values(), strict=True)], 6)]
        return parts


def _cells(values: Values | ReferenceResult) -> dict[str, Any]:
    """An approximate value is shown with its error."""
    errors = values.errors if isinstance(values, Values) else errors_of(values)
    return {n: with_error(v, errors[n]) if errors.get(n) else v for n, v in by_name(values).items()}


def split(values: dict[str, Any]) -> dict[str, Any]:
    """The energy and the plaquette (None on a chain), with all other names under "observables"."""
    others = {name: value for name, value in values.items() if name not in _MAIN}
    return {name: values.get(name) for name in _MAIN} | {"observables": others}


def with_errors(estimates: dict[str, Estimate] | dict[str, Curve]) -> dict[str, Any]:
    errors = split({name: estimate.error for name, estimate in estimates.items()})
    return split({name: estimate.value for name, estimate in estimates.items()}) | {
        "energy_error": errors["energy"],
        "plaquette_error": errors["plaquette"],
        "observable_errors": errors["observables"],
    }


def _as_json(result: EstimateResult | QuenchResult, estimates: dict[str, Any]) -> dict[str, Any]:
    """The inputs, the estimates, and every field that isn't kept only for Python."""
    found = with_errors(estimates) | {"raw": with_errors(result.raw)}
    for own in fields(result):
        if own.compare and own.name not in ("inputs", "curves", *found):
            value = getattr(result, own.name)
            found[own.name] = value.to_dict() if hasattr(value, "to_dict") else value
    numbers = result.flavour_numbers
    return result.inputs | found | ({} if numbers is None else {"flavour_numbers": numbers})
