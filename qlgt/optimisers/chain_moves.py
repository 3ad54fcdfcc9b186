"""The adaptive search's two moves: add the CZ that gains most, drop the one that matters least."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qlgt.optimisers.chain import Chain
from qlgt.support.threads import over_slices
from qlgt.support.types import Array

_SCREEN_ITERATIONS = 30
_POLISH_ITERATIONS = 300
_ENVIRONMENT_WORK = 1 << 22


@dataclass(frozen=True, eq=False)
class Trained:
    """A chain at its energy, with the optimiser's inverse Hessian to start the next edit from."""

    chain: Chain
    energy: float
    inverse: Array

    @property
    def gates(self) -> int:
        return len(self.chain.pairs)

    @cached_property
    def state(self) -> Array:
        return self.chain.state()


class Moves:
    """Edits of chains, judged by ⟨matrix⟩ alone."""

    def __init__(
        self, matrix: sparse.csr_array, pairs: Sequence[tuple[int, int]], rng: np.random.Generator
    ) -> None:
        self.matrix, self.rng = matrix, rng
        self.pairs = np.array(pairs, np.int64).reshape(-1, 2)
        self.width = matrix.shape[0].bit_length() - 1
        self.turns = 3 if np.iscomplexobj(matrix) else 1
        self._work: list[int] = []  # threads may append to a list, but not add to a number
        self._csr = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data
        self._stiffness = float(abs(matrix).sum(axis=1).mean()) / 4
        self._candidates = 16 if self.width <= 8 else 10 if self.width <= 11 else 4

    @property
    def work(self) -> int:
        """Amplitudes updated so far: a measure of time that is the same on every run."""
        return sum(self._work)

    def train(
        self, chain: Chain, inverse: Array | None = None, iterations: int = _POLISH_ITERATIONS
    ) -> Trained:
        from qlgt.simulate.kernels import cz_energy as kernel

        angles = chain.angles.copy()
        inverse = np.eye(angles.size) / self._stiffness if inverse is None else inverse.copy()
        energy, calls = kernel.minimise(
            self.width, chain.qubits, angles, chain.generators, self._csr, inverse, iterations, 2e-3
        )
        self._work.append(calls * (self.matrix.nnz + (4 * len(angles) << self.width)) * self.turns)
        return Trained(Chain(self.width, chain.pairs, angles), energy, inverse)

    def product_state(self, word: int, spread: float) -> Trained:
        """The best state without CZ gates near the bit string `word`."""
        angles = spread * self.rng.normal(size=(self.width, self.turns))
        angles[:, self.turns // 2] += np.pi * (word >> np.arange(self.width) & 1)
        return self.polish(self.train(Chain(self.width, (), angles)))

    def polish(self, trained: Trained) -> Trained:
        return self.train(trained.chain, trained.inverse)

    def residual(self, trained: Trained) -> Array:
        return np.asarray(self.matrix @ trained.state - trained.energy * trained.state)

    def grow(self, current: Trained) -> Trained:
        chain = current.chain
        most = max(3, _ENVIRONMENT_WORK // (len(self.pairs) << self.width))
        inner = self.rng.permutation(np.arange(1, current.gates))[: most - 2]
        cuts = np.unique([0, current.gates, *inner])[::-1]
        density, cross = self._environments(current, cuts, np.array([self.pairs] * len(cuts)))
        # 1 − 2Π changes the energy by about 4⟨Π(h·ρ − Re cross)⟩, h being a typical excitation.
        excitation = self.excitation(current) * self.rng.uniform(0.1, 0.6)
        scores, vectors = best_products(
            excitation * density - (cross + cross.conj().mT) / 2, self.rng
        )
        edits = []
        for cut, pair in self._shortlist(scores):
            edited = chain.with_reflection(
                int(cuts[cut]), tuple(self.pairs[pair].tolist()), vectors[cut, pair]
            )
            start = (self.width + 2 * cuts[cut]) * self.turns
            edits.append((edited, self._widened(current.inverse, start)))
        return self._best(edits)

    def prune(self, current: Trained) -> Trained:
        chain = current.chain
        cuts = np.arange(current.gates)[::-1]
        density, _ = self._environments(current, cuts, np.array(chain.pairs)[cuts, None])
        scored = []
        for index, weights in enumerate(np.einsum("cii->ci", density[::-1, 0]).real):
            # CZ is the identity, or a Z on one or both qubits, but for one bit pattern.
            rarest = int(np.argmin(weights))
            flips = (not rarest & 2, not rarest & 1)
            scored.append((weights[rarest], index, flips))
        edits = []
        for _, index, flips in sorted(scored)[: self._candidates]:
            start = (self.width + 2 * index) * self.turns
            kept = np.delete(np.arange(chain.angles.size), np.arange(start, start + 2 * self.turns))
            edits.append((chain.without(index, flips), current.inverse[np.ix_(kept, kept)]))
        return self._best(edits)

    def excitation(self, trained: Trained) -> float:
        """The mean energy of the residual (H − E)ψ above E."""
        residual = self.residual(trained)
        norm = np.vdot(residual, residual).real
        mean = np.vdot(residual, self.matrix @ residual).real / norm if norm else trained.energy
        return abs(float(mean - trained.energy)) or self._stiffness

    def _environments(self, current: Trained, cuts: Array, pairs: Array) -> tuple[Array, Array]:
        from qlgt.simulate.kernels import cz_energy as kernel

        chain = current.chain
        cuts, pairs = (np.array(array, np.int64, order="C") for array in (cuts, pairs))
        both = kernel.pair_environments(
            self.width,
            chain.qubits,
            chain.angles,
            chain.generators,
            self.residual(current),
            cuts,
            pairs,
        )
        return both[:, :, 0], both[:, :, 1]

    def _shortlist(self, scores: Array) -> list[tuple[int, int]]:
        """The best places on different pairs, from the front, from the end and from anywhere."""
        pairs = np.arange(scores.shape[1])
        ranked = [
            [(int(cuts[p]), int(p)) for p in np.argsort(scores[cuts, pairs], kind="stable")]
            for cuts in (
                scores.argmin(axis=0),
                np.full_like(pairs, len(scores) - 1),
                np.zeros_like(pairs),
            )
        ]
        chance = zip(
            self.rng.integers(len(scores), size=len(pairs)).tolist(),
            self.rng.permutation(pairs).tolist(),
            strict=True,
        )
        places = dict.fromkeys(itertools.chain(*zip(*ranked, chance, strict=True)))
        return list(places)[: self._candidates]

    def _widened(self, inverse: Array, start: int) -> Array:
        new = np.arange(start, start + 2 * self.turns)
        widened = np.eye(len(inverse) + len(new)) / self._stiffness
        old = np.delete(np.arange(len(widened)), new)
        widened[np.ix_(old, old)] = inverse
        return widened

    def _best(self, edits: list[tuple[Chain, Array]]) -> Trained:
        """Successive halving: a short run for every edit, and longer ones for the leaders."""
        field = self._race([(chain, self._damped(inverse)) for chain, inverse in edits], 1)
        while len(field) > 1:
            field = sorted(field, key=lambda trained: trained.energy)[: max(1, len(field) // 3)]
            field = self._race([(trained.chain, trained.inverse) for trained in field], 2)
        return self.polish(field[0])

    def _race(self, starts: list[tuple[Chain, Array]], laps: int) -> list[Trained]:
        def run(one: slice) -> Trained:
            chain, inverse = starts[one.start]
            return self.train(chain, inverse, laps * _SCREEN_ITERATIONS)

        return over_slices(run, len(starts), 1)

    def _damped(self, inverse: Array) -> Array:
        """Flat directions of the old chain may be steep in the new one, so they are cut back."""
        scale = np.minimum(1, np.sqrt(100 / self._stiffness / abs(inverse.diagonal())))
        return np.asarray(inverse * np.outer(scale, scale) + np.eye(len(inverse)) / self._stiffness)


def best_products(forms: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each Hermitian 4 × 4 form, its least value on a product u ⊗ v, and u and v."""
    forms = forms.reshape(*forms.shape[:2], 2, 2, 2, 2)  # second, first, second', first'
    second = rng.normal(size=(*forms.shape[:2], 2)).astype(forms.dtype)
    for _ in range(3):
        _, first = _lowest(np.einsum("cpa,cpaibj,cpb->cpij", second.conj(), forms, second))
        values, second = _lowest(np.einsum("cpi,cpaibj,cpj->cpab", first.conj(), forms, first))
    return values, np.stack([first, second], axis=2)


def _lowest(forms: Array) -> tuple[Array, Array]:
    """The lower eigenpair of 2 × 2 Hermitian matrices."""
    half = (forms[..., 0, 0] - forms[..., 1, 1]).real / 2
    off = forms[..., 1, 0]
    angle = np.arctan2(abs(off), half) / 2
    direction = np.where(off == 0, 1, np.sign(off))
    vectors = np.stack([-np.sin(angle), direction * np.cos(angle)], axis=-1)
    return forms[..., 1, 1].real + half - np.hypot(half, abs(off)), vectors
