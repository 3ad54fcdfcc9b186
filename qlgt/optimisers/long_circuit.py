"""A long circuit of low energy, which stands in for the ground state when a short one is fitted.

It sees H, and never the exact state or energy. Each rotation turns the pairs of physical states
that H joins by flipping one set of qubits, so it keeps whatever H conserves. Every sector that H
leaves apart, such as each choice of the flavours' numbers, has its own circuits, and the lowest
energy wins.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qlgt.optimisers.pair_rotations import Choice, Pool, Product, Stage
from qlgt.support.progress import Event, Progress
from qlgt.support.types import Array

_BATCH, _GROWTH = 12, 0.15  # the rotations added at a time: at least so many, and this share
_RIVALS = 3
_PLACES, _SCORED_PAIRS = (3, 16), 2_000_000  # the range of places tried, and their pairs in all
_ITERATIONS = 25
_ROUNDING = 1e-13
_LITTLE_WORK, _WORK_LIMIT = 1e8, 1.5e9  # about a second, and half a minute


class LongState(NamedTuple):
    """Amplitudes on the physical `states` of one sector. `error` estimates their infidelity."""

    states: Array
    amplitudes: Array
    error: float


def long_state(
    matrix: sparse.csr_array,
    words: Array,
    gap: float,
    errors: Sequence[float],
    rng: np.random.Generator,
    progress: Progress,
) -> LongState:
    """Grow circuits for the real `matrix`, whose states have the bit strings `words`.

    `gap` is the scale of its lowest excitations. Of the two `errors` the larger must be reached,
    and the smaller is aimed at while that takes little work.
    """
    matrix = sparse.csr_array(matrix / gap)
    off_diagonal = matrix - sparse.diags_array(matrix.diagonal())
    joined = abs(off_diagonal) > _ROUNDING * abs(off_diagonal).max()
    labels = connected_components(joined, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    sectors = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    field = [own for states in sectors for own in _Sector(matrix, words, states).rivals()]
    work = 0
    while work < _WORK_LIMIT:
        error = min(errors) if work < _LITTLE_WORK else max(errors)
        lowest = min(own.last.energy for own in field)
        hopeful = [own for own in field if own.floor <= lowest and own.error > error]
        if not hopeful:
            break
        grown = min(hopeful, key=lambda own: own.floor)
        work += grown.grow(rng)
        field = _distinct(field, grown)
        count, energy = len(grown.last.chosen), gap * grown.last.energy
        progress(Event(f"a long circuit of {count} rotations: energy {energy:.6f}"))
    best = min(field, key=lambda own: own.last.energy)
    return LongState(best.sector.states, best.last.state, best.error)


def _distinct(field: list["_Growing"], grown: "_Growing") -> list["_Growing"]:
    """Of circuits that head for the same state, only the lowest goes on."""
    alike = [
        own
        for own in field
        if own.sector is grown.sector and (own.last.state @ grown.last.state) ** 2 > 0.5
    ]
    best = min(alike, key=lambda own: own.last.energy)
    return [own for own in field if own is best or own not in alike]


class _Sector:
    def __init__(self, matrix: sparse.csr_array, words: Array, states: Array) -> None:
        self.states, self.words = states, words[states]
        self.matrix = sparse.csr_array(matrix[states][:, states])
        self.diagonal = self.matrix.diagonal()

    def rivals(self) -> Iterator["_Growing"]:
        """A string and its broken form are separate minima, so each gets a circuit."""
        starts = np.argsort(self.diagonal, kind="stable")
        lowest, kept = self.diagonal[starts[0]], list[int]()
        for start in starts[self.diagonal[starts] < lowest + 1].tolist():
            if not self.matrix[[start]][:, kept].count_nonzero():
                kept.append(start)
                yield _Growing(self, start)
            if len(kept) == _RIVALS:
                return

    @cached_property
    def pool(self) -> Pool:
        """For each set of flipped qubits, H's entries reduced to signs and made antisymmetric."""
        entries = self.matrix.tocoo()
        kept = abs(entries.data) > _ROUNDING * abs(entries.data[entries.row != entries.col]).max()
        kept &= (self.words[entries.row] < self.words[entries.col]) ^ (entries.data < 0)
        pairs = np.column_stack([entries.row, entries.col])[kept & (entries.row != entries.col)]
        flips = self.words[pairs[:, 0]] ^ self.words[pairs[:, 1]]
        order = np.argsort(flips, kind="stable")
        return Pool(np.split(pairs[order], np.flatnonzero(np.diff(flips[order])) + 1), self.words)


class _Growing:
    """One circuit. `floor` is about the lowest energy that it could still come to."""

    def __init__(self, sector: _Sector, start: int) -> None:
        self.sector, self.start = sector, start
        state = np.eye(1, len(sector.states), start)[0]
        self.stages: list[Stage] = []
        self._note(Stage([], np.zeros(0), state, float(sector.diagonal[start])))

    def grow(self, rng: np.random.Generator) -> int:
        """Add the steepest rotations and train all the angles. Returns the work done."""
        last, matrix = self.last, self.sector.matrix
        products = 0

        def apply(state: Array) -> Array:
            nonlocal products
            products += 1
            return np.asarray(matrix @ state - last.energy * state)

        product = Product(self.sector.pool, self.start, apply)
        stage = product.fitted(*self._widened(rng), _ITERATIONS)
        self._note(stage._replace(energy=stage.energy + last.energy))
        return product.work + (products + 50) * matrix.nnz // 8

    def _widened(self, rng: np.random.Generator) -> tuple[list[Choice], Array]:
        """The circuit with a batch of rotations by zero, each at the best of a few places."""
        last, pool, length = self.last, self.sector.pool, len(self.last.chosen)
        most = int(np.clip(_SCORED_PAIRS // len(pool.pairs), *_PLACES))
        tried = {length, *rng.permutation(length)[:most].tolist()}
        scores, places = pool.best_places(last, self.sector.matrix @ last.state, tried)
        count = max(_BATCH, int(_GROWTH * length))
        # Where there are few rotations, each is taken several times with other signs.
        floors = np.sort(scores, axis=1)[:, -min(-(-count // len(scores)), scores.shape[1])]
        leading = np.argsort(-np.where(scores >= floors[:, None], scores, -1), None)[:count]
        new = np.column_stack(np.unravel_index(leading, scores.shape))
        at = places.ravel()[leading]
        chosen = np.insert(np.array(last.chosen, int).reshape(-1, 2), at, new, axis=0)
        return [(k, sign) for k, sign in chosen.tolist()], np.insert(last.angles, at, 0.0)

    def _note(self, stage: Stage) -> None:
        self.stages.append(stage)
        self.last = stage
        residual = self.sector.matrix @ stage.state - stage.energy * stage.state
        count = len(stage.chosen)
        earlier = [own for own in self.stages if 3 * len(own.chosen) <= 2 * count][-1]
        # On a plateau the state doesn't move, but one step of perturbation theory would.
        step = residual / np.maximum(self.sector.diagonal - stage.energy, 0.25)
        self.error = max(float(step @ step), 1 - float(earlier.state @ stage.state) ** 2)
        second_order = min(float(step @ residual), float(np.linalg.norm(residual)))
        self.floor = stage.energy - 2 * max(second_order, earlier.energy - stage.energy)
