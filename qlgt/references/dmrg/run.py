"""One start, improved in stages of rising bond dimension, and the errors that the stages show."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qlgt.exact.spectrum import tolerance
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, Term, term_norm
from qlgt.model.sectors import Sector
from qlgt.references.dmrg.engine import SMALLEST_SCHMIDT_VALUE, Line, Mps, Sweeper, SweepResult
from qlgt.references.dmrg.layout import MpsLayout
from qlgt.references.dmrg.work import STAGES, first_bond
from qlgt.support.limits import fits_in_memory, guiding_limit
from qlgt.support.progress import Event, Progress
from qlgt.support.uncertain import Uncertain
from qlgt.support.work import Budget

_ROUGH = 1e-3  # a discarded weight at which the state is still far from converged
_LEAST_MIXING = 1e-9  # or a state that nothing truncates would never be stirred
_SHAKE = 0.05  # the random fields, as a share of the couplings
_SETTLED = 0.2  # a stage ends when a sweep gives this share of its gain
_SLOWEST_RATIO = 0.9  # of successive gains, in the geometric series for what is left
ENERGY_FLOOR = 2e-8  # the least error that the sweeps can vouch for


class DmrgProblem:
    """What all runs share. `shaken` is H in weak random fields, which break every symmetry."""

    def __init__(self, ham: Hamiltonian, seed: int, budget: Budget, progress: Progress) -> None:
        self.ham, self.line = ham, Line(MpsLayout(ham))
        self.budget, self.progress = budget, progress
        self.energy = self.line.scaled_mpo(ham.terms)
        self.shaken = self.line.scaled_mpo(ham.terms + _random_fields(ham, seed))
        self.floor = tolerance(ham) + ENERGY_FLOOR
        self.resolution = self.floor / 100  # a smaller change in the energy may be rounding
        self.most_bond = guiding_limit("max_bond_dimension") or math.inf
        self.first_bond = first_bond(ham, budget.seconds)

    def relaxed(self, shaken: Mps) -> Mps:
        """The nearest low state of H itself. The sweeps are too coarse to tunnel to another."""
        sweeper = Sweeper(self.energy, shaken)
        for _ in range(STAGES):
            sweeper.improve(int(self.first_bond), 0.0, _ROUGH)
        return sweeper.state()


def _random_fields(ham: Hamiltonian, seed: int) -> Operator:
    """Sweeps keep a symmetric start symmetric, though the ground state may be odd."""
    model = ham.model
    sizes = [model.electric_coupling] * len(ham.gauge_registers)
    sizes += [abs(model.matter.kappa) if model.matter else 0] * len(ham.site_registers)
    fields = _SHAKE * np.random.default_rng(seed).uniform(-1, 1, len(sizes)) * sizes
    return tuple(Term(field, (Factor(index, "value"),)) for index, field in enumerate(fields))


class BondStage(NamedTuple):
    bond: float  # rounded down when it is used
    last: SweepResult
    work: float
    state: Mps


class Run:
    """The sweeps from one product state, which `start` gives as each register's level."""

    def __init__(self, problem: DmrgProblem, sector: Sector, start: Sequence[int]) -> None:
        self._problem, self.sector = problem, sector
        self.stages: list[BondStage] = []
        sweeper = Sweeper(problem.shaken, problem.line.product_state(start))
        for mixing in (_SHAKE, _ROUGH, 0.0):
            sweep = sweeper.improve(int(problem.first_bond), mixing, _ROUGH)
            problem.budget.spend(sweep.work)
        self.shaken = sweeper.state()
        self._sweeper = Sweeper(problem.energy, self.shaken)
        self._stage(problem.first_bond, sweep.discarded)

    @property
    def energy(self) -> float:
        return self.stages[-1].last.energy

    @property
    def state(self) -> Mps:
        return self.stages[-1].state

    @property
    def error(self) -> float:
        """How far the energy may yet fall."""
        energies = [stage.last.energy for stage in self.stages[-STAGES:]]
        return self._changes(energies, 1) + self._problem.floor if energies[1:] else math.inf

    @property
    def has_error_bar(self) -> bool:
        """Whether `error` can be trusted yet. Two stages do if nothing is left to gain."""
        least = self._problem.floor + self._problem.resolution
        return len(self.stages) >= STAGES or (not self._is_truncated and self.error < least)

    @property
    def has_stalled(self) -> bool:
        """Whether the last stages had room to spare, and still gained nothing."""
        gain = self.stages[-STAGES:][0].last.energy - self.energy
        is_flat = len(self.stages) >= STAGES and gain < self._problem.resolution
        return is_flat and not self._is_truncated

    def measured(self, operator: Operator) -> Uncertain:
        """An observable's value and error. It settles only as the root of the energy's error."""
        problem = self._problem
        values = problem.line.expectations(operator, [s.state for s in self.stages[-STAGES:]])
        norms = (term_norm(problem.ham.registers, term) for term in operator if term.factors)
        floor = SMALLEST_SCHMIDT_VALUE * max(norms, default=0)
        return Uncertain(values[-1], self._changes(values, 0.5) + floor)

    def _changes(self, values: Sequence[float], power: float) -> float:
        """The last change, or more if the changes shrink slowly or the last is small by chance."""
        gains = abs(np.diff([stage.last.energy for stage in self.stages[-STAGES:]]))
        ratio = min(gains[-1] / (gains[0] + self._problem.resolution), _SLOWEST_RATIO) ** power
        changes = abs(np.diff(values))
        if gains[-1] < self._problem.resolution or len(gains) == 1:
            return float(changes[-1])
        return float(max(changes[-1], ratio * changes[0]) * max(1, 2 * ratio / (1 - ratio)))

    @property
    def _is_truncated(self) -> bool:
        """Whether the state uses all of its bond dimension."""
        return self.stages[-1].last.bond >= int(self.stages[-1].bond)

    @property
    def _next_bond(self) -> float:
        """A rough state skips a doubling, if two more can follow.

        One that doesn't fill its bonds gets more too: the mixer needs room to try new charges.
        """
        stage, most = self.stages[-1], self._problem.most_bond
        skips = stage.last.discarded > _ROUGH and 16 * stage.bond <= most
        return min((4 if skips else 2) * stage.bond, most, max(stage.bond, 8 * stage.last.bond))

    def limit(self) -> str | None:
        """The limit that forbids the next stage, if one does."""
        before, stage = self.stages[-2:]
        growth = self._next_bond / stage.bond if self._is_truncated else 1
        if self._is_truncated and growth <= 1:
            return "max_bond_dimension"
        if not fits_in_memory(int(stage.last.memory * growth**2)):
            return "max_memory"
        per_doubling = np.clip(1.5 * stage.last.work / before.last.work, 2, 8)
        work = stage.work * per_doubling ** math.log2(growth)
        return "max_work" if work > self._problem.budget.left else None

    def advance(self) -> None:
        self._stage(self._next_bond, self.stages[-1].last.discarded)

    def _stage(self, bond: float, discarded: float) -> None:
        """A sweep with the mixer, then plain ones until the energy settles."""
        problem, discarded = self._problem, min(discarded, _ROUGH)
        sweeps = [self._sweep(bond, max(discarded / 3, _LEAST_MIXING), discarded)]
        before = self.energy if self.stages else sweeps[0].energy
        while True:
            sweeps.append(sweep := self._sweep(bond, 0.0, discarded))
            discarded = min(discarded, sweep.discarded)
            noise = problem.floor + sweep.discarded * problem.energy.scale
            if not sweeps[-2].energy - sweep.energy > _SETTLED * abs(before - sweep.energy) + noise:
                break
        problem.budget.spend(work := sum(own.work for own in sweeps))
        self.stages.append(BondStage(bond, sweep, work, self._sweeper.state()))

    def _sweep(self, bond: float, mixing: float, discarded: float) -> SweepResult:
        sweep = self._sweeper.improve(int(bond), mixing, discarded)
        where = f"bond dimension {int(bond)}, {self.sector}".removesuffix(", ")
        self._problem.progress(Event(f"DMRG at {where}: energy {sweep.energy:.9g}"))
        return sweep
