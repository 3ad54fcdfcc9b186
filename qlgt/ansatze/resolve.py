"""What an `ansatz` argument means."""

import dataclasses
from typing import Any

from qiskit import QuantumCircuit

from qlgt.ansatze.base import Ansatz
from qlgt.ansatze.choice import FAMILIES, default_ansatz
from qlgt.ansatze.layered import Layered
from qlgt.ansatze.local.ansatz import Local
from qlgt.ansatze.own_circuit import OwnCircuit
from qlgt.ansatze.searched.adaptive import Adaptive
from qlgt.ansatze.searched.compressed import Compressed
from qlgt.ansatze.searched.physical import Physical
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks
from qlgt.synthesis.sizes import require_train_qubits

BUILT_IN: dict[str, Any] = {
    kind.name: kind for kind in (Adaptive, Compressed, Layered, Local, Physical)
}
OPTIONS = ("max_gates", "tolerance", "layers")


def resolve_ansatz(
    ansatz: str | QuantumCircuit | Ansatz | None,
    encoded: Encoded,
    start: str | None = None,
    **options: object,
) -> Ansatz:
    """The ansatz, with those of the `OPTIONS` that are not None.

    With `start` cold the default is one that can be trained from shots alone, if there is one.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(ansatz, QuantumCircuit | Ansatz):
        for name, value in given.items():
            raise checks.no_effect(name, value, "with an ansatz of your own")
        return OwnCircuit(ansatz) if isinstance(ansatz, QuantumCircuit) else ansatz
    if ansatz is None:
        with_layers, limited = "layers" in given or start == "cold", bool(given.keys() - {"layers"})
        ansatz = default_ansatz(encoded, with_layers=with_layers, limited=limited)
    kind = BUILT_IN[checks.choice("ansatz", ansatz, BUILT_IN)]
    for name in sorted(given.keys() - {field.name for field in dataclasses.fields(kind)}):
        raise checks.no_effect(name, given[name], f"with `ansatz` {kind.name}")
    return kind(**given)


def finer_default(encoded: Encoded, remedy: str) -> Ansatz:
    """The default, made precise enough for the start of an evolution."""
    name = default_ansatz(encoded)
    require_train_qubits(encoded, FAMILIES[name].qubits(encoded), remedy)
    tolerance = 1e-4 if name in ("adaptive", "compressed") else None
    return resolve_ansatz(name, encoded, tolerance=tolerance)


def described(ansatz: Ansatz) -> dict[str, Any]:
    """Results have a key for every option, whichever ansatz they come from."""
    return dict.fromkeys(("ansatz", *OPTIONS)) | ansatz.describe()
