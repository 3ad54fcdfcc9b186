"""The exact values that a run is set beside, where they can be computed."""

from collections.abc import Mapping, Sequence

from qlgt.exact.spectrum import expectation, lowest_states, require_solvable, tolerance
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import main_observables, observables
from qlgt.hamiltonian.terms import Operator
from qlgt.model.sectors import Sector, warn_of_ties
from qlgt.references.base import Reference, ReferenceResult, result_of
from qlgt.support.errors import TooLargeError, warn
from qlgt.support.progress import Progress, listening
from qlgt.support.types import Array
from qlgt.support.uncertain import Uncertain

FEW_STATES = 1 << 23  # to diagonalise more takes longer than a whole run of VQE


class Exact(Reference):
    """Exact diagonalisation of the truncation given."""

    name, is_truncated, is_eigensolver = "exact", True, True

    def check(self, ham: Hamiltonian) -> None:
        require_solvable(ham, 1 if ham.model.is_vacuum else 2)

    def solve(
        self, ham: Hamiltonian, observe: Sequence[str], seed: int, progress: Progress
    ) -> ReferenceResult:
        operators = main_observables(ham) | observables(ham, observe)
        with listening(progress):
            return as_result(exact_values(ham, operators, ground_level(ham)[0]))


def as_result(values: Mapping[str, float]) -> ReferenceResult:
    return result_of(Exact.name, {name: Uncertain(value, 0.0) for name, value in values.items()})


def is_solvable(ham: Hamiltonian, missing: str) -> bool:
    try:
        Exact().check(ham)
    except TooLargeError as error:
        warn(f"no {missing}: {error}")
        return False
    return True


def ground_level(ham: Hamiltonian) -> Array:
    """Rows that span the lowest level, with a warning if there are several."""
    count = 1 if ham.model.is_vacuum else 2
    while True:
        energies, states, _ = lowest_states(ham, min(count, ham.dimension))
        level = states[energies <= energies[0] + tolerance(ham)]
        if count == 1 or len(level) < count:
            break
        count *= 2
    own = Sector(ham.model.winding)
    warn_of_ties(own, [*[own] * (len(level) > 1), *map(Sector, ham.tied_windings)])
    return level


def exact_values(
    ham: Hamiltonian, observables: Mapping[str, Operator], state: Array
) -> dict[str, float]:
    space = Space(ham)
    return {name: expectation(space, observable, state) for name, observable in observables.items()}
