"""The table of references, and what a `reference` or `method` argument means."""

from collections.abc import Callable
from typing import Any

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.theory import QED
from qlgt.references.base import Reference, Refinable
from qlgt.references.dmrg.method import Dmrg
from qlgt.references.exact import Exact
from qlgt.references.monte_carlo.method import MonteCarlo
from qlgt.support import checks
from qlgt.support.errors import InputError, TooLargeError

_TABLE = (  # in the order in which "auto" tries them
    Exact,
    MonteCarlo,
    Dmrg,
)
BUILT_IN: dict[str, type[Reference]] = {kind.name: kind for kind in _TABLE}


def refinable() -> dict[str, type[Refinable]]:
    """The references that take a precision."""
    return {name: kind for name, kind in BUILT_IN.items() if issubclass(kind, Refinable)}


def is_untruncated(method: str) -> bool:
    """Whether the name is that of a reference that solves U(1) itself, and so takes no basis."""
    kinds = {checks.squash(name): kind for name, kind in BUILT_IN.items()}
    return kinds.get(checks.squash(method), Reference).is_truncated is False


def named_reference(
    given: str | Reference,
    model: QED,
    precision: float | None = None,
    energy_precision: float | None = None,
) -> Reference | None:
    """What `method` means before the model is truncated; None for "auto" without a precision.

    With a precision, "auto" is the first reference that takes one and applies to the model.
    """
    options = {"precision": precision, "energy_precision": energy_precision}
    asked = {option: value for option, value in options.items() if value is not None}
    if not isinstance(given, Reference):
        name = checks.choice("method", given, ["auto", *BUILT_IN])
        if name == "auto" and not asked:
            return None
        if name == "auto":
            name = next(own for own, kind in refinable().items() if _applies(kind(), model))
        if name in refinable():
            return refinable()[name](**asked)
        given = BUILT_IN[name]()
    for option, value in asked.items():
        raise checks.no_effect(option, value, f"without `method` {' or '.join(refinable())}")
    return given


def resolve_reference(
    given: str | Reference, ham: Hamiltonian, patient: bool = False
) -> Reference | None:
    """The reference, checked against the problem. "auto" is the first in the table that fits.

    Unless the caller is `patient`, the slow ones come last.
    """
    if not isinstance(given, Reference):
        name = checks.choice("reference", given, ["auto", *BUILT_IN, "none"])
        if name in ("auto", "none"):
            methods = [kind() for kind in BUILT_IN.values() if name == "auto"]
            methods.sort(key=lambda method: not patient and method.is_slow(ham))
            return next((own for own in methods if not _refusal(own.check_unasked, ham)), None)
        given = BUILT_IN[name]()
    given.check_model(ham.model)
    given.check(ham)
    return given


def why_no_reference(ham: Hamiltonian) -> str:
    """Why "auto" found none: the refusal of each method that applies to the model."""
    methods = (kind() for kind in BUILT_IN.values() if _applies(kind(), ham.model))
    return ". ".join(str(_refusal(method.check_unasked, ham)) for method in methods)


def _applies(reference: Reference, model: QED) -> bool:
    """Whether nothing but its size stands in the way."""
    return isinstance(_refusal(reference.check_model, model), TooLargeError | None)


def _refusal(check: Callable[[Any], None], problem: QED | Hamiltonian) -> InputError | None:
    try:
        check(problem)
    except InputError as error:
        return error
    return None
