"""The table of references, and what a `reference` or `method` argument means."""

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.theory import QED
from qlgt.references.base import Reference, Refinable
from qlgt.references.dmrg.method import Dmrg
from qlgt.references.exact import FEW_STATES, Exact
from qlgt.references.monte_carlo.method import MonteCarlo
from qlgt.support import checks
from qlgt.support.errors import InputError

# In the order in which "auto" tries them.
BUILT_IN: dict[str, type[Reference]] = {kind.name: kind for kind in (Exact, MonteCarlo, Dmrg)}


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
    refinable = {name: kind for name, kind in BUILT_IN.items() if issubclass(kind, Refinable)}
    if not isinstance(given, Reference):
        name = checks.choice("method", given, ["auto", *BUILT_IN])
        if name == "auto" and not asked:
            return None
        if name == "auto":
            name = next(kind.name for kind in _applying(model) if kind.name in refinable)
        if name in refinable:
            return refinable[name](**asked)
        given = BUILT_IN[name]()
    for option, value in asked.items():
        raise checks.no_effect(option, value, f"without `method` {' or '.join(refinable)}")
    return given


def resolve_reference(
    given: str | Reference, ham: Hamiltonian, patient: bool = False
) -> Reference | None:
    """The reference, checked against the problem. "auto" is the first in the table that fits.

    Unless the caller is `patient`, a long diagonalisation comes last.
    """
    if not isinstance(given, Reference):
        name = checks.choice("reference", given, ["auto", *BUILT_IN, "none"])
        if name in ("auto", "none"):
            kinds = _applying(ham.model) if name == "auto" else []
            is_slow = not patient and ham.dimension > FEW_STATES
            kinds.sort(key=lambda own: own.is_eigensolver and is_slow)
            return next((kind() for kind in kinds if not _refusal(kind, ham)), None)
        given = BUILT_IN[name]()
    given.check(ham)
    return given


def why_no_reference(ham: Hamiltonian) -> str:
    """Why "auto" found none: the refusal of each method that applies to the model."""
    return ". ".join(str(_refusal(kind, ham)) for kind in _applying(ham.model))


def _applying(model: QED) -> list[type[Reference]]:
    """The references that nothing but the model's size can stand in the way of."""
    return [kind for kind in BUILT_IN.values() if kind._applies(model)]


def _refusal(kind: type[Reference], ham: Hamiltonian) -> InputError | None:
    """Why "auto" passes over a reference, if it does."""
    try:
        kind()._check_unasked(ham)
    except InputError as error:
        return error
    return None
