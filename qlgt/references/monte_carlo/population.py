"""A population of walkers of fixed size, and the sums that it measures.

Redrawing the population to a fixed size biases it, so each step counts with the product of the
mean weights of the steps before. The walkers follow ψ·ψ₀; counting each by its descendants `lag`
steps later (forward walking) turns that into ψ₀².
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qlgt.references.monte_carlo.guide import Guide
from qlgt.references.monte_carlo.kernel import Hops, Trail, descendants, redraw, walk
from qlgt.references.monte_carlo.sector import Sector
from qlgt.references.monte_carlo.work import (
    FEWEST_WALKERS,
    WALKERS_PER_VARIANCE,
    lag,
    shortest_step,
    walker_step_work,
)
from qlgt.support.types import Array

Sums = dict[str, Array]

_FIT_ROUNDS, _FIT_WALKERS, _FIT_STEPS = 3, 32, 12
_MOST_WALKERS = 1024
_HOPS_PER_STEP = 400  # in a whole population; with fewer, Python takes longer than the kernel


@dataclass(frozen=True, eq=False)
class Plan:
    """What all populations share. A block of measurements is 2·`lag` steps."""

    guide: Guide
    hops: Hops
    walkers: int
    lag: int
    hops_per_step: float
    noise: float  # the variance of the weights, per unit of time

    @property
    def block_work(self) -> float:
        per_step = walker_step_work(self.guide.sector.model, self.hops_per_step)
        return 2 * self.lag * self.walkers * per_step


def planned(sector: Sector, rng: np.random.Generator) -> Plan:
    """The plan with the least noise, from the first guesses at the guide that neglect no hop."""
    plans = [_fitted(guide, rng) for guide in Guide.first_guesses(sector)]
    return min(plans, key=lambda plan: (plan.guide.neglect(sector.shortest), plan.noise))


def _fitted(guide: Guide, rng: np.random.Generator) -> Plan:
    """Fit the guide in a few short walks, and size the populations by the noise that is left."""
    sector, model = guide.sector, guide.sector.model
    size = max(_FIT_WALKERS, _HOPS_PER_STEP // sector.plaquettes)
    fields = sector.starts(size, rng)
    for fits_left in range(_FIT_ROUNDS, -1, -1):
        rates = guide.rates(fields)
        rate = float(np.median(rates.sum(axis=(1, 2))))
        # At strong coupling hops are rare, and a step waits for about one.
        hops = guide.hops(max(shortest_step(model), 1 / rate))
        samples, trails = [], []
        for _ in range(_FIT_STEPS):
            trails.append(_walked(fields, rates, hops, 1, rng))
            samples.append(fields.copy())
        if fits_left:
            guide = guide.fitted(np.vstack(samples))
    variance = lag(model) * float(np.mean([np.var(size * trail.weights) for trail in trails]))
    hops_per_step = rate * hops.step
    wanted = max(FEWEST_WALKERS, WALKERS_PER_VARIANCE * variance, _HOPS_PER_STEP / hops_per_step)
    shift = -float(np.mean([trail.growth for trail in trails])) / hops.step
    walkers = min(math.ceil(wanted), _MOST_WALKERS)
    noise = variance / (lag(model) * hops.step)
    return Plan(guide, hops._replace(shift=shift), walkers, lag(model), hops_per_step, noise)


class Population:
    """`marked` also measures each link and plaquette. `loops` has rows to add to a walker.

    `side` is as in `Sector.starts`.
    """

    def __init__(
        self,
        plan: Plan,
        rng: np.random.Generator,
        marked: bool,
        loops: Mapping[str, Array],
        side: float,
    ) -> None:
        self._plan, self._rng, self._marked, self._loops = plan, rng, marked, loops
        self._fields = plan.guide.sector.starts(plan.walkers, rng, side)
        self._rates = plan.guide.rates(self._fields)
        self._growth = self._walk(2 * plan.lag).growth
        self._trail = self._walk(plan.lag, marked)
        self._growth = np.r_[self._growth[plan.lag :], self._trail.growth]

    def block(self) -> Sums:
        """Walk on, and return weighted sums over the steps."""
        lag, links = self._plan.lag, self._plan.guide.sector.links
        new = self._walk(2 * lag, self._marked)
        trail = Trail(*map(np.concatenate, zip(self._trail, new, strict=True)))
        growth = np.r_[self._growth, new.growth]
        self._trail, self._growth = Trail(*(part[lag:].copy() for part in new)), new.growth
        logs = np.cumsum(growth)
        factors = np.exp(logs[2 * lag :] - logs[: 2 * lag])
        sums = {
            "norm": factors.sum(),
            "norm_before": factors @ np.exp(-new.growth),
            "norm_squared": factors @ factors,
            "steps": np.array(len(factors)),
        }
        for name, back in (("early_squares", lag // 2), ("squares", lag)):
            weights = descendants(trail.weights, trail.parents, lag, back) * factors[:, None]
            sums[name] = np.vdot(weights, trail.squares[lag - back : -back])
        if self._marked:
            marks, weights = trail.marks[:-lag].reshape(weights.size, -1), weights.ravel()
            marks, weights = marks[weights > 0].astype(float), weights[weights > 0]
            means = np.split(weights @ marks, [links, 2 * links])
            sums |= zip(("field", "field_squared", "hops"), means, strict=True)
        if self._loops:
            sums["loop_norm"] = factors[-1]
            sums["loops"] = factors[-1] * np.array([*map(self._side_walk, self._loops.values())])
        return sums

    def _walk(self, steps: int, marked: bool = False) -> Trail:
        return _walked(self._fields, self._rates, self._plan.hops, steps, self._rng, marked)

    def _side_walk(self, loops: Array) -> float:
        """The weight that a copy of the population reaches in `lag` steps, after one of `loops`."""
        plan, rng, size = self._plan, self._rng, len(self._fields)
        ratios = plan.guide.loop_ratios(self._fields, loops)
        # A loop and its reverse give the same amplitude, so count it where the walkers are common.
        ratios = 2 / (ratios + 1 / ratios)
        parents = np.empty(size, np.int64)
        redraw(ratios.sum(axis=1) / ratios.sum(), rng.random(), parents)
        running = np.cumsum(ratios[parents], axis=1)
        chosen = (running < rng.random((size, 1)) * running[:, -1:]).sum(axis=1)
        fields = self._fields[parents] + loops[chosen]
        trail = _walked(fields, plan.guide.rates(fields), plan.hops, plan.lag, rng)
        return float(ratios.mean() * np.exp(trail.growth.sum()))


def _walked(
    fields: Array,
    rates: Array,
    hops: Hops,
    steps: int,
    rng: np.random.Generator,
    marked: bool = False,
) -> Trail:
    shape = steps, len(fields)
    links = fields.shape[1] - len(hops.gaussian)
    marks = np.zeros((*shape, (links + fields.shape[1]) * marked), np.float32)
    trail = Trail(np.empty(steps), np.empty(shape), np.empty(shape), marks, np.empty(shape, "i8"))
    walk(fields, rates, hops, trail, rng)
    return trail
