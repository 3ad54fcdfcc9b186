"""The local ansatz on a list of registers: a product state, bond rotations, then moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from qlgt.bases.register import Register
from qlgt.hamiltonian.terms import Factor, matrix_of
from qlgt.simulate.local.moves import Band, BandProduct, Move
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array

RADIANS = 0.25  # per unit of a parameter; about a usual angle, which training from shots expects

Factors = tuple[Factor, ...]


@dataclass(frozen=True, eq=False)
class Orbitals:
    """The states of a register that the circuit can reach, as columns; it starts in the first.

    `generators` are Hermitian matrices on them, by name. A register that is moved needs a full
    set. `level` is given if it starts at one level of a basis in which H consists of bands.
    """

    register: Register
    vectors: Array
    generators: Mapping[str, Array] = field(default_factory=dict)
    level: int | None = None
    _projected: dict[tuple[str, int], Array] = field(default_factory=dict, init=False)

    @property
    def size(self) -> int:
        return int(self.vectors.shape[1])

    def project(self, matrix: Array) -> Array:
        return np.asarray(self.vectors.conj().T @ matrix @ self.vectors)

    def on_levels(self, name: str) -> Array:
        """A generator on all the register's levels, with exact zeros and exactly Hermitian."""
        matrix = self.vectors @ self.generators[name] @ self.vectors.conj().T
        return np.where(abs(matrix) < ROUNDING, 0, (matrix + matrix.conj().T) / 2)

    def matrix(self, factor: Factor) -> Array:
        """An operator of the register, on the orbitals."""
        if (key := factor[1:]) not in self._projected:
            self._projected[key] = self.project(matrix_of([self.register], Factor(0, *key)))
        return self._projected[key]


@cache
def at_level(register: Register, level: int) -> Orbitals:
    return Orbitals(register, np.roll(np.eye(register.levels), level, axis=0), level=level)


class Bond(NamedTuple):
    """exp(−i·weight·θ·⊗generators) for the `parameter` θ; a generator is (register, name)."""

    generators: tuple[tuple[int, str], ...]
    parameter: int
    weight: float


class LocalRotations(NamedTuple):
    """The `bonds` and then the `moves`, on the product of the first `orbitals`."""

    orbitals: tuple[Orbitals, ...]
    bonds: tuple[Bond, ...] = ()
    moves: tuple[Move, ...] = ()

    @property
    def is_sparse(self) -> bool:
        """Whether it begins in one basis state, and only moves lead to others."""
        return not self.bonds and all(own.level is not None for own in self.orbitals)

    def gate(self, bond: Bond, angle: float) -> Array:
        """The bond's matrix on the orbitals; its first register is the slower index."""
        values, vectors = _eigen(*((self.orbitals[i], name) for i, name in bond.generators))
        return np.asarray((vectors * np.exp(-1j * bond.weight * angle * values)) @ vectors.conj().T)

    def within(
        self, registers: Sequence[int], bonds: Sequence[Bond], moves: Sequence[Move]
    ) -> "LocalRotations":
        """Some of its rotations on these registers, renumbered. Any other keeps its first state."""
        place = {register: index for index, register in enumerate(registers)}

        def part(sign: float, bands: Sequence[Band]) -> BandProduct:
            for band in (band for band in bands if band.register not in place):
                chances = abs(self.orbitals[band.register].vectors[:, 0]) ** 2
                sign *= round(float(chances @ band.weights))  # a move's elements must stay ±1 or 0
            kept = (Band(place[i], step, weights) for i, step, weights in bands if i in place)
            return BandProduct(sign, tuple(kept))

        named = (tuple((place[i], name) for i, name in bond.generators) for bond in bonds)
        inside = (Move(part(*product), parameter) for product, parameter in moves)
        return LocalRotations(
            tuple(self.orbitals[register] for register in registers),
            tuple(Bond(own, *bond[1:]) for own, bond in zip(named, bonds, strict=True)),
            tuple(move for move in inside if move.product.coefficient),
        )


@lru_cache(maxsize=4096)
def _eigen(*generators: tuple[Orbitals, str]) -> tuple[Array, Array]:
    return np.linalg.eigh(reduce(np.kron, (own.generators[name] for own, name in generators)))
