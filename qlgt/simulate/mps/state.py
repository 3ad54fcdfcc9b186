"""A matrix product state that takes gates between any two sites, and gives shots in bulk.

Aer's own moves distant qubits together by swaps, draws one shot at a time, and has no figure for
what it discards.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from itertools import pairwise, takewhile
from operator import eq

import numpy as np

from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.support.work import Budget, Effort

SMALL_BOND = 16  # the dimension below which a step's calls take longer than its arithmetic
_SECONDS = 2.5e-10  # for one multiplication
_SHOTS_AT_ONCE = 2000  # so that their branches stay in the cache


class MatrixProductState:
    """|0…0⟩ at first. Tensors are indexed (left bond, level, right bond).

    `discarded` is the weight dropped at each bond so far, and `seconds` the counted work.
    `rotations`, by position, are unitaries on single sites that come after all the gates.
    """

    def __init__(self, levels: Sequence[int], bond_limit: int) -> None:
        self.tensors: list[Array] = [np.eye(d, 1, dtype=complex)[None] for d in levels]
        self.bond_limit = bond_limit
        self.discarded = np.zeros(len(levels))
        self.seconds = 0.0
        self.is_exact = True  # while only rounding has been dropped
        self._centre = 0  # tensors on either side are isometries that point to it

    @property
    def bond_dimension(self) -> int:
        return max(len(tensor) for tensor in self.tensors)

    @property
    def figures(self) -> dict[str, float]:
        return {
            "bond_dimension": self.bond_dimension,
            "discarded_weight": float(self.discarded.sum()),
            "worst_bond_weight": float(self.discarded.max()),
        }

    def apply(self, first: int, last: int, on_first: Array, on_last: Array) -> None:
        """Apply Σₖ on_first[k] ⊗ on_last[k], a unitary, to sites `first` < `last`.

        Each bond between them keeps the leading eigenvectors of the exact density matrix on its
        left, which is the best that the limit allows.
        """
        self._move_centre(min(max(self._centre, first), last))
        tensors, rank = self.tensors, len(on_first)
        end = (on_last[:, None] @ tensors[last]).reshape(rank * len(tensors[last]), -1)
        overlaps = [end @ end.conj().T]  # of the states on the right of each bond, by (k, bond)
        for tensor in tensors[last - 1 : first : -1]:
            left, _, right = tensor.shape
            half = np.tensordot(
                overlaps[-1].reshape(rank, right, rank, right), tensor.conj(), (3, 2)
            )
            whole = np.tensordot(tensor, half, ((1, 2), (4, 1))).swapaxes(0, 1)
            overlaps.append(whole.reshape(rank * left, -1))
        block = (on_first[:, None] @ tensors[first]).transpose(1, 2, 0, 3)
        for site in range(first, last):
            left, levels = block.shape[:2]
            matrix = block.reshape(left * levels, -1)
            kept = self._leading(site, matrix @ overlaps.pop() @ matrix.conj().T)
            self.seconds += step_seconds(*matrix.shape)
            tensors[site], carry = kept.reshape(left, levels, -1), kept.conj().T @ matrix
            if site + 1 < last:
                carry = carry.reshape(len(carry), rank, -1)
                block = np.tensordot(carry, tensors[site + 1], 1).swapaxes(1, 2)
        centre = (carry @ end).reshape(len(carry), *tensors[last].shape[1:])
        tensors[last], self._centre = centre / np.linalg.norm(centre), last

    def means(
        self,
        rotations: Mapping[int, Array],
        words: Collection[bytes],
        matrix: Callable[[int, int], Array],
    ) -> dict[bytes, float]:
        """The mean of each word: the product of `matrix(k, word[k])`, from the first site on.

        Words that begin alike share that part of the work.
        """
        tensors, ordered, matrix = self._rotated(rotations), sorted(words), cache(matrix)
        shared = [sum(takewhile(bool, map(eq, *pair))) for pair in pairwise([b"", *ordered])]
        products = (
            (sum(map(len, ordered)) - sum(shared)) * 2 * max(t.size * len(t) for t in tensors)
        )
        Budget(Effort.LONG).require(_SECONDS * products, "the observables", "`observe` fewer")
        means, overlaps = {}, [np.ones((1, 1))]
        for word, done in zip(ordered, shared, strict=True):
            del overlaps[done + 1 :]
            for site, tensor in enumerate(tensors[done : len(word)], done):
                ket = overlaps[-1] @ (matrix(site, word[site]) @ tensor).reshape(len(tensor), -1)
                right = tensor.shape[2]
                overlaps.append(tensor.reshape(-1, right).conj().T @ ket.reshape(-1, right))
            means[word] = float(overlaps[-1].trace().real)
        return means

    def amplitudes(self, rotations: Mapping[int, Array], levels: Sequence[Array]) -> Array:
        """The amplitude of each product state, whose levels are given as (site, state)."""
        given = np.ones((len(levels[0]), 1))
        for tensor, level in zip(self._rotated(rotations), levels, strict=True):
            given = np.tensordot(given, tensor, 1)[np.arange(len(level)), level]
        return given[:, 0]

    def sample(self, rotations: Mapping[int, Array], shots: int, rng: np.random.Generator) -> Array:
        """Each site's level in each shot, as (site, shot)."""
        # Single precision is twice as fast, and rounds far below any shot noise.
        tensors = [tensor.astype(np.complex64) for tensor in self._rotated(rotations)]
        outcomes = np.empty((len(tensors), shots), np.uint8)
        for part in np.split(outcomes, range(_SHOTS_AT_ONCE, shots, _SHOTS_AT_ONCE), axis=1):
            count = part.shape[1]
            given, every = np.ones((count, 1), np.complex64), np.arange(count)
            for site, tensor in enumerate(tensors):
                branches = np.tensordot(given, tensor, 1)
                parts = branches.view(np.float32)
                chances = np.einsum("slb,slb->sl", parts, parts)
                edges = chances.cumsum(axis=1, dtype=float)
                level = (edges[:, :-1] <= rng.random((count, 1)) * edges[:, -1:]).sum(axis=1)
                given = branches[every, level]
                given *= chances[every, level, None] ** -0.5
                part[site] = level
        return outcomes

    def _rotated(self, rotations: Mapping[int, Array]) -> list[Array]:
        """The tensors after the `rotations`, as isometries that point to the first."""
        self._move_centre(0)
        return [rotations[k] @ own if k in rotations else own for k, own in enumerate(self.tensors)]

    def _leading(self, bond: int, density: Array) -> Array:
        weights, vectors = np.linalg.eigh(density)
        tails = np.cumsum(weights.clip(0))
        tails /= tails[-1]
        rounding = int(np.searchsorted(tails, ROUNDING))
        dropped = max(rounding, len(tails) - self.bond_limit)
        self.is_exact &= dropped == rounding
        self.discarded[bond] += tails[dropped - 1] if dropped else 0
        return np.ascontiguousarray(vectors[:, dropped:])

    def _move_centre(self, target: int) -> None:
        tensors = self.tensors
        for site in range(self._centre, target):
            left, levels, right = tensors[site].shape
            isometry, rest = np.linalg.qr(tensors[site].reshape(-1, right))
            tensors[site] = isometry.reshape(left, levels, -1)
            tensors[site + 1] = np.tensordot(rest, tensors[site + 1], 1)
        for site in range(self._centre, target, -1):
            left, levels, right = tensors[site].shape
            isometry, rest = np.linalg.qr(tensors[site].reshape(left, -1).T)
            tensors[site] = isometry.T.reshape(-1, levels, right)
            tensors[site - 1] = np.tensordot(tensors[site - 1], rest.T, 1)
        self._centre = target


def step_seconds(rows: int, columns: int) -> float:
    """The counted work for one bond: (bond × levels) rows, and (rank × bond) columns.

    That is an eigendecomposition and a few products, and the calls that any step makes.
    """
    sizes = (rows, columns), (2 * SMALL_BOND, 2 * SMALL_BOND)
    return _SECONDS * sum(r * (12 * r**2 + 2 * r * c + 3 * c**2) for r, c in sizes)
