"""What a search for gates minimises: the energy, or the infidelity with a target state.

States are real vectors. A complex one, x − iy, is x followed by y, which takes one more qubit.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qlgt.support.types import Array

RIDGE = 5e-3  # the cost of a squared change of an angle, which keeps a linear model within range
_LEAK_WEIGHT = 4  # bit strings outside the target's sector cost far more energy than the others


class Slope(NamedTuple):
    """An objective near a state: a small change δ lowers it by `scale`·(2 `downhill`·δ − δ·Kδ).

    K is (M − `shift`)/`scale`, and about 1. `excess` estimates how much is left to gain.
    """

    downhill: Array
    shift: float
    scale: float
    excess: float


@dataclass(frozen=True, eq=False)
class Objective:
    """⟨φ|M|φ⟩ for the `matrix` M, where φ is the part of a state that is orthogonal to `target`.

    `faulty` is about its value after an error in a gate.
    """

    quantity: str
    matrix: sparse.csr_array
    target: Array
    faulty: float

    @classmethod
    def energy(cls, matrix: sparse.csr_array, physical: Array) -> "Objective":
        """⟨H⟩, which knows no target. `physical` lists the code words."""
        faulty = float(matrix.diagonal().real[physical].mean())
        if np.iscomplexobj(matrix):
            blocks = [[matrix.real, matrix.imag], [-matrix.imag, matrix.real]]
            matrix = sparse.csr_array(sparse.block_array(blocks))
        return cls("energy", matrix, np.zeros(matrix.shape[0]), faulty)

    @classmethod
    def infidelity(cls, amplitudes: Array, places: Array, size: int) -> "Objective":
        """With the state that has these amplitudes, and extra weight on all other `places`."""
        target, weights = np.zeros(size, amplitudes.dtype), np.full(size, float(_LEAK_WEIGHT))
        target[places], weights[places] = amplitudes, 1
        if np.iscomplexobj(target):
            target, weights = np.r_[target.real, -target.imag], np.tile(weights, 2)
        return cls("infidelity", sparse.diags_array(weights, format="csr"), target, 1.0)

    @cached_property
    def diagonal(self) -> Array:
        return self.matrix.diagonal()

    @cached_property
    def for_kernel(self) -> tuple[Array, Array, Array, Array]:
        """Indices are unsigned, so that compiled loops needn't test for negative ones."""
        own = self.matrix
        return own.indptr.astype(np.uint64), own.indices.astype(np.uint32), own.data, self.target

    def __call__(self, state: Array) -> tuple[float, Array]:
        """The value, and half its gradient by the amplitudes."""
        from qlgt.simulate.kernels.cz_training import evaluate  # Numba loads only when it is needed

        image = np.empty_like(state)
        return evaluate(self.for_kernel, state, image), image

    def near(self, state: Array) -> Slope:
        value, image = self(state)
        if self.target.any():
            return Slope(-image, 0.0, 1.0, value)
        # The mean energy of the residual, above that of the state, is a typical excitation's. As
        # between two levels, the coupling counts too.
        coupling = float(np.linalg.norm(image))
        scale = math.hypot(self(image)[0] - value, coupling) if coupling else 1.0
        return Slope(-image / scale, value, scale, coupling**2 / scale)

    def halves(self, slope: Slope, rows: Array) -> tuple[Array, Array]:
        """Two arrays whose product, one transposed, is that of the rows through K.

        With a target K is diagonal. Both are then the rows, scaled in place, for half the work.
        """
        if self.target.any():
            rows *= np.sqrt(self.diagonal).astype(rows.dtype)
            return rows, rows
        return rows, (rows @ self.matrix - slope.shift * rows.astype(float)) / slope.scale
