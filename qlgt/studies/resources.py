"""What each truncation costs, counted on real circuits."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import require_solvable
from qlgt.exact.truncation import truncate
from qlgt.execution.device import Backend, Device, resolve_device
from qlgt.execution.routing import place
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode, encoding_name
from qlgt.qubits.encoded import Encoded
from qlgt.studies.accuracy import truncation_error
from qlgt.studies.tables import write_csv
from qlgt.support import checks
from qlgt.support.errors import ConvergenceError, InputError, warn
from qlgt.support.files import PathLike
from qlgt.support.seeds import run_seed
from qlgt.support.types import Progress, silent
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.measurement.plan import measurement_plan, standard_observables
from qlgt.synthesis.trotter.compile import TrotterCompiler, check_formula

_COLUMNS = (
    "pauli_terms",
    "pauli_terms_exact",
    "measurement_settings",
    "ancillas",
    "two_qubit_gates",
    "two_qubit_depth",
    "routed_two_qubit_gates",
    "routed_two_qubit_depth",
    "plaquette",
    "plaquette_error",
    "plaquette_error_of_one_minus",
)


@dataclass(frozen=True)
class ResourceTable:
    """A row for each model, basis and encoding. Where a count is None, `notes` says why.

    `plaquette_error` is relative to ⟨□⟩ in the untruncated theory.
    """

    rows: tuple[dict[str, Any], ...]

    def to_dict(self) -> dict[str, Any]:
        return {"rows": list(self.rows)}

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_csv(self.rows, path, overwrite=overwrite)


def resources(
    models: QED | Iterable[QED],
    bases: Iterable[Basis | Auto],
    encodings: Iterable[str] = ("gray",),
    *,
    dt: float = 0.05,
    order: int = 1,
    max_ancillas: int | None = None,
    backend: Backend | None = None,
    seed: int | None = 0,
    progress: Progress = silent,
) -> ResourceTable:
    """Counts for one Trotter step of each combination; routed too if `backend` is a device."""
    names = [
        encoding_name(name) for name in ([encodings] if isinstance(encodings, str) else encodings)
    ]
    check_formula(1, order)
    if max_ancillas is not None:
        checks.integer("--max-ancillas", max_ancillas, 0)
    step = _Step(
        checks.finite("--dt", dt),
        order,
        max_ancillas,
        resolve_device(backend or "aer"),
        run_seed(seed),
    )
    rows = []
    for model, basis in itertools.product([models] if isinstance(models, QED) else models, bases):
        ham = truncate(model, basis)
        accuracy, notes = _accuracy(ham)
        for name in names:
            progress(f"{model.lattice}, {ham.basis}, {name}")
            rows.append(_row(encode(ham, name), step, accuracy, list(notes)))
    for note in dict.fromkeys(note for row in rows for note in row["notes"]):
        warn(note)
    return ResourceTable(tuple(rows))


@dataclass(frozen=True)
class _Step:
    dt: float
    order: int
    max_ancillas: int | None
    device: Device
    seed: int


@contextmanager
def _or_note(notes: list[str], what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ConvergenceError) as error:
        notes.append(f"no {what}: {error}")


def _accuracy(ham: Hamiltonian) -> tuple[dict[str, float], list[str]]:
    notes: list[str] = []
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
    encoded: Encoded, step: _Step, accuracy: dict[str, float], notes: list[str]
) -> dict[str, Any]:
    row = (
        encoded.describe()
        | {"states": encoded.hamiltonian.dimension}
        | dict.fromkeys(_COLUMNS)
        | accuracy
    )
    with _or_note(notes, "Pauli terms"):
        row["pauli_terms"], row["pauli_terms_exact"] = encoded.count_terms()
    with _or_note(notes, "measurement settings"):
        row["measurement_settings"] = len(
            measurement_plan(encoded, standard_observables(encoded)).settings
        )
    with _or_note(notes, "gate count"):
        circuit = TrotterCompiler(encoded, step.max_ancillas).circuit(step.dt, 1, step.order)
        row["ancillas"] = circuit.num_qubits - encoded.num_qubits
        row["two_qubit_gates"], row["two_qubit_depth"] = (
            two_qubit_gates(circuit),
            two_qubit_depth(circuit),
        )
        if step.device.backend is not None:
            routed = place(circuit, step.device, step.seed)
            row["routed_two_qubit_gates"], row["routed_two_qubit_depth"] = (
                two_qubit_gates(routed),
                two_qubit_depth(routed),
            )
    return row | {"backend": step.device.backend and step.device.name, "notes": notes}
