"""A scan's options, checked once before any file is made, and written as JSON for its keys."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from qlgt.algorithms.reference import checked_groups
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import require_solvable
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import group_names, observables
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.base import Reference
from qlgt.references.choice import is_untruncated, named_reference, resolve_reference
from qlgt.studies.scans.identity import basis_identity
from qlgt.support import checks
from qlgt.support.content import content_of
from qlgt.support.digest import digest, is_own
from qlgt.support.errors import InputError, TooLargeError, collected_warnings
from qlgt.support.provenance import fingerprint
from qlgt.truncation.truncate import truncate

if TYPE_CHECKING:
    from qlgt.ansatze.base import Ansatz
    from qlgt.devices.choice import Device
    from qlgt.runs.estimator import Estimator

Checked: TypeAlias = "tuple[dict[str, Any], Device | None]"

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
        "reference",
    },
}


def checked_options(
    method: str, options: dict[str, Any], samples: list[tuple[QED, Basis | Auto]]
) -> Checked:
    """The options as the first sample's inputs, and the device if its shots are paid for.

    The user's own parts have the hashes that the releases gave them; see `PointOptions`.
    Work that is too large is refused only if it is so for every curve; otherwise its points fail.
    """
    for name in sorted(options.keys() - _KNOWN.get(method, {"precision", "observe"})):
        raise checks.no_effect(name, options[name], f"in a scan by `method` {method}")
    refusal: InputError | None = None
    for model, basis in samples:
        try:
            with collected_warnings():
                if method not in _KNOWN:
                    return _by_reference(method, model, basis, options)
                return (_vqe if method == "vqe" else _exact)(truncate(model, basis), options)
        except TooLargeError as error:
            refusal = refusal or error
    assert refusal is not None
    raise refusal


class Described(NamedTuple):
    """A point's inputs beside its model and basis, and the forms that they had in the releases.

    Those took some from the scan's first curve. `gates` is what the user's ansatz will report.
    """

    now: dict[str, Any]
    released: tuple[dict[str, Any], ...] = ()
    gates: int | None = None


class PointOptions:
    """Describes each point as if it were alone: the defaults of VQE depend on the problem."""

    def __init__(self, method: str, options: dict[str, Any], checked: Checked) -> None:
        self._method, self._options, (self._common, paid) = method, options, checked
        self._known: dict[object, Described] = {}
        if method == "vqe":
            from qlgt.devices.choice import resolve_device

            self._options = options | {
                "backend": paid or resolve_device(options.get("backend", "aer"))
            }

    def describe(self, model: QED, basis: Basis | Auto, curve: int) -> Described:
        if is_untruncated(self._method):
            return Described(self._common, (self._common,))
        now, released = basis_identity(model, basis)
        own = Described(self._common, (self._common,))
        if self._method == "vqe":
            # In qlgt's fixed bases the coupling changes no register's size.
            named = isinstance(self._options.get("ansatz", ""), str)
            fixed = named and isinstance(basis, Basis) and "custom_basis" not in now
            if (case := curve if fixed else (curve, model.beta)) not in self._known:
                self._known[case] = self._vqe(model, basis)
            own = self._known[case]
        return Described(own.now | now, tuple(form | released for form in own.released), own.gates)

    def _vqe(self, model: QED, basis: Basis | Auto) -> Described:
        from qlgt.runs.own_parts import known_gates, own_hashes

        common, options = self._common, self._options
        try:
            with collected_warnings():
                ansatz, estimator = _resolved(truncate(model, basis), options)
                choices, hashes = (
                    _choices(ansatz, estimator, options),
                    own_hashes(estimator, ansatz),
                )
                gates = known_gates(estimator, ansatz)
        except Exception:  # the point will fail, and say why
            own = {"custom_ansatz": digest(options["ansatz"])} if "custom_ansatz" in common else {}
            return Described(common | own, (common,))
        released = {
            name: value for name, value in common.items() if name != "custom_code"
        } | choices
        methods = [method for method in estimator.mitigation if is_own(method)]
        hashes |= {"custom_mitigation": digest([*map(digest, methods)])} if methods else {}
        if "custom_reference" in common and is_own(options["reference"]):
            hashes["custom_reference"] = digest(options["reference"])
        hashes.pop("custom_code", None)  # the releases' hash has all its words
        first_code = {name: common[name] for name in common.keys() & {"custom_code"}}
        return Described(released | hashes, (released, released | first_code, common), gates)


def _exact(ham: Hamiltonian, options: dict[str, Any]) -> Checked:
    states = checks.integer("states", options.get("states", 1), 1)
    require_solvable(ham, states)
    groups = group_names(options.get("observe", ()))
    observables(ham, groups)
    return {"observe": sorted(set(groups)), "states": states}, None


def _by_reference(name: str, model: QED, basis: Basis | Auto, options: dict[str, Any]) -> Checked:
    method = named_reference(name, model, options.get("precision"))
    assert method is not None
    method.check_model(model)
    groups = checked_groups(model, options.get("observe", ()))
    if not is_untruncated(name):
        method.check(ham := truncate(model, basis))
        observables(ham, groups)
    asked = {"precision": options["precision"]} if "precision" in options else {}
    return {"observe": sorted(set(groups))} | asked, None


def _reference(ham: Hamiltonian, given: str | Reference) -> dict[str, str]:
    """Nothing for "auto", so that stored keys still match."""
    chosen = resolve_reference(given, ham)
    if isinstance(given, Reference):
        return {"reference": given.name, "custom_reference": fingerprint(content_of(given))}
    return (
        {} if checks.squash(given) == "auto" else {"reference": chosen.name if chosen else "none"}
    )


def _vqe(ham: Hamiltonian, options: dict[str, Any]) -> Checked:
    from qlgt.devices.identity import backend_identity

    ansatz, estimator = _resolved(ham, options)
    device = estimator.device
    if device.sampled:
        estimator.builder(estimator.patch(estimator.encoded.num_qubits))
    inputs = _choices(ansatz, estimator, options) | _reference(
        ham, options.get("reference", "auto")
    )
    objects = {
        "custom_backend": backend_identity(device),
        "custom_mitigation": [content_of(m) for m in estimator.mitigation if vars(m)],
        "custom_observables": {n: str(op.to_list()) for n, op in estimator.own_observables.items()},
    }
    hashes = {n: v if isinstance(v, str) else fingerprint(v) for n, v in objects.items() if v}
    return inputs | hashes, device if device.paid else None


def _resolved(ham: Hamiltonian, options: dict[str, Any]) -> "tuple[Ansatz, Estimator]":
    from qlgt.ansatze.resolve import OPTIONS, resolve_ansatz
    from qlgt.runs.estimator import Estimator

    encoded, get = encode(ham, options.get("encoding", "gray")), options.get
    ansatz = resolve_ansatz(get("ansatz"), encoded, **{name: get(name) for name in OPTIONS})
    ansatz.check(encoded, True)
    own = {name: options[name] for name in ("shots", "mitigation", "observe") if name in options}
    estimator = Estimator.checked(
        encoded, get("backend", "aer"), small_turns=ansatz.whole_rotations, **own
    )
    return ansatz, estimator


def _choices(ansatz: "Ansatz", estimator: "Estimator", options: dict[str, Any]) -> dict[str, Any]:
    """The inputs that may depend on the problem."""
    from qlgt.ansatze.resolve import described
    from qlgt.runs.own_parts import released_ansatz

    encoded, device = estimator.encoded, estimator.device
    inputs = {"encoding": encoded.encoding} | described(ansatz)
    inputs |= {
        "backend": device.name,
        "mitigation": [method.name for method in estimator.mitigation],
        "observe": sorted(set(estimator.groups)),
        "shots": estimator.shots if device.sampled else None,
    }
    if "custom_ansatz" in inputs:
        inputs["custom_ansatz"] = released_ansatz(ansatz)
    if not isinstance(code := options.get("encoding", ""), str):
        words = [code.words(register.levels) for register in encoded.hamiltonian.gauge_registers]
        inputs |= {"custom_code": fingerprint(words)} if words else {}
    return inputs
