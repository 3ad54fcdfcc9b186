"""The adaptive search for a ground state's circuit. It sees H, and never the exact state or energy.

The chain grows until a few more gates no longer change its state. It is then pruned for as long as
it stays close to that overgrown state, which stands in for the answer.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from qlgt.optimisers.chain import Chain
from qlgt.optimisers.chain_moves import Moves, Trained
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support.errors import warn
from qlgt.support.progress import Event, Progress, silent

_WINDOW = 4  # gates
_SETTLED, _PRUNED = 0.15, 0.5  # shares of the tolerance
_PLAQUETTE_TOLERANCE = 10  # its relative change may be this many times the infidelity
_WORK_LIMIT = 1e11  # about a minute; `max_gates` replaces it
_EXCHANGES = 3


@dataclass(frozen=True)
class Goal:
    """`tolerance` is the infidelity aimed at. `gate_error` is the noise that a further CZ adds."""

    tolerance: float = 1e-3
    max_gates: int | None = None
    pairs: Sequence[tuple[int, int]] | None = None
    gate_error: float = 0.0
    extra_lift: float = 0.0


@dataclass(frozen=True)
class Growth:
    """`history` is the best energy found at each number of gates."""

    chain: Chain
    history: list[tuple[int, float]]


def grow_ground_state(
    encoded: Encoded, goal: Goal, seed: int, warm: Chain | None = None, progress: Progress = silent
) -> Growth:
    with threadpool_limits(1):  # so that rounding, and with it the search, is the same everywhere
        return _Search(encoded, goal, seed, progress).run(warm)


class _Search:
    def __init__(self, encoded: Encoded, goal: Goal, seed: int, progress: Progress) -> None:
        ham, self.goal, self.progress = encoded.hamiltonian, goal, progress
        self.encoded, self.words = encoded, encoded.code_words()
        matrix = encoded.matrix(Observable(ham.terms, True))
        self.shift = float(matrix.diagonal().real.min())
        offsets = np.full(matrix.shape[0], goal.extra_lift)
        offsets[self.words] = 0
        matrix = sparse.csr_array(matrix + sparse.diags_array(offsets - self.shift))
        self.plaquette = encoded.matrix(Observable(ham.plaquette))
        self.diagonal = matrix.diagonal().real[self.words]
        pairs = goal.pairs or list(itertools.combinations(range(encoded.num_qubits), 2))
        self.moves = Moves(matrix, pairs, np.random.default_rng(seed))
        self.best: dict[int, Trained] = {}

    def run(self, warm: Chain | None) -> Growth:
        limit = self.goal.max_gates
        reference, settled = self._grow(self._start(warm))
        current = reference
        while current.gates and self._worth_pruning(current, reference, settled):
            current = self._note(self.moves.prune(current), "pruning")
        if limit and limit in self.best and not self._close(self.best[limit], reference, _PRUNED):
            for _ in range(_EXCHANGES if self.moves.width <= 10 else 0):
                wider = self.moves.grow(self.moves.grow(self.best[limit]))
                self._note(self.moves.prune(self.moves.prune(wider)), "exchanging")
        allowed = [t for gates, t in sorted(self.best.items()) if limit is None or gates <= limit]
        enough = next((t for t in allowed if self._close(t, reference, _PRUNED)), allowed[-1])
        chosen = min((t for t in allowed if t.gates <= enough.gates), key=self._with_noise)
        if not settled and limit is None:
            warn(
                f"the search stopped at {reference.gates} gates before it had converged; "
                "`max_gates` lets it go on"
            )
        history = [(gates, t.energy + self.shift) for gates, t in sorted(self.best.items())]
        return Growth(chosen.chain, history)

    def _start(self, warm: Chain | None) -> Trained:
        moves = self.moves
        lowest = self.words[np.argsort(self.diagonal, kind="stable")].tolist()
        words = lowest[: 1 if self.encoded.hamiltonian.model.is_vacuum else 8]
        states = [moves.product_state(word, spread) for word in words for spread in (0.1, 0.5, 1.0)]
        rivals: list[Trained] = []
        for state in sorted(states, key=lambda trained: trained.energy):
            if all(abs(np.vdot(state.state, rival.state)) < 0.3 for rival in rivals):
                rivals.append(self._note(state, "starting"))
        if warm is not None and (warm.width, warm.turns) == (moves.width, moves.turns):
            trained = moves.polish(moves.train(warm))
            if trained.energy < rivals[0].energy and set(warm.pairs) <= set(
                map(tuple, moves.pairs.tolist())
            ):
                return self._note(trained, "starting")
        # A string and its broken form are separate minima, which entangling can reorder.
        window = rivals[0].energy + self.encoded.hamiltonian.energy_scale
        rivals = [rival for rival in rivals[:3] if rival.energy < window]
        for _ in range(moves.width if len(rivals) > 1 and moves.width > 1 else 0):
            rivals = [self._note(moves.grow(rival), "comparing starts") for rival in rivals]
        return min(rivals, key=lambda trained: trained.energy)

    def _grow(self, start: Trained) -> tuple[Trained, bool]:
        limit, trail = self.goal.max_gates, [start]
        while self.moves.width > 1:
            current = trail[-1]
            if len(trail) > _WINDOW and self._has_settled(trail[-1 - _WINDOW], current):
                break
            if self.moves.work > _WORK_LIMIT if limit is None else current.gates >= limit + _WINDOW:
                return current, False
            trail.append(self._note(self.moves.grow(current), "growing"))
        return trail[-1], True

    def _has_settled(self, before: Trained, current: Trained) -> bool:
        if (
            self.goal.gate_error
            and current.gates - min(self.best.values(), key=self._with_noise).gates > _WINDOW
        ):
            return True
        # On a plateau the state doesn't move either, but one step of perturbation theory would.
        floor = self.encoded.hamiltonian.energy_scale / 4
        costs = np.maximum(self.moves.matrix.diagonal().real - current.energy, floor)
        step = float(np.linalg.norm(self.moves.residual(current) / costs))
        return step**2 < _SETTLED * self.goal.tolerance and self._close(before, current, _SETTLED)

    def _worth_pruning(self, current: Trained, reference: Trained, settled: bool) -> bool:
        limit = self.goal.max_gates
        if limit is not None and current.gates > limit:
            return True
        if (
            self.goal.gate_error
            and current.gates >= min(self.best.values(), key=self._with_noise).gates
        ):
            return True
        return (settled or limit is not None) and self._close(current, reference, _PRUNED)

    def _close(self, one: Trained, other: Trained, share: float) -> bool:
        """Whether two states agree. At strong coupling ⟨□⟩ is tiny, and needs its own test."""
        allowed = share * self.goal.tolerance
        first, second = (np.vdot(t.state, self.plaquette @ t.state).real for t in (one, other))
        same_plaquette = abs(first - second) <= _PLAQUETTE_TOLERANCE * allowed * abs(second) + 1e-9
        return bool(1 - abs(np.vdot(one.state, other.state)) ** 2 <= allowed and same_plaquette)

    def _with_noise(self, trained: Trained) -> float:
        """The energy on the device, where a fault leaves a state of about the mean energy."""
        return trained.energy + trained.gates * self.goal.gate_error * float(
            self.diagonal.mean() - trained.energy
        )

    def _note(self, trained: Trained, stage: str) -> Trained:
        if trained.gates not in self.best or trained.energy < self.best[trained.gates].energy:
            self.best[trained.gates] = trained
        self.progress(
            Event(
                f"{stage}: {trained.gates} two-qubit gates, energy "
                f"{trained.energy + self.shift:.6f}"
            )
        )
        return trained
