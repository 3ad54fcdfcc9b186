"""The values of a shallow circuit at any size, from state vectors on small windows of it.

Each gate is a small rotation, so a cluster of registers adds less the more gates it takes to
connect it. Windows that are alike are simulated once.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from qlgt.hamiltonian.matrices.matrix_free import apply_on_axis
from qlgt.support.types import Array

Window = tuple[int, Sequence[int]]  # a weight, and registers
Product = tuple[complex, Mapping[int, Array]]


class Rotation(NamedTuple):
    """exp(−i·weight·θ·⊗generators) for the parameter θ; each generator is (register, its name)."""

    generators: tuple[tuple[int, str], ...]
    parameter: int
    weight: float


@dataclass(frozen=True, eq=False)
class Site:
    """A register's few lowest levels: its Hermitian matrices on them, by name."""

    matrices: Mapping[str, Array]

    @cached_property
    def size(self) -> int:
        return len(next(iter(self.matrices.values())))

    @cached_property
    def eigen(self) -> dict[str, tuple[Array, Array]]:
        return {name: np.linalg.eigh(matrix) for name, matrix in self.matrices.items()}


class Patch:
    """The rotations inside one window, on a state vector that starts in every lowest level."""

    def __init__(self, sites: Sequence[Site], rotations: Sequence[Rotation]) -> None:
        self.sites, self.rotations = sites, rotations
        self.strides = np.cumprod([1, *(site.size for site in sites)]).tolist()

    def state(self, parameters: Array) -> Array:
        state = np.zeros(self.strides[-1], complex)
        state[0] = 1
        for rotation in self.rotations:
            state = self._rotated(state, rotation, parameters[rotation.parameter])
        return state

    def applied(self, matrices: Iterable[tuple[int, Array]], vector: Array) -> Array:
        for index, matrix in matrices:
            vector = apply_on_axis(matrix, vector, self.strides[index])
        return vector

    def energy_and_gradient(
        self, terms: Sequence[Product], parameters: Array
    ) -> tuple[float, Array, Array]:
        """Also ⟨1_k|U†HU|0⟩ for each site k: the force that would move its first state."""
        state, gradient = self.state(parameters), np.zeros(len(parameters))
        image = sum(c * self.applied(matrices.items(), state) for c, matrices in terms)
        energy = float(np.vdot(state, image).real)
        both = np.concatenate([state, image])
        for rotation in reversed(self.rotations):
            named = ((i, self.sites[i].matrices[name]) for i, name in rotation.generators)
            slope = np.vdot(both[len(state) :], self.applied(named, both[: len(state)])).imag
            gradient[rotation.parameter] += 2 * rotation.weight * slope
            both = self._rotated(both, rotation, -parameters[rotation.parameter])
        return energy, gradient, both[len(state) :][self.strides[:-1]]

    def _rotated(self, vector: Array, rotation: Rotation, parameter: float) -> Array:
        """The vector may hold several states, one after the other."""
        places = [index for index, _ in rotation.generators]
        values, vectors = zip(
            *(self.sites[i].eigen[n] for i, n in rotation.generators), strict=True
        )
        basis = reduce(_kron, vectors)
        phases = np.exp(-1j * rotation.weight * parameter * reduce(np.multiply.outer, values))
        gate = (basis * phases.ravel()) @ basis.conj().T
        if len(places) == 1:
            return apply_on_axis(gate, vector, self.strides[places[0]])
        low, high = sorted(places)
        between = self.strides[high] // self.strides[low + 1]
        cube = vector.reshape(
            -1, self.sites[high].size, between, self.sites[low].size, self.strides[low]
        )
        order = (1, 3, 0, 2, 4) if places[0] == high else (3, 1, 0, 2, 4)
        front = cube.transpose(order)
        moved = (gate @ front.reshape(len(gate), -1)).reshape(front.shape)
        return np.ravel(moved.transpose(np.argsort(order)))


def _kron(one: Array, other: Array) -> Array:
    """np.kron is slow to call."""
    return (one[:, None, :, None] * other[:, None, :]).reshape(len(one) * len(other), -1)


class ShallowState:
    """Rotations, in order, on a product state of `sites`."""

    def __init__(self, sites: Sequence[Site], rotations: Sequence[Rotation]) -> None:
        self.sites, self.rotations = sites, rotations
        self._starting_at: dict[int, list[int]] = defaultdict(list)
        for number, rotation in enumerate(rotations):
            self._starting_at[rotation.generators[0][0]].append(number)

    def distinct(
        self, windows: Iterable[Window], kinds: Sequence[Hashable], digits: int
    ) -> list[tuple[Patch, list[Window]]]:
        """Windows grouped by their sites' `kinds` and their rotations' weights to `digits`."""
        groups: dict[Hashable, tuple[Patch, list[Window]]] = {}
        for weight, registers in windows:
            place = {register: index for index, register in enumerate(registers)}
            numbers = sorted(n for register in registers for n in self._starting_at[register])
            inside = [
                own._replace(generators=tuple((place[i], name) for i, name in own.generators))
                for own in (self.rotations[number] for number in numbers)
                if own.generators[-1][0] in place
            ]
            shape = _by_depth(inside)
            rounded = frozenset((d, *r[:2], f"{r.weight:.{digits}e}") for d, r in shape)
            key = tuple(kinds[register] for register in registers), rounded
            if key not in groups:
                groups[key] = Patch([self.sites[i] for i in registers], inside), []
            groups[key][1].append((weight, registers))
        return list(groups.values())

    def means(
        self,
        products: Sequence[Mapping[int, Array]],
        parameters: Array,
        windows: Iterable[Window],
        kinds: Sequence[Hashable],
    ) -> list[complex]:
        """The mean of each product of matrices.

        For one on over two registers, or that fits in no window, the logarithm is expanded instead:
        a loop feels each bond along its rim, and no window holds them all.
        """
        touching: dict[int, list[int]] = defaultdict(list)
        for number, product in enumerate(products):
            for register in product:
                touching[register].append(number)
        groups = self.distinct(windows, kinds, 12)
        supports = [(set(r), r) for _, members in groups for _, r in members]
        inside = {
            n
            for own, _ in supports
            for n in _touched(touching, own)
            if len(products[n]) <= 2 and products[n].keys() <= own
        }
        totals = [complex(number not in inside) for number in range(len(products))]
        for patch, members in groups:
            state, known = patch.state(parameters), dict[Hashable, complex]()
            for weight, registers in members:
                place = {register: index for index, register in enumerate(registers)}
                for number in _touched(touching, registers):
                    if number in inside and not products[number].keys() <= place.keys():
                        continue
                    part = [(place[i], m) for i, m in products[number].items() if i in place]
                    if (key := tuple((index, id(m)) for index, m in part)) not in known:
                        known[key] = complex(np.vdot(state, patch.applied(part, state)))
                    if number in inside:
                        totals[number] += weight * known[key]
                    else:
                        totals[number] *= known[key] ** weight if abs(known[key]) > 1e-30 else 0
        return totals


def _touched(touching: Mapping[int, list[int]], registers: Iterable[int]) -> set[int]:
    return {number for register in registers for number in touching.get(register, ())}


def _by_depth(rotations: Sequence[Rotation]) -> list[tuple[int, Rotation]]:
    """Each rotation with its earliest layer, which is all that matters of their order."""
    depths: dict[int, int] = defaultdict(int)
    found = []
    for rotation in rotations:
        depth = 1 + max(depths[index] for index, _ in rotation.generators)
        depths.update({index: depth for index, _ in rotation.generators})
        found.append((depth, rotation))
    return found
