"""One setting's values with each term corrected and post-selected on its own qubits.

On a hundred qubits nearly every shot has an error somewhere, but few have one near a given term.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from qlgt.experiments.experiment import Marginals, covariances
from qlgt.experiments.scatter import Copies
from qlgt.mitigation.base import Mitigation
from qlgt.mitigation.renormalisation import renormalised
from qlgt.support.errors import warn
from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout

_WIDEST_TABLE = 12  # bits


class Mean(NamedTuple):
    """A mean, its `variance` from shot noise, and the `excess` of the scatter between twirls."""

    value: float
    variance: float
    excess: float


@dataclass(frozen=True, eq=False)
class Shots:
    """Bit strings split into blocks, with their counts; or a forecast's `marginals`."""

    digits: Sequence[Array]
    counts: Array
    marginals: Marginals | None = None
    copies: Copies | None = None

    @cached_property
    def total(self) -> float:
        return float((next(iter(self.marginals.values())) if self.marginals else self.counts).sum())

    def on(self, readout: Readout, blocks: Sequence[int]) -> tuple[Array | None, Array]:
        """Each string's outcome on these blocks, and the distribution of those outcomes."""
        bits = readout.bits(blocks)
        if self.marginals is not None:
            return None, self.marginals[bits] / self.total
        outcomes, place = np.zeros(len(self.counts), np.uint16), 0
        for block in blocks:
            outcomes |= self.digits[block].astype(np.uint16) << place
            place += readout.blocks[block][1]
        return outcomes, np.bincount(outcomes, self.counts, 1 << len(bits)) / self.total


class _Spread:
    """The variance of a mean, from each term's influence on it.

    Bit strings hold the covariance of the terms. A forecast has it for terms near each other.
    """

    def __init__(self, shots: Shots) -> None:
        self.shots = shots
        self._per_string: Array | float = 0.0
        self._apart = 0.0
        self._on_bits: dict[tuple[int, ...], Array] = {}

    def add(
        self,
        bits: tuple[int, ...],
        influence: Array,
        outcomes: Array | None,
        chances: Array | None = None,
    ) -> None:
        if chances is not None:
            influence = influence - chances @ influence
        if self.shots.marginals is not None:
            self._apart += float(chances @ influence**2)
            self._on_bits[bits] = influence
        else:
            self._per_string += influence if outcomes is None else influence.take(outcomes)

    @cached_property
    def variance(self) -> float:
        together = np.sum(abs(self.shots.counts) * self._per_string**2) / self.shots.total
        if self.shots.marginals is not None:
            together = self._paired(self.shots.marginals) or self._apart
        return float(together) / max(self.shots.total - 1, 1)

    def _paired(self, marginals: Marginals) -> float:
        """The variance of one shot from a forecast's pairs of supports; zero without them."""
        own = self._on_bits
        total = sum(
            (1 if first == second else 2) * float(own[first] @ table @ own[second])
            for first, second, table in covariances(marginals, own)
        )
        if total <= 0:
            return 0.0
        # Each drawn count is whole, and so off by up to a half, which cancels between no terms.
        drawn = (own[bits][marginals[bits] > 0] for bits in own if marginals[bits].dtype == int)
        return total + sum(float(part @ part) for part in drawn) / (4 * self.shots.total)

    @property
    def excess(self) -> float:
        if self.shots.copies is None or isinstance(self._per_string, float):
            return 0.0
        return self.shots.copies.excess(self._per_string, self.variance)


class _Group(NamedTuple):
    """The terms on one set of blocks. `own` and `twin` are as `Shots.on` gives them."""

    blocks: tuple[int, ...]
    readout: Readout
    own: tuple[Array | None, Array] | None
    twin: tuple[Array | None, Array] | None


class TermByTerm:
    """`qubits` are those that the bits were read from."""

    def __init__(
        self, readout: Readout, qubits: Sequence[int], shots: Shots, twin: Shots | None
    ) -> None:
        self._readout, self._qubits, self.shots, self._twin = readout, qubits, shots, twin
        self._groups = []
        for blocks, part in readout.by_support(gauss=shots.marginals is None):
            small = part.gauss is None and len(readout.bits(blocks)) <= _WIDEST_TABLE
            small |= shots.marginals is not None
            own, other = (s.on(readout, blocks) if s and small else None for s in (shots, twin))
            self._groups.append(_Group(blocks, part, own, other))
        missed = {name for g in self._groups if twin and not g.twin for name in g.readout.products}
        if missed:
            warn(
                f"{', '.join(sorted(missed))}: not renormalised where a term reads over "
                f"{_WIDEST_TABLE} qubits or tests Gauss's law; use `mitigation` zne for those"
            )

    def shares_kept(self) -> list[float]:
        """The share of the shots that post-selection leaves to each group of terms."""
        shares = []
        for group in self._groups:
            digits, chances = self._outcomes(group)
            shares.append(float(chances @ group.readout.evaluate(digits, postselect=True)[1]))
        return shares or [1.0]

    def means(
        self, methods: Sequence[Mitigation], postselect: bool, errors: bool = True
    ) -> dict[str, Mean]:
        """Each observable's mean and, with `errors`, the variance of that mean.

        Without any method it is the raw value, and the twin is left out.
        """
        parts: dict[str, list[tuple[_Group, float, Array, Array | None]]] = defaultdict(list)
        for group in self._groups:
            for name, *rest in self._ratios(group, methods, postselect):
                parts[name].append((group, *rest))  # type: ignore[arg-type]
        results = {}
        for name, terms in parts.items():
            spread, of_twin = _Spread(self.shots), self._twin and _Spread(self._twin)
            for group, _, influence, twin_influence in terms if errors else ():
                bits = self._readout.bits(group.blocks)
                spread.add(bits, influence, *group.own or (None,))
                if of_twin and group.twin and twin_influence is not None:
                    of_twin.add(bits, twin_influence, *group.twin)
            spreads = [own for own in (spread, of_twin) if own and errors]
            results[name] = Mean(
                sum(mean for _, mean, _, _ in terms),
                sum(own.variance for own in spreads),
                sum(own.excess for own in spreads),
            )
        return results

    def _outcomes(self, group: _Group) -> tuple[Sequence[Array], Array]:
        if group.own is None:
            return [
                self.shots.digits[b] for b in group.blocks
            ], self.shots.counts / self.shots.total
        return group.readout.split(np.arange(len(group.own[1]))), group.own[1]

    def _ratios(
        self, group: _Group, methods: Sequence[Mitigation], postselect: bool
    ) -> Iterator[tuple[str, float, Array, Array | None]]:
        """Each observable's part: its mean, and how an outcome, or one of the twin, moves that."""
        qubits = [self._qubits[bit] for bit in self._readout.bits(group.blocks)]

        def corrected(table: Array, on: Sequence[int] = qubits) -> Array:
            return reduce(lambda t, method: method.correct_table(t, on), methods, table)

        def per_block(block: int, table: Array) -> Array:
            return corrected(table, [qubits[bit] for bit in group.readout.bits([block])])

        digits, chances = self._outcomes(group)
        with_twin = group.twin is not None and bool(methods)
        correct = None if with_twin else per_block
        values, weights = group.readout.evaluate(digits, postselect=postselect, correct=correct)
        tables, slopes = np.array([*values.values(), weights]), None
        if group.twin is not None and with_twin:
            undo = np.array([corrected(row) for row in np.eye(len(chances))])
            tables, slopes = renormalised(tables, undo @ chances, undo @ group.twin[1])
            tables, slopes = tables @ undo, slopes @ undo
        *sums, total = tables @ chances
        for row, (name, value) in enumerate(zip(values, sums, strict=True)):
            mean = float(value / total)
            of_twin = None if slopes is None else (slopes[row] - mean * slopes[-1]) / total
            yield name, mean, (tables[row] - mean * tables[-1]) / total, of_twin
