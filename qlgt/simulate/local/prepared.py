"""The backend "aer" for a circuit whose state is known, as qlgt's own matrix product state.

Gate by gate, a rotation on many registers passes through states that break Gauss's law, and those
need a far larger matrix product state than the rotation as a whole.
"""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qlgt.simulate.local.sparse_state import Matrices, SparseState
from qlgt.simulate.mps.blocks import Qubits as Site
from qlgt.simulate.mps.blocks import as_blocks
from qlgt.support.types import Array

_TOLERANCE = 1e-7  # the weight that a measurement's gate may drop at a bond


class OnQubits(NamedTuple):
    """A state, and the qubits of each of its sites."""

    state: SparseState
    sites: list[Site]


def rotated(prepared: SparseState, rotation: QuantumCircuit, sites: list[Site]) -> SparseState:
    state, chain = prepared.copy(), as_blocks(rotation, sites)
    state.tolerance = _TOLERANCE
    for first, last, matrix in chain.blocks:
        state.apply(_products(_clean(matrix), first, last, state.sizes[first]))
    for site, matrix in chain.rotations.items():
        state.rotate(site, _clean(matrix))
    return state


def _clean(matrix: Array) -> Array:
    """Zeros are made exact, which keeps the tensors sparse."""
    return np.asarray(np.real_if_close(np.where(abs(matrix) < 1e-12, 0, matrix), tol=1e-12))


def _products(matrix: Array, first: int, last: int, size: int) -> list[Matrices]:
    """A gate on two sites as few products: those of its blocks that are proportional make one."""
    other, options = len(matrix) // size, []
    blocks = matrix.reshape(size, other, size, other).transpose(0, 2, 1, 3)
    for outer, inner, own in ((first, last, blocks), (last, first, blocks.transpose(2, 3, 0, 1))):
        products: dict[bytes, dict[int, Array]] = {}
        for row, column in zip(*np.nonzero(own.any(axis=(2, 3))), strict=True):
            block = own[row, column]
            scale = block.flat[np.flatnonzero(block)[0]]
            key = ((block / scale).round(10) + 0).tobytes()
            empty = {outer: np.zeros(own.shape[:2], matrix.dtype), inner: block / scale}
            products.setdefault(key, empty)[outer][row, column] = scale
        options.append(list(products.values()))
    return [*options[len(options[1]) < len(options[0])]]
