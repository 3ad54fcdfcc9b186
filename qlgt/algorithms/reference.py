"""The exact values that a run is set beside, where they can be computed."""

from collections.abc import Mapping

from qlgt.exact.space import Space
from qlgt.exact.spectrum import expectation, lowest_states, require_solvable, tolerance
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.qubits.encoded import Observable
from qlgt.support.errors import TooLargeError, warn
from qlgt.support.types import Array


def is_solvable(ham: Hamiltonian, missing: str) -> bool:
    try:
        require_solvable(ham, 1 if ham.model.is_vacuum else 2)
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
    if len(level) > 1 or ham.tied_windings:
        warn(
            "the ground state is degenerate; "
            "exact values other than the energy belong to one of its states"
        )
    return level


def exact_values(
    ham: Hamiltonian, observables: Mapping[str, Observable], state: Array
) -> dict[str, float]:
    space = Space(ham)
    return {
        name: expectation(space, observable.terms, state)
        for name, observable in observables.items()
    }
