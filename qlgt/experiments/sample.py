"""One setting's mitigated means and their variances, from its shots at one noise scale.

The terms fall into groups, each corrected and post-selected on the bits that it reads. On a few
qubits all terms read the whole shot; otherwise each group has only the bits of its own terms.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qlgt.experiments.experiment import WIDEST_TABLE, mitigated_by_term
from qlgt.experiments.shots import Influence, Shots, Tally
from qlgt.mitigation.base import Mitigation
from qlgt.mitigation.renormalisation import renormalised
from qlgt.support.errors import warn
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout

_FEW_SHOTS = 100  # that may all agree by chance; the error is then that of one more that differs
_OBSERVABLES_AT_ONCE = 100  # each holds a value for every shot
_Part = tuple[float, Influence, Influence | None]  # of a mean, and how either circuit moves it


class _TermGroup(NamedTuple):
    """The terms that read `blocks`, with each block's part of the outcomes that `own` tallies."""

    blocks: Sequence[int]
    readout: Readout
    digits: Sequence[Array]
    own: Tally
    clifford: Tally | None = None


class Sample:
    """The outcomes of each copy of a circuit, and of its Clifford calibration circuit if any.

    `qubits` are those that the bits were read from.
    """

    def __init__(
        self,
        readout: Readout,
        qubits: Sequence[int],
        own: Sequence[Mapping[Any, Any]],
        clifford: Sequence[Mapping[Any, Any]],
    ) -> None:
        self._readout, self._qubits, self.shots = readout, qubits, Shots(readout, own)
        self._clifford = Shots(readout, clifford) if clifford else None
        self._groups = [*self._grouped(self.shots)]
        missed = {name for g in self._groups if not g.clifford for name in g.readout.products}
        if clifford and missed:
            warn(
                f"{', '.join(sorted(missed))}: not renormalised where a term reads over "
                f"{WIDEST_TABLE} qubits or tests Gauss's law; use `mitigation` zne for those"
            )

    def _grouped(self, shots: Shots) -> Iterator[_TermGroup]:
        readout, forecast = self._readout, shots.marginals is not None
        strings = Tally((), shots.counts / shots.total, slice(None))
        if not (forecast or self._clifford or mitigated_by_term(len(self._qubits))):
            for part in readout.in_parts(_OBSERVABLES_AT_ONCE):
                yield _TermGroup(range(len(readout.blocks)), part, shots.digits, strings)
            return
        for blocks, part in readout.by_support(gauss=not forecast):
            width = len(readout.bits(blocks))
            if forecast or (part.gauss is None and width <= WIDEST_TABLE):
                tallies = (own.tally(blocks) for own in (shots, self._clifford) if own)
                yield _TermGroup(blocks, part, part.split(np.arange(2**width)), *tallies)
            else:
                yield _TermGroup(blocks, part, [shots.digits[block] for block in blocks], strings)

    def kept(self) -> tuple[int, int]:
        """The shots that post-selection leaves: to the term with the fewest, and on average."""
        shares = []
        for group in self._groups:
            _, passed = replace(group.readout, products={}).evaluate(group.digits, postselect=True)
            shares.append(float(group.own.chances @ passed))
        kept = self.shots.total * np.array(shares or [1.0])
        return round(kept.min()), round(kept.mean())

    def means(
        self, methods: Sequence[Mitigation], postselect: bool, errors: bool = True
    ) -> Iterator[tuple[str, Array]]:
        """Each observable's mean and, with `errors`, the two parts of `Shots.variance`.

        Without any method it is the raw value, and the Clifford circuit is left out.
        """
        shots = self.shots.corrected(methods, self._qubits)
        groups = self._groups if shots is self.shots else [*self._grouped(shots)]
        last = {name: group for group in groups for name in group.readout.products}
        waiting = defaultdict[str, list[_Part]](list)
        for group in groups:
            for name, part in self._ratios(group, methods, postselect):
                waiting[name].append(part)
                if last[name] is group:  # its influences can be as long as the shots, so they go
                    parts = waiting.pop(name)
                    variance = self._variance(name, shots, parts) if errors else (0, 0)
                    yield name, np.array([sum(mean for mean, _, _ in parts), *variance])

    def _variance(self, name: str, shots: Shots, parts: Sequence[_Part]) -> Array:
        variance = shots.variance([own for _, own, _ in parts])
        if shots.total < _FEW_SHOTS and variance[0] < ROUNDING**2:
            span = 2 * sum(
                abs(coefficient) * math.prod(abs(table).max() for table in tables.values())
                for coefficient, tables in self._readout.products[name]
            )
            variance[0] = (span / shots.total) ** 2
        if self._clifford and (influences := [other for _, _, other in parts if other]):
            variance += self._clifford.variance(influences)
        return variance

    def _ratios(
        self, group: _TermGroup, methods: Sequence[Mitigation], postselect: bool
    ) -> Iterator[tuple[str, _Part]]:
        """Each observable's part: its mean, and how either circuit's outcomes move that.

        Post-selection makes the mean a ratio, whose influences are those of the delta method.
        """

        def corrected(blocks: Sequence[int], table: Array) -> Array:
            qubits = [self._qubits[bit] for bit in self._readout.bits(blocks)]
            return reduce(lambda t, method: method.correct_table(t, qubits), methods, table)

        digits, chances = group.digits, group.own.chances
        clifford = group.clifford if methods else None
        by_block = None if clifford else lambda at, table: corrected([group.blocks[at]], table)
        values, weights = group.readout.evaluate(digits, postselect=postselect, correct=by_block)
        tables = np.array([*values.values(), weights])
        if clifford:
            undo = np.array([corrected(group.blocks, row) for row in np.eye(len(chances))])
            tables, slopes = renormalised(tables, undo @ chances, undo @ clifford.chances)
            tables, slopes = tables @ undo, slopes @ undo
        *sums, total = tables @ chances
        for row, name in enumerate(values):
            mean = float(sums[row] / total)
            own = Influence((tables[row] - mean * tables[-1]) / total, group.own)
            other = clifford and Influence((slopes[row] - mean * slopes[-1]) / total, clifford)
            yield name, (mean, own, other)
