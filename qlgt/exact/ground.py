"""The ground state and what can be read from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from qlgt.exact.space import Space
from qlgt.exact.spectrum import (
    expectation,
    lowest_states,
    require_solvable,
    tolerance,
)
from qlgt.hamiltonian.hamiltonian import Hamiltonian, require_hamiltonian
from qlgt.hamiltonian.observables import observables
from qlgt.support import checks
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array


@dataclass(frozen=True, eq=False)
class ExactResult:
    """The lowest states. Values belong to `state`; `gap` is None if only one level was found."""

    hamiltonian: Hamiltonian = field(repr=False)
    energy: float
    plaquette: float
    energies: tuple[float, ...]
    gap: float | None
    degenerate: bool
    residual: float
    observables: dict[str, float]
    states: Array = field(repr=False)

    @property
    def state(self) -> Array:
        return self.states[0]

    @property
    def dimension(self) -> int:
        return self.hamiltonian.dimension

    def to_dict(self) -> dict[str, Any]:
        return self.hamiltonian.describe() | {
            "dimension": self.dimension,
            "energy": self.energy,
            "plaquette": self.plaquette,
            "energies": list(self.energies),
            "gap": self.gap,
            "degenerate": self.degenerate,
            "residual": self.residual,
            "observables": self.observables,
        }


def ground_state(
    ham: Hamiltonian, states: int = 1, *, observe: Iterable[str] | str = ()
) -> ExactResult:
    """The lowest `states` eigenstates by exact diagonalisation, in the model's winding sector.

    `observe` names further groups of observables. A degenerate ground state gives a warning.
    """
    require_hamiltonian(ham)
    states = checks.integer("--states", states, 1)
    if states > ham.dimension:
        raise InputError(f"--states {states}: there are only {ham.dimension} states; ask for fewer")
    count = max(states, 1 if ham.model.is_vacuum else 2)
    require_solvable(ham, count)
    operators = observables(ham, observe)
    energies, vectors, residual = lowest_states(ham, count)
    gap = float(energies[1] - energies[0]) if count > 1 else None
    degenerate = gap is not None and gap <= tolerance(ham)
    if degenerate:
        warn(
            f"the ground state is degenerate (gap {gap:.1e}); values other than the energy "
            "belong to one arbitrary state of that level"
        )
    if ham.tied_windings:
        others = " and ".join(f"{x},{y}" for x, y in ham.tied_windings)
        warn(f"the ground state is degenerate: winding {others} has the same energy in U(1)")
    space = Space(ham)
    return ExactResult(
        hamiltonian=ham,
        energy=float(energies[0]),
        plaquette=expectation(space, ham.plaquette, vectors[0]),
        energies=tuple(map(float, energies[:states])),
        gap=gap,
        degenerate=degenerate or bool(ham.tied_windings),
        residual=residual,
        observables={name: expectation(space, op, vectors[0]) for name, op in operators.items()},
        states=vectors[:states],
    )
