"""What is asked of an estimate of the truncation error, and what the answer may cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from qlgt.exact.spectrum import lowest_values
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.quench import Quench
from qlgt.model.theory import QED
from qlgt.support.uncertain import Allowance
from qlgt.support.work import Budget

_SHARPNESS = 8  # an error is usually wanted to one part in so many
SHARP = Allowance(share=1 / _SHARPNESS)
# Shares of the budget: for an estimate that comes with a result, and for one that is asked for.
IN_PASSING, ON_REQUEST = 1 / 50, 1 / 10
SECONDS_PER_STATE = 2e-5  # to diagonalise, with natural orbitals or without


def affordable_states(share: float = 1.0) -> int:
    """The states that a share of the budget can diagonalise."""
    return round(share * Budget().seconds / SECONDS_PER_STATE)


@dataclass(frozen=True)
class Question:
    """How far do some quantities of a truncation lie above their values in U(1)?

    Attributes:
        ham: The truncation.
        precision: For each quantity, the doubt that is allowed in that excess.
        most_states: The work that each method may do, as the states of a diagonalisation.
        values: The ground state's values in the truncation, if they have been found.
        quench: If given, the excess is the greatest from its first state to its last.
        vacuum: For the quantity "potential", the truncation without the static charges. `values`
            then has the potential and the energy.
        theory: The model that U(1) is solved in, if not `ham.model`: one whose winding is open.
    """

    ham: Hamiltonian
    precision: Mapping[str, Allowance]
    most_states: int
    values: Mapping[str, float] = field(default_factory=dict)
    quench: Quench | None = None
    vacuum: Hamiltonian | None = None
    theory: QED | None = None

    @property
    def model(self) -> QED:
        return self.theory or self.ham.model

    @property
    def is_solvable(self) -> bool:
        """Whether `solved` can be afforded."""
        return bool(self.values) or self.ham.dimension <= self.most_states

    @cached_property
    def solved(self) -> Mapping[str, float]:
        """The `values`, by diagonalisation if they weren't given."""
        return self.values or lowest_values(self.ham, self.precision)


def in_passing(ham: Hamiltonian) -> int:
    """The `most_states` that go with a result: a small share of the budget, or of a larger run.

    A long chain is cheap to run, however many states it has. No run gets over half the budget.
    """
    run = min(ham.dimension, affordable_states(0.5 / IN_PASSING)) if ham.plaquette else 0
    return max(affordable_states(IN_PASSING), round(IN_PASSING * run))
