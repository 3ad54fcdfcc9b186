"""Growing a product of real rotations, each of which turns disjoint pairs of basis states."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from qlgt.support.types import Array

_BATCH, _TRIED, _ITERATIONS = 12, 4, 20
_KEPT_SHARE = 0.8  # of the newest rotation's gain per cost, which an older one must match
_LEAST_WEIGHT = 1e-3
_NEGLIGIBLE_GAIN = 1e-9


class PairRotation(NamedTuple):
    """exp(θA), where A takes state `partners[k]` to `signs[k]` times state `states[k]`."""

    states: Array
    partners: Array
    signs: Array
    cost: float

    def apply(self, vector: Array, angle: float) -> None:
        """In place."""
        moved = self.signs * vector[self.partners]
        vector[self.states] = math.cos(angle) * vector[self.states] + math.sin(angle) * moved


class Stage(NamedTuple):
    """The pool's rotations in their order in time, their angles, and what they make."""

    chosen: list[int]
    angles: Array
    state: Array
    energy: float


def overgrown(
    matrix: sparse.csr_array, start: Array, pool: Sequence[PairRotation], change: float
) -> Iterator[Stage]:
    """Lower the energy at any cost, until the last third of the rotations move the state by less
    than the infidelity `change`."""
    search = _Search(matrix, start, pool)
    stages = [search.fitted([], np.zeros(0))]
    while True:
        yield (last := stages[-1])
        earlier = stages[2 * (len(stages) - 1) // 3]
        if earlier is not last and 1 - (earlier.state @ last.state) ** 2 < change:
            return
        steepest = np.argsort(-search.scores(last.state, matrix @ last.state))[:_BATCH].tolist()
        angles = np.pad(last.angles, (0, len(steepest)))
        stages.append(search.fitted(last.chosen + steepest, angles))


def approaching(goal: Array, start: Array, pool: Sequence[PairRotation]) -> Iterator[Stage]:
    """Insert the rotation that gains most overlap with `goal` for its cost, at the best place.

    Rotations that no longer pay their way are removed. A stage's `energy` is minus its fidelity.
    """
    column = aslinearoperator(goal[:, None])
    search = _Search(-column @ column.T, start, pool)
    stage = search.fitted([], np.zeros(0))
    while True:
        yield stage
        tried = [
            search.fitted(
                [*stage.chosen[:place], index, *stage.chosen[place:]],
                np.insert(stage.angles, place, 0.0),
            )
            for place, index in search.promising(stage)
        ]
        best = max(tried, key=partial(search.price, stage))
        if stage.energy - best.energy < _NEGLIGIBLE_GAIN:
            return
        stage = search.pruned(best, _KEPT_SHARE * search.price(stage, best))


class _Search:
    def __init__(
        self, matrix: sparse.csr_array | LinearOperator, start: Array, pool: Sequence[PairRotation]
    ) -> None:
        self.matrix, self.start, self.pool = matrix, start, pool
        self.costs = np.array([own.cost for own in pool])
        self._generators = sparse.vstack(
            [
                sparse.csr_array((own.signs, (own.states, own.partners)), matrix.shape, float)
                for own in pool
            ],
            "csr",
        )

    def price(self, short: Stage, long: Stage) -> float:
        """The energy that the longer one gains, for each unit of cost."""
        extra = self.costs[long.chosen].sum() - self.costs[short.chosen].sum()
        return float((short.energy - long.energy) / extra)

    def fitted(self, chosen: list[int], angles: Array) -> Stage:
        if chosen:
            options = {"maxiter": _ITERATIONS}
            angles = minimize(self._slope, angles, (chosen,), "L-BFGS-B", True, options=options).x
        state = self._state(chosen, angles)
        return Stage(chosen, angles, state, float(state @ (self.matrix @ state)))

    def scores(self, state: Array, image: Array) -> Array:
        """About what each rotation would gain: its squared slope, over the weight that it moves."""
        moved = (self._generators @ state).reshape(len(self.pool), -1)
        return (moved @ image) ** 2 / (np.einsum("ij,ij->i", moved, moved) + _LEAST_WEIGHT)

    def promising(self, stage: Stage) -> list[tuple[int, int]]:
        """The best few rotations, each after its best place."""
        state, image, scores = stage.state.copy(), self.matrix @ stage.state, []
        for place in range(len(stage.chosen), -1, -1):
            scores.append(self.scores(state, image) / self.costs)
            for vector in (state, image) if place else ():
                self.pool[stage.chosen[place - 1]].apply(vector, -stage.angles[place - 1])
        table = np.array(scores[::-1])
        best = np.argsort(-table.max(axis=0))[:_TRIED].tolist()
        return [(int(table[:, index].argmax()), index) for index in best]

    def pruned(self, stage: Stage, price: float) -> Stage:
        """Without the rotation that matters least for its cost, if that pays under `price`."""

        def without(place: int) -> tuple[list[int], Array]:
            return stage.chosen[:place] + stage.chosen[place + 1 :], np.delete(stage.angles, place)

        states = np.array([self._state(*without(place)) for place in range(len(stage.chosen))])
        rises = np.einsum("ij,ji->i", states, self.matrix @ states.T) - stage.energy
        shorter = self.fitted(*without(int(np.argmin(rises / self.costs[stage.chosen]))))
        return shorter if self.price(shorter, stage) < price else stage

    def _state(self, chosen: list[int], angles: Array) -> Array:
        state = self.start.copy()
        for index, angle in zip(chosen, angles, strict=True):
            self.pool[index].apply(state, angle)
        return state

    def _slope(self, angles: Array, chosen: list[int]) -> tuple[float, Array]:
        state = self._state(chosen, angles)
        image, gradient = self.matrix @ state, np.zeros(len(angles))
        energy = float(state @ image)
        for place in reversed(range(len(chosen))):
            own = self.pool[chosen[place]]
            gradient[place] = 2 * image[own.states] @ (own.signs * state[own.partners])
            own.apply(state, -angles[place])
            own.apply(image, -angles[place])
        return energy, gradient
