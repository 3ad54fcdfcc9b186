"""A linear model of a real chain's state, which tells what an edit is worth after retraining.

A change δ of the state costs nothing as far as the angles can undo it. So δ and the residual r,
which leads to the goal, are projected off the derivatives by the angles, and the edit then lowers
the loss by 2·r·δ − δ·δ. These products include the loss's weights.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import blas, cholesky, solve_triangular

from qlgt.optimisers.chain import Chain
from qlgt.support.types import Array

_RIDGE = 5e-3  # the cost of a squared change of the angles, which keeps the model within its range
_FEWEST_QUBITS = 6  # the kernel's; idle ones make up the number


def vectors(count: int, width: int) -> Array:
    """Rows for the kernel's states, not yet filled. They start on cache lines, for speed."""
    size = 1 << max(width, _FEWEST_QUBITS)
    buffer = np.empty(count * size + 16, np.float32)
    return buffer[-buffer.ctypes.data % 64 // 4 :][: count * size].reshape(count, size)


class Tangent:
    """A cut is a number of CZ gates, and a place is a row (cut, a, b): two qubits there."""

    def __init__(self, chain: Chain, goal: Array, weights: Array) -> None:
        from qlgt.simulate.kernels import cz_overlap as overlap_kernel

        self.chain, self._kernel, self._roots = chain, overlap_kernel, np.sqrt(weights)
        width, qubits, gates = chain.width, chain.qubits, len(chain.pairs)
        self._arguments = width, qubits, chain.angles.ravel()
        self.states = vectors(gates + 1, width)
        self._kernel.prepare(width, qubits[:width], chain.angles.ravel(), self.states[0])
        for cut in range(gates):
            self.states[cut + 1] = self.states[cut]
            self._kernel.carry(*self._arguments, self.states[cut + 1], cut, cut + 1)
        last = self.states[-1]
        downhill = weights * ((last @ goal) * goal - last)
        self._residual = downhill - (downhill @ last) * last
        cuts = np.r_[np.zeros(width, int), np.repeat(np.arange(gates) + 1, 2)]
        places = np.column_stack([cuts, qubits, np.where(qubits == 5, 4, 5)])
        # RY(π) is twice the derivative of RY at zero.
        self._turned = self.edited(places, np.tile([math.pi, 0, 0], (len(places), 1, 1)))
        self._turned *= self._roots
        unit = np.eye(len(places))
        metric = blas.ssyrk(0.25, self._turned.T, trans=1, lower=1).astype(float) + _RIDGE * unit
        self._whitening = solve_triangular(cholesky(metric, lower=True), unit, lower=True)

    @property
    def inverse_hessian(self) -> Array:
        """That of the loss, as Gauss and Newton approximate it."""
        return np.asarray(self._whitening.T @ self._whitening / 2)

    @cached_property
    def residuals(self) -> Array:
        """At each cut, the direction in which the loss falls fastest."""
        residuals = vectors(len(self.states), self.chain.width)
        residuals[-1] = self._residual
        for cut in range(len(residuals) - 1, 0, -1):
            residuals[cut - 1] = residuals[cut]
            self._kernel.carry(*self._arguments, residuals[cut - 1], cut, cut - 1)
        return residuals

    def densities(self, places: Array) -> Array:
        """The density matrix of each place's two qubits, indexed by a's bit plus twice b's."""
        return self._kernel.pair_traces(self.states, self.states, np.ascontiguousarray(places))

    def crosses(self, places: Array) -> Array:
        """The same with |state⟩⟨residual|."""
        return self._kernel.pair_traces(self.states, self.residuals, np.ascontiguousarray(places))

    def edited(self, places: Array, edits: Array) -> Array:
        """The final state after each edit: some rows of two RY angles and a CZ's side."""
        states = vectors(len(places), self.chain.width)
        np.take(self.states, places[:, 0], 0, states, "clip")
        given = np.ascontiguousarray(places), np.ascontiguousarray(edits, float)
        self._kernel.carry_edited(*self._arguments, states, *given)
        return states

    def restarted(self, angles: Array) -> Array:
        """The final state, for each row of angles in the first slots."""
        width = self.chain.width
        states = vectors(len(angles), width)
        for row, state in zip(angles, states, strict=True):
            self._kernel.prepare(width, self.chain.qubits[:width], row, state)
            self._kernel.carry(*self._arguments, state, 0, len(self.chain.pairs))
        return states

    def model(self, edited: Array) -> tuple[Array, Array, Array]:
        """For the changes δ to these states: δ·δ′ and r·δ after projection, and δ·δ before it."""
        changes = edited - np.outer(edited @ self.states[-1], self.states[-1])
        changes = np.vstack([changes * self._roots, self._residual / self._roots])
        along = self._whitening @ (self._turned @ changes.T) / 2
        whole = changes @ changes.T
        products = whole - along.T @ along
        return products[:-1, :-1], products[-1, :-1], whole.diagonal()[:-1]
