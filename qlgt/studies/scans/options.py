"""A scan's options, checked once before any file is made, and written as JSON for its keys."""

from typing import TYPE_CHECKING, Any

from qlgt.algorithms.reference import checked_groups
from qlgt.bases.auto import Auto
from qlgt.bases.electric import Electric
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import require_solvable
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.observables import observables
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.base import Reference
from qlgt.references.choice import named_reference, resolve_reference
from qlgt.studies.scans.point import Resolved
from qlgt.support import checks
from qlgt.support.digest import digest, is_own
from qlgt.support.errors import TooLargeError, collected_warnings
from qlgt.support.provenance import fingerprint
from qlgt.truncation.truncate import truncate

if TYPE_CHECKING:
    from qlgt.devices.choice import Device
    from qlgt.runs.estimator import Estimator

Problem = tuple[QED, Basis | Auto]


def checked_options(
    method: str, options: dict[str, Any], samples: list[Problem]
) -> "tuple[Resolved, Device | None]":
    """The options as they are for the first sample, and the device of VQE.

    Work that is too large is refused only if it is so for every curve; otherwise its points fail.
    """
    known = {"exact": {"states"}, "vqe": options.keys() - {"states", "precision"}}
    for name in sorted(options.keys() - {"observe", *known.get(method, {"precision"})}):
        raise checks.no_effect(name, options[name], f"in a scan by `method` {method}")
    refusals = []
    for model, basis in samples:
        try:
            with collected_warnings():
                if method != "vqe":
                    return _classical(method, model, basis, options), None
                resolved, estimator = _vqe(truncate(model, basis), options)
                if estimator.device.sampled:
                    estimator.builder(estimator.patch(estimator.encoded.num_qubits))
                return resolved, estimator.device
        except TooLargeError as error:
            refusals.append(error)
    raise refusals[0]


def vqe_along(curve: list[Problem], options: dict[str, Any], first: Resolved) -> list[Resolved]:
    """The options of each point as if it were alone: the defaults of VQE depend on the problem."""

    def resolve(model: QED, basis: Basis | Auto) -> Resolved:
        try:
            with collected_warnings():
                found, _ = _vqe(truncate(model, basis), options)
        except Exception:  # the point will fail, and say why
            own = {"custom_ansatz": digest(ansatz)} if "custom_ansatz" in first.inputs else {}
            return Resolved(first.inputs | own, first.released)
        return found._replace(released=found.released + first.released)

    ansatz, basis = options.get("ansatz", ""), curve[0][1]
    # In qlgt's fixed bases the coupling changes no register's size.
    if isinstance(ansatz, str) and isinstance(basis, Basis) and not is_own(basis):
        return [resolve(*curve[0])] * len(curve)
    return [resolve(*problem) for problem in curve]


def _classical(name: str, model: QED, basis: Basis | Auto, options: dict[str, Any]) -> Resolved:
    method = named_reference(name, model, options.get("precision"))
    assert method is not None
    groups = checked_groups(model, options.get("observe", ()))
    inputs = options | {"observe": sorted(set(groups))}
    if method.is_truncated is False:
        method.check(assemble(model, Electric(1)))
        return Resolved(inputs, [inputs])
    ham = truncate(model, basis)
    if name == "exact":
        require_solvable(ham, inputs.setdefault("states", 1))
    else:
        method.check(ham)
    observables(ham, groups)
    return Resolved(inputs, [inputs])


def _vqe(ham: Hamiltonian, options: dict[str, Any]) -> "tuple[Resolved, Estimator]":
    from qlgt.ansatze.resolve import OPTIONS, described, resolve_ansatz
    from qlgt.devices.identity import backend_identity
    from qlgt.runs.estimator import Estimator
    from qlgt.runs.own_parts import known_gates, own_hashes, released_hashes

    encoded, get = encode(ham, options.get("encoding", "gray")), options.get
    ansatz = resolve_ansatz(get("ansatz"), encoded, **{name: get(name) for name in OPTIONS})
    ansatz.check(encoded, True)
    own = {name: options[name] for name in ("shots", "mitigation", "observe") if name in options}
    estimator = Estimator.checked(
        encoded, get("backend", "aer"), small_turns=ansatz.whole_rotations, **own
    )
    device, asked = estimator.device, get("reference", "auto")
    reference = resolve_reference(asked, ham)
    inputs = {"encoding": encoded.encoding} | described(ansatz)
    inputs |= {
        "backend": device.name,
        "mitigation": [method.name for method in estimator.mitigation],
        "observe": sorted(set(estimator.groups)),
        "shots": estimator.shots if device.sampled else None,
    }
    if checks.squash(str(asked)) != "auto":  # so that stored keys still match
        inputs["reference"] = reference.name if reference else "none"
    if identity := backend_identity(device):
        inputs["custom_backend"] = identity
    if operators := {name: str(op.to_list()) for name, op in estimator.own_observables.items()}:
        inputs["custom_observables"] = fingerprint(operators)
    hashes = own_hashes(estimator, ansatz)
    if methods := [method for method in estimator.mitigation if is_own(method) or vars(method)]:
        hashes["custom_mitigation"] = fingerprint([*map(digest, methods)])
    if isinstance(asked, Reference):
        hashes["custom_reference"] = digest(asked)
    released = inputs | released_hashes(estimator, ansatz, options)
    return Resolved(inputs | hashes, [released], known_gates(estimator, ansatz)), estimator
