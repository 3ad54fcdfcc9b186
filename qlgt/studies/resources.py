"""What each truncation costs, counted on real circuits."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qiskit import QuantumCircuit

from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.devices.choice import Backend, Device, resolve_device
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
    "pauli_terms": "Paulis",
    "measurement_settings": "settings",
    "two_qubit_gates": "gates",
    "two_qubit_depth": "depth",
    "rotations": "rotations",
    "t_gates": "T",
    "routed_two_qubit_gates": "routed",
    "routed_two_qubit_depth": "r. depth",
    "plaquette_error": "error",
}
_COLUMNS = (
    "pauli_terms",
    "pauli_terms_exact",
    "measurement_settings",
    "ancillas",
    "two_qubit_gates",
    "two_qubit_depth",
    "rotations",
    "t_gates",
    "t_precision",
    "routed_two_qubit_gates",
    "routed_two_qubit_depth",
    "plaquette",
    "plaquette_error",
    "plaquette_error_of_one_minus",
)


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
            | {"masses": masses(row) if "mass" in row else None}
            for row in self.rows
        ]
        titles = {k: v for k, v in _TITLES.items() if rows[0]["backend"] or "routed" not in k}
        if not any(row["masses"] for row in rows):
            del titles["masses"]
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
    step = _StepOptions(
        checks.finite("dt", dt),
        order,
        max_ancillas,
        resolve_device(backend or "aer"),
        run_seed(seed),
        t_precision,
        progress,
    )
    rows = []
    refused: dict[str, InputError] = {}
    for model, basis in cases:
        if not (isinstance(model, QED) and isinstance(basis, Basis | Auto | None)):
            truncate(model, basis)  # a wrong type is no refused combination; this names it
        case = f"{model.lattice}, {model.variables}"
        with _or_refused(refused, f"{case}, {basis}"):
            ham = truncate(model, basis)
            accuracy, notes = _accuracy(ham)
            for name in names:
                progress(Event(f"{case}, {ham.basis}, {name}"))
                with _or_refused(refused, f"{case}, {basis}, {name}"):
                    rows.append(_row(encode(ham, name), step, accuracy, list(notes)))
    if not rows:
        raise next(iter(refused.values()))
    left_out = tuple(f"left out {case}: {error}" for case, error in refused.items())
    for note in dict.fromkeys([*left_out, *(note for row in rows for note in row["notes"])]):
        if note.startswith(_NO_T_COUNT):  # nobody asked for it
            progress(Notice(note))
        else:
            warn(note)
    return ResourceTable(tuple(rows), left_out=left_out)


@dataclass(frozen=True)
class _StepOptions:
    dt: float
    order: int
    max_ancillas: int | None
    device: Device
    seed: int
    t_precision: float | None
    progress: Progress


@contextmanager
def _or_refused(refused: dict[str, InputError], case: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        refused[case] = error


@contextmanager
def _or_note(notes: list[str], what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ConvergenceError) as error:
        notes.append(f"no {what}: {error}")


def _accuracy(ham: Hamiltonian) -> tuple[dict[str, float], list[str]]:
    notes: list[str] = []
    if not ham.plaquette:
        return {}, notes
    with _or_note(notes, "plaquette error"):
        require_solvable(ham)
        found = truncation_error(ham)
        errors = {
            "plaquette_error": found.relative,
            "plaquette_error_of_one_minus": found.relative_to_one_minus,
        }
        return {"plaquette": found.plaquette} | errors, notes
    return {}, notes


def _row(
    encoded: Encoded, step: _StepOptions, accuracy: dict[str, float], notes: list[str]
) -> dict[str, Any]:
    ham = encoded.hamiltonian
    states = {"states": ham.dimension, "states_exact": ham.dimension_is_exact}
    row = encoded.describe() | states | dict.fromkeys(_COLUMNS) | accuracy
    with _or_note(notes, "Pauli terms"):
        row["pauli_terms"], row["pauli_terms_exact"] = encoded.count_terms()
    with _or_note(notes, "measurement settings"):
        row["measurement_settings"] = len(
            measurement_plan(encoded, standard_observables(encoded)).settings
        )
    with _or_note(notes, "gate count"):
        circuit = TrotterCompiler(encoded, step.max_ancillas).circuit(step.dt, 1, step.order)
        row["ancillas"] = circuit.num_qubits - encoded.num_qubits
        row |= _gate_counts(circuit) | _fault_tolerant_counts(circuit, step, notes)
        if step.device.backend is not None:
            row |= _gate_counts(place(circuit, step.device, step.seed), "routed_")
    return row | {"backend": step.device.backend and step.device.name, "notes": notes}


def _gate_counts(circuit: QuantumCircuit, prefix: str = "") -> dict[str, int]:
    gates, depth = two_qubit_gates(circuit), two_qubit_depth(circuit)
    return {f"{prefix}two_qubit_gates": gates, f"{prefix}two_qubit_depth": depth}


def _fault_tolerant_counts(
    circuit: QuantumCircuit, step: _StepOptions, notes: list[str]
) -> dict[str, float]:
    found, precision = count_rotations(circuit), step.t_precision or _T_PRECISION
    counts = {"rotations": found.angles.total(), "t_precision": precision}
    if step.t_precision is None and len(found.angles) > _MOST_ANGLES_UNASKED:
        notes.append(
            f"{_NO_T_COUNT}: {len(found.angles):,} distinct angles are slow to synthesise; "
            "give `t_precision` to wait for them"
        )
        return counts
    return counts | {"t_gates": found.t_gates(precision, step.progress)}
