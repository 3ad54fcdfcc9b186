"""What an `ansatz` argument means."""

import dataclasses
from typing import Any

from qiskit import QuantumCircuit

from qlgt.ansatze.base import Ansatz
from qlgt.ansatze.local.ansatz import Local
from qlgt.ansatze.local.fit import default_ansatz
from qlgt.ansatze.local.layered import Layered
from qlgt.ansatze.matter_fit import matter_ansatz
from qlgt.ansatze.own_circuit import OwnCircuit
from qlgt.ansatze.searched.adaptive import Adaptive
from qlgt.ansatze.searched.compressed import Compressed
from qlgt.ansatze.searched.fitted import Fitted
from qlgt.ansatze.searched.physical import Physical
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks
from qlgt.support.errors import InputError

BUILT_IN: dict[str, Any] = {
    kind.name: kind for kind in (Adaptive, Compressed, Layered, Local, Physical)
}
OPTIONS = ("max_gates", "tolerance", "layers")
_SHORT_GATES_PER_QUBIT = 4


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
    if ansatz is None and start != "cold" and (fitted := _fitted(encoded, given)):
        return fitted
    if ansatz is None:
        ansatz = "adaptive" if given.keys() - {"layers"} else default_ansatz(encoded)
    kind = BUILT_IN[checks.choice("ansatz", ansatz, BUILT_IN)]
    for name in sorted(given.keys() - {field.name for field in dataclasses.fields(kind)}):
        raise checks.no_effect(name, given[name], f"with `ansatz` {kind.name}")
    return kind(**given)


def _fitted(encoded: Encoded, options: dict[str, Any]) -> Fitted | None:
    """The fitted ansatz that is the default, if one is.

    With all links and a limit it is compressed: layered takes no limit, and adaptive stalls.
    """
    model = encoded.hamiltonian.model
    kind = matter_ansatz(encoded) or ("compressed" if options and model.keeps_gauss_law else None)
    if "layers" in options or not kind:
        return None
    ansatz: Fitted = BUILT_IN[kind](**options)
    budget = ansatz.max_gates
    # A short search finds as good a circuit by itself, but it can't choose between sectors.
    short = budget is not None and budget <= _SHORT_GATES_PER_QUBIT * encoded.num_qubits
    if short and not model.keeps_gauss_law and kind == "compressed" and len(model.flavours) == 1:
        return None
    try:
        ansatz.check_problem(encoded)
    except InputError:
        return None
    return ansatz


def described(ansatz: Ansatz) -> dict[str, Any]:
    """Results have a key for every option, whichever ansatz they come from."""
    return dict.fromkeys(("ansatz", *OPTIONS)) | ansatz.describe()
