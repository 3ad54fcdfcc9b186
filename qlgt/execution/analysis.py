"""Values and error bars from counts.

An error bar holds the shot noise of every setting, with the covariance of the terms measured
together, carried through post-selection and extrapolation; and the calibration's shot noise.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from qlgt.exact.matrix_free import apply_on_axis
from qlgt.execution.experiment import Counts, Experiment
from qlgt.execution.mitigation import extrapolation_weights
from qlgt.support.errors import JobError, warn
from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout, TableMap

_DIRECTIONS = 24  # calibration errors are followed exactly for up to half as many qubits
_FEWEST_KEPT = 2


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


@dataclass(frozen=True)
class _Sample:
    """All the shots of one setting at one noise scale."""

    readout: Readout
    qubits: tuple[int, ...]
    scale: int
    digits: list[Array]
    counts: Array

    def kept(self) -> int:
        return round(float(self.counts @ self.readout.evaluate(self.digits, postselect=True)[1]))

    def means(self, postselect: bool, flips: Array | None) -> dict[str, tuple[float, float]]:
        """Each observable's mean and the variance of that mean: a ratio, by the delta method."""
        correct = None if flips is None else self._correction(flips)
        values, weights = self.readout.evaluate(self.digits, postselect=postselect, correct=correct)
        total, shots = self.counts @ weights, self.counts.sum()
        results = {}
        for name, value in values.items():
            mean = self.counts @ value / total
            results[name] = (
                mean,
                self.counts @ (value - mean * weights) ** 2 / total**2 * shots / (shots - 1),
            )
        return results

    def _correction(self, flips: Array) -> TableMap:
        """Tables whose mean under these readout errors is the true one: (M⁻¹)ᵀ on each bit."""
        up, down = flips[:, self.qubits]
        inverses = np.moveaxis(np.array([[1 - down, -up], [-down, 1 - up]]) / (1 - up - down), 2, 0)

        def correct(block: int, table: Array) -> Array:
            start, width = self.readout.blocks[block]
            return reduce(
                lambda t, bit: apply_on_axis(inverses[start + bit], t, 2**bit), range(width), table
            )

        return correct


def analyse(experiment: Experiment, counts: Sequence[Counts]) -> list[PointEstimates]:
    flips, deviations = (
        _calibration(experiment, counts) if experiment.mitigation.readout else (None, [])
    )
    return [
        _point(experiment, _samples(experiment, counts, point), flips, deviations)
        for point in range(experiment.points)
    ]


def _samples(experiment: Experiment, counts: Sequence[Counts], point: int) -> list[_Sample]:
    merged: dict[tuple[int, int, tuple[int, ...]], Counter[int]] = {}
    for task, own in zip(experiment.tasks, counts, strict=True):
        if task.point == point:
            merged.setdefault((task.setting, task.scale, task.qubits), Counter()).update(own)
    samples = []
    for (setting, scale, qubits), total in merged.items():
        readout, outcomes = experiment.readouts[setting], sorted(total)
        samples.append(
            _Sample(
                readout,
                qubits,
                scale,
                readout.split(outcomes),
                np.array([total[o] for o in outcomes]),
            )
        )
    return samples


def _point(
    experiment: Experiment, samples: list[_Sample], flips: Array | None, deviations: list[Array]
) -> PointEstimates:
    names, postselect = list(experiment.constants), experiment.mitigation.postselect
    shots = sum(int(sample.counts.sum()) for sample in samples)
    kept = [sample.kept() for sample in samples] if postselect else [shots]
    if postselect and min(kept) < _FEWEST_KEPT:
        warn(
            "post-selection would leave a setting without shots, so none was discarded; add --shots"
        )
        postselect, kept = False, [shots]

    def combine(weights: dict[int, float], postselect: bool, flips: Array | None) -> Array:
        totals = np.array([[experiment.constants[name], 0.0] for name in names])
        for sample in samples:
            if weight := weights.get(sample.scale):
                for name, (mean, variance) in sample.means(postselect, flips).items():
                    totals[names.index(name)] += weight * mean, weight**2 * variance
        return totals

    weights = extrapolation_weights(max(sample.scale for sample in samples))
    mitigated = combine(weights, postselect, flips)
    for deviation in deviations:
        mitigated[:, 1] += (
            combine(weights, postselect, flips + deviation)[:, 0] - mitigated[:, 0]
        ) ** 2
    raw = combine({1: 1.0}, False, None) if experiment.mitigation.names else mitigated

    def estimates(totals: Array) -> dict[str, Estimate]:
        return {
            name: Estimate(float(v), float(np.sqrt(s)))
            for name, (v, s) in zip(names, totals, strict=True)
        }

    return PointEstimates(estimates(mitigated), estimates(raw), shots, shots - sum(kept))


def _calibration(experiment: Experiment, counts: Sequence[Counts]) -> tuple[Array, list[Array]]:
    """flips[v, q], the chance that qubit q misreads v; and shifts that sample its error."""
    runs = [
        (task, own) for task, own in zip(experiment.tasks, counts, strict=True) if task.point < 0
    ]
    flips = np.zeros((2, max(runs[0][0].qubits) + 1))
    errors = np.zeros_like(flips)
    for task, own in runs:
        shots = sum(own.values())
        for bit, qubit in enumerate(task.qubits):
            wrong = sum(
                count for outcome, count in own.items() if outcome >> bit & 1 != task.setting
            )
            flips[task.setting, qubit] = wrong / shots
            errors[task.setting, qubit] = np.sqrt(wrong * (shots - wrong) / shots**3)
    if flips.sum(axis=0).max() > 0.8:
        raise JobError(
            "a qubit's readout is too close to random to be corrected; use another device"
        )
    uncertain = np.flatnonzero(errors)
    signs = np.eye(len(uncertain))
    if len(uncertain) > _DIRECTIONS:
        signs = (
            np.random.default_rng(0).choice([-1, 1], (_DIRECTIONS, len(uncertain)))
            / _DIRECTIONS**0.5
        )
    shifts = np.zeros((len(signs), errors.size))
    shifts[:, uncertain] = signs * errors.ravel()[uncertain]
    return flips, list(shifts.reshape(-1, *errors.shape))
