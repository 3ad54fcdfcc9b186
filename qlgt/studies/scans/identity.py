"""What a scan's keys hold of automatic choices, and which keys earlier releases gave."""

from typing import Any

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.model.theory import QED
from qlgt.support.content import content_of
from qlgt.support.provenance import fingerprint

_RULES = 2  # raise it when an automatic choice changes, for the models that it changes
_CHOICE_KEYS = ("background", "rules")


def basis_identity(model: QED, basis: Basis | Auto) -> dict[str, Any]:
    """Each entry is left out where it can't matter, so that stored keys still match."""
    inputs: dict[str, Any] = {}
    if not type(basis).__module__.startswith("qlgt."):
        inputs["custom_basis"] = fingerprint(content_of(basis))
    if basis.background != "tree" and (model.static or any(model.winding or ())):
        inputs["background"] = basis.background
    if isinstance(basis, Auto | Adapted) and (model.matter or model.has_flat_directions):
        inputs["rules"] = _RULES
    return inputs


def earlier_keys(inputs: dict[str, Any]) -> set[str]:
    """The keys that these inputs had while the automatic choices were others."""
    forms = [inputs, {name: value for name, value in inputs.items() if name not in _CHOICE_KEYS}]
    if inputs.get("ansatz") in ("compressed", "physical"):
        adaptive = {"ansatz": "adaptive", "tolerance": inputs["tolerance"] or 1e-3}
        forms += [form | adaptive for form in forms]
    return set(map(fingerprint, forms))
