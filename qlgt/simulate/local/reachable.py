"""Rotations of pairs of basis states, simulated on just the states that they reach from one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qlgt.support.types import Array


class Part(NamedTuple):
    """What a product does to one register: level k goes to k + `step`, times `weights[k]`."""

    register: int
    step: int
    weights: tuple[float, ...]

    def adjoint(self) -> "Part":
        size = len(self.weights)
        sources = (level - self.step for level in range(size))
        weights = tuple(self.weights[k] if 0 <= k < size else 0.0 for k in sources)
        return Part(self.register, -self.step, weights)

    def matrix(self) -> Array:
        return np.asarray(np.eye(len(self.weights), k=-self.step) * self.weights)


class Product(NamedTuple):
    coefficient: float
    parts: tuple[Part, ...]

    def adjoint(self) -> "Product":
        return Product(self.coefficient, tuple(part.adjoint() for part in self.parts))

    def within(self, place: Mapping[int, int], start: Sequence[int]) -> "Product":
        """Its registers renumbered by `place`. Any other is held at its level in `start`."""
        coefficient, inside = self.coefficient, []
        for register, step, weights in self.parts:
            if register in place:
                inside.append(Part(place[register], step, weights))
            else:
                coefficient *= 0 if step else weights[start[register]]
        return Product(coefficient, tuple(inside))


class Move(NamedTuple):
    """exp(θ(T − Tᵀ)) for the `parameter` θ. T's elements are ±1, and its pairs are disjoint."""

    product: Product
    parameter: int


class TooManyStatesError(Exception):
    """The moves reach more states than were allowed."""


class Reachable:
    """The basis states that `moves` reach from the levels `start`, which is the first of them."""

    def __init__(self, start: Sequence[int], moves: Iterable[Move], most: float = np.inf) -> None:
        # A key that is linear in the levels changes by a constant in each move.
        self._strides = np.random.default_rng(0).integers(2**63, size=len(start))
        self._levels = np.array(start, np.int16)[:, None]
        self._keys = self._strides @ self._levels
        self._order, self._sorted = np.zeros(1, np.intp), self._keys
        self._pairs: list[tuple[int, Array, Array]] = []
        for (sign, parts), parameter in moves:
            reached = []
            for own in (parts, [part.adjoint() for part in parts]):
                states, _, keys = self._images(own)
                new = self._find(keys) < 0
                levels = self._levels[:, states[new]]
                for register, step, _ in own:
                    levels[register] += step
                reached.append(levels)
            self._levels = np.hstack([self._levels, *reached])
            self._keys = np.concatenate([self._keys, *(self._strides @ own for own in reached)])
            if len(self) > most:
                raise TooManyStatesError
            self._order = np.argsort(self._keys)
            self._sorted = self._keys[self._order]
            sources, signs, keys = self._images(parts)
            targets, forwards = self._find(keys), sign * signs > 0
            ends = np.where(forwards, sources, targets), np.where(forwards, targets, sources)
            self._pairs.append((parameter, *ends))

    def __len__(self) -> int:
        return len(self._keys)

    def _images(self, parts: Iterable[Part]) -> tuple[Array, Array, Array]:
        """The states that a product acts on, its elements there, and the keys of their images."""
        elements, steps = np.ones(len(self)), np.zeros(len(self._strides), np.int64)
        for register, step, weights in parts:
            elements *= np.take(weights, self._levels[register])
            steps[register] = step
        states = np.flatnonzero(elements)
        return states, elements[states], self._keys[states] + self._strides @ steps

    def _find(self, keys: Array) -> Array:
        """Each key's state, or −1."""
        found = np.searchsorted(self._sorted, keys).clip(max=len(self) - 1)
        return np.where(self._sorted[found] == keys, self._order[found], -1)

    def matrix(self, products: Iterable[Product]) -> sparse.csr_array:
        """The Hermitian part of a sum of products, on these states."""
        everywhere = np.arange(len(self))
        diagonal = np.zeros(len(self))
        entries = [(diagonal, everywhere, everywhere)]
        for coefficient, parts in products:
            states, elements, keys = self._images(parts)
            if any(part.step for part in parts):
                images = self._find(keys)
                kept = images >= 0
                entries.append((coefficient * elements[kept], images[kept], states[kept]))
            else:
                diagonal[states] += coefficient * elements
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self),) * 2)
        return sparse.csr_array(matrix + matrix.T) / 2

    def state(self, parameters: Array) -> Array:
        state = np.zeros(len(self))
        state[0] = 1
        for parameter, sources, targets in self._pairs:
            cos, sin = np.cos(parameters[parameter]), np.sin(parameters[parameter])
            first, second = state[sources], state[targets]
            state[sources], state[targets] = cos * first - sin * second, sin * first + cos * second
        return state

    def means(self, products: Iterable[Sequence[Part]], parameters: Array) -> list[float]:
        padded, means = np.r_[self.state(parameters), 0], []
        for parts in products:
            states, elements, keys = self._images(parts)
            images = self._find(keys) if any(part.step for part in parts) else states
            means.append(float(padded[images] @ (elements * padded[states])))
        return means

    def amplitudes(self, levels: Array, parameters: Array) -> Array:
        """The state on other basis states, given as rows of levels."""
        return np.asarray(np.r_[self.state(parameters), 0][self._find(levels @ self._strides)])

    def energy_and_gradient(
        self, matrix: sparse.csr_array, parameters: Array
    ) -> tuple[float, Array]:
        state, gradient = self.state(parameters), np.zeros(len(parameters))
        # The state and its image under H are rotated back together, as one complex vector.
        both = state + 1j * (matrix @ state)
        energy = float(state @ both.imag)
        for parameter, sources, targets in reversed(self._pairs):
            cos, sin = np.cos(parameters[parameter]), np.sin(parameters[parameter])
            first, second = both[sources], both[targets]
            gradient[parameter] += 2 * np.vdot(first, second).imag
            both[sources], both[targets] = cos * first + sin * second, cos * second - sin * first
        return energy, gradient
