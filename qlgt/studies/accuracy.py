"""How far a truncation is from U(1), and how many states a given accuracy takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.exact.space import Space
from qlgt.exact.spectrum import expectation, lowest_states
from qlgt.exact.truncation import truncate
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble, require_hamiltonian
from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.errors import ConvergenceError
from qlgt.support.limits import readable

_LARGEST_REFERENCE = 400_000  # states; a reference should take seconds
_LARGEST_COUNTED, _HIGHEST_CUTOFF = 20_000, 40
_SETTLED = 1e-7


class Converged(NamedTuple):
    """⟨□⟩ at the largest cutoff solved, and how much it differs from the one before."""

    plaquette: float
    uncertainty: float
    cutoff: int


@dataclass(frozen=True)
class TruncationError:
    """`error` is |⟨□⟩ − reference| plus the reference's own uncertainty: an estimate from above."""

    plaquette: float
    reference: float
    error: float

    @property
    def relative(self) -> float:
        return self.error / abs(self.reference) if self.reference else float(bool(self.error))

    @property
    def relative_to_one_minus(self) -> float:
        """The error as a share of 1 − ⟨□⟩, which is the telling one at weak coupling."""
        return self.error / max(1 - self.reference, 1e-16)


@dataclass(frozen=True)
class StateCounts:
    """The fewest states that give ⟨□⟩ to `accuracy`; None if no cutoff tried does.

    Each magnetic strategy uses the electric basis where that needs fewer. The fixed group is Z_N
    with all its N states (l = L); the scaled group has the automatic resolution.
    """

    beta: float
    accuracy: float
    electric: int | None
    fixed_group: int | None
    scaled_group: int | None
    adapted: int | None


def plaquette_of(ham: Hamiltonian) -> float:
    return expectation(Space(ham), ham.plaquette, lowest_states(ham)[1][0])


def _dimension(model: QED, levels: int) -> int:
    return assemble(model, Adapted(levels)).dimension


@lru_cache(maxsize=256)
def converged_plaquette(model: QED) -> Converged:
    """Raise the cutoff, with the automatic basis, until ⟨□⟩ settles or the space gets large."""
    if (needed := _dimension(model, 5)) > _LARGEST_REFERENCE:
        raise ConvergenceError(
            f"a reference value needs at least {readable(needed)} states, "
            "too many to solve in passing"
        )
    value = plaquette_of(truncate(model, Auto(1)))
    for cutoff in range(2, _HIGHEST_CUTOFF):
        before, value = value, plaquette_of(truncate(model, Auto(cutoff)))
        change = abs(value - before)
        settled = change <= _SETTLED * min(abs(value), 1 - value) + 1e-14
        if settled or _dimension(model, 2 * cutoff + 3) > _LARGEST_REFERENCE:
            break
    return Converged(value, change, cutoff)


def truncation_error(ham: Hamiltonian) -> TruncationError:
    """The error of this truncation's ⟨□⟩, judged against larger truncations of the same model."""
    require_hamiltonian(ham)
    reference, value = converged_plaquette(ham.model), plaquette_of(ham)
    return TruncationError(
        value, reference.plaquette, abs(value - reference.plaquette) + reference.uncertainty
    )


def states_needed(model: QED, accuracy: float = 0.01, *, of_one_minus: bool = False) -> StateCounts:
    """The paper's Table 1. `accuracy` is relative to ⟨□⟩, or with `of_one_minus` to 1 − ⟨□⟩."""
    accuracy = checks.positive("--accuracy", accuracy)
    reference = converged_plaquette(model)
    allowed = accuracy * abs(1 - reference.plaquette if of_one_minus else reference.plaquette)
    if reference.uncertainty > allowed / 2:
        raise ConvergenceError(
            f"the reference ⟨□⟩ is only known to {reference.uncertainty:.1e}, "
            f"too little to count states at --accuracy {accuracy:g}"
        )

    def fewest(basis_of: Callable[[int], Basis], sizes: range) -> int | None:
        for levels in sizes:
            if _dimension(model, levels) > max(_LARGEST_COUNTED, _dimension(model, 5)):
                break
            ham = truncate(model, basis_of(levels))
            if abs(plaquette_of(ham) - reference.plaquette) <= allowed:
                return ham.dimension
        return None

    odd = range(3, 2 * _HIGHEST_CUTOFF, 2)
    electric = fewest(lambda n: Electric(n // 2), odd)
    fixed, scaled = (
        min(filter(None, (electric, fewest(basis_of, odd))), default=None)
        for basis_of in (lambda n: Magnetic(n // 2, n // 2), lambda n: Magnetic(n // 2))
    )
    return StateCounts(model.beta, accuracy, electric, fixed, scaled, fewest(Adapted, range(2, 10)))
