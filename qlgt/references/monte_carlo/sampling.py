"""Run independent populations in one sector until the error bars are small enough."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qlgt.model.elements import label
from qlgt.model.theory import QED
from qlgt.model.wilson import wilson_loops
from qlgt.references.base import ReferenceResult
from qlgt.references.monte_carlo.population import Plan, Population, Sums, planned
from qlgt.references.monte_carlo.sector import Sector
from qlgt.references.monte_carlo.work import FIRST_BLOCKS, POPULATIONS
from qlgt.support.errors import ConvergenceError, warn
from qlgt.support.progress import Event, Progress
from qlgt.support.threads import over_slices
from qlgt.support.types import Array

Shortfall = Callable[[ReferenceResult], float]  # the largest ratio of an error to its target

_WILSON_SIZES = ("1x2", "2x1", "2x2")
_MARGIN = 1.2  # a run aims past its target, or it would tend to stop on a bar that is low by chance
_MOST_GROWTH, _WORK_PER_EVENT = 8, 2.0
_DRIFT_SIGMAS, _MOST_DOUBLINGS = 4, 2
_LEAST_EFFECTIVE_SHARE = 0.1
_UNSEEN = 2  # events; with this in quadrature, two errors cover a Poisson mean at any count


class Request(NamedTuple):
    """What to measure, how well, and at most at what cost (see `work.py`)."""

    name: str
    groups: Sequence[str]
    shortfall: Shortfall
    most_work: float
    progress: Progress


def sampled(model: QED, request: Request, seed: int) -> ReferenceResult:
    """The ground state's values in the model's winding sector."""
    rng = np.random.default_rng(seed)
    request.progress(Event("Monte Carlo: fitting the guide"))
    plan, work_left = planned(Sector(model), rng), request.most_work
    for doublings_left in range(_MOST_DOUBLINGS, -1, -1):
        run = _Run(plan, request, rng)
        result, drifts = run.refined(work_left)
        work_left -= run.work(run.blocks)
        if not drifts or not doublings_left or work_left < 4 * run.work(FIRST_BLOCKS):
            break
        plan = dataclasses.replace(plan, lag=2 * plan.lag, walkers=2 * plan.walkers)
    neglects = plan.guide.neglect(plan.guide.sector.shortest) > 1
    if drifts or neglects or run.effective_share() < _LEAST_EFFECTIVE_SHARE:
        warn(
            "the Monte Carlo walkers did not settle on this problem, so its values may be further "
            "off than their error bars say"
        )
    elif run.is_split:
        warn(
            "the flux has several arrangements of nearly equal energy, and the Monte Carlo walkers "
            "seldom pass between them; the error bars are widened where that shows, but fields and "
            "loops may be further off"
        )
    return result


class _Run:
    def __init__(self, plan: Plan, request: Request, rng: np.random.Generator) -> None:
        self._plan, self._request, self._sector = plan, request, plan.guide.sector
        lattice, groups = self._sector.model.lattice, request.groups
        paths = wilson_loops(lattice) if "wilson" in groups else {}
        self._loops = {s: self._sector.loops(paths[s]) for s in _WILSON_SIZES if s in paths}
        self._marked = bool({"plaquettes", "field", "field-squared"} & set(groups))
        self.is_split = False  # whether the populations disagree
        self._rngs = rng.spawn(POPULATIONS)
        self._populations: dict[int, Population] = {}
        self._sums: list[list[Sums]] = [[] for _ in range(POPULATIONS)]

    @property
    def blocks(self) -> int:
        return len(self._sums[0])

    def work(self, blocks: int) -> float:
        return POPULATIONS * self._plan.block_work * (1.5 + blocks * (1 + len(self._loops) / 2))

    def refined(self, most_work: float) -> tuple[ReferenceResult, bool]:
        """The result, and whether it still changes with the length of the forward walk."""
        per_block = self.work(1) - self.work(0)
        most, wanted = int((most_work - self.work(0)) / per_block), FIRST_BLOCKS
        while True:
            while self.blocks < wanted:
                text = f"Monte Carlo: {self.blocks}/{wanted} blocks"
                self._request.progress(Event(text, self.blocks, wanted))
                self._extend(min(wanted - self.blocks, math.ceil(_WORK_PER_EVENT / per_block)))
            result, drifts = self._result()
            shortfall = self._request.shortfall(result)
            if drifts or shortfall <= 1 or wanted >= most:
                return result, drifts
            wanted = min(most, math.ceil(wanted * min(_MARGIN * shortfall**2, _MOST_GROWTH)))

    def effective_share(self) -> float:
        """The share of the steps that count, given the spread of the population correction."""
        total = _added([sums for own in self._sums for sums in own])
        return float(total["norm"] ** 2 / (total["norm_squared"] * total["steps"]))

    def _extend(self, blocks: int) -> None:
        def extend_one(part: slice) -> None:
            index = part.start
            if index not in self._populations:
                rng, side = self._rngs[index], (index + 0.5) / POPULATIONS
                self._populations[index] = Population(
                    self._plan, rng, self._marked, self._loops, side
                )
            self._sums[index] += [self._populations[index].block() for _ in range(blocks)]

        over_slices(extend_one, POPULATIONS, 1)

    def _result(self) -> tuple[ReferenceResult, bool]:
        """A jackknife over quarters of each population's walk, which grow with the run."""
        edges = np.linspace(0, self.blocks, FIRST_BLOCKS + 1).astype(int)
        parts = [
            _added(own[first:last])
            for own in self._sums
            for first, last in itertools.pairwise(edges)
        ]
        total = _added(parts)
        values = self._values(total)
        others = [self._values({key: total[key] - part[key] for key in total}) for part in parts]
        table = np.array([[*other.values()] for other in others])
        if not np.isfinite(table).all():
            raise ConvergenceError("the Monte Carlo weights overflowed on this problem")
        unseen = [self._unseen(name, own, float(total["steps"])) for name, own in values.items()]
        spreads = np.hypot(np.sqrt(len(parts) - 1) * table.std(axis=0), unseen)
        # Populations that keep apart are in different states, and any of them may be the true one.
        quarters = (len(parts) - 1) * table.reshape(POPULATIONS, FIRST_BLOCKS, -1)
        between = quarters.mean(axis=1).std(axis=0, ddof=1)
        within = quarters.var(axis=1, ddof=1).mean(axis=0) / FIRST_BLOCKS
        apart = between**2 > _DRIFT_SIGMAS**2 * (within + POPULATIONS * np.square(unseen))
        self.is_split = bool(apart.any())
        errors = dict(zip(values, np.where(apart, between, spreads).tolist(), strict=True))
        drift, drift_error = abs(values.pop("drift")), errors.pop("drift")
        # What is left after the whole lag is at most about a quarter of its second half's change.
        drifts = drift > _DRIFT_SIGMAS * max(drift_error, errors["plaquette"] / 2)
        result = ReferenceResult(
            self._request.name,
            values.pop("energy"),
            values.pop("plaquette"),
            errors.pop("energy"),
            errors.pop("plaquette"),
            values,
            errors,
        )
        return result, drifts

    def _unseen(self, name: str, value: float, steps: float) -> float:
        """How far a value would move if the walk had met a few more rare states; and its rounding.

        At strong coupling a whole run may meet none, and then its scatter says nothing of them.
        """
        plan, sector = self._plan, self._sector
        group, _, size = name.rstrip("]").partition("[")
        per_step = _UNSEEN / (steps * plan.walkers) if sector.coupling < 1 else 0.0
        in_energy = per_step / plan.hops.step  # such a state changes a weight by about itself
        if group.startswith("field"):  # these are summed in single precision
            return in_energy / plan.hops.electric + abs(value) * float(np.finfo(np.float32).eps)
        if group == "wilson" and size in self._loops:  # it is measured once in a block
            return per_step * 2 * plan.lag / len(self._loops[size])
        if group.endswith("energy"):
            return in_energy + math.ulp(value)
        return in_energy / (sector.model.magnetic_coupling * (1 if size else sector.plaquettes))

    def _values(self, sums: Sums) -> dict[str, float]:
        """The energy is the rate at which the weights grow, and ⟨□⟩ is what ⟨E²⟩ leaves of it."""
        sector, hops, groups = self._sector, self._plan.hops, self._request.groups
        model, lattice, norm = sector.model, sector.model.lattice, sums["norm"]
        growth = np.log(norm / sums["norm_before"])
        energy, electric = hops.shift - growth / hops.step, hops.electric * sums["squares"] / norm
        scale = model.magnetic_coupling * sector.plaquettes
        plaquette, floor = (electric - energy) / scale, hops.electric * hops.least_squares
        values: dict[str, Array] = {"energy": floor + energy, "plaquette": plaquette}
        values["drift"] = hops.electric * (sums["squares"] - sums["early_squares"]) / (norm * scale)
        for group in groups:
            if group == "energy-parts":
                values["electric_energy"] = floor + electric
                values["magnetic_energy"] = energy - electric
            elif group == "plaquettes":
                # Hops are a noisier measure than ⟨E²⟩, so they give only the differences.
                own = sums["hops"] / (norm * hops.step * model.magnetic_coupling)
                names = [f"plaquette[{name}]" for name in lattice.plaquette_loops]
                values |= zip(names, own - own.mean() + plaquette, strict=True)
            elif group in ("field", "field-squared"):
                key = group.replace("-", "_")
                names = [f"{key}[{label(link)}]" for link in lattice.links]
                values |= zip(names, sums[key] / norm, strict=True)
            elif group == "wilson":
                values["wilson[1x1]"] = plaquette
                for index, size in enumerate(self._loops):
                    unchanged = sums["loop_norm"] * np.exp(self._plan.lag * growth)
                    values[f"wilson[{size}]"] = sums["loops"][index] / unchanged
        return {name: float(value) for name, value in values.items()}


def _added(parts: Sequence[Sums]) -> Sums:
    return {key: np.sum([part[key] for part in parts], axis=0) for key in parts[0]}
