"""One start, improved in stages of rising bond dimension, and the errors that the stages show."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qlgt.exact.spectrum import tolerance
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, Term, term_norm
from qlgt.references.dmrg.engine import Line, State, Sweep, Sweeper
from qlgt.references.dmrg.layout import Layout
from qlgt.references.dmrg.starts import Levels

_STAGES = 3  # that an error is found from
_FIRST_BOND = 16
_FIRST_MIXING, _MIXING = 1e-2, (1e-9, 1e-3)
_LANCZOS_SHARE, _LANCZOS_WEIGHTS = 1e-2, (1e-15, 1e-5)  # against the discarded weight
_SHAKE = 0.05  # of the couplings
_MOST_SWEEPS, _SETTLED = 12, 0.2  # a stage ends when a sweep gives this share of its gain
# Above this discarded weight the bond dimension doubles twice. With all links that costs little.
_FAR, _FAR_WITH_ALL_LINKS = 2e-3, 5e-4
_SLOWEST_RATIO = 0.9
_ENERGY_FLOOR, _OBSERVABLE_FLOOR = 2e-8, 1e-7  # the second is a share of the largest term


class Problem:
    """What all runs share. `shaken` is H in weak random fields, which break every symmetry."""

    def __init__(self, ham: Hamiltonian, seed: int, most_bond: int | None) -> None:
        self.ham, self.line = ham, Line(Layout(ham))
        self.model = self.line.model(ham.terms)
        self.shaken = self.line.model(ham.terms + _random_fields(ham, seed))
        self.floor = tolerance(ham) + _ENERGY_FLOOR
        self.resolution = self.floor / 100  # a smaller change in the energy may be rounding
        self.most_bond = most_bond or math.inf
        self.first_bond = most_bond / 4 if most_bond else _FIRST_BOND
        while self.first_bond > _FIRST_BOND:  # a last step short of a doubling would hide the error
            self.first_bond /= 2

    def relaxed(self, shaken: State) -> State:
        """The nearest low state of H itself. The sweeps are too coarse to tunnel to another."""
        sweeper = Sweeper(self.model, shaken)
        for _ in range(_STAGES):
            sweeper.improve(int(self.first_bond), 0.0, _LANCZOS_WEIGHTS[1])
        return sweeper.state()


def _random_fields(ham: Hamiltonian, seed: int) -> Operator:
    """Sweeps keep a symmetric start symmetric, though the ground state may be odd."""
    model = ham.model
    sizes = [model.electric_coupling] * len(ham.gauge_registers)
    sizes += [abs(model.matter.kappa) if model.matter else 0] * len(ham.site_registers)
    fields = _SHAKE * np.random.default_rng(seed).uniform(-1, 1, len(sizes)) * sizes
    return tuple(Term(field, (Factor(index, "value"),)) for index, field in enumerate(fields))


class Stage(NamedTuple):
    bond: float  # rounded down when it is used
    last: Sweep
    work: float
    state: State


class Run:
    """`report` is told the bond dimension and the energy after each sweep."""

    def __init__(
        self, problem: Problem, start: Levels, report: Callable[[int, float], None]
    ) -> None:
        self._problem, self._report = problem, report
        self.stages: list[Stage] = []  # the last few
        sweeper = Sweeper(problem.shaken, problem.line.product_state(start))
        mixings = _FIRST_MIXING, _MIXING[1], 0.0
        bond = problem.first_bond
        sweeps = [sweeper.improve(int(bond), mixing, _LANCZOS_WEIGHTS[1]) for mixing in mixings]
        self.work = sum(sweep.work for sweep in sweeps)
        self.shaken = sweeper.state()
        self._sweeper = Sweeper(problem.model, self.shaken)
        self._stage(bond, sweeps[-1].discarded, None)

    @property
    def energy(self) -> float:
        return self.stages[-1].last.energy

    @property
    def state(self) -> State:
        return self.stages[-1].state

    @property
    def error(self) -> float:
        """How far the energy may yet fall."""
        if len(self.stages) < 2:
            return math.inf
        return self._changes([stage.last.energy for stage in self.stages], 1) + self._problem.floor

    @property
    def is_young(self) -> bool:
        """Whether `error` can't be trusted yet. Two stages do if nothing is left to gain."""
        problem = self._problem
        finished = not self.is_truncated and self.error < problem.floor + problem.resolution
        return len(self.stages) < _STAGES and not finished

    def measured(self, operator: Operator) -> tuple[float, float]:
        """An observable's value and error. It settles only as the root of the energy's error."""
        problem = self._problem
        values = problem.line.expectations(operator, [stage.state for stage in self.stages])
        norms = (term_norm(problem.ham.registers, term) for term in operator if term.factors)
        return values[-1], self._changes(values, 0.5) + _OBSERVABLE_FLOOR * max(norms, default=0)

    def _changes(self, values: Sequence[float], power: float) -> float:
        """The last change, or more if the changes shrink slowly or the last is small by chance."""
        gains = abs(np.diff([stage.last.energy for stage in self.stages]))
        ratio = min(gains[-1] / (gains[0] + self._problem.resolution), _SLOWEST_RATIO) ** power
        changes = abs(np.diff(values))
        if gains[-1] < self._problem.resolution or len(gains) == 1:
            return float(changes[-1])
        return float(max(changes[-1], ratio * changes[0]) * max(1, 2 * ratio / (1 - ratio)))

    @property
    def next_bond(self) -> float:
        stage = self.stages[-1]
        if not self.is_truncated:
            return stage.bond
        most = self._problem.most_bond
        weight = _FAR_WITH_ALL_LINKS if self._problem.ham.model.keeps_gauss_law else _FAR
        far = stage.last.discarded > weight and 16 * stage.bond <= most
        return min((4 if far else 2) * stage.bond, most)

    @property
    def is_truncated(self) -> bool:
        """Whether the state uses all of its bond dimension. If not, only more sweeps can help."""
        return self.stages[-1].last.bond >= int(self.stages[-1].bond)

    @property
    def is_capped(self) -> bool:
        return self.is_truncated and self.stages[-1].bond >= self._problem.most_bond

    def forecast(self) -> tuple[float, float]:
        """The next stage's work and memory."""
        before, stage = self.stages[-2:][0], self.stages[-1]
        growth = self.next_bond / stage.bond
        per_doubling = np.clip(1.5 * stage.last.work / before.last.work, 2, 8)
        return stage.work * per_doubling ** math.log2(growth), stage.last.memory * growth**2

    def advance(self) -> None:
        self._stage(self.next_bond, self.stages[-1].last.discarded, self.energy)

    def _stage(self, bond: float, discarded: float, before: float | None) -> None:
        """A sweep with the mixer, then plain ones until the energy settles."""
        sweeps: list[Sweep] = []
        for mixing in [float(np.clip(discarded / 3, *_MIXING))] + [0.0] * _MOST_SWEEPS:
            allowed = float(np.clip(_LANCZOS_SHARE * discarded, *_LANCZOS_WEIGHTS))
            sweeps.append(sweep := self._sweeper.improve(int(bond), mixing, allowed))
            self._report(int(bond), sweep.energy)
            if not mixing:
                discarded = min(discarded, sweep.discarded)
                gain = (sweeps[0].energy if before is None else before) - sweep.energy
                noise = self._problem.floor + sweep.discarded * self._problem.model.scale
                if sweeps[-2].energy - sweep.energy <= _SETTLED * abs(gain) + noise:
                    break
        work = sum(sweep.work for sweep in sweeps)
        self.work += work
        stage = Stage(bond, sweeps[-1], work, self._sweeper.state())
        self.stages = [*self.stages[1 - _STAGES :], stage]
