"""What a scan's keys hold of a basis, beyond its description."""

from typing import Any

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.model.theory import QED
from qlgt.support.content import content_of
from qlgt.support.provenance import fingerprint

_RULES = 2  # raise it when an automatic choice changes, for the models that it changes
CHOICE_KEYS = ("background", "rules")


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
