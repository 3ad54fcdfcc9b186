"""Moves: rotations of the pairs of basis states that a hop, a plaquette or a change of level joins.

A move keeps the code space, and whatever its term of H conserves: the charges and Gauss's law.
"""

from typing import NamedTuple

import numpy as np

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Term, matrix_of, shift_step
from qlgt.qubits.codes import CODES
from qlgt.support.types import Array

GRAY = CODES["gray"]


class Band(NamedTuple):
    """A matrix on one register that takes level k to k + `step`, times `weights[k]`."""

    register: int
    step: int
    weights: tuple[float, ...]

    @classmethod
    def of(cls, register: int, matrix: Array) -> "Band":
        return cls(register, -shift_step(matrix), tuple(matrix.sum(axis=0).tolist()))

    def adjoint(self) -> "Band":
        return Band(self.register, -self.step, tuple(self.matrix().sum(axis=1).tolist()))

    def matrix(self) -> Array:
        return np.asarray(np.eye(len(self.weights), k=-self.step) * self.weights)

    def halves(self) -> Array:
        """For each level, the parity of the lower level of the pair that a unit step makes."""
        return (np.arange(len(self.weights)) + min(self.step, 0)) % 2


class BandProduct(NamedTuple):
    """A number times a band on each of some registers."""

    coefficient: float
    bands: tuple[Band, ...]

    @property
    def moved(self) -> list[Band]:
        return [band for band in self.bands if band.step]

    def adjoint(self) -> "BandProduct":
        return BandProduct(self.coefficient, tuple(band.adjoint() for band in self.bands))

    def masked(self, register: int, table: Array) -> "BandProduct":
        """The product after a diagonal matrix on one register: a condition, or a sign."""
        bands = {band.register: band for band in self.bands}
        old = bands.get(register, Band(register, 0, (1.0,) * len(table)))
        bands[register] = old._replace(weights=tuple((table * np.array(old.weights) + 0).tolist()))
        return BandProduct(self.coefficient, tuple(sorted(bands.values())))

    def pairs(self, levels: Array) -> Array:
        """The pairs (a, b) of rows of `levels` that its move turns, a towards b.

        A move that leads out of `levels` has none: its term has no place in their sector.
        """
        after, signs = levels.copy(), np.full(len(levels), self.coefficient)
        for register, step, weights in self.bands:
            signs *= np.take(weights, levels[:, register])
            after[:, register] += step
        rows = {row.tobytes(): index for index, row in enumerate(levels)}
        found = [(a, rows.get(after[a].tobytes(), -1)) for a in np.flatnonzero(signs).tolist()]
        pairs = np.array(found if all(b >= 0 for _, b in found) else [], int).reshape(-1, 2)
        return np.where(signs[pairs[:, :1]] < 0, pairs[:, ::-1], pairs)


class Move(NamedTuple):
    """exp(θ(T − Tᵀ)) for the `parameter` θ. T's elements are ±1, and its pairs are disjoint."""

    product: BandProduct
    parameter: int


class MoveGroup(NamedTuple):
    """Consecutive moves of one term, or of one pair of levels, which share some of their gates.

    A schedule may know more. A `fresh` group finds the registers that it moves at their first
    levels. With `voters`, the moves are the two `halves` of a plaquette of three-level registers,
    each with its sign reversed where both other voters move inwards.
    """

    moves: tuple[Move, ...]
    fresh: bool = False
    voters: tuple[int, ...] = ()
    halves: tuple[Move, ...] = ()


def signs_of(ham: Hamiltonian, term: Term) -> BandProduct:
    """The signs of a hop's or plaquette's elements, in its parities and its shifts of levels.

    So in the electric basis a hop moves the gauge registers too, as Gauss's law asks.
    """
    matrices = ((factor, matrix_of(ham.registers, factor)) for factor in term.factors)
    kept = ((f.register, m) for f, m in matrices if shift_step(m) or f.symbol == "parity")
    return BandProduct(1.0, tuple(Band.of(register, np.sign(m)) for register, m in kept))


def halves_of(ham: Hamiltonian, term: Term) -> list[BandProduct]:
    """A term's `signs_of` in parts with disjoint pairs: two, or one if it moves a fermion."""
    product = signs_of(ham, term)
    units = (band for band in reversed(product.bands) if abs(band.step) == 1)
    pivot = min(units, key=lambda band: len(band.weights))
    halves = range(min(2, len(pivot.weights) - 1))
    return [product.masked(pivot.register, pivot.halves() == half) for half in halves]


def level_change(ham: Hamiltonian, register: int, level: int) -> BandProduct:
    """Between `level` and the next, in the direction that sets a bit of the Gray code."""
    weights = np.eye(ham.registers[register].levels)[level].tolist()
    sign = np.sign(GRAY.word(level + 1) - GRAY.word(level))
    return BandProduct(float(sign), (Band(register, 1, tuple(weights)),))
