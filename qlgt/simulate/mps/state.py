"""A matrix product state that takes gates between any two sites, and gives shots in bulk.

Aer's own moves distant qubits together by swaps, draws one shot at a time, and has no figure for
what it discards.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from qlgt.support.types import Array

_ROUNDING = 1e-13  # a weight that is dropped at any bond dimension
_EIGH_COST = 12  # multiplications per cubed size


class MatrixProductState:
    """|0…0⟩ at first. Tensors are indexed (left bond, level, right bond).

    `discarded` is the weight dropped at each bond so far, and `work` counts multiplications.
    """

    def __init__(self, levels: Sequence[int], bond_limit: int) -> None:
        self.tensors: list[Array] = [np.eye(d, 1, dtype=complex)[None] for d in levels]
        self.bond_limit = bond_limit
        self.discarded = np.zeros(len(levels))
        self.work = 0
        self._centre = 0  # tensors on either side are isometries that point to it

    @property
    def bond_dimension(self) -> int:
        return max(len(tensor) for tensor in self.tensors)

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
            self.work += step_work(*matrix.shape)
            tensors[site], carry = kept.reshape(left, levels, -1), kept.conj().T @ matrix
            if site + 1 < last:
                carry = carry.reshape(len(carry), rank, -1)
                block = np.tensordot(carry, tensors[site + 1], 1).swapaxes(1, 2)
        centre = (carry @ end).reshape(len(carry), *tensors[last].shape[1:])
        tensors[last], self._centre = centre / np.linalg.norm(centre), last

    def sample(self, rotations: Mapping[int, Array], shots: int, rng: np.random.Generator) -> Array:
        """Each site's level in each shot, as (site, shot), after unitaries on single sites."""
        self._move_centre(0)
        outcomes = np.empty((len(self.tensors), shots), np.uint8)
        given, every = np.ones((shots, 1), np.complex64), np.arange(shots)
        for site, tensor in enumerate(self.tensors):
            rotated = rotations[site] @ tensor if site in rotations else tensor
            # Single precision is twice as fast, and rounds far below any shot noise.
            matrix = rotated.reshape(len(tensor), -1).astype(np.complex64)
            branches = (given @ matrix).reshape(shots, *tensor.shape[1:])
            parts = branches.view(np.float32)
            chances = np.einsum("slb,slb->sl", parts, parts)
            edges = chances.cumsum(axis=1, dtype=float)
            level = (edges[:, :-1] <= rng.random((shots, 1)) * edges[:, -1:]).sum(axis=1)
            given = branches[every, level]
            given *= chances[every, level, None] ** -0.5
            outcomes[site] = level
        return outcomes

    def _leading(self, bond: int, density: Array) -> Array:
        weights, vectors = np.linalg.eigh(density)
        tails = np.cumsum(weights.clip(0))
        tails /= tails[-1]
        dropped = max(int(np.searchsorted(tails, _ROUNDING)), len(tails) - self.bond_limit)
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


def step_work(rows: int, columns: int) -> int:
    """About the multiplications for one bond: (bond × levels) rows, (rank × bond) columns."""
    return rows * (_EIGH_COST * rows**2 + 2 * rows * columns + 3 * columns**2)
