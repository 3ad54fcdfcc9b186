"""What an `ansatz` argument means."""

import dataclasses
from typing import Any

from qiskit import QuantumCircuit

from qlgt.ansatze.adaptive import Adaptive
from qlgt.ansatze.base import Ansatz
from qlgt.ansatze.fit import default_ansatz
from qlgt.ansatze.layered import Layered
from qlgt.ansatze.local import Local
from qlgt.ansatze.own_circuit import OwnCircuit
from qlgt.ansatze.physical import Physical
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks

BUILT_IN: dict[str, Any] = {kind.name: kind for kind in (Adaptive, Layered, Local, Physical)}
OPTIONS = ("max_gates", "tolerance", "layers")


def resolve_ansatz(
    ansatz: str | QuantumCircuit | Ansatz | None, encoded: Encoded, **options: object
) -> Ansatz:
    """The ansatz, with those of the `OPTIONS` that are not None."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(ansatz, QuantumCircuit | Ansatz):
        for name, value in given.items():
            raise checks.no_effect(name, value, "with an ansatz of your own")
        return OwnCircuit(ansatz) if isinstance(ansatz, QuantumCircuit) else ansatz
    if ansatz is None:
        ansatz = "adaptive" if given.keys() - {"layers"} else default_ansatz(encoded)
    kind = BUILT_IN[checks.choice("ansatz", ansatz, BUILT_IN)]
    for name in sorted(given.keys() - {field.name for field in dataclasses.fields(kind)}):
        raise checks.no_effect(name, given[name], f"with `ansatz` {kind.name}")
    return kind(**given)


def has_small_turns(ansatz: Ansatz) -> bool:
    """Whether its circuits are sure to have twins, for renormalisation."""
    return isinstance(ansatz, Local)


def described(ansatz: Ansatz) -> dict[str, Any]:
    """Results have a key for every option, whichever ansatz they come from."""
    return dict.fromkeys(("ansatz", *OPTIONS)) | ansatz.describe()
