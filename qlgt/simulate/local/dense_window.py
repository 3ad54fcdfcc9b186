"""A window's state as a vector over all products of its orbitals, for any rotations."""

import itertools
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from qlgt.hamiltonian.matrices.matrix_free import apply_on_axis
from qlgt.simulate.local.moves import Move
from qlgt.simulate.local.rotations import Bond, Factors, LocalRotations
from qlgt.support.types import Array

Matrices = list[tuple[int, Array]]
Objective = Callable[[Array], tuple[float, Array]]  # from angles to an energy and its gradient


class DenseWindow:
    """Register i's orbital has the stride `strides[i]`; the last stride is the number of states."""

    def __init__(self, rotations: LocalRotations) -> None:
        self._orbitals, self._rotations = rotations.orbitals, rotations.bonds + rotations.moves
        self.strides = np.cumprod([1, *(own.size for own in self._orbitals)]).tolist()
        self._gate = rotations.gate

    def __len__(self) -> int:
        return int(self.strides[-1])

    def state(self, angles: Array) -> Array:
        state = np.eye(1, len(self), dtype=complex)[0]
        for rotation in self._rotations:
            state = self._rotated(state, rotation, angles[rotation.parameter])
        return state

    def means(self, products: Iterable[Factors], angles: Array) -> list[complex]:
        state = self.state(angles)
        images = (self._applied(self._matrices(own), state) for own in products)
        return [complex(np.vdot(state, image)) for image in images]

    def objective(self, terms: Mapping[Factors, complex]) -> Objective:
        """The mean of the Hermitian part of these terms."""
        products = self._hermitian(terms)
        return lambda angles: self._undone(products, angles)[:2]

    def forces(self, terms: Mapping[Factors, complex], angles: Array) -> Array:
        """⟨1_k|U†HU − H|0⟩ for each register k: what the rotations add to its mean field."""
        products = self._hermitian(terms)
        change = self._undone(products, angles)[2] - self._image(products, np.eye(1, len(self))[0])
        return np.asarray(change[self.strides[:-1]])

    def _hermitian(self, terms: Mapping[Factors, complex]) -> list[Matrices]:
        """The Hermitian part as few products, with the coefficient in the first matrix."""
        singles: dict[int, Array] = {}
        products = []
        for factors, coefficient in terms.items():
            (first, matrix), *rest = self._matrices(factors)
            own = [(first, coefficient * matrix), *rest]
            if not rest:
                singles[first] = singles.get(first, 0) + (own[0][1] + own[0][1].conj().T) / 2
            elif not coefficient.imag and factors == tuple(f.adjoint() for f in factors):
                products.append(own)
            else:
                own[0] = first, own[0][1] / 2
                products += [own, [(i, matrix.conj().T) for i, matrix in own]]
        return products + [[single] for single in singles.items()]

    def _undone(self, products: list[Matrices], angles: Array) -> tuple[float, Array, Array]:
        """The energy, its gradient and U†HU|0⟩. The state and its image are turned back as one."""
        state, gradient, size = self.state(angles), np.zeros(len(angles)), len(self)
        both = np.concatenate([state, self._image(products, state)])
        energy = float(np.vdot(state, both[size:]).real)
        for rotation in reversed(self._rotations):
            slope = np.vdot(both[size:], self._generated(both[:size], rotation)).real
            gradient[rotation.parameter] += 2 * slope
            both = self._rotated(both, rotation, -angles[rotation.parameter])
        return energy, gradient, both[size:]

    def _image(self, products: list[Matrices], vector: Array) -> Array:
        return sum((self._applied(own, vector) for own in products), 0j * vector)

    def _matrices(self, factors: Factors) -> Matrices:
        return [(own.register, self._orbitals[own.register].matrix(own)) for own in factors]

    def _applied(self, matrices: Iterable[tuple[int, Array]], vector: Array) -> Array:
        for index, matrix in matrices:
            vector = apply_on_axis(matrix, vector, self.strides[index])
        return vector

    def _generated(self, vector: Array, rotation: Bond | Move) -> Array:
        """G times the vector, where the rotation is exp(θG)."""
        if isinstance(rotation, Bond):
            named = ((i, self._orbitals[i].generators[name]) for i, name in rotation.generators)
            return -1j * rotation.weight * self._applied(named, vector)
        sign, bands = rotation.product
        forth = [(b.register, self._orbitals[b.register].project(b.matrix())) for b in bands]
        back = ((i, matrix.conj().T) for i, matrix in forth)
        return sign * (self._applied(forth, vector) - self._applied(back, vector))

    def _rotated(self, vector: Array, rotation: Bond | Move, angle: float) -> Array:
        if isinstance(rotation, Move):  # G³ = −G
            once = self._generated(vector, rotation)
            twice = self._generated(once, rotation)
            return np.asarray(vector + np.sin(angle) * once + (1 - np.cos(angle)) * twice)
        gate, places = self._gate(rotation, angle), [index for index, _ in rotation.generators]
        edges = [1, *(self.strides[i + k] for i in sorted(places) for k in (0, 1)), len(vector)]
        cube = vector.reshape([high // low for low, high in itertools.pairwise(edges)][::-1])
        axes = [2 * sum(other > i for other in places) + 1 for i in places]
        order = [*axes, *range(0, cube.ndim, 2)]
        front = cube.transpose(order)
        moved = (gate @ front.reshape(len(gate), -1)).reshape(front.shape)
        return np.ravel(moved.transpose([*map(order.index, range(cube.ndim))]))
