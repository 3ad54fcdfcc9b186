"""What each truncation costs, counted on real circuits."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qiskit import QuantumCircuit

from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.devices.choice import Backend, resolve_device
from qlgt.exact.spectrum import require_solvable
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode, encoding_name
from qlgt.qubits.encoded import Encoded
from qlgt.routing.transpile import place
from qlgt.studies.accuracy import truncation_error
from qlgt.studies.clifford_t import FINEST_PRECISION, count_rotations
from qlgt.studies.tables import write_csv
from qlgt.support import checks
from qlgt.support.display import Parts, Tabular, cell, columns
from qlgt.support.errors import ConvergenceError, InputError, warn
from qlgt.support.files import PathLike
from qlgt.support.headings import masses
from qlgt.support.progress import Event, Notice, Progress, silent
from qlgt.support.seeds import run_seed
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.measurement.plan import measurement_plan, standard_observables
from qlgt.synthesis.trotter.compile import TrotterCompiler, check_formula
from qlgt.truncation.truncate import truncate

_T_PRECISION, _COARSEST_PRECISION = 1e-6, 0.1
_MOST_ANGLES_UNASKED = 1000  # each takes about ten milliseconds to synthesise
_NO_T_COUNT = "no T count"
_Failures = dict[str, Exception]  # by what they lead to, such as "no gate count"
# What each row has, if only as None, and its title if the printed table shows it.
_COUNTS = {
    "pauli_terms": "Paulis",
    "pauli_terms_exact": "",
    "measurement_settings": "settings",
    "ancillas": "anc.",
    "two_qubit_gates": "gates",
    "two_qubit_depth": "depth",
    "rotations": "rotations",
    "t_gates": "T",
    "t_precision": "",
    "routed_two_qubit_gates": "routed",
    "routed_two_qubit_depth": "r. depth",
    "plaquette": "",
    "plaquette_error": "error",
    "plaquette_error_of_one_minus": "",
}
_TITLES = {
    "lattice": "lattice",
    "beta": "beta",
    "masses": "matter",
    "variables": "variables",
    "basis": "basis",
    "size": "size",
    "encoding": "code",
    "states": "states",
    "num_qubits": "qubits",
    "ancillas": "anc.",
} | {name: title for name, title in _COUNTS.items() if title}


@dataclass(frozen=True)
class ResourceTable(Tabular):
    """The cost and the accuracy of each truncation.

    Attributes:
        rows: A dictionary for each model, basis and encoding. Where a count is None, `notes` says
            why. `plaquette_error` is relative to ⟨□⟩ in the untruncated theory, and None on a
            chain, which has no plaquette. `rotations` are those of one step whose angle is no
            multiple of π/4, after merging. `t_gates` counts T and T† with each of those
            synthesised to `t_precision`.
        left_out: The combinations that were refused, each with the reason.
    """

    rows: tuple[dict[str, Any], ...]
    left_out: tuple[str, ...] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        return f"<ResourceTable: {len(self.rows)} rows>"

    def _parts(self) -> Parts:
        rows = [
            row
            | {"size": f"l={row['cutoff']}" if row["cutoff"] else f"d={row['levels']}"}
            | {"states": "≤" * (not row["states_exact"]) + cell(row["states"])}
            | {"pauli_terms": "≤" * (row["pauli_terms_exact"] is False) + cell(row["pauli_terms"])}
            | {"plaquette_error": cell(row["plaquette_error"], 2)}
            | ({"masses": masses(row)} if "mass" in row else {})
            for row in self.rows
        ]
        titles = {k: v for k, v in _TITLES.items() if rows[0]["backend"] or "routed" not in k}
        if not any("x" in row["lattice"] for row in rows):
            del titles["plaquette_error"]
        precisions = {row["t_precision"] for row in rows if row["t_gates"] is not None}
        remarks = (f"T gates are for an error of {error:g} per rotation" for error in precisions)
        return [columns(rows, titles, 4), *remarks]

    def to_dict(self) -> dict[str, Any]:
        """Return what `qlgt resources --json` prints."""
        return {"rows": list(self.rows), "left_out": list(self.left_out)}

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the rows as a CSV file.

        Args:
            path: The file to write.
            overwrite: Replace the file if it exists.

        Examples:
            >>> model = qlgt.QED(qlgt.Lattice(2, 2, "open"))
            >>> qlgt.resources(model, qlgt.Electric(1)).to_csv("costs.csv")
        """
        write_csv(self.rows, path, overwrite=overwrite)


def resources(
    models: QED | Iterable[QED],
    bases: Basis | Auto | Iterable[Basis | Auto],
    encodings: str | Iterable[str] = ("gray",),
    *,
    dt: float = 0.05,
    order: int = 1,
    max_ancillas: int | None = None,
    t_precision: float | None = None,
    backend: Backend | None = None,
    seed: int | None = 0,
    progress: Progress = silent,
) -> ResourceTable:
    """Count qubits, Pauli terms, measurement settings and the gates of one Trotter step.

    Args:
        models: One theory, or several, such as the same one in different `variables`.
        bases: One basis, or several.
        encodings: One or several of "gray", "binary", "one-hot" and "compact".
        dt: The time of the step.
        order: The order of the product formula: 1, 2 or 4.
        max_ancillas: The most ancillas that the step may use; by default the compiler chooses.
        t_precision: The error allowed per rotation, in the operator norm, when Qiskit writes it in
            Clifford and T gates; the step's error is at most `rotations` times that. By default
            it is 1e-6, and a step with over 1,000 distinct angles gets no T count.
        backend: A device, by name or as a `BackendV2`, on which to count routed gates too.
        seed: The seed for routing.
        progress: Called with an `Event` at each stage.

    Returns:
        A table with a row for each combination, which also gives its error in ⟨□⟩. One that
        is refused is left out with a warning, unless all are.

    Examples:
        >>> model = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> table = qlgt.resources(model, qlgt.Electric(1), ["gray", "one-hot"])
        >>> [row["num_qubits"] for row in table.rows]
        [2, 3]
    """
    names = [encoding_name(name) for name in checks.listed(encodings)]
    cases = list(itertools.product(checks.listed(models), checks.listed(bases)))
    if not (cases and names):
        raise InputError("the table has no rows; give at least one model, basis and encoding")
    order = checks.plain(order)
    check_formula(1, order)
    if max_ancillas is not None:
        max_ancillas = checks.integer("max_ancillas", max_ancillas, 0)
    if t_precision is not None:
        t_precision = checks.positive("t_precision", t_precision)
        if not FINEST_PRECISION <= t_precision <= _COARSEST_PRECISION:
            raise InputError(
                f"`t_precision` {t_precision:g}: give an error per rotation from "
                f"{FINEST_PRECISION:g} to {_COARSEST_PRECISION:g}"
            )
    dt, device, seed = checks.finite("dt", dt), resolve_device(backend or "aer"), run_seed(seed)

    def count_step(encoded: Encoded, row: dict[str, Any], failures: _Failures) -> None:
        circuit = TrotterCompiler(encoded, max_ancillas).circuit(dt, 1, order)
        found, precision = count_rotations(circuit), t_precision or _T_PRECISION
        row |= _gate_counts(circuit) | {"ancillas": circuit.num_qubits - encoded.num_qubits}
        row |= {"rotations": found.angles.total(), "t_precision": precision}
        if t_precision or len(found.angles) <= _MOST_ANGLES_UNASKED:
            row["t_gates"] = found.t_gates(precision, progress)
        else:
            failures[_NO_T_COUNT] = InputError(
                f"{len(found.angles):,} distinct angles are slow to synthesise; "
                "give `t_precision` to wait for them"
            )
        if device.backend is not None:
            row |= _gate_counts(place(circuit, device, seed), "routed_")

    rows = []
    refused: _Failures = {}
    for model, basis in cases:
        if not (isinstance(model, QED) and isinstance(basis, Basis | Auto | None)):
            truncate(model, basis)  # a wrong type is no refused combination; this names it
        case = f"{model.lattice}, {model.variables}"
        with _caught(refused, f"left out {case}, {basis}"):
            ham, missing = truncate(model, basis), _Failures()
            accuracy = _accuracy(ham, missing)
            for name in names:
                progress(Event(f"{case}, {ham.basis}, {name}"))
                with _caught(refused, f"left out {case}, {basis}, {name}"):
                    encoded, failures = encode(ham, name), dict(missing)
                    row = _operator_counts(encoded, failures) | accuracy
                    with _caught(failures, "no gate count"):
                        count_step(encoded, row, failures)
                    row["backend"], row["notes"] = device.backend and device.name, _notes(failures)
                    rows.append(row)
    if not rows:
        raise next(iter(refused.values()))
    left_out = tuple(_notes(refused))
    for note in dict.fromkeys([*left_out, *(note for row in rows for note in row["notes"])]):
        if note.startswith(_NO_T_COUNT):  # nobody asked for it
            progress(Notice(note))
        else:
            warn(note)
    return ResourceTable(tuple(rows), left_out=left_out)


@contextmanager
def _caught(failures: _Failures, outcome: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ConvergenceError) as error:
        failures[outcome] = error


def _notes(failures: _Failures) -> list[str]:
    return [f"{outcome}: {error}" for outcome, error in failures.items()]


def _accuracy(ham: Hamiltonian, failures: _Failures) -> dict[str, float]:
    if ham.plaquette:
        with _caught(failures, "no plaquette error"):
            require_solvable(ham)
            found = truncation_error(ham)
            values = {"plaquette": found.plaquette, "plaquette_error": found.relative}
            return values | {"plaquette_error_of_one_minus": found.relative_to_one_minus}
    return {}


def _operator_counts(encoded: Encoded, failures: _Failures) -> dict[str, Any]:
    ham = encoded.hamiltonian
    states = {"states": ham.dimension, "states_exact": ham.dimension_is_exact}
    row = encoded.describe() | states | dict.fromkeys(_COUNTS)
    with _caught(failures, "no Pauli terms"):
        row["pauli_terms"], row["pauli_terms_exact"] = encoded.count_terms()
    with _caught(failures, "no measurement settings"):
        plan = measurement_plan(encoded, standard_observables(encoded))
        row["measurement_settings"] = len(plan.settings)
    return row


def _gate_counts(circuit: QuantumCircuit, prefix: str = "") -> dict[str, int]:
    gates, depth = two_qubit_gates(circuit), two_qubit_depth(circuit)
    return {f"{prefix}two_qubit_gates": gates, f"{prefix}two_qubit_depth": depth}
