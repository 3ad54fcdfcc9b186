"""DMRG from several starting states and flavour sectors, until the lowest is known well enough."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from qlgt.exact.classical_state import classical_values, flavour_rows
from qlgt.hamiltonian.terms import Operator
from qlgt.model.flavours import free_numbers
from qlgt.model.sectors import Sector, barrier, lowest_of, neighbours
from qlgt.references.dmrg.engine import SMALLEST_SCHMIDT_VALUE, Mps, fidelity, two_levels
from qlgt.references.dmrg.run import DmrgProblem, Run
from qlgt.references.dmrg.starts import starts
from qlgt.support.errors import ConvergenceError
from qlgt.support.uncertain import Uncertain

_SAME_STATE = 0.9  # a fidelity
_MARGIN = 2  # on errors and couplings, which are only estimates


class Admixture(NamedTuple):
    """Another state that the search met, and that the ground state may have a part of.

    The ground state may lie `share` of the way from the best run's values to this state's, and
    `gain` below the best run's energy. Another run that ended level with the best has no `gap`.
    """

    state: Mps
    gap: float = 0.0
    share: float = 1.0
    gain: float = 0.0


class Runs:
    """All runs on a problem. After `converge`, `lowest` has the best and any that may be as low."""

    def __init__(self, problem: DmrgProblem, seed: int) -> None:
        self._problem, self._seed = problem, seed
        self._all: list[Run] = []
        self.lowest: list[Run] = []
        ham = problem.ham
        if not self._started(Sector(numbers=free_numbers(ham.model))):
            if (values := classical_values(ham)) is None:  # else other numbers can carry the flux
                raise ConvergenceError("DMRG found no state that obeys Gauss's law; raise `cutoff`")
            self._started(Sector(numbers=tuple((flavour_rows(ham) @ values).tolist())))
        self._neighbours = neighbours(ham.model, [self._all[0].sector])

    def _started(self, sector: Sector) -> list[Run]:
        levels = starts(self._problem.ham, sector.numbers, self._seed)
        self._all += (new := [Run(self._problem, sector, start) for start in levels])
        return new

    def converge(self, energy: float, plaquette: float) -> str | None:
        """Raise bond dimensions until the errors are this small, or name the limit in the way."""
        problem, ham = self._problem, self._problem.ham
        energy = max(energy, _MARGIN * problem.floor)
        plaquette = max(plaquette, _MARGIN * SMALLEST_SCHMIDT_VALUE)
        limits: dict[Run, str] = {}

        def estimates(run: Run) -> Iterator[Uncertain]:
            while True:
                yield Uncertain(run.energy, _MARGIN * run.error)
                if run.has_stalled or self._repeats(run):
                    return
                if run.has_error_bar:
                    if run.error <= energy and run.measured(ham.plaquette).doubt <= plaquette:
                        return
                    if limit := run.limit():
                        limits[run] = limit
                        return
                run.advance()

        found = lowest_of(
            [*self._all],
            estimates,
            lambda run: [new for own in self._neighbours(run.sector) for new in self._started(own)],
            upper_bounds=True,
            is_settled=lambda _: False,
            barrier=barrier(ham.model),
        )
        self.lowest = [run for run in found if not self._repeats(run)]
        return next((limits[run] for run in self.lowest if run in limits), None)

    def _repeats(self, run: Run) -> bool:
        """Whether a lower run has reached the same state."""
        ranked = sorted(self._all, key=lambda own: own.energy)
        lower = ranked[: ranked.index(run)]
        return any(fidelity(run.state, own.state) >= _SAME_STATE for own in lower)

    def admixtures(self) -> list[Admixture]:
        """The runs that ended level with the best, and the states that H mixes with it.

        Sweeps hardly tunnel between two close levels, so their changes don't show a wrong mixture.
        H is therefore diagonalised between the best state and each other one. The other's own
        error enlarges the gap and may hide some coupling, so both get a margin.
        """
        problem, (best, *level) = self._problem, self.lowest
        level += [run for run in self._all if run.energy - best.energy < problem.resolution]
        found = [Admixture(run.state) for run in dict.fromkeys(level) if run is not best]

        def differs(state: Mps) -> bool:
            return fidelity(best.state, state) < _SAME_STATE

        for run in (run for run in self._all if run.sector == best.sector):
            met = [stage.state for stage in run.stages]
            met += [problem.relaxed(run.shaken)] if differs(run.shaken) else []
            for state in filter(differs, met):
                gap, coupling = two_levels(problem.energy, best.state, state)
                half, coupling = gap / 2 / _MARGIN, _MARGIN * coupling
                share = min(1.0, math.atan2(coupling, half))
                found.append(Admixture(state, gap, share, math.hypot(half, coupling) - half))
        return found

    def energy(self, others: list[Admixture]) -> Uncertain:
        """The best run's, with the most that any run or mixture may lie below it."""
        least = self.lowest[0].energy
        error = max(run.error - (run.energy - least) for run in self.lowest)
        return Uncertain(least, error + max((own.gain for own in others), default=0.0))

    def measured(self, operator: Operator, others: list[Admixture]) -> Uncertain:
        """The best run's value, with an error that allows for the mixtures."""
        value, error = self.lowest[0].measured(operator)
        states = [own.state for own in others]
        means = self._problem.line.expectations(operator, states) if others else []
        shifts = (own.share * abs(mean - value) for own, mean in zip(others, means, strict=True))
        return Uncertain(value, error + max(shifts, default=0.0))
