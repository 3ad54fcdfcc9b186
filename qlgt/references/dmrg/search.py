"""The race between starts and flavour sectors, which ends when the lowest is known well enough."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.flavours import Numbers, sectors, sectors_near
from qlgt.references.dmrg.engine import State, fidelity, two_levels
from qlgt.references.dmrg.run import Problem, Run
from qlgt.references.dmrg.starts import starts
from qlgt.support.errors import ConvergenceError
from qlgt.support.limits import fits_in_memory, guiding_limit
from qlgt.support.progress import Event, Progress
from qlgt.support.seeds import derive_seed

_SAME_STATE = 0.9  # a fidelity
_ERRORS_TO_LOSE = 2
_BARRIER = 0.25  # of κ or g²/2: how far above the lowest a sector's neighbours are still tried
_MOST_STAGES = 40


class Goal(NamedTuple):
    """The errors wanted in the energy and in ⟨□⟩, and the work that they are worth."""

    energy: float
    plaquette: float
    work: float


class Rival(NamedTuple):
    """Another state that the search met, and that the ground state may have a part of.

    The ground state may lie `share` of the way from the best run's values to this state's, and
    `gain` below the best run's energy. Another run that ended level with the best has no `gap`.
    """

    state: State
    gap: float | None = None
    share: float = 1.0
    gain: float = 0.0


class Search:
    """`runs` holds those that may still be lowest, with the flavour numbers of each."""

    def __init__(self, ham: Hamiltonian, seed: int, progress: Progress) -> None:
        self._ham, self._seed, self._progress = ham, seed, progress
        self.problem = Problem(ham, derive_seed(seed, 0), guiding_limit("max_bond_dimension"))
        self.runs: dict[Run, Numbers] = {}
        self._first_energies: dict[Numbers, float] = {}
        self._met: list[tuple[Numbers, State]] = []  # the state after every stage of every run
        self._shaken: list[tuple[Numbers, State]] = []  # and before the first, with no symmetry
        self._dropped: list[tuple[float, State]] = []  # with their energies
        self._work = 0.0
        for numbers in sectors(ham.model):
            self._enter(numbers)
            if self.runs:
                return
        raise ConvergenceError("DMRG found no state that obeys Gauss's law; raise `cutoff`")

    @property
    def best(self) -> Run:
        return min(self.runs, key=lambda run: run.energy)

    @property
    def error(self) -> float:
        """How far the lowest energy may be below the best run's."""
        return max(run.error - (run.energy - self.best.energy) for run in self.runs)

    def pursue(self, goal: Goal) -> str | None:
        """Raise bond dimensions until the goal is met, or return the limit that prevents it."""
        for _ in range(_MOST_STAGES):
            self._widen()
            self._drop_losers()
            if not (behind := [run for run in self.runs if self._is_short(run, goal)]):
                return None
            young = [run for run in behind if run.is_young]
            if not young and (limit := self._limit(behind, goal)):
                return limit
            for run in young or behind:
                self._advance(run)
        return "work"

    def _limit(self, runs: Sequence[Run], goal: Goal) -> str | None:
        """What forbids the next stage of these runs, if anything."""
        work, memory = np.sum([run.forecast() for run in runs], axis=0)
        if any(run.is_capped for run in runs):
            return "max_bond_dimension"
        if not fits_in_memory(int(memory)):
            return "max_memory"
        return "work" if self._work + work > goal.work else None

    def _is_short(self, run: Run, goal: Goal) -> bool:
        if run.is_young or run.error > goal.energy:
            return True
        return run is self.best and run.measured(self._ham.plaquette)[1] > goal.plaquette

    def _advance(self, run: Run) -> None:
        run.advance()
        self._work += run.stages[-1].work
        self._met.append((self.runs[run], run.state))

    def _enter(self, numbers: Numbers) -> None:
        """Start the runs of one sector."""
        report, energies = functools.partial(self._report, numbers), [float("inf")]
        for start in starts(self._ham, numbers, derive_seed(self._seed, 1)):
            run = Run(self.problem, start, report)
            self.runs[run] = numbers
            self._shaken.append((numbers, run.shaken))
            self._met.append((numbers, run.state))
            self._work += run.work
            energies.append(run.energy)
        self._first_energies[numbers] = min(energies)

    def _report(self, numbers: Numbers, bond: int, energy: float) -> None:
        sector = f", flavour numbers {numbers}" if len(numbers) > 1 else ""
        self._progress(Event(f"DMRG at bond dimension {bond}{sector}: energy {energy:.9g}"))

    def _widen(self) -> None:
        """Enter the sectors next to the best one, and next to any that began nearly as low.

        Binding can make the energy zigzag with a flavour's number, so a slight rise is crossed.
        """
        model, first = self._ham.model, self._first_energies
        barrier = _BARRIER * max(model.electric_coupling, abs(getattr(model.matter, "kappa", 0)))
        while True:
            ceiling = min(first.values()) + barrier
            low = [
                self.runs[self.best],
                *(n for n in sorted(first, key=first.__getitem__) if first[n] < ceiling),
            ]
            near = (self._ordered(n) for numbers in low for n in sectors_near(model, numbers))
            tried = set(map(self._ordered, first))
            if (numbers := next((n for n in near if n not in tried), None)) is None:
                return
            self._enter(numbers)

    def _ordered(self, numbers: Numbers) -> Numbers:
        """One sector for all that differ by exchanging equal flavours."""
        flavours = self._ham.model.flavours
        pools = {
            kind: sorted(n for n, own in zip(numbers, flavours, strict=True) if own == kind)
            for kind in flavours
        }
        return tuple(pools[kind].pop() for kind in flavours)

    def _drop_losers(self) -> None:
        """Those that can't catch up, and those that have reached the state of a lower run."""
        kept: dict[Run, Numbers] = {}
        for run in sorted(self.runs, key=lambda run: run.energy):
            lost = run.energy - _ERRORS_TO_LOSE * run.error > self.best.energy
            if not lost and all(fidelity(run.state, other.state) < _SAME_STATE for other in kept):
                kept[run] = self.runs[run]
            else:
                self._dropped.append((run.energy, run.state))
        self.runs = kept

    def rivals(self) -> list[Rival]:
        """The runs that ended level with the best, and the states that H mixes with it.

        Sweeps hardly tunnel between two close levels, so their changes don't show a wrong mixture.
        H is therefore diagonalised between the best state and each other one. The other's own
        error enlarges the gap and may hide some coupling, so both get a margin of two.
        """
        best = self.best

        def differs(numbers: Numbers, state: State) -> bool:
            return numbers == self.runs[best] and fidelity(best.state, state) < _SAME_STATE

        broken = [(n, self.problem.relaxed(own)) for n, own in self._shaken if differs(n, own)]
        level = [run.state for run in self.runs if run is not best]
        level += [
            s for energy, s in self._dropped if energy - best.energy < self.problem.resolution
        ]
        found = [Rival(state) for state in level]
        for numbers, state in self._met + broken:
            if differs(numbers, state):
                gap, coupling = two_levels(self.problem.model, best.state, state)
                half, coupling = gap / 4, 2 * coupling
                share = min(1.0, math.atan2(coupling, half))
                found.append(Rival(state, gap, share, math.hypot(half, coupling) - half))
        return found

    @property
    def is_tied(self) -> bool:
        """Whether another state has the lowest energy too, within the errors."""
        counts = set(zip(self._ham.model.flavours, self.runs[self.best], strict=True))
        return len(self.runs) > 1 or len(counts) > len(set(self._ham.model.flavours))
