"""The ground state and what can be read from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from qlgt.exact.spectrum import expectation, lowest_states, require_solvable, tolerance
from qlgt.hamiltonian.hamiltonian import Hamiltonian, require_hamiltonian
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import flavour_numbers, numbers_entry, observables
from qlgt.model.sectors import Sector, warn_of_ties
from qlgt.references.base import classical_methods
from qlgt.support import checks
from qlgt.support.display import Parts, Table, Tabular, beside_truncation_errors
from qlgt.support.errors import InputError, warn
from qlgt.support.progress import Progress, listening, silent
from qlgt.support.types import Array
from qlgt.truncation.error_report import ground_errors


@dataclass(frozen=True, eq=False)
class ExactResult(Tabular):
    """The lowest eigenstates, as `ground_state` returns them.

    Attributes:
        hamiltonian: The Hamiltonian that was solved.
        energy: The ground energy.
        plaquette: The mean of (P + P†)/2 over all plaquettes, in the ground state; None on a
            chain.
        energies: The energies of `states`, rising.
        gap: The distance to the second level, or None if only one level was found.
        degenerate: Whether another state, in any winding sector, has the ground energy.
        residual: The largest ‖Hψ − Eψ‖.
        observables: The ground state's values of the groups named in `observe`.
        states: One row per eigenstate, in the order that `Hamiltonian` describes.

    Examples:
        >>> qlgt.ground_state(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)), 2).states.shape
        (2, 27)
    """

    hamiltonian: Hamiltonian = field(repr=False)
    energy: float
    plaquette: float | None
    energies: tuple[float, ...]
    gap: float | None
    degenerate: bool
    residual: float
    observables: dict[str, float]
    states: Array = field(repr=False)

    def __repr__(self) -> str:
        plaquette = "" if self.plaquette is None else f", plaquette {self.plaquette:.8g}"
        return f"<ExactResult: energy {self.energy:.8g}{plaquette}, on {self.dimension:,} states>"

    def _parts(self) -> Parts:
        rows: dict[str, object] = {"states": self.dimension, "energy": self.energy}
        if self.plaquette is not None:
            rows |= {"plaquette": self.plaquette, "1 - plaquette": f"{1 - self.plaquette:.6g}"}
        rows |= {f"level {k}": energy for k, energy in enumerate(self.energies) if k}
        rows |= {"gap": self.gap, "degenerate": self.degenerate or None}
        rows |= {"residual": f"{self.residual:.0e}", **self.observables}
        table = Table(("", "exact"), [row for row in rows.items() if row[1] is not None], 10)
        return [beside_truncation_errors(table, self.truncation_errors)]

    @property
    def state(self) -> Array:
        """The ground state's amplitudes."""
        return self.states[0]

    @property
    def flavour_numbers(self) -> list[int] | None:
        """Each flavour's number of particles; None unless flavours were named."""
        numbers = flavour_numbers(self.observables)
        return None if numbers is None else [*map(round, numbers)]

    @cached_property
    def truncation_errors(self) -> dict[str, float | None]:
        """The estimated distance from U(1) of the energy, plaquette, condensate and gap.

        Each that the result holds has an entry, which is None if there is no cheap estimate.
        """
        values = {"energy": self.energy, "plaquette": self.plaquette, "gap": self.gap}
        unasked = ["gap"] * (len(self.energies) < 2)
        return ground_errors(self.hamiltonian, values | self.observables, unasked=unasked)

    @property
    def truncation_error(self) -> float | None:
        """That of `plaquette`; None on a chain."""
        return self.truncation_errors.get("plaquette")

    @property
    def methods(self) -> dict[str, str | None]:
        """What made the values: the `reference` "exact", and no `ansatz` or `simulator`."""
        return classical_methods("exact")

    @property
    def dimension(self) -> int:
        """The number of physical states."""
        return self.hamiltonian.dimension

    def to_dict(self) -> dict[str, Any]:
        """Convert the result for JSON.

        Returns:
            The values, under the keys that the command line prints.
        """
        numbers = numbers_entry({name: round(value) for name, value in self.observables.items()})
        stored = (own.name for own in fields(self) if own.repr)
        names = "dimension", *stored, "truncation_error", "truncation_errors", "methods"
        values = {name: getattr(self, name) for name in names} | {"energies": list(self.energies)}
        return self.hamiltonian.describe() | numbers | values


def ground_state(
    ham: Hamiltonian,
    states: int = 1,
    *,
    observe: Iterable[str] | str = (),
    progress: Progress = silent,
) -> ExactResult:
    """Find the lowest eigenstates by exact diagonalisation, in the model's winding sector.

    Args:
        ham: The result of `truncate`.
        states: How many eigenstates to find.
        observe: Further groups of observables: "energy-parts", "plaquettes", "field",
            "field-squared", "charge", "condensate", "wilson" or "all".
        progress: Called with an `Event` as a long diagonalisation goes on.

    Returns:
        The energies, states and observables. A degenerate ground state gives a warning.

    Examples:
        >>> ham = qlgt.truncate(qlgt.QED(), qlgt.Electric(1))
        >>> round(qlgt.ground_state(ham).energy, 4)
        -1.0035
    """
    require_hamiltonian(ham)
    states = checks.integer("states", states, 1)
    if states > ham.dimension:
        raise InputError(f"`states` {states}: there are only {ham.dimension} states; ask for fewer")
    # A redundant rotator's copies of the ground state would pass for a degeneracy, which a
    # winding sector of the pure gauge theory never has (Perron–Frobenius).
    redundant = ham.model.has_redundant_rotator
    count = max(states, 1 if ham.model.is_vacuum or redundant else min(2, ham.dimension))
    require_solvable(ham, count, "qlgt reference, which chooses another `method`, ")
    operators = observables(ham, observe)
    with listening(progress):
        energies, vectors, residual = lowest_states(ham, count)
    gap = float(energies[1] - energies[0]) if count > 1 else None
    degenerate = not redundant and gap is not None and gap <= tolerance(ham)
    if redundant and count > 1:
        warn(
            "with `variables` all-rotators the gap and the excited levels are not those of U(1): "
            "they include excitations of the redundant rotator; use `variables` rotators"
        )
    sector = Sector(ham.model.winding)
    warn_of_ties(sector, [*[sector] * degenerate, *map(Sector, ham.tied_windings)])
    space = Space(ham)
    result = ExactResult(
        hamiltonian=ham,
        energy=float(energies[0]),
        plaquette=expectation(space, ham.plaquette, vectors[0]) if ham.plaquette else None,
        energies=tuple(map(float, energies[:states])),
        gap=gap,
        degenerate=degenerate or bool(ham.tied_windings),
        residual=residual,
        observables={name: expectation(space, op, vectors[0]) for name, op in operators.items()},
        states=vectors[:states],
    )
    if ham.automatic:
        _ = result.truncation_errors  # estimating them warns if qlgt's own choice was poor
    return result
