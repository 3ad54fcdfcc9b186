"""What a `reference` argument means."""

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.theory import QED
from qlgt.references.base import Reference
from qlgt.references.dmrg.method import Dmrg, require_moderate
from qlgt.references.exact import Exact
from qlgt.references.monte_carlo.method import MonteCarlo
from qlgt.support import checks
from qlgt.support.errors import InputError

BUILT_IN: dict[str, type[Reference]] = {kind.name: kind for kind in (Exact, MonteCarlo, Dmrg)}
_SLOW_STATES = 1 << 23  # to diagonalise more takes longer than a whole run of VQE


def resolve_reference(
    given: str | Reference, ham: Hamiltonian, patient: bool = False
) -> Reference | None:
    """The reference, checked against the problem. "auto" is the first of qlgt's own that fits.

    Unless the caller is `patient`, a slow diagonalisation comes last.
    """
    if not isinstance(given, Reference):
        name = checks.choice("reference", given, ["auto", *BUILT_IN, "none"])
        if name in ("auto", "none"):
            kinds = [*BUILT_IN.values()] if name == "auto" else []
            if not patient and ham.dimension > _SLOW_STATES:
                kinds.sort(key=lambda kind: kind is Exact)
            return next((kind() for kind in kinds if _refusal(kind(), ham) is None), None)
        given = BUILT_IN[name]()
    given.check(ham)
    return given


def why_no_reference(ham: Hamiltonian) -> str:
    """Why "auto" found none: the nearest miss of the first two methods, and that of DMRG."""
    nearest = MonteCarlo() if suits_monte_carlo(ham.model) else Exact()
    return ". ".join(str(_refusal(method, ham)) for method in (nearest, Dmrg()))


def suits_monte_carlo(model: QED) -> bool:
    return not model.matter and bool(model.lattice.plaquettes)


def _refusal(reference: Reference, ham: Hamiltonian) -> InputError | None:
    """Why "auto" passes over a method, if it does."""
    try:
        if isinstance(reference, Dmrg):
            require_moderate(ham)
        reference.check(ham)
    except InputError as error:
        return error
    return None
