"""A scan's options, checked once before any file is made, and written as JSON for its keys."""

from typing import Any

from qlgt.algorithms.reference import checked_groups
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import require_solvable
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import group_names, observables
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.base import Reference
from qlgt.references.choice import resolve_reference
from qlgt.references.monte_carlo.method import MonteCarlo
from qlgt.support import checks
from qlgt.support.content import content_of
from qlgt.support.errors import InputError, TooLargeError, collected_warnings
from qlgt.support.provenance import fingerprint
from qlgt.truncation.truncate import truncate

_KNOWN = {
    "exact": {"states", "observe"},
    "monte-carlo": {"precision", "observe"},
    "dmrg": {"precision", "observe"},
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
        "reference",
    },
}


def checked_options(
    method: str, options: dict[str, Any], samples: list[tuple[QED, Basis | Auto]]
) -> tuple[dict[str, Any], bool]:
    """The options as inputs of a point, and whether the points run on a real device.

    Work that is too large is refused only if it is so for every curve; otherwise its points fail.
    """
    for name in sorted(options.keys() - _KNOWN[method]):
        raise checks.no_effect(name, options[name], f"in a scan by `method` {method}")
    refusal: InputError | None = None
    for model, basis in samples:
        try:
            if method == "monte-carlo":
                return _monte_carlo(model, options)
            with collected_warnings():
                ham = truncate(model, basis)
                return {"exact": _exact, "dmrg": _dmrg, "vqe": _vqe}[method](ham, options)
        except TooLargeError as error:
            refusal = refusal or error
    assert refusal is not None
    raise refusal


def curve_options(
    method: str, options: dict[str, Any], sample: tuple[QED, Basis | Auto], common: dict[str, Any]
) -> dict[str, Any]:
    """With matter the default ansatz depends on the size, so each curve's keys name its own."""
    if method != "vqe" or "ansatz" in options or sample[0].matter is None:
        return common
    try:
        return checked_options(method, options, [sample])[0]
    except InputError:  # its points will fail, and say why
        return common


def _exact(ham: Hamiltonian, options: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    states = checks.integer("states", options.get("states", 1), 1)
    require_solvable(ham, states)
    groups = group_names(options.get("observe", ()))
    observables(ham, groups)
    return {"observe": sorted(set(groups)), "states": states}, False


def _dmrg(ham: Hamiltonian, options: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    resolve_reference("dmrg", ham)
    groups = group_names(options.get("observe", ()))
    observables(ham, groups)
    asked = (
        {"precision": checks.positive("precision", options["precision"])}
        if "precision" in options
        else {}
    )
    return {"observe": sorted(set(groups))} | asked, False


def _monte_carlo(model: QED, options: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    sampler = MonteCarlo(options.get("precision"))
    sampler.check_model(model)
    groups = checked_groups(model, options.get("observe", ()))
    return {"observe": sorted(set(groups))} | sampler.asked, False


def _reference(ham: Hamiltonian, given: str | Reference) -> dict[str, str]:
    """Nothing for "auto", so that stored keys still match."""
    chosen = resolve_reference(given, ham)
    if isinstance(given, Reference):
        return {"reference": given.name, "custom_reference": fingerprint(content_of(given))}
    return (
        {} if checks.squash(given) == "auto" else {"reference": chosen.name if chosen else "none"}
    )


def _vqe(ham: Hamiltonian, options: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    from qlgt.ansatze.choice import OPTIONS, described, has_small_turns, resolve_ansatz
    from qlgt.execution.identity import backend_identity
    from qlgt.runs.estimator import Estimator

    encoded, get = encode(ham, options.get("encoding", "gray")), options.get
    ansatz = resolve_ansatz(get("ansatz"), encoded, **{name: get(name) for name in OPTIONS})
    ansatz.check(encoded, True)
    own = {name: options[name] for name in ("shots", "mitigation", "observe") if name in options}
    estimator = Estimator.checked(
        encoded, get("backend", "aer"), small_turns=has_small_turns(ansatz), **own
    )
    device, methods = estimator.device, estimator.mitigation
    if device.sampled:
        estimator.builder(estimator.patch(encoded.num_qubits))
    inputs = {"encoding": encoded.encoding} | described(ansatz)
    inputs |= {"backend": device.name, "mitigation": [method.name for method in methods]}
    inputs |= {
        "observe": sorted(set(estimator.groups)),
        "shots": estimator.shots if device.sampled else None,
    }
    inputs |= _reference(ham, get("reference", "auto"))
    objects = {
        "custom_backend": backend_identity(device),
        "custom_code": not isinstance(get("encoding", ""), str)
        and [options["encoding"].words(register.levels) for register in ham.gauge_registers],
        "custom_mitigation": [content_of(m) for m in methods if vars(m)],
        "custom_observables": {n: str(op.to_list()) for n, op in estimator.own_observables.items()},
    }
    hashes = {n: v if isinstance(v, str) else fingerprint(v) for n, v in objects.items() if v}
    return inputs | hashes, device.paid
