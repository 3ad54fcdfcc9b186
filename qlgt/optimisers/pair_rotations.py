"""Products of real rotations, each of which turns disjoint pairs of basis states."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from qlgt.support.types import Array

_TRIED, _ITERATIONS = 4, 20
_KEPT_SHARE = 0.8  # of the newest rotation's gain per cost, which an older one must match
_LEAST_WEIGHT = 1e-3
_NEGLIGIBLE_GAIN = 1e-10
_SCORED_PAIRS = 3_000_000  # over all the places at which an insertion is considered

Choice = tuple[int, int]  # a rotation of the pool, and a column of its signs


class Stage(NamedTuple):
    """The chosen rotations in their order in time, their angles, and what they make."""

    chosen: list[Choice]
    angles: Array
    state: Array
    energy: float


class Pool:
    """Rotations to choose from. Each is an array of pairs (a, b), and turns a towards b.

    Column 0 of `signs` is 1, and column q + 1 is Z of qubit q in each state's bit string. A
    rotation can be signed by any column.
    """

    def __init__(self, rotations: Sequence[Array], words: Array) -> None:
        self.rotations = [np.asarray(pairs, np.uint32) for pairs in rotations]
        shifts = np.arange(int(words.max()).bit_length() + 1)
        self.signs = (1 - 2 * (2 * words[:, None] >> shifts & 1)).astype(np.int8)
        self.pairs, self.edges = _joined(self.rotations)
        self._signed: dict[Choice, Array] = {}

    def pairs_of(self, choice: Choice) -> Array:
        if choice not in self._signed:
            pairs = self.rotations[choice[0]]
            reverse = self.signs[pairs[:, :1], choice[1]] < 0
            self._signed[choice] = np.where(reverse, pairs[:, ::-1], pairs)
        return self._signed[choice]

    def turn(self, vector: Array, choice: Choice, angle: float) -> None:
        """In place."""
        from qlgt.simulate.kernels.pairs import rotate  # Numba loads only when it is needed

        pairs = self.pairs_of(choice)
        rotate(vector, pairs, np.array([0, len(pairs)]), np.array([angle]))

    def backwards(self, stage: Stage, image: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each place from the last to the first, with the state and `image` carried back to it."""
        state, image = stage.state.copy(), image.copy()
        for place in range(len(stage.chosen), -1, -1):
            yield place, state, image
            for vector in (state, image) if place else ():
                self.turn(vector, stage.chosen[place - 1], -stage.angles[place - 1])

    def best_places(self, stage: Stage, image: Array, tried: set[int]) -> tuple[Array, Array]:
        """About what each choice would gain at the best of the places `tried`, and that place.

        The gain is its squared slope, over the weight that it moves.
        """
        from qlgt.simulate.kernels.pairs import signed_slopes

        best = np.zeros((len(self.rotations), self.signs.shape[1]))
        places = np.zeros(best.shape, int)
        for place, state, carried in self.backwards(stage, image):
            if place in tried:
                slopes, weights = signed_slopes(state, carried, self.pairs, self.edges, self.signs)
                scores = slopes**2 / (weights[:, None] + _LEAST_WEIGHT)
                places[scores > best] = place
                best = np.maximum(best, scores)
        return best, places


def _joined(rotations: Sequence[Array]) -> tuple[Array, Array]:
    pairs = np.concatenate([np.zeros((0, 2), np.uint32), *rotations])
    return np.ascontiguousarray(pairs), np.cumsum([0, *map(len, rotations)])


class Product:
    """Rotations of `pool` on the basis state `start`, with angles that minimise ⟨ψ|apply(ψ)⟩.

    `work` counts the pairs turned so far: a measure of time that is the same on every run.
    """

    def __init__(self, pool: Pool, start: int, apply: Callable[[Array], Array]) -> None:
        self.pool, self.start, self.apply, self.work = pool, start, apply, 0

    def state(self, pairs: Array, edges: Array, angles: Array) -> Array:
        from qlgt.simulate.kernels.pairs import rotate

        state = np.zeros(len(self.pool.signs))
        state[self.start] = 1
        rotate(state, pairs, edges, angles)
        self.work += len(pairs)
        return state

    def fitted(self, chosen: list[Choice], angles: Array, iterations: int = _ITERATIONS) -> Stage:
        from qlgt.simulate.kernels.pairs import unwind

        rotations = _joined([self.pool.pairs_of(choice) for choice in chosen])

        def slope(scaled: Array) -> tuple[float, Array]:
            state = self.state(*rotations, scaled / scale)
            image = self.apply(state)
            energy = float(state @ image)
            return energy, 2 * unwind(state, image, *rotations, scaled / scale)[:, 0] / scale

        if chosen and iterations:
            # In these units every angle moves the state about equally far.
            state = self.state(*rotations, angles)
            scale = np.sqrt(unwind(state, 0 * state, *rotations, angles)[:, 1] + _LEAST_WEIGHT)
            options = {"maxiter": iterations, "ftol": 1e-14, "gtol": 1e-9}
            angles = minimize(slope, angles * scale, (), "L-BFGS-B", True, options=options).x
            angles /= scale
        state = self.state(*rotations, angles)
        return Stage(chosen, angles, state, float(state @ self.apply(state)))


class Approach(Product):
    """The search for a cheap product that is close to `goal`. A stage's `energy` is its infidelity.

    `costs` has an entry for each choice, which is infinite if the choice is not allowed.
    """

    def __init__(self, pool: Pool, start: int, goal: Array, costs: Array) -> None:
        super().__init__(pool, start, lambda state: state - goal * (goal @ state))
        self.goal, self.costs = goal, costs

    def cost(self, stage: Stage) -> float:
        return float(sum(self.costs[choice] for choice in stage.chosen))

    def stages(self, stage: Stage) -> Iterator[Stage]:
        """Insert the rotation that gains most for its cost, at the best place, again and again.

        Rotations that no longer pay their way are removed.
        """
        while True:
            yield stage
            tried = [
                self.fitted(
                    [*stage.chosen[:place], choice, *stage.chosen[place:]],
                    np.insert(stage.angles, place, 0.0),
                    _ITERATIONS // 4,
                )
                for place, choice in self._promising(stage)
            ]
            best = max(tried, key=partial(self._price, stage), default=stage)
            best = self.fitted(best.chosen, best.angles)
            if stage.energy - best.energy < _NEGLIGIBLE_GAIN:
                return
            shorter = self.shortened(best)
            worthless = self._price(shorter, best) < _KEPT_SHARE * self._price(stage, best)
            stage = shorter if worthless else best

    def shortened(self, stage: Stage) -> Stage:
        """Without the rotation that matters least for its cost."""
        rises = np.zeros(len(stage.chosen))
        for place, state, image in self.pool.backwards(stage, self.goal):
            if place:
                overlap = state @ image
                trial = state.copy()
                self.pool.turn(trial, stage.chosen[place - 1], -stage.angles[place - 1])
                rises[place - 1] = overlap**2 - (trial @ image) ** 2
        place = int(np.argmin(rises / [self.costs[choice] for choice in stage.chosen]))
        kept = stage.chosen[:place] + stage.chosen[place + 1 :]
        return self.fitted(kept, np.delete(stage.angles, place))

    def _price(self, short: Stage, long: Stage) -> float:
        """The fidelity that the longer one gains, for each unit of cost."""
        return (short.energy - long.energy) / (self.cost(long) - self.cost(short))

    def _promising(self, stage: Stage) -> list[tuple[int, Choice]]:
        """The best few rotations, each after its best place."""
        length = len(stage.chosen)
        stride = 1 + length * len(self.pool.pairs) // _SCORED_PAIRS
        tried = {length, *range(0, length, stride)}
        gains, places = self.pool.best_places(stage, self.goal, tried)
        best = gains / self.costs
        self.work += len(tried) * len(self.pool.pairs)
        rows, columns = np.unravel_index(np.argsort(-best, None)[:_TRIED], best.shape)
        choices = zip(rows.tolist(), columns.tolist(), strict=True)
        return [(int(places[choice]), choice) for choice in choices if best[choice]]
