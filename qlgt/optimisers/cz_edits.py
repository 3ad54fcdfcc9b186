"""Training, growing and pruning a circuit of CZ gates."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from qlgt.optimisers.cz_circuit import CZCircuit
from qlgt.optimisers.cz_moves import inserted, removed
from qlgt.optimisers.cz_tangent import Tangent
from qlgt.optimisers.objectives import Objective
from qlgt.optimisers.search import LEAST_GAIN, Candidate, Edits

_RATE = 2e9  # amplitudes that the kernel updates in a second
_SPREAD = 0.1  # of the random changes that take angles off a saddle
_LAP = 40  # steps of BFGS, for each turn of a slot
_RIVALS = 10  # the most alternatives that are trained, while gates are added one at a time


class CZEdits(Edits[CZCircuit]):
    """The gates go on `pairs` of the `width` qubits."""

    def __init__(
        self, objective: Objective, width: int, pairs: Sequence[tuple[int, int]], seed: int
    ) -> None:
        super().__init__(objective)
        self._width, self.turns = width, 1 if len(objective.target) == 1 << width else 3
        self._pairs, self._rng = np.array(pairs, int).reshape(-1, 2), np.random.default_rng(seed)

    def batch(self, current: Candidate[CZCircuit]) -> int:
        """Where alternatives are too dear to compare, three are added so that one can go again."""
        dear = 2 * _LAP * self._seconds(current.circuit) > self.seconds_per_edit
        return max(super().batch(current), 3 * dear)

    def allows(self, circuit: CZCircuit) -> bool:
        coupled = set(map(frozenset, circuit.pairs)) <= set(map(frozenset, self._pairs.tolist()))
        return coupled and (circuit.width, circuit.turns) == (self._width, self.turns)

    def product_state(self, word: int, spread: float = _SPREAD) -> Candidate[CZCircuit]:
        """The best state without CZ gates near the bit string `word`."""
        angles = spread * self._rng.normal(size=(self._width, self.turns))
        angles[:, self.turns // 2] += np.pi * (word >> np.arange(self._width) & 1)
        return self.trained(CZCircuit(self._width, (), angles), laps=3)

    def trained(self, circuit: CZCircuit, laps: float = 1) -> Candidate[CZCircuit]:
        from qlgt.simulate.kernels import cz, cz_training  # Numba loads only when training starts

        circuit = dataclasses.replace(circuit, phases=None)
        width, qubits, angles = circuit.steps
        rows = cz.vectors(2, width)
        rows[:] = 0
        if laps:
            given = (width, qubits, angles.copy()), circuit.slots, self.objective.for_kernel, rows
            inverse = self._tangent(circuit).inverse_hessian
            angles, calls = cz_training.minimise(*given, inverse, int(_LAP * self.turns * laps))
            self.budget.spend(calls * self._seconds(circuit))
            circuit = dataclasses.replace(circuit, angles=angles.reshape(circuit.angles.shape))
        cz.prepare(*circuit.steps, rows[0])
        gates, state = len(circuit.pairs), rows[0, : 1 << width]
        return Candidate(circuit, gates, gates, state, self.objective(state)[0])

    def grown(self, current: Candidate[CZCircuit], count: int) -> Candidate[CZCircuit]:
        """Where the model proves wrong, it is not trusted again. Where nothing gains, it may be a
        saddle, which the angles are shaken off."""
        if not len(self._pairs):
            return current
        # The edits are real, so a complex circuit is shown to them from a random side.
        phases = self._rng.uniform(0, np.pi, self._width) if self.turns > 1 else None
        tangent = self._tangent(dataclasses.replace(current.circuit, phases=phases))
        for safely in (False, True):
            grown = self._best(current, inserted(tangent, self._pairs, count, self._rng, safely))
            if grown.value < current.value - LEAST_GAIN * tangent.slope.excess:
                return grown
        angles = self._rng.normal(grown.circuit.angles, _SPREAD)
        shaken = self.trained(dataclasses.replace(grown.circuit, angles=angles), laps=3)
        return min(grown, shaken, key=lambda own: own.value)

    def pruned(self, current: Candidate[CZCircuit], count: int) -> Candidate[CZCircuit]:
        return self._best(current, removed(self._tangent(current.circuit), count))

    def _best(
        self, current: Candidate[CZCircuit], circuits: Iterator[CZCircuit]
    ) -> Candidate[CZCircuit]:
        """The one that does most for each gate, among as many as are cheap to train."""
        tried, end = [], self.budget.spent + self.seconds_per_edit
        for circuit in itertools.islice(circuits, max(1, _RIVALS // self.batch(current) ** 2)):
            tried.append(self.trained(circuit))
            if self.budget.spent > end:
                break
        best = min(
            tried, key=lambda own: (own.value - current.value) / abs(own.gates - current.gates)
        )
        return self.trained(best.circuit, laps=3) if len(tried) > 1 else best

    def _seconds(self, circuit: CZCircuit) -> float:
        width, qubits, _ = circuit.steps
        return (2 * (len(qubits) << width) + 4 * self.objective.matrix.nnz) / _RATE

    def _tangent(self, circuit: CZCircuit) -> Tangent:
        self.budget.spend(circuit.angles.size * self._seconds(circuit) / 8)
        return Tangent(circuit, self.objective)
