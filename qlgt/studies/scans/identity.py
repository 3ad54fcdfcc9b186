"""What a scan's keys hold of automatic choices, and which keys earlier releases gave."""

from typing import Any

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.model.theory import QED
from qlgt.support.content import content_of
from qlgt.support.digest import digest, is_own
from qlgt.support.provenance import fingerprint

_RULES = 2  # raise it when an automatic choice changes, for the models that it changes
_CHOICE_KEYS = ("background", "rules")


def basis_identity(model: QED, basis: Basis | Auto) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its inputs today, and in the last release.

    Each entry is left out where it can't matter, so that stored keys still match.
    """
    inputs: dict[str, Any] = {}
    if basis.background != "tree" and (model.static or any(model.winding or ())):
        inputs["background"] = basis.background
    if isinstance(basis, Auto | Adapted) and (model.matter or model.has_flat_directions):
        inputs["rules"] = _RULES
    if not is_own(basis):
        return inputs, inputs
    hashes = digest(basis), fingerprint(content_of(basis))
    return inputs | {"custom_basis": hashes[0]}, inputs | {"custom_basis": hashes[1]}


def earlier_keys(inputs: dict[str, Any], *, basis: bool = True, ansatz: bool = True) -> list[str]:
    """The keys that these inputs had while the automatic choices were others.

    `basis` and `ansatz` say which of them were left to qlgt.
    """
    forms = [inputs]
    if basis:
        forms.append({name: value for name, value in inputs.items() if name not in _CHOICE_KEYS})
    if ansatz and "ansatz" in inputs:
        forms += [form | other for form in forms for other in _each_ansatz(inputs)]
    return [*map(fingerprint, forms)]


def _each_ansatz(inputs: dict[str, Any]) -> list[dict[str, Any]]:
    """The inputs of each of qlgt's ansätze for the same options. Adaptive states its default."""
    is_default = inputs["ansatz"] == "adaptive" and inputs["tolerance"] == 1e-3
    tolerance, layers = None if is_default else inputs["tolerance"], inputs["layers"] or 1
    return [
        {"ansatz": "adaptive", "tolerance": tolerance or 1e-3, "layers": None},
        *(
            {"ansatz": n, "tolerance": tolerance, "layers": None}
            for n in ("compressed", "physical")
        ),
        *({"ansatz": n, "tolerance": tolerance, "layers": layers} for n in ("layered", "local")),
    ]
