"""The search for a short circuit: it grows one until it will do, and then prunes it.

A long circuit grows in batches, and half as many pieces are then removed, so that early choices
can be undone.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from qlgt.optimisers.objectives import Objective
from qlgt.support.progress import Event, Progress
from qlgt.support.types import Array
from qlgt.support.work import Budget

LOOK_AHEAD = 4  # pieces, choices or rounds that are tried beyond the best so far
LEAST_GAIN = 0.02  # the share of what is left to gain that counts as progress
_BATCH_SHARE = 0.08  # of a circuit's pieces, added at a time
_COMPARING = 5e-4  # of the budget, for an edit to compare alternatives; a search makes hundreds

Circuit = TypeVar("Circuit")


@dataclass(frozen=True, eq=False)
class Candidate(Generic[Circuit]):
    """A trained circuit of `pieces`, which take `gates` two-qubit gates, and its objective."""

    circuit: Circuit
    pieces: int
    gates: int
    state: Array
    value: float


class Edits(ABC, Generic[Circuit]):
    """How one kind of circuit is trained for an `objective`, lengthened and shortened."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.budget = objective, Budget()
        self.seconds_per_edit = _COMPARING * self.budget.seconds

    def batch(self, current: Candidate[Circuit]) -> int:
        """The pieces that are added at a time."""
        return max(1, int(_BATCH_SHARE * current.pieces))

    @abstractmethod
    def allows(self, circuit: Circuit) -> bool:
        """Whether these edits could have made another run's circuit."""

    @abstractmethod
    def trained(self, circuit: Circuit, laps: float = 1) -> Candidate[Circuit]:
        """The circuit with better angles; each of the `laps` is a few dozen steps."""

    @abstractmethod
    def grown(self, current: Candidate[Circuit], count: int) -> Candidate[Circuit]:
        """With about `count` more pieces, where they gain most; `current` if there are none."""

    @abstractmethod
    def pruned(self, current: Candidate[Circuit], count: int) -> Candidate[Circuit]:
        """Without the `count` pieces that matter least."""


class GateSearch(Generic[Circuit]):
    """`best` holds the lowest candidate at each number of gates. `note` at least one to start.

    `gate_error` is the chance that a device's noise spoils a two-qubit gate.
    """

    def __init__(
        self, edits: Edits[Circuit], max_gates: float, gate_error: float, progress: Progress
    ) -> None:
        self.edits, self._max_gates, self._gate_error = edits, max_gates, gate_error
        self._progress = progress
        self.best: dict[int, Candidate[Circuit]] = {}

    @property
    def lowest(self) -> Candidate[Circuit]:
        return min(self.best.values(), key=lambda own: own.value)

    def note(self, found: Candidate[Circuit], stage: str) -> Candidate[Circuit]:
        if found.gates not in self.best or found.value < self.best[found.gates].value:
            self.best[found.gates] = found
        value = f"{self.edits.objective.quantity} {found.value:.6g}"
        self._progress(Event(f"{stage}: {found.gates} two-qubit gates, {value}"))
        return found

    def start_warm(self, circuit: Circuit | None) -> bool:
        """Start from another run's circuit, if it is one of this problem's and lower; say if so."""
        if circuit is None or not self.edits.allows(circuit):
            return False
        return self.note(self.edits.trained(circuit, laps=4), "starting") is self.lowest

    def grow(self, is_enough: Callable[[Candidate[Circuit]], bool]) -> bool:
        """Grow until a candidate will do, or more gates are not allowed or not worth their noise.

        Returns False if the search ran out of work, or stalled, before that.
        """
        edits, budget, current, values = self.edits, self.edits.budget, self.lowest, []
        while not is_enough(current) and not self._is_too_long(current):
            values.append(current.value)
            if budget.left < 0 or self._has_stalled(values, current):
                return False
            if (
                grown := self.note(edits.grown(current, edits.batch(current)), "growing")
            ) is current:
                return False
            # Once half the work is spent, pieces are only added.
            count = (grown.pieces - current.pieces) // 2 * (budget.spent < budget.left)
            if count and not is_enough(grown):
                pruned = self.note(edits.pruned(grown, count), "growing")
                grown = pruned if pruned.value < current.value else grown
            current = grown
        return True

    def prune(self, is_enough: Callable[[Candidate[Circuit]], bool]) -> Candidate[Circuit]:
        """The shortest candidate that will do, or else the best that is allowed.

        Pieces are removed down to its length, and exchanged there while that shortens it.
        """
        edits, budget, current, idle = self.edits, self.edits.budget, self.lowest, 0
        end, chosen = (
            min(budget.seconds, budget.spent + budget.seconds / 4),
            self._chosen(is_enough),
        )
        while (current.gates > self._max_gates and current.pieces) or (
            idle < LOOK_AHEAD and budget.spent < end
        ):
            count = -(-edits.batch(current) // 2)
            if (wanted := chosen.gates - is_enough(chosen)) < 0:
                break
            if current.gates > wanted:
                excess = math.ceil(current.pieces * (1 - wanted / current.gates))
                # One that will do has a margin, which a longer step uses up sooner.
                excess = max(excess, count // 2 * is_enough(current))
                current = edits.pruned(current, min(count, excess))
            else:
                current, idle = edits.grown(current, max(2, count)), idle + 1
            self.note(current, "pruning")
            chosen, before = self._chosen(is_enough), chosen
            idle = 0 if chosen.gates < before.gates else idle
        return chosen

    def history(self, chosen: Candidate[Circuit], energy: Objective) -> list[tuple[int, float]]:
        """The energy at each number of pieces, up to the `chosen` candidate's."""
        shorter = {own.pieces: own for own in self.best.values() if own.pieces < chosen.pieces}
        found = [*(shorter[pieces] for pieces in sorted(shorter)), chosen]
        return [(own.pieces, energy(own.state)[0]) for own in found]

    def _chosen(self, is_enough: Callable[[Candidate[Circuit]], bool]) -> Candidate[Circuit]:
        allowed = (self.best[gates] for gates in sorted(self.best) if gates <= self._max_gates)
        if (shortest := next(filter(is_enough, allowed), None)) is None:
            return self._quietest(self._max_gates)
        return self._quietest(shortest.gates) if self._gate_error else shortest

    def _quietest(self, most_gates: float) -> Candidate[Circuit]:
        """The candidate whose objective is lowest on the device."""
        faulty, clean = self.edits.objective.faulty, 1 - self._gate_error
        allowed = (own for own in self.best.values() if own.gates <= most_gates)
        return min(
            allowed, key=lambda own: own.value + (1 - clean**own.gates) * (faulty - own.value)
        )

    def _is_too_long(self, current: Candidate[Circuit]) -> bool:
        """The search goes a little beyond the length that it may keep, and prunes back to it."""
        kept = self._quietest(self._max_gates)
        bounded = bool(self._gate_error) or current.gates > self._max_gates
        return bounded and current.pieces >= kept.pieces + LOOK_AHEAD + self.edits.batch(kept)

    def _has_stalled(self, values: list[float], current: Candidate[Circuit]) -> bool:
        earlier = values[: -3 * LOOK_AHEAD]
        least = LEAST_GAIN * self.edits.objective.near(current.state).excess
        return bool(earlier) and min(earlier) - min(values) <= least
