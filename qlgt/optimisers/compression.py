"""The search for a short chain of CZ gates whose state is close to a given real one.

Gates are added in batches, and half as many are then removed, so that early choices can be undone.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qlgt.optimisers.chain import Chain
from qlgt.optimisers.chain_edits import inserted, removed
from qlgt.optimisers.tangent import Tangent, vectors
from qlgt.support.progress import Event, Progress
from qlgt.support.types import Array

_ADDED, _FEWEST_ADDED = 0.08, 3  # a share of the gates so far, and a number
_LEAK_WEIGHT = 4  # bit strings outside the goal's sector cost far more energy than the others
_ITERATIONS, _FLAT = 40, 2e-3
_PATIENCE, _LEAST_GAIN = 12, 0.02  # the rounds in which the infidelity must fall by this share
_POLISHING = 6  # rounds without a shorter chain, once one is good enough
_LEAST_STEP = 0.02  # the share of the infidelity that a batch of gates should gain
_NOISY_WINDOW = 8  # gates
_WORK_LIMIT = 7e10  # about a minute; `max_gates` replaces it


class Fit(NamedTuple):
    """The `loss` is the infidelity, with extra weight on the bit strings that are not wanted."""

    chain: Chain
    loss: float
    infidelity: float

    @property
    def gates(self) -> int:
        return len(self.chain.pairs)


class Compression:
    """`goal` holds the amplitudes of the bit strings `words`, and `is_enough` says when a fit will
    do. `best` has the closest fit at each number of gates.

    `gate_error` is the fidelity that a device's noise takes for each gate. `work` counts amplitudes
    updated: a measure of time that is the same on every run.
    """

    def __init__(
        self,
        width: int,
        words: Array,
        goal: Array,
        pairs: Sequence[tuple[int, int]],
        is_enough: Callable[[Fit], bool],
        max_gates: int | None,
        gate_error: float,
        seed: int,
        progress: Progress,
    ) -> None:
        self.width, self.pairs = width, np.array(pairs, int).reshape(-1, 2)
        self.is_enough, self.max_gates, self.gate_error = is_enough, max_gates, gate_error
        self.rng, self.progress = np.random.default_rng(seed), progress
        self._vectors = tuple(vectors(4, width))  # as `loss_and_gradient` takes them
        self._goal, self._weights = self._vectors[:2]
        self._goal[:], self._weights[:] = 0, _LEAK_WEIGHT
        self._goal[words], self._weights[words] = goal, 1
        self.best: dict[int, Fit] = {}
        self.work = 0
        self._enough: dict[int, Fit] = {}

    def run(self, warm: Chain | None) -> tuple[Fit, bool]:
        """The chosen fit, and whether the search ended before it ran out of work or of ideas."""
        current = self._start(warm)
        trail: list[float] = []
        while len(self.pairs) and not self._enough and not self._is_at_limit(current):
            trail.append(min(fit.loss for fit in self.best.values()))
            stalled = len(trail) > _PATIENCE and trail[-1] > (1 - _LEAST_GAIN) * trail[-_PATIENCE]
            if stalled or (self.max_gates is None and self.work > _WORK_LIMIT):
                return self._chosen(), False
            current = self._round(current)
        self._polish(current)
        return self._chosen(), True

    def _start(self, warm: Chain | None) -> Fit:
        word = int(abs(self._goal).argmax())
        angles = np.pi * (word >> np.arange(self.width) & 1) + self._noise(0.1, self.width)
        cold = self._trained(Chain(self.width, (), angles[:, None]))
        allowed = set(map(frozenset, self.pairs.tolist()))
        if warm is None or not set(map(frozenset, warm.pairs)) <= allowed:
            return cold
        return min(cold, self._trained(warm, laps=4), key=lambda fit: fit.loss)

    def _round(self, current: Fit) -> Fit:
        """Once half the work is spent, gates are only added."""
        hurried = self.work > _WORK_LIMIT / 2
        grown = self._grown(current, max(_FEWEST_ADDED, int(_ADDED * current.gates)))
        if hurried or self._enough or (count := (grown.gates - current.gates) // 2) < 1:
            return grown
        pruned = self._pruned(grown, count)
        return pruned if pruned.loss < current.loss else grown

    def _polish(self, current: Fit) -> None:
        """Come down to the length that will be chosen, and exchange gates there."""
        while self.max_gates is not None and current.gates > self.max_gates:
            current = self._pruned(current, min(current.gates - self.max_gates, _few(current)))
        idle, budget = 0, self.work + _WORK_LIMIT / 4
        while idle < _POLISHING and self.work < budget and len(self.pairs):
            chosen = self._chosen().gates
            excess = current.gates - chosen + (chosen in self._enough)
            if excess > current.gates:
                return
            if excess > 0:
                # One that is good enough has a margin, which a longer step uses up sooner.
                step = max(excess, current.gates // 50 * (current.gates in self._enough))
                current = self._pruned(current, min(step, _few(current)))
            else:
                current, idle = self._grown(current, _few(current)), idle + 1
            idle = 0 if self._chosen().gates < chosen else idle

    def _grown(self, current: Fit, count: int) -> Fit:
        """Where the model proves wrong, it is not trusted again. Where nothing gains, it may be a
        saddle, which the angles are shaken off."""
        tangent = self._tangent(current.chain)
        for safely in (False, True):
            chain, inverse = inserted(tangent, self.pairs, count, self.rng, safely)
            self.work += 50 * current.gates * len(self._goal)
            grown = self._trained(chain, inverse)
            if grown.loss < (1 - _LEAST_STEP) * current.loss:
                return grown
        shaken = grown.chain.angles + self._noise(0.1, chain.angles.size)[:, None]
        shaken_fit = self._trained(Chain(self.width, chain.pairs, shaken), laps=3)
        return min(grown, shaken_fit, key=lambda fit: fit.loss)

    def _pruned(self, current: Fit, count: int) -> Fit:
        return self._trained(removed(self._tangent(current.chain), count))

    def _noise(self, spread: float, size: int) -> Array:
        return spread * self.rng.normal(size=size)

    def _tangent(self, chain: Chain) -> Tangent:
        self.work += len(chain.pairs) ** 2 * len(self._goal)
        return Tangent(chain, self._goal, self._weights)

    def _trained(self, chain: Chain, inverse: Array | None = None, laps: int = 1) -> Fit:
        from qlgt.simulate.kernels.cz_energy import (
            minimise,  # Numba loads only when training starts
        )
        from qlgt.simulate.kernels.cz_overlap import prepare

        angles = chain.angles.copy()
        inverse = self._tangent(chain).inverse_hessian if inverse is None else inverse
        given = self.width, chain.qubits, angles, chain.generators, self._vectors
        loss, calls = minimise(*given, np.ascontiguousarray(inverse), laps * _ITERATIONS, _FLAT)
        self.work += 4 * calls * len(chain.pairs) * len(self._goal)
        prepare(self.width, chain.qubits, angles.ravel(), state := self._vectors[2])
        infidelity = float(np.sum((state - (state @ self._goal) * self._goal) ** 2))
        fit = Fit(Chain(self.width, chain.pairs, angles), loss, infidelity)
        if fit.gates not in self.best or loss < self.best[fit.gates].loss:
            self.best[fit.gates] = fit
            if self.is_enough(fit):
                self._enough[fit.gates] = fit
        self.progress(
            Event(f"compressing: {fit.gates} two-qubit gates, infidelity {infidelity:.2g}")
        )
        return fit

    def _is_at_limit(self, current: Fit) -> bool:
        if self.max_gates is not None and current.gates > self.max_gates:
            return True
        quietest = min(self.best.values(), key=self._with_noise)
        return bool(self.gate_error) and current.gates > 1.2 * quietest.gates + _NOISY_WINDOW

    def _chosen(self) -> Fit:
        most = min([*self._enough, max(self.best) if self.max_gates is None else self.max_gates])
        if most in self._enough and not self.gate_error:
            return self._enough[most]
        return min((fit for fit in self.best.values() if fit.gates <= most), key=self._with_noise)

    def _with_noise(self, fit: Fit) -> float:
        return 1 - (1 - fit.infidelity) * (1 - self.gate_error) ** fit.gates


def _few(fit: Fit) -> int:
    """The gates that are exchanged at a time."""
    return max(2, int(_ADDED * fit.gates / 2))
