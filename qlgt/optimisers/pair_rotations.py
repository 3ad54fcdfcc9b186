"""Training, growing and pruning a product of rotations, each of disjoint pairs of basis states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize

from qlgt.optimisers.objectives import RIDGE, Objective
from qlgt.optimisers.search import LOOK_AHEAD, Candidate, Edits
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array

_RATE = 1e8  # pairs that the kernel turns in a second, with their share of a gradient

Choice = tuple[int, int]  # a rotation of the pool, and a column of the signs


@dataclass(frozen=True, eq=False)
class Rotations:
    """The chosen rotations in their order in time, and their angles."""

    chosen: list[Choice]
    angles: Array


class PairEdits(Edits[Rotations]):
    """Rotations of the basis state `start`, from a `pool`.

    Each is an array of pairs (a, b), and turns a towards b, times any one column of `signs[a]`.
    `costs` estimates each choice's gates, and is infinite if the choice is not allowed. `gates`
    may correct a circuit's sum of those.
    """

    def __init__(
        self,
        objective: Objective,
        pool: Sequence[Array],
        signs: Array,
        start: int,
        costs: Array,
        gates: Callable[[Rotations, int], int],
    ) -> None:
        from qlgt.simulate.kernels import pairs  # Numba loads only when it is needed

        super().__init__(objective)
        self._pool = [np.asarray(pairs, np.uint32) for pairs in pool]
        self._signs, self._start, self._costs = signs.astype(np.int8), start, costs
        self._kernel, self._gates, self._pairs = pairs, gates, cache(self._signed)

    def allows(self, circuit: Rotations) -> bool:
        return set(circuit.chosen) <= set(map(tuple, np.argwhere(self._costs < np.inf).tolist()))

    def trained(self, circuit: Rotations, laps: float = 1) -> Candidate[Rotations]:
        kernel, chosen, angles = self._kernel, circuit.chosen, circuit.angles
        pairs, edges = self._joined(chosen)

        def state_at(angles: Array) -> Array:
            self.budget.spend((len(pairs) + self.objective.matrix.nnz / 8) / _RATE)
            return kernel.rotated(len(self._signs), self._start, pairs, edges, angles)

        def function(scaled: Array) -> tuple[float, Array]:
            value, image = self.objective(state := state_at(own := scaled / scale))
            return value, 2 * kernel.unwind(state, image, pairs, edges, own)[:, 0] / scale

        if chosen and laps:
            # In these units every angle moves the state about equally far.
            scale = np.sqrt(self._weights(circuit, state_at(angles)) + RIDGE)
            options = {"maxiter": int(20 * laps), "ftol": 1e-14, "gtol": 1e-9}
            found = minimize(function, angles * scale, (), "L-BFGS-B", True, options=options)
            angles = found.x / scale
        circuit, state = Rotations(chosen, angles), state_at(angles)
        gates = int(sum(self._costs[choice] for choice in chosen))
        gates = self._gates(circuit, gates) if laps >= 1 else gates
        return Candidate(circuit, len(chosen), gates, state, self.objective(state)[0])

    def grown(self, current: Candidate[Rotations], count: int) -> Candidate[Rotations]:
        """One by one, the rotation that gains most for its cost, at its best place."""
        for _ in range(count):
            chosen, angles, tried = current.circuit.chosen, current.circuit.angles, []
            for place, choice in self._promising(current):
                longer = [*chosen[:place], choice, *chosen[place:]]
                own = self.trained(Rotations(longer, np.insert(angles, place, 0.0)), laps=1 / 4)
                tried.append(((current.value - own.value) / (self._costs[choice] + 1), own))
            gain, best = max(tried, key=lambda pair: pair[0], default=(0, current))
            if gain < ROUNDING:
                break
            current = self.trained(best.circuit)
        return current

    def pruned(self, current: Candidate[Rotations], count: int) -> Candidate[Rotations]:
        """One by one, the rotation that moves the state least for its cost."""
        for _ in range(count):
            chosen, angles = current.circuit.chosen, current.circuit.angles
            moved = np.sin(angles / 2) ** 2 * self._weights(current.circuit, current.state)
            place = int(np.argmin(moved / [self._costs[choice] + 1 for choice in chosen]))
            kept = chosen[:place] + chosen[place + 1 :]
            current = self.trained(Rotations(kept, np.delete(angles, place)))
        return current

    def _promising(self, current: Candidate[Rotations]) -> list[tuple[int, Choice]]:
        """The best few choices with their places, by squared slope over the weight they move."""
        best, places = np.zeros(self._costs.shape), np.zeros(self._costs.shape, int)
        state, image = current.state.copy(), self.objective(current.state)[1]
        kernel, chosen, angles = self._kernel, current.circuit.chosen, current.circuit.angles
        pool = kernel.joined(self._pool)
        stride = 1 + int(len(chosen) * len(pool[0]) / _RATE / self.seconds_per_edit)
        for place in range(len(chosen), -1, -stride):
            self.budget.spend(len(pool[0]) / _RATE)
            slopes, weights = kernel.signed_slopes(state, image, *pool, self._signs)
            scores = slopes**2 / (weights[:, None] + RIDGE) / (self._costs + 1)
            places[scores > best], best = place, np.maximum(best, scores)
            before = slice(max(place - stride, 0), place)
            kernel.unwind(state, image, *self._joined(chosen[before]), angles[before])
        leading = (divmod(k, len(best[0])) for k in np.argsort(-best, None)[:LOOK_AHEAD].tolist())
        return [(int(places[k, sign]), (k, sign)) for k, sign in leading if best[k, sign]]

    def _weights(self, circuit: Rotations, state: Array) -> Array:
        """The weight of the circuit's state that each rotation acts on."""
        pairs = self._joined(circuit.chosen)
        return self._kernel.unwind(state.copy(), 0 * state, *pairs, circuit.angles)[:, 1]

    def _joined(self, chosen: Sequence[Choice]) -> tuple[Array, Array]:
        return self._kernel.joined([*map(self._pairs, chosen)])

    def _signed(self, choice: Choice) -> Array:
        pairs = self._pool[choice[0]]
        return np.where(self._signs[pairs[:, :1], choice[1]] < 0, pairs[:, ::-1], pairs)
