"""Values and error bars from counts.

An error bar holds the shot noise of every setting, with the covariance of the terms measured
together, carried through post-selection and extrapolation; and the calibration's shot noise.
"""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from qlgt.execution.devices.base import Counts
from qlgt.execution.experiment import WIDE, Experiment, Marginals, Task, is_marginals
from qlgt.execution.mitigation.base import Mitigation
from qlgt.execution.mitigation.extrapolation import extrapolation_weights
from qlgt.execution.term_by_term import Shots, TermByTerm
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout

_FEWEST_KEPT = 2
_OBSERVABLES_AT_ONCE = 100
Outcomes = dict[Any, Any]  # counts or marginals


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
    counts: Mapping[int, float]

    @cached_property
    def _split(self) -> tuple[list[Array], Array]:
        outcomes = sorted(self.counts)
        return self.readout.split(outcomes), np.array([self.counts[o] for o in outcomes], float)

    @property
    def shots(self) -> float:
        return sum(self.counts.values())

    def kept(self) -> tuple[int, int]:
        """The shots that post-selection leaves: to the term with the fewest, and on average."""
        digits, counts = self._split
        filters = dataclasses.replace(self.readout, products={})
        kept = round(float(counts @ filters.evaluate(digits, postselect=True)[1]))
        return kept, kept

    def means(
        self, methods: Sequence[Mitigation], postselect: bool, errors: bool = True
    ) -> dict[str, tuple[float, float]]:
        """Each observable's mean and the variance of that mean: a ratio, by the delta method."""

        def correct(block: int, table: Array) -> Array:
            start, width = self.readout.blocks[block]
            qubits = self.qubits[start : start + width]
            return reduce(lambda t, method: method.correct_table(t, qubits), methods, table)

        corrected = reduce(lambda c, m: m.correct_counts(c, self.qubits), methods, self.counts)
        sample = self if corrected is self.counts else dataclasses.replace(self, counts=corrected)
        digits, counts = sample._split
        results, shots, sizes = {}, counts.sum(), abs(counts)
        for part in self.readout.in_parts(_OBSERVABLES_AT_ONCE):
            values, weights = part.evaluate(digits, postselect=postselect, correct=correct)
            total = counts @ weights
            for name, value in values.items():
                mean = counts @ value / total
                spread = sizes @ (value - mean * weights) ** 2 if errors else 0.0
                results[name] = mean, spread / total**2 * shots / (shots - 1)
        return results


class _WideSample:
    """The same as a `_Sample`, where each term is treated on its own."""

    def __init__(
        self, readout: Readout, qubits: tuple[int, ...], scale: int, own: Outcomes, twin: Outcomes
    ) -> None:
        self.readout, self.qubits, self.scale, self._own, self._twin = (
            readout,
            qubits,
            scale,
            own,
            twin,
        )
        self._terms = self._term_by_term(own)
        self.shots = self._terms.shots.total

    def _term_by_term(self, own: Outcomes) -> TermByTerm:
        def shots(outcomes: Any) -> Shots:
            if is_marginals(outcomes):
                return Shots([], np.zeros(0), outcomes)
            return Shots(self.readout.split(list(outcomes)), np.array([*outcomes.values()], float))

        return TermByTerm(
            self.readout, self.qubits, shots(own), shots(self._twin) if self._twin else None
        )

    def kept(self) -> tuple[int, int]:
        shares = self._terms.shares_kept()
        return round(self.shots * min(shares)), round(self.shots * float(np.mean(shares)))

    def means(
        self, methods: Sequence[Mitigation], postselect: bool, errors: bool = True
    ) -> dict[str, tuple[float, float]]:
        own: Any = self._own
        changed = [m for m in methods if type(m).correct_counts is not Mitigation.correct_counts]
        if changed and self._terms.shots.marginals is not None:
            raise InputError(
                "`mitigation`: a forecast has no bit strings for your method to correct"
            )
        own = reduce(
            lambda counts, method: method.correct_counts(counts, self.qubits), changed, own
        )
        return (self._term_by_term(own) if changed else self._terms).means(
            methods, postselect, errors
        )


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


def _samples(
    experiment: Experiment, runs: Sequence[tuple[Task, Any]]
) -> list[_Sample | _WideSample]:
    merged: dict[tuple[int, int, tuple[int, ...]], tuple[Outcomes, Outcomes]] = {}
    for task, own in runs:
        total = merged.setdefault((task.setting, task.scale, task.qubits), ({}, {}))[task.twin]
        for outcome, count in own.items():
            total[outcome] = total.get(outcome, 0) + count
    return [
        _WideSample(readout, qubits, scale, own, twin)
        if twin or len(qubits) > WIDE or is_marginals(own)
        else _Sample(readout, qubits, scale, own)
        for (setting, scale, qubits), (own, twin) in merged.items()
        if own
        for readout in [experiment.readouts[setting]]
    ]


def _point(
    experiment: Experiment, samples: list[_Sample | _WideSample], fitted: list[list[Mitigation]]
) -> PointEstimates:
    """`fitted` has each method as calibrated, followed by its deviations."""
    names = {name: index for index, name in enumerate(experiment.constants)}
    postselect = any(method.postselects for method in experiment.mitigation)
    shots = round(sum(sample.shots for sample in samples))
    fewest, kept = zip(*(s.kept() for s in samples), strict=True) if postselect else ((), (shots,))
    if postselect and min(fewest) < _FEWEST_KEPT:
        warn("post-selection would leave a setting no shots, so none was discarded; add `shots`")
        postselect, kept = False, (shots,)

    def combine(
        weights: dict[int, float], methods: list[Mitigation], postselect: bool, errors: bool = True
    ) -> Array:
        totals = np.array([[constant, 0.0] for constant in experiment.constants.values()])
        for sample in samples:
            if weight := weights.get(sample.scale):
                for name, (mean, variance) in sample.means(methods, postselect, errors).items():
                    totals[names[name]] += weight * mean, weight**2 * variance
        return totals

    weights = extrapolation_weights({sample.scale for sample in samples})
    best = [methods[0] for methods in fitted]
    mitigated = combine(weights, best, postselect)
    for index, methods in enumerate(fitted):
        for deviation in methods[1:]:
            others = [*best[:index], deviation, *best[index + 1 :]]
            shifted = combine(weights, others, postselect, errors=False)
            mitigated[:, 1] += (shifted[:, 0] - mitigated[:, 0]) ** 2
    raw = combine({1: 1.0}, [], False) if best else mitigated

    def estimates(totals: Array) -> dict[str, Estimate]:
        return {
            name: Estimate(float(v), float(np.sqrt(s)))
            for name, (v, s) in zip(names, totals, strict=True)
        }

    return PointEstimates(estimates(mitigated), estimates(raw), shots, shots - sum(kept))
