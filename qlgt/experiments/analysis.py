"""Values and error bars from counts.

An error bar holds the shot noise of every setting, with the covariance of the terms measured
together, carried through post-selection and extrapolation; the calibration's shot noise; and what
the scatter between twirls has beyond their shot noise.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qlgt.devices.base import Counts
from qlgt.experiments.experiment import Experiment, Marginals, Task
from qlgt.experiments.sample import Sample
from qlgt.mitigation.base import Mitigation
from qlgt.mitigation.extrapolation import extrapolation_weights
from qlgt.support.errors import warn
from qlgt.support.types import Array


class Estimate(NamedTuple):
    """A value and its one-sigma error."""

    value: float
    error: float


@dataclass(frozen=True)
class PointEstimates:
    mitigated: dict[str, Estimate]
    raw: dict[str, Estimate]
    shots: int
    discarded: int


def analyse(experiment: Experiment, counts: Sequence[Counts | Marginals]) -> list[PointEstimates]:
    by_point: dict[int, list[tuple[Task, Any]]] = {}
    for task, own in zip(experiment.tasks, counts, strict=True):
        by_point.setdefault(task.point, []).append((task, own))
    fitted, calibrations = [], itertools.count(-1, -1)
    for method in experiment.mitigation:
        runs = by_point[next(calibrations)] if method.calibration_share else []
        own_counts = [own for _, own in runs]
        fitted.append(method.calibrated(own_counts, runs[0][0].qubits) if runs else [method])
    return [
        _point(experiment, _samples(experiment, by_point[point]), fitted)
        for point in range(experiment.points)
    ]


def _samples(experiment: Experiment, runs: Sequence[tuple[Task, Any]]) -> list[tuple[int, Sample]]:
    """Each sample, after its noise scale."""
    copies = defaultdict[Task, tuple[list[Any], list[Any]]](lambda: ([], []))
    for task, own in runs:
        if own:
            copies[task._replace(shots=0, clifford=False)][task.clifford].append(own)
    return [
        (task.scale, Sample(experiment.readouts[task.setting], task.qubits, own, clifford))
        for task, (own, clifford) in copies.items()
        if own
    ]


def _point(
    experiment: Experiment, samples: list[tuple[int, Sample]], fitted: list[list[Mitigation]]
) -> PointEstimates:
    """`fitted` has each method as calibrated, followed by its deviations."""
    names = {name: index for index, name in enumerate(experiment.constants)}
    postselect = any(method.postselects for method in experiment.mitigation)
    shots = round(sum(sample.shots.total for _, sample in samples))
    kept = [sample.kept() for _, sample in samples if postselect]
    if any(fewest < 2 for fewest, _ in kept):  # which a variance takes
        warn("post-selection would leave a setting no shots, so none was discarded; add `shots`")
        postselect = False
    discarded = shots - sum(mean for _, mean in kept) if postselect else 0

    def combine(
        weights: dict[int, float], methods: list[Mitigation], postselect: bool, errors: bool = True
    ) -> Array:
        totals = np.array([[constant, 0.0, 0.0] for constant in experiment.constants.values()])
        for scale, sample in samples:
            if weight := weights.get(scale):
                for name, mean in sample.means(methods, postselect, errors):
                    totals[names[name]] += mean * [weight, weight**2, weight**2]
        return totals

    weights = extrapolation_weights({scale for scale, _ in samples})
    best = [methods[0] for methods in fitted]
    mitigated = combine(weights, best, postselect)
    for index, methods in enumerate(fitted):
        for deviation in methods[1:]:
            others = [*best[:index], deviation, *best[index + 1 :]]
            shifted = combine(weights, others, postselect, errors=False)
            mitigated[:, 1] += (shifted[:, 0] - mitigated[:, 0]) ** 2
    raw = combine({1: 1.0}, [], False) if best else mitigated

    def estimates(totals: Array) -> dict[str, Estimate]:
        # Only the sum of the excesses is clipped. Clipping each would add up their noise.
        return {
            name: Estimate(float(value), float(np.sqrt(variance + max(excess, 0))))
            for name, (value, variance, excess) in zip(names, totals, strict=True)
        }

    return PointEstimates(estimates(mitigated), estimates(raw), shots, discarded)
