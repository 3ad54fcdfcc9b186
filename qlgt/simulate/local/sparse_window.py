"""A window's state on just the basis states that its moves reach from the first one."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.terms import matrix_of
from qlgt.simulate.local.dense_window import Objective
from qlgt.simulate.local.moves import Band
from qlgt.simulate.local.rotations import Factors, LocalRotations
from qlgt.support.types import Array


class TooManyStatesError(Exception):
    """A window has more states than were allowed."""


class SparseWindow:
    """The states of `rotations` that are sparse, of which there may be `most`."""

    def __init__(self, rotations: LocalRotations, most: float = np.inf) -> None:
        from qlgt.simulate.kernels import pairs  # Numba loads only when it is needed

        start = [own.level for own in rotations.orbitals]
        self._registers = [own.register for own in rotations.orbitals]
        # A key that is linear in the levels changes by a constant in each move.
        self._strides = np.random.default_rng(0).integers(2**63, size=len(start))
        self._levels = np.array(start, np.int16)[:, None]
        self._keys = self._strides @ self._levels
        self._order, self._sorted = np.zeros(1, np.intp), self._keys
        self._kernel, turned = pairs, []
        for (sign, bands), _ in rotations.moves:
            reached = []
            for own in (bands, [band.adjoint() for band in bands]):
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
            sources, signs, keys = self._images(bands)
            ends = np.column_stack([sources, self._find(keys)])
            turned.append(np.where(sign * signs[:, None] > 0, ends, ends[:, ::-1]))
        self._pairs = pairs.joined(turned)
        self._parameters = np.array([move.parameter for move in rotations.moves], int)

    def __len__(self) -> int:
        return len(self._keys)

    def _images(self, bands: Iterable[Band]) -> tuple[Array, Array, Array]:
        """The states that a product acts on, its elements there, and the keys of their images."""
        elements, steps = np.ones(len(self)), np.zeros(len(self._strides), np.int64)
        for register, step, weights in bands:
            elements *= np.take(weights, self._levels[register])
            steps[register] = step
        states = np.flatnonzero(elements)
        return states, elements[states], self._keys[states] + self._strides @ steps

    def _find(self, keys: Array) -> Array:
        """Each key's state, or −1."""
        found = np.searchsorted(self._sorted, keys).clip(max=len(self) - 1)
        return np.where(self._sorted[found] == keys, self._order[found], -1)

    def _bands(self, factors: Factors) -> list[Band]:
        return [Band.of(own.register, matrix_of(self._registers, own)) for own in factors]

    def objective(self, terms: Mapping[Factors, complex]) -> Objective:
        """The mean of the Hermitian part of these terms."""
        everywhere = np.arange(len(self))
        diagonal = np.zeros(len(self))
        entries = [(diagonal, everywhere, everywhere)]
        for factors, number in terms.items():
            bands, coefficient = self._bands(factors), number.real
            states, elements, keys = self._images(bands)
            if any(band.step for band in bands):
                images = self._find(keys)
                kept = images >= 0
                entries.append((coefficient * elements[kept], images[kept], states[kept]))
            else:
                diagonal[states] += coefficient * elements
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self),) * 2)
        return partial(self._energy_and_gradient, sparse.csr_array(matrix + matrix.T) / 2)

    def state(self, angles: Array) -> Array:
        return self._kernel.rotated(len(self), 0, *self._pairs, angles[self._parameters])

    def means(self, products: Iterable[Factors], angles: Array) -> list[complex]:
        padded, means = np.r_[self.state(angles), 0], []
        for bands in map(self._bands, products):
            states, elements, keys = self._images(bands)
            images = self._find(keys) if any(band.step for band in bands) else states
            means.append(complex(padded[images] @ (elements * padded[states])))
        return means

    def amplitudes(self, levels: Array, angles: Array) -> Array:
        """The state on other basis states, given as rows of levels."""
        return np.asarray(np.r_[self.state(angles), 0][self._find(levels @ self._strides)])

    def _energy_and_gradient(self, matrix: sparse.csr_array, angles: Array) -> tuple[float, Array]:
        state = self.state(angles)
        energy = float(state @ (image := matrix @ state))
        slopes = self._kernel.unwind(state, image, *self._pairs, angles[self._parameters])[:, 0]
        return energy, np.bincount(self._parameters, 2 * slopes, len(angles))
