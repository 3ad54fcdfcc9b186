"""The scatter between the copies of a circuit, such as its twirls.

Under coherent noise each twirl has a mean of its own, which more shots of it don't average out.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse

from qlgt.support.types import Array


class Copies:
    """Each copy's counts, laid out over `outcomes`, which are those of all copies together."""

    def __init__(self, outcomes: Iterable[int], copies: Sequence[Mapping[int, float]]) -> None:
        column = {outcome: index for index, outcome in enumerate(outcomes)}
        entries = [
            (row, column[outcome], count)
            for row, own in enumerate(copies)
            for outcome, count in own.items()
            if outcome in column
        ]
        rows, columns, counts = np.array(entries, float).reshape(-1, 3).T
        places = rows.astype(int), columns.astype(int)
        self._counts = sparse.csr_array((counts, places), shape=(len(copies), len(column)))

    def excess(self, influence: Array, shot_variance: float) -> float:
        """How far the variance of a mean, judged by its copies, exceeds that from its shots.

        It is zero on average if all copies have one mean, and so is often negative.

        Args:
            influence: How one shot with each outcome moves the mean, times the number of shots.
            shot_variance: The variance of the mean if all shots were independent.
        """
        shots, sums = self._counts.sum(axis=1), self._counts @ influence
        if np.count_nonzero(shots) < 2:
            return 0.0
        shares = shots / shots.sum()
        deviations = (sums - shares * sums.sum()) / shots.sum()
        return float(deviations @ deviations / (1 - shares @ shares)) - shot_variance
