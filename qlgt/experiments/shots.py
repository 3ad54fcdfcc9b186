"""One circuit's shots, and the variance of any mean that is taken over them."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from qlgt.experiments.experiment import Marginals, covariances, is_marginals
from qlgt.mitigation.base import Mitigation
from qlgt.support.errors import InputError
from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout


class Tally(NamedTuple):
    """The distribution of a few bits, and their outcome in each bit string if there are strings."""

    bits: tuple[int, ...]
    chances: Array
    outcomes: Array | slice | None = None  # a slice if the outcomes are the strings themselves


class Influence(NamedTuple):
    """How one shot moves a mean, times the shots: for each outcome of `tally`."""

    values: Array
    tally: Tally


class Shots:
    """The outcomes of a circuit's copies, such as its twirls: counts, or a forecast's marginals."""

    def __init__(self, readout: Readout, copies: Sequence[Mapping[Any, Any]]) -> None:
        self._readout, self._copies = readout, copies
        self._sum: dict[Any, Any] = {}
        for own in copies:
            for outcome, count in own.items():
                self._sum[outcome] = self._sum.get(outcome, 0) + count
        self.marginals: Marginals | None = self._sum if is_marginals(self._sum) else None
        values = [*self._sum.values()]
        self.counts = np.array(values[0] if self.marginals else values, float)
        self.total = float(self.counts.sum())

    @cached_property
    def digits(self) -> list[Array]:
        """Each block's part of the bit strings."""
        return self._readout.split([*self._sum])

    def corrected(self, methods: Sequence[Mitigation], qubits: Sequence[int]) -> "Shots":
        """The shots after each method's `correct_counts`."""
        changing = [m for m in methods if type(m).correct_counts is not Mitigation.correct_counts]
        if not changing:
            return self
        if self.marginals:
            raise InputError(
                "`mitigation`: a forecast has no bit strings for your method to correct"
            )
        total, *copies = (
            reduce(lambda own, method: method.correct_counts(own, qubits), changing, counts)
            for counts in [self._sum, *(self._copies if len(self._copies) > 1 else ())]
        )
        if len(total) == 0:
            raise InputError("`mitigation`: your method left a setting no shots; add `shots`")
        shots = Shots(self._readout, [total])
        shots._copies = copies  # only for their scatter, since they need not add up to the total
        return shots

    def tally(self, blocks: Sequence[int]) -> Tally:
        bits = self._readout.bits(blocks)
        if self.marginals:
            return Tally(bits, self.marginals[bits] / self.total)
        outcomes, place = np.zeros(len(self.counts), np.uint16), 0
        for block in blocks:
            outcomes |= self.digits[block].astype(np.uint16) << place
            place += self._readout.blocks[block][1]
        chances = np.bincount(outcomes, self.counts, 1 << len(bits)) / self.total
        return Tally(bits, chances, outcomes)

    def variance(self, influences: Sequence[Influence]) -> Array:
        """The variance of a mean from shot noise, and the excess that its copies' scatter shows.

        Bit strings hold the covariance of all terms. A forecast has it for terms near each other.
        """
        degrees, per_string, tables = max(self.total - 1, 1), np.zeros(len(self.counts)), {}
        for values, tally in influences:
            if tally.outcomes is None:
                tables[tally.bits] = values - tally.chances @ values
            else:
                per_string += (values - tally.chances @ values)[tally.outcomes]
        if self.marginals:
            return np.array([self._of_one_shot(self.marginals, tables) / degrees, 0.0])
        variance = float(abs(self.counts) @ per_string**2) / (self.total * degrees)
        return np.array([variance, self._excess(per_string, variance)])

    def _of_one_shot(self, marginals: Marginals, tables: dict[tuple[int, ...], Array]) -> float:
        """From a forecast's pairs of supports; without them, as if its terms were independent."""
        paired = sum(
            (1 if first == second else 2) * float(tables[first] @ joint @ tables[second])
            for first, second, joint in covariances(marginals, tables)
        )
        if paired <= 0:
            return sum(float(marginals[bits] @ own**2) for bits, own in tables.items()) / self.total
        # Each drawn count is whole, and so off by up to a half, which cancels between no terms.
        drawn = (own[marginals[b] > 0] for b, own in tables.items() if marginals[b].dtype == int)
        return paired + sum(float(part @ part) for part in drawn) / (4 * self.total)

    @cached_property
    def _by_copy(self) -> Array:
        return np.array([[own.get(key, 0) for key in self._sum] for own in self._copies], float)

    def _excess(self, per_string: Array, shot_variance: float) -> float:
        """How far the variance of a mean, judged by its copies, exceeds that from its shots.

        Under coherent noise each twirl has a mean of its own, which more shots don't average out.
        The excess is zero on average if all copies have one mean, and so is often negative.
        """
        if len(self._copies) < 2 or np.count_nonzero(shots := self._by_copy.sum(axis=1)) < 2:
            return 0.0
        sums, shares = self._by_copy @ per_string, shots / shots.sum()
        deviations = (sums - shares * sums.sum()) / shots.sum()
        return float(deviations @ deviations / (1 - shares @ shares)) - shot_variance
