"""Run independent populations in one sector until the error bars are small enough."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from qlgt.model.elements import label
from qlgt.model.theory import QED
from qlgt.model.wilson import wilson_loops
from qlgt.references.monte_carlo.flux import FluxSpace
from qlgt.references.monte_carlo.population import Population, Sums, WalkSetup, fitted_setup
from qlgt.references.monte_carlo.work import FIRST_BLOCKS, POPULATIONS, SIGMAS, Request
from qlgt.support.errors import ConvergenceError
from qlgt.support.progress import Event
from qlgt.support.threads import over_slices
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Uncertain, shortfall

_WILSON_SIZES = ("1x2", "2x1", "2x2")
_DRIFT_SIGMAS = 4  # a difference that shows a bias, and not chance
_MOST_DOUBLINGS = 2  # of the forward walk; a guide that needs more is wrong


def rounds(model: QED, request: Request, seed: int) -> Iterator[tuple[ByQuantity, str]]:
    """Ever more precise values in the model's winding sector, each with any warning it needs."""
    rng, budget = np.random.default_rng(seed), request.budget
    request.progress(Event("Monte Carlo: fitting the guide"))
    setup, doublings = fitted_setup(FluxSpace(model), rng), 0
    walk, wanted = _Walk(setup, request, rng), FIRST_BLOCKS
    # Aim past the target by the bar's own scatter, or a run would stop on one that's low by luck.
    margin = 1 + math.sqrt(2 / (POPULATIONS * FIRST_BLOCKS - 1))
    while wanted > walk.blocks:
        walk.extend(wanted)
        found, drifts, remark = walk.result()
        if drifts and doublings < _MOST_DOUBLINGS and 4 * walk.work(FIRST_BLOCKS) <= budget.left:
            setup = dataclasses.replace(setup, lag=2 * setup.lag, walkers=2 * setup.walkers)
            walk, wanted, doublings = _Walk(setup, request, rng), FIRST_BLOCKS, doublings + 1
            continue
        yield found, remark
        if not drifts and (ratio := shortfall(found, request.precision)) > 1:
            affordable = wanted + int(budget.left / walk.block_work)
            wanted = min(math.ceil(wanted * min(margin * ratio**2, 2)), affordable)


class _Walk:
    """The populations of one sector, and the blocks of sums that each has measured."""

    def __init__(self, setup: WalkSetup, request: Request, rng: np.random.Generator) -> None:
        self._setup, self._request, self._space = setup, request, setup.guide.space
        lattice, groups = self._space.model.lattice, request.groups
        paths = wilson_loops(lattice) if "wilson" in groups else {}
        self._loops = {s: self._space.loops(paths[s]) for s in _WILSON_SIZES if s in paths}
        marked = bool({"plaquettes", "field", "field-squared"} & set(groups))
        rngs = rng.spawn(POPULATIONS)

        def settled(part: slice) -> Population:
            side = (part.start + 0.5) / POPULATIONS
            return Population(setup, rngs[part.start], marked, self._loops, side)

        self._populations = over_slices(settled, POPULATIONS, 1)
        self._sums: list[list[Sums]] = [[] for _ in range(POPULATIONS)]
        self.blocks = 0
        self.block_work = POPULATIONS * setup.block_work * (1 + len(self._loops) / 2)
        request.budget.spend(self.work(0))

    def work(self, blocks: int) -> float:
        """The seconds to settle, and then to walk so far."""
        return 1.5 * POPULATIONS * self._setup.block_work + blocks * self.block_work

    def extend(self, wanted: int) -> None:
        """Walk on until each population has so many blocks, with an event about every second."""

        def extend_one(part: slice) -> None:
            sums = self._sums[part.start]
            sums += [self._populations[part.start].block() for _ in range(len(sums), self.blocks)]

        self._request.budget.spend((wanted - self.blocks) * self.block_work)
        while self.blocks < wanted:
            text = f"Monte Carlo: {self.blocks}/{wanted} blocks"
            self._request.progress(Event(text, self.blocks, wanted))
            self.blocks = min(wanted, self.blocks + math.ceil(1 / self.block_work))
            over_slices(extend_one, POPULATIONS, 1)

    def result(self) -> tuple[ByQuantity, bool, str]:
        """The values, whether they still change with the forward walk's length, and any warning.

        The errors are a jackknife over quarters of each population's walk, which grow with the run.
        """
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
        errors = self._request.sigmas * np.where(apart, between, spreads)
        found = dict(zip(values, map(Uncertain, values.values(), errors.tolist()), strict=True))
        drift, error = found.pop("drift")
        # What is left after the whole lag is at most about a quarter of its second half's change.
        sigma = max(error, found["plaquette"].doubt / 2) / self._request.sigmas
        drifts, remark = abs(drift) > _DRIFT_SIGMAS * sigma, ""
        # The correction for the fixed size must leave at least one population's worth of steps.
        is_thin = POPULATIONS * total["norm"] ** 2 < total["norm_squared"] * total["steps"]
        if drifts or is_thin or self._setup.guide.neglect(self._space.shortest) > 1:
            remark = (
                "the Monte Carlo walkers did not settle on this problem, so its values may be "
                "further off than their error bars say"
            )
        elif apart.any():
            remark = (
                "the flux has several arrangements of nearly equal energy, and the Monte Carlo "
                "walkers seldom pass between them; the error bars are widened where that shows, "
                "but fields and loops may be further off"
            )
        return found, drifts, remark

    def _unseen(self, name: str, value: float, steps: float) -> float:
        """How far a value would move if the walk had met a few more rare states; and its rounding.

        At strong coupling a whole run may meet none, and then its scatter says nothing of them.
        """
        setup, space = self._setup, self._space
        group, _, size = name.rstrip("]").partition("[")
        # With k events in quadrature, k errors cover a Poisson mean at any count.
        per_step = SIGMAS / (steps * setup.walkers) if space.coupling < 1 else 0.0
        in_energy = per_step / setup.hops.step  # such a state changes a weight by about itself
        if group.startswith("field"):  # these are summed in single precision
            return in_energy / setup.hops.electric + abs(value) * float(np.finfo(np.float32).eps)
        if group == "wilson" and size in self._loops:  # it is measured once in a block
            return per_step * 2 * setup.lag / self._loops[size].shape[0]
        if group.endswith("energy"):
            return in_energy + math.ulp(value)
        return in_energy / (space.model.magnetic_coupling * (1 if size else space.plaquettes))

    def _values(self, sums: Sums) -> dict[str, float]:
        """The energy is the rate at which the weights grow, and ⟨□⟩ is what ⟨E²⟩ leaves of it."""
        space, hops, groups = self._space, self._setup.hops, self._request.groups
        model, lattice, norm = space.model, space.model.lattice, sums["norm"]
        growth = np.log(norm / sums["norm_before"])
        energy, electric = hops.shift - growth / hops.step, hops.electric * sums["squares"] / norm
        scale = model.magnetic_coupling * space.plaquettes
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
                    unchanged = sums["loop_norm"] * np.exp(self._setup.lag * growth)
                    values[f"wilson[{size}]"] = sums["loops"][index] / unchanged
        return {name: float(value) for name, value in values.items()}


def _added(parts: Sequence[Sums]) -> Sums:
    return {key: np.sum([part[key] for part in parts], axis=0) for key in parts[0]}
