"""Values and error bars from counts.

An error bar holds the shot noise of every setting, with the covariance of the terms measured
together, carried through post-selection and extrapolation; the calibration's shot noise; and what
the scatter between twirls has beyond their shot noise.
"""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from qlgt.devices.base import Counts
from qlgt.experiments.experiment import Experiment, Marginals, Task, is_marginals, mitigated_by_term
from qlgt.experiments.scatter import Copies
from qlgt.experiments.term_by_term import Mean, Shots, TermByTerm
from qlgt.mitigation.base import Mitigation
from qlgt.mitigation.extrapolation import extrapolation_weights
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout, TableProduct

_FEWEST_KEPT = 2
_FEW_SHOTS = 100  # that may all agree by chance; the error is then that of one more that differs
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
    """All the shots of one setting at one noise scale: `counts` is the sum of `copies`."""

    readout: Readout
    qubits: tuple[int, ...]
    scale: int
    counts: Mapping[int, float]
    copies: Sequence[Mapping[int, float]]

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
    ) -> dict[str, Mean]:
        """Each observable's mean and the variance of that mean: a ratio, by the delta method."""

        def correct(block: int, table: Array) -> Array:
            start, width = self.readout.blocks[block]
            qubits = self.qubits[start : start + width]
            return reduce(lambda t, method: method.correct_table(t, qubits), methods, table)

        corrected = _corrected(self.counts, methods, self.qubits)
        sample = self if corrected is self.counts else dataclasses.replace(self, counts=corrected)
        digits, counts = sample._split
        results, shots, sizes = {}, counts.sum(), abs(counts)
        copies = None
        if errors and len(self.copies) > 1:
            each = [_corrected(copy, methods, self.qubits) for copy in self.copies]
            copies = Copies(sorted(corrected), each)
        for part in self.readout.in_parts(_OBSERVABLES_AT_ONCE):
            values, weights = part.evaluate(digits, postselect=postselect, correct=correct)
            total = counts @ weights
            for name, value in values.items():
                mean = counts @ value / total
                variance = excess = 0.0
                if errors:
                    influence = (value - mean * weights) * (shots / total)
                    variance = sizes @ influence**2 / (shots * (shots - 1))
                    excess = copies.excess(influence, variance) if copies else 0.0
                    if shots < _FEW_SHOTS and np.allclose(influence, 0, atol=1e-12):
                        variance = (_span(part.products[name]) / shots) ** 2
                results[name] = Mean(mean, variance, excess)
        return results


class _WideSample:
    """The same as a `_Sample`, where each term is treated on its own.

    `own` and `twin` have the outcomes of each copy of the circuit and of its twin.
    """

    def __init__(
        self,
        readout: Readout,
        qubits: tuple[int, ...],
        scale: int,
        own: Sequence[Outcomes],
        twin: Sequence[Outcomes],
    ) -> None:
        self.readout, self.qubits, self.scale, self._own = readout, qubits, scale, own
        self._twin = self._shots(twin) if twin else None
        self._terms = TermByTerm(readout, qubits, self._shots(own), self._twin)
        self.shots = self._terms.shots.total

    def _shots(self, copies: Sequence[Outcomes], methods: Sequence[Mitigation] = ()) -> Shots:
        if is_marginals(total := _added(copies)):
            return Shots([], np.zeros(0), total)
        counts = _corrected(total, methods, self.qubits)
        digits, each = self.readout.split(list(counts)), None
        if len(copies) > 1:
            each = Copies(counts, [_corrected(copy, methods, self.qubits) for copy in copies])
        return Shots(digits, np.array([*counts.values()], float), copies=each)

    def kept(self) -> tuple[int, int]:
        shares = self._terms.shares_kept()
        return round(self.shots * min(shares)), round(self.shots * float(np.mean(shares)))

    def means(
        self, methods: Sequence[Mitigation], postselect: bool, errors: bool = True
    ) -> dict[str, Mean]:
        changed = [m for m in methods if type(m).correct_counts is not Mitigation.correct_counts]
        if changed and self._terms.shots.marginals is not None:
            raise InputError(
                "`mitigation`: a forecast has no bit strings for your method to correct"
            )
        terms = self._terms
        if changed:
            own = self._shots(self._own, changed)
            terms = TermByTerm(self.readout, self.qubits, own, self._twin)
        return terms.means(methods, postselect, errors)


def _corrected(
    counts: Mapping[int, float], methods: Sequence[Mitigation], qubits: Sequence[int]
) -> Mapping[int, float]:
    return reduce(lambda own, method: method.correct_counts(own, qubits), methods, counts)


def _span(products: Sequence[TableProduct]) -> float:
    """A bound on how far the values of two outcomes can differ."""
    return 2 * sum(
        abs(c) * math.prod(abs(t).max() for t in tables.values()) for c, tables in products
    )


def _added(copies: Sequence[Outcomes]) -> Outcomes:
    total: Outcomes = {}
    for own in copies:
        for outcome, count in own.items():
            total[outcome] = total.get(outcome, 0) + count
    return total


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
    merged: dict[tuple[int, int, tuple[int, ...]], tuple[list[Outcomes], list[Outcomes]]] = {}
    for task, own in runs:
        if own:
            key = task.setting, task.scale, task.qubits
            merged.setdefault(key, ([], []))[task.twin].append(own)
    return [
        _WideSample(readout, qubits, scale, own, twin)
        if twin or mitigated_by_term(len(qubits)) or is_marginals(own[0])
        else _Sample(readout, qubits, scale, _added(own), own)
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
        totals = np.array([[constant, 0.0, 0.0] for constant in experiment.constants.values()])
        for sample in samples:
            if weight := weights.get(sample.scale):
                for name, mean in sample.means(methods, postselect, errors).items():
                    totals[names[name]] += np.multiply(mean, [weight, weight**2, weight**2])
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
        # Only the sum of the excesses is clipped. Clipping each would add up their noise.
        return {
            name: Estimate(float(value), float(np.sqrt(variance + max(excess, 0))))
            for name, (value, variance, excess) in zip(names, totals, strict=True)
        }

    return PointEstimates(estimates(mitigated), estimates(raw), shots, shots - sum(kept))
