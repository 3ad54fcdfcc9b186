"""A population of walkers of fixed size, and the sums that it measures.

Redrawing the population to a fixed size biases it, so each step counts with the product of the
mean weights of the steps before. The walkers follow ψ·ψ₀; counting each by its descendants `lag`
steps later (forward walking) turns that into ψ₀².
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qlgt.references.monte_carlo.flux import FluxSpace
from qlgt.references.monte_carlo.guide import FIT_ROUNDS, Guide
from qlgt.references.monte_carlo.kernel import Hops, Trail, redrawn, walk
from qlgt.references.monte_carlo.work import (
    FEWEST_WALKERS,
    POPULATIONS,
    WALKERS_PER_VARIANCE,
    lag,
    shortest_step,
    walker_step_work,
)
from qlgt.support.types import Array

Sums = dict[str, Array]

_FIT_STEPS = 12  # in each round of the fit: a few relaxation times
_MOST_WALKERS = 1024  # more would not make up for so poor a guide
_HOPS_PER_STEP = 400  # in a whole population; with fewer, Python takes longer than the kernel


@dataclass(frozen=True, eq=False)
class WalkSetup:
    """What all populations share. A block of measurements is 2·`lag` steps."""

    guide: Guide
    hops: Hops
    walkers: int
    lag: int
    hops_per_step: float
    noise: float  # the variance of the weights, per unit of time

    @property
    def block_work(self) -> float:
        per_step = walker_step_work(self.guide.space.model, self.hops_per_step)
        return 2 * self.lag * self.walkers * per_step


def fitted_setup(space: FluxSpace, rng: np.random.Generator) -> WalkSetup:
    """The setup with the least noise, from the first guesses at the guide that neglect no hop."""
    setups = [_fitted(guide, rng) for guide in Guide.first_guesses(space)]
    return min(setups, key=lambda setup: (setup.guide.neglect(space.shortest), setup.noise))


def _fitted(guide: Guide, rng: np.random.Generator) -> WalkSetup:
    """Fit the guide in a few short walks, and size the populations by the noise that is left."""
    space, model = guide.space, guide.space.model
    size = max(POPULATIONS * FEWEST_WALKERS, _HOPS_PER_STEP // space.plaquettes)
    fields = space.starts(size, rng)
    for fits_left in range(FIT_ROUNDS, -1, -1):
        rates = guide.rates(fields)
        rate = float(np.median(rates.sum(axis=1)))
        # At strong coupling hops are rare, and a step waits for about one.
        hops = guide.hops(max(shortest_step(model), 1 / rate))
        samples, trails = [], []
        for _ in range(_FIT_STEPS):
            trails.append(walk(fields, rates, hops, 1, rng, False))
            samples.append(fields.copy())
        if fits_left:
            guide = guide.fitted(np.vstack(samples))
    variance = lag(model) * float(np.mean([np.var(size * trail.weights) for trail in trails]))
    hops_per_step = rate * hops.step
    wanted = max(FEWEST_WALKERS, WALKERS_PER_VARIANCE * variance, _HOPS_PER_STEP / hops_per_step)
    shift = -float(np.mean([trail.growth for trail in trails])) / hops.step
    walkers = min(math.ceil(wanted), _MOST_WALKERS)
    noise = variance / (lag(model) * hops.step)
    return WalkSetup(guide, hops._replace(shift=shift), walkers, lag(model), hops_per_step, noise)


class Population:
    """`marked` also measures each link and plaquette. `loops` has rows to add to a walker.

    `side` is as in `FluxSpace.starts`.
    """

    def __init__(
        self,
        setup: WalkSetup,
        rng: np.random.Generator,
        marked: bool,
        loops: Mapping[str, sparse.csr_array],
        side: float,
    ) -> None:
        self._setup, self._rng, self._marked, self._loops = setup, rng, marked, loops
        self._fields = setup.guide.space.starts(setup.walkers, rng, side)
        self._rates = setup.guide.rates(self._fields)
        self._growth = self._walk(2 * setup.lag).growth
        self._trail = self._walk(setup.lag, marked)
        self._growth = np.r_[self._growth[setup.lag :], self._trail.growth]

    def block(self) -> Sums:
        """Walk on, and return weighted sums over the steps."""
        lag, links = self._setup.lag, self._setup.guide.space.links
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
        steps, ancestors = np.arange(lag, 3 * lag)[:, None], [np.arange(len(self._fields))]
        for back in range(1, lag + 1):
            ancestors.append(trail.parents[steps - back, ancestors[-1]])
        weights = new.weights * factors[:, None]
        for name, back in (("early_squares", lag // 2), ("squares", lag)):
            sums[name] = np.vdot(weights, trail.squares[steps - back, ancestors[back]])
        if self._marked:
            marks = np.einsum("sw,swm->m", weights, trail.marks[steps - lag, ancestors[lag]])
            means = np.split(marks, [links, 2 * links])
            sums |= zip(("field", "field_squared", "hops"), means, strict=True)
        if self._loops:
            sums["loop_norm"] = factors[-1]
            sums["loops"] = factors[-1] * np.array([*map(self._side_walk, self._loops.values())])
        return sums

    def _walk(self, steps: int, marked: bool = False) -> Trail:
        return walk(self._fields, self._rates, self._setup.hops, steps, self._rng, marked)

    def _side_walk(self, loops: sparse.csr_array) -> float:
        """The weight that a copy of the population reaches in `lag` steps, after one of `loops`."""
        setup, rng, size = self._setup, self._rng, len(self._fields)
        # A loop and its reverse give the same amplitude, so count it where the walkers are common.
        ratios = 1 / np.cosh(setup.guide.costs(self._fields, loops))
        parents = redrawn(ratios.sum(axis=1), rng.random())
        running = np.cumsum(ratios[parents], axis=1)
        chosen = (running < rng.random((size, 1)) * running[:, -1:]).sum(axis=1)
        fields = self._fields[parents] + loops[chosen]
        trail = walk(fields, setup.guide.rates(fields), setup.hops, setup.lag, rng, False)
        return float(ratios.mean() * np.exp(trail.growth.sum()))
