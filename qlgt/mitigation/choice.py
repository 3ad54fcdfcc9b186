"""What a `mitigation` argument means, and how a job file holds it."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from qlgt.devices.base import Device
from qlgt.mitigation.base import KINDS, Mitigation
from qlgt.mitigation.decoupling import Decoupling
from qlgt.mitigation.extrapolation import Extrapolation
from qlgt.mitigation.postselection import PostSelection
from qlgt.mitigation.readout import ReadoutCorrection
from qlgt.mitigation.renormalisation import Renormalisation
from qlgt.support import checks
from qlgt.support.errors import InputError

Mitigations: TypeAlias = str | Mitigation | Iterable[str | Mitigation] | None
BUILT_IN = (ReadoutCorrection, PostSelection, Extrapolation, Renormalisation, Decoupling)


def resolve_mitigation(
    given: Mitigations, device: Device, renormalisable: bool = False
) -> tuple[Mitigation, ...]:
    """qlgt's own methods in their fixed order, then the user's.

    None means all that apply on a noisy backend, and nothing on an ideal one. "all" has
    renormalisation if the circuits are `renormalisable`, and otherwise extrapolation.
    """
    if given is None:
        given = "none" if device.ideal else "all"
    entries = given.split(",") if isinstance(given, str) else checks.listed(given)
    own = [entry for entry in entries if isinstance(entry, Mitigation)]
    names = {
        checks.choice(
            "mitigation", entry, [*KINDS, "all", "none"], dd="decoupling", renormalize="renormalise"
        )
        for entry in entries
        if not isinstance(entry, Mitigation)
    }
    if "none" in names and len(names) + len(own) > 1:
        raise checks.no_effect("mitigation", "none", "beside other names")
    names -= {"none"}
    if not device.sampled and (names or own):
        raise checks.no_effect("mitigation", True, "on `backend` statevector")
    if "all" in names:
        kinds = set(BUILT_IN) - {Extrapolation if renormalisable else Renormalisation}
        names |= {kind.name for kind in kinds if kind().refusal(device) is None}
    order = dict.fromkeys([*(kind.name for kind in BUILT_IN), *KINDS])
    methods = (*(KINDS[name]() for name in order if name in names), *own)
    for method in methods:
        if not hasattr(method, "name"):
            raise InputError(f"`mitigation` {method!r}: give its class a name")
        if reason := method.refusal(device):
            raise checks.no_effect("mitigation", method.name, reason)
    if len({method.name for method in methods}) < len(methods):
        raise InputError("`mitigation`: two methods have one name; give each once")
    return methods


def from_json(stored: Mapping[str, Any]) -> tuple[Mitigation, ...]:
    """Version 1 of the job format has true or false in place of each method's options."""
    used = {name: {} if own is True else own for name, own in stored.items() if own is not False}
    for name in used.keys() - KINDS.keys():
        raise InputError(
            f"the job used the mitigation {name}; define its class, then collect again"
        )
    return tuple(KINDS[name](**options) for name, options in used.items())
