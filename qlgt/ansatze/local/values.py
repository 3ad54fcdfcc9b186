"""The values of a circuit of moves: from its matrix product state, or else from windows of it."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from qlgt.ansatze.local.moves import MovePlan
from qlgt.ansatze.local.windows import Shape, Touching, Window, windows_on
from qlgt.simulate.local.reachable import Move, Part, Product, Reachable
from qlgt.simulate.local.sparse_state import Matrices, SparseState
from qlgt.support.progress import Event, Progress
from qlgt.support.types import Array

_ROUGHEST = 1e-6  # the weight that a move may drop at a bond
_SMALL_BOND = 100  # below it a move takes long only by spanning the lattice
_WORK_PER_MOVE, _LEAST_WORK = 2e7, 4e9  # a count and not a clock, so that seeded runs repeat


def simulated(
    window: Window, angles: Array, tolerance: float, progress: Progress
) -> SparseState | None:
    """The state of the window's registers, in its order; None if it is too entangled.

    The `tolerance` is loosened whenever a move takes too much work.
    """
    sizes = [window.plan.ham.registers[register].levels for register in window.place]
    state, moves = SparseState(sizes, window.start, tolerance), window.moves
    for done, move in enumerate(moves):
        progress(Event(f"simulating at bond dimension {state.bond_dimension}", done, len(moves)))
        before = state.work
        state.apply(_gate(move, angles[move.parameter]))
        if state.work > max(_LEAST_WORK, _WORK_PER_MOVE * done):
            return None
        if state.work - before > _WORK_PER_MOVE and state.bond_dimension > _SMALL_BOND:
            state.tolerance = min(_ROUGHEST, 3 * state.tolerance)
    state.normalise()
    return state


def _gate(move: Move, angle: float) -> list[Matrices]:
    sin = move.product.coefficient * np.sin(angle)
    return pair_gate(move.product.parts, np.cos(angle), sin, -sin)


def pair_gate(parts: Sequence[Part], stay: float, forth: float, back: float) -> list[Matrices]:
    """1 + (`stay` − 1)(TᵀT + TTᵀ) + `forth` T + `back` Tᵀ, for a T with disjoint pairs."""
    own = {part.register: part.matrix() for part in parts}
    products = [
        {site: np.eye(len(matrix)) for site, matrix in own.items()},
        {site: matrix.T @ matrix for site, matrix in own.items()},
        {site: matrix @ matrix.T for site, matrix in own.items()},
        {site: matrix.T for site, matrix in own.items()},
        own,
    ]
    scales, first = (1, stay - 1, stay - 1, back, forth), min(own)
    return [one | {first: scale * one[first]} for scale, one in zip(scales, products, strict=True)]


def means_in(state: SparseState, products: Iterable[Product]) -> list[float]:
    """The products must be on the state's own sites."""
    scales, matrices = [], []
    for coefficient, parts in products:
        scales.append(coefficient)
        matrices.append({part.register: part.matrix() for part in parts if coefficient})
    return [scale * mean for scale, mean in zip(scales, state.means(matrices), strict=True)]


class WindowMeans:
    """Sums over windows. Equal windows are simulated once, and equal means taken once."""

    def __init__(self, plan: MovePlan, angles: Array, products: Sequence[Product]) -> None:
        self._plan, self._angles = plan, angles
        self._touching = Touching(products)
        self._bare = np.array([own.within({}, plan.start).coefficient for own in products])
        self._known: dict[Hashable, dict[Hashable, float]] = {}

    def over(self, shapes: Sequence[Shape], most_states: float, progress: Progress) -> Array:
        """Each product's mean. No window may have more than `most_states`."""
        alike: dict[tuple[tuple[int, ...], tuple[Move, ...]], list[tuple[int, Window]]] = {}
        for weight, window in windows_on(self._plan, shapes):
            alike.setdefault((window.start, window.moves), []).append((weight, window))
        means = self._bare.copy()
        for done, key in enumerate(sorted(alike, key=lambda own: -len(alike[own][0][1].steps))):
            progress(Event("simulating windows of the circuit", done, len(alike)))
            known = self._known.setdefault(key, {})
            inside = [(w, *own) for w, window in alike[key] for own in self._touching(window)]
            if new := list({own.parts for _, _, own in inside} - known.keys()):
                states = Reachable(*key, most_states)
                known |= zip(new, states.means(new, self._angles), strict=True)
            for weight, number, (coefficient, parts) in inside:
                means[number] += weight * (coefficient * known[parts] - self._bare[number])
        return means
