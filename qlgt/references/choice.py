"""What a `reference` argument means."""

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.references.base import Reference
from qlgt.references.exact import Exact
from qlgt.references.monte_carlo.method import MonteCarlo
from qlgt.support import checks
from qlgt.support.errors import InputError

BUILT_IN: dict[str, type[Reference]] = {kind.name: kind for kind in (Exact, MonteCarlo)}


def resolve_reference(given: str | Reference, ham: Hamiltonian) -> Reference | None:
    """The reference, checked against the problem. "auto" is the first of qlgt's own that fits."""
    if not isinstance(given, Reference):
        name = checks.choice("reference", given, ["auto", *BUILT_IN, "none"])
        if name in ("auto", "none"):
            kinds = BUILT_IN.values() if name == "auto" else ()
            return next((kind() for kind in kinds if _fits(kind(), ham)), None)
        given = BUILT_IN[name]()
    given.check(ham)
    return given


def _fits(reference: Reference, ham: Hamiltonian) -> bool:
    try:
        reference.check(ham)
    except InputError:
        return False
    return True
