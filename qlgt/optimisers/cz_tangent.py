"""A CZ circuit on the kernel: its training, and a linear model that tells what an edit is worth.

A change δ of the state costs nothing as far as the angles can undo it. So δ and the direction
downhill are projected off the derivatives by the angles, and the objective's `Slope`
judges what is left.
"""

from functools import cached_property, partial

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigvalsh, solve_triangular

from qlgt.optimisers.cz_circuit import CZCircuit
from qlgt.optimisers.objectives import RIDGE, Objective
from qlgt.support.types import Array


class Tangent:
    """A cut is a number of CZ gates, and a place is a row (cut, a, b): two qubits there."""

    def __init__(self, circuit: CZCircuit, objective: Objective) -> None:
        from qlgt.simulate.kernels import cz  # Numba loads only when training starts

        self.circuit, self._kernel, steps = circuit, cz, circuit.steps
        self._steps, self._cuts = steps, circuit.cuts
        width, qubits, angles = steps
        self._states = cz.vectors((len(steps[1]) - steps[0]) // 2 + 1, width)
        cz.prepare(width, qubits[:width], angles, self._states[0])
        cz.carry_along(*steps, self._states, False)
        self.slope = objective.near(self._states[-1, : 1 << width])
        self._halves = partial(objective.halves, self.slope)
        # RY(π) is twice the derivative of RY at zero. It acts beside any other qubit.
        slots = circuit.slots
        places = np.c_[np.maximum((slots - width) // 2 + 1, 0), qubits[slots], qubits[slots] == 0]
        turned = self._edited(places, np.tile([np.pi, 0, 0], (len(places), 1, 1)))
        self._slopes = turned @ self.slope.downhill
        self._turned, right = self._halves(turned)
        unit = np.eye(len(places))
        metric = self._turned @ right.T / 4 + RIDGE * unit
        try:
            root = cholesky(metric, lower=True)
        except LinAlgError:  # far from a minimum of the energy some directions curve down
            root = cholesky(metric + (RIDGE - 2 * eigvalsh(metric)[0]) * unit, lower=True)
        self._whitening = solve_triangular(root, unit, lower=True)

    @property
    def inverse_hessian(self) -> Array:
        """That of the objective, as Gauss and Newton approximate it."""
        return np.asarray(self._whitening.T @ self._whitening / (2 * self.slope.scale))

    @cached_property
    def downhill(self) -> Array:
        """After each step, the direction in which the objective falls fastest."""
        rows = self._kernel.vectors(len(self._states), self._steps[0])
        rows[-1] = np.pad(self.slope.downhill, (0, rows.shape[1] - (1 << self._steps[0])))
        self._kernel.carry_along(*self._steps, rows, True)
        return rows

    def densities(self, places: Array) -> Array:
        """The density matrix of each place's two qubits, indexed by a's bit plus twice b's."""
        return self._kernel.pair_traces(self._states, self._states, self._in_steps(places))

    def crosses(self, places: Array) -> Array:
        """The same with |state⟩⟨downhill|."""
        return self._kernel.pair_traces(self._states, self.downhill, self._in_steps(places))

    def edited(self, places: Array, edits: Array) -> Array:
        """The final state after each edit: some rows of two RY angles and a CZ's side."""
        return self._edited(self._in_steps(places), edits)

    def restarted(self, angles: Array) -> Array:
        """The final state, for each row of angles in the kernel's first layer."""
        width, qubits, _ = self._steps
        states = self._kernel.vectors(len(angles), width)
        for row, state in zip(angles, states, strict=True):
            self._kernel.prepare(width, qubits, np.r_[row, self._steps[2][width:]], state)
        return states[:, : 1 << width]

    def model(self, edited: Array) -> tuple[Array, Array, Array]:
        """For the changes δ to these states: δ·Mδ′ and downhill·δ after projection, and δ·δ."""
        last = self._states[-1, : edited.shape[1]]
        edited -= np.outer(edited @ last, last)
        slopes, (left, right) = edited @ self.slope.downhill, self._halves(edited)
        along = self._whitening @ np.c_[self._turned @ right.T, self._slopes] / 2
        whole, undone = left @ right.T, along.T @ along[:, :-1]
        return whole - undone[:-1], slopes - undone[-1], abs(whole.diagonal())

    def _in_steps(self, places: Array) -> Array:
        return np.column_stack([self._cuts[places[:, 0]], places[:, 1:]])

    def _edited(self, places: Array, edits: Array) -> Array:
        states = self._kernel.vectors(len(places), self._steps[0])
        np.take(self._states, places[:, 0], 0, states, "clip")
        given = np.ascontiguousarray(places), np.ascontiguousarray(edits, float)
        self._kernel.carry_edited(*self._steps, states, *given)
        return states[:, : 1 << self._steps[0]]
