"""A scan's options, checked once before any file is made, and written as JSON for its keys."""

from typing import Any

from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import require_solvable
from qlgt.exact.truncation import truncate
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import group_names, observables
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.support import checks
from qlgt.support.errors import InputError, TooLargeError, collected_warnings

_KNOWN = {
    "exact": {"states", "observe"},
    "vqe": {
        "encoding",
        "backend",
        "shots",
        "max_gates",
        "tolerance",
        "ansatz",
        "layers",
        "mitigation",
        "observe",
    },
}


def checked_options(
    method: str, options: dict[str, Any], samples: list[tuple[QED, Basis | Auto]]
) -> tuple[dict[str, Any], bool]:
    """The options as inputs of a point, and whether the points run on a real device.

    Work that is too large is refused only if it is so for every curve; otherwise its points fail.
    """
    for name in sorted(options.keys() - _KNOWN[method]):
        raise checks.no_effect(
            f"--{name.replace('_', '-')}", options[name], f"in a scan by --method {method}"
        )
    described = {"observe": sorted(set(group_names(options.get("observe", ()))))}
    refusal: InputError | None = None
    for model, basis in samples:
        try:
            with collected_warnings():
                ham = truncate(model, basis)
                observables(ham, options.get("observe", ()))
                own, remote = _exact(ham, options) if method == "exact" else _vqe(ham, options)
            return described | own, remote
        except TooLargeError as error:
            refusal = refusal or error
    assert refusal is not None
    raise refusal


def _exact(ham: Hamiltonian, options: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    states = checks.integer("--states", options.get("states", 1), 1)
    require_solvable(ham, states)
    return {"states": states}, False


def _vqe(ham: Hamiltonian, options: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    from qlgt.algorithms.candidates import Recipe
    from qlgt.algorithms.measuring import Measuring
    from qlgt.algorithms.vqe import DEFAULT_SHOTS

    encoded, get = encode(ham, options.get("encoding", "gray")), options.get
    recipe = Recipe.checked(
        encoded, get("ansatz", "adaptive"), get("max_gates"), get("tolerance"), get("layers")
    )
    measuring = Measuring.checked(
        encoded, get("backend", "aer"), None, get("shots"), DEFAULT_SHOTS, 0, get("mitigation"), ()
    )
    if measuring.sampled:
        measuring.designer(measuring.patch(encoded.num_qubits))
    run = {"backend": measuring.device.name, "mitigation": measuring.mitigation.names}
    shots = {"shots": measuring.shots if measuring.sampled else None}
    return {
        "encoding": encoded.encoding
    } | recipe.describe() | run | shots, measuring.device.kind == "ibm"
