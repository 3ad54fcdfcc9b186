"""The local ansatz's product state of rotators, and a rotation on each bond between plaquettes.

On a bond the generator is δR ⊗ Θ. δR is one register's field less its mean, and Θ is the other's
with its matrix elements multiplied by ∓i, which is about its angle. That is the commutator of the
registers' own Hamiltonians with the term that couples them, and with two levels it is X ⊗ Y.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from functools import cache

import numpy as np
from scipy.linalg import expm

from qlgt.ansatze.local.training import LEAST_GAIN, EnergySums, Optimum, train
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, matrix_of
from qlgt.model.elements import Site as Cell
from qlgt.model.windows import plaquette_grid
from qlgt.simulate.local.dense_window import DenseWindow
from qlgt.simulate.local.description import LocalCircuit
from qlgt.simulate.local.mean_field import MeanField, first_means, mean_field
from qlgt.simulate.local.product_state import mean_of
from qlgt.simulate.local.rotations import RADIANS, Bond, Orbitals
from qlgt.simulate.local.windows import windows_on
from qlgt.support.progress import Progress, silent
from qlgt.support.types import Array

_ORBITALS = 3  # for each register; the rotations hardly reach the next one
_ALIKE = 0.1  # registers whose fields and gaps agree to this share their angles
_WINDOWS = [(3, 3)]  # those of the training

# A layer's bonds, and a chequering of the plaquettes whose two colours each of those bonds joins.
_SHELLS: tuple[tuple[tuple[Cell, ...], Callable[[int, int], int]], ...] = (
    (((1, 0), (0, 1)), lambda x, y: x + y),
    (((1, 1), (1, -1)), lambda x, y: x),
    (((2, 0), (0, 2)), lambda x, y: x // 2 + y // 2),
    (((2, 1), (2, -1), (1, 2), (-1, 2)), lambda x, y: x + y),
)


class BondSchedule:
    """The `circuit` on a mean field's orbitals. Its angles are in units of their perturbative size.

    The first `squeezes` parameters mix each register's lowest orbital with its third. They are
    trained with the others, and then become part of the product state.
    """

    def __init__(self, ham: Hamiltonian, layers: int, found: MeanField) -> None:
        self.ham, self._couplings = ham, found.couplings.todok()
        self._at = {own: i for i, own in enumerate(ham.model.formulation.cells) if own is not None}
        self._gaps = [energies[:_ORBITALS] for energies in found.energies]
        self._shared: dict[Hashable, Orbitals] = {}
        self._orbitals = [self._phased(i, own[:, :_ORBITALS]) for i, own in enumerate(found.levels)]
        self._looks = self._rounded(_ALIKE)
        self._usual = Counter(self._looks).most_common(1)[0][0]
        self.classes: dict[Hashable, int] = {}
        bonds = list(self._squeezes())
        self.squeezes = len(self.classes)
        bonds += [bond for layer in range(layers) for bond in self._bonds(layer)]
        self.circuit = LocalCircuit(ham, self._orbitals, self._looks, bonds)

    def _phased(self, index: int, vectors: Array) -> Orbitals:
        """Registers in the same mean field share their orbitals, and so their windows."""
        register = self.ham.gauge_registers[index]
        field = matrix_of(self.ham.registers, Factor(index, "value"))
        levels = vectors.astype(complex) * np.exp(-1j * np.angle(vectors[register.reference, 0]))
        for k in range(1, levels.shape[1]):  # each phase makes R positive next to the diagonal
            levels[:, k] *= np.exp(-1j * np.angle(np.vdot(levels[:, k - 1], field @ levels[:, k])))
        if (key := (register, (levels.round(9) + 0).tobytes())) not in self._shared:
            inner = levels.conj().T @ field @ levels
            inner = (inner + inner.conj().T) / 2 - inner[0, 0].real * np.eye(len(inner))
            upper, squeeze = np.triu(inner, 1) / abs(inner[0, 1]), np.eye(len(inner), k=2)
            generators = {
                "fluctuation": inner,
                "field": inner / abs(inner[0, 1]),
                "angle": 1j * (upper.conj().T - upper),
                "squeeze": 1j * (squeeze.T - squeeze),
            }
            self._shared[key] = Orbitals(register, levels, generators)
        return self._shared[key]

    def _rounded(self, step: float) -> list[Hashable]:
        """Each register's gaps and field, to the nearest `step`."""
        values = (
            np.r_[gaps / self.ham.energy_scale, own.generators["fluctuation"].real.ravel()]
            for gaps, own in zip(self._gaps, self._orbitals, strict=True)
        )
        return [np.rint(own / step).astype(int).tobytes() for own in values]

    def _class(self, *kind: Hashable, among: list[Cell]) -> int:
        """A parameter's number. Edges and the surroundings of charges have their own."""
        grid, wraps = plaquette_grid(self.ham.model.lattice), self.ham.model.lattice.wraps
        edge = any(
            not wrap and position in (0, length - 1)
            for cell in among
            for position, length, wrap in zip(cell, grid, wraps, strict=True)
        )
        disturbed = any(self._looks[self._at[cell]] != self._usual for cell in among)
        place = "charge" if disturbed else "edge" if edge else "bulk"
        return self.classes.setdefault((*kind, place), len(self.classes))

    def _strength(self, i: int, j: int) -> float:
        """The angle that mixes |00⟩ with |11⟩ on a lone bond, coupled as by a link if by none."""
        first, second = (self._orbitals[k].generators["fluctuation"][0, 1] for k in (i, j))
        coupling = self._couplings.get((i, j), -2 * self.ham.model.electric_coupling)
        gap = self._gaps[i][1] + self._gaps[j][1]
        return -float(np.arctan2(2 * coupling * abs(first * second), gap)) / 2

    def _squeezes(self) -> Iterator[Bond]:
        for cell, i in self._at.items():
            if self._orbitals[i].size > 2:
                number = self._class("squeeze", sum(cell) % 2, among=[cell])
                yield Bond(((i, "squeeze"),), number, self._strength(i, i) / RADIANS)

    def _bonds(self, layer: int) -> Iterator[Bond]:
        """The bonds of one direction and colour come together, and share no register."""
        lap, shell = divmod(layer, len(_SHELLS))
        (offsets, colour_of), lattice = _SHELLS[shell], self.ham.model.lattice
        done = set()
        for offset, colour in itertools.product(offsets, (0, 1)):
            for cell, i in self._at.items():
                moved = zip(cell, offset, lattice.sides, lattice.wraps, strict=True)
                other = tuple((a + b) % side if wraps else a + b for a, b, side, wraps in moved)
                j = self._at.get(other, i)
                if colour_of(*cell) % 2 != colour or j == i or frozenset((i, j)) in done:
                    continue
                done.add(frozenset((i, j)))
                weight = self._strength(i, j)
                weight *= 1 if shell == 0 else 2 * abs(weight)
                # The first layer correlates its two colours with opposite signs.
                sublattice = sum(cell) % 2 if sum(offset) % 2 == 0 else None
                number = self._class(layer, sublattice, among=[cell, other])
                first, second = (i, j) if (colour + lap) % 2 == 0 else (j, i)
                yield Bond(((first, "field"), (second, "angle")), number, weight / RADIANS)

    def energy(self, parameters: Array) -> float:
        windows = windows_on(self.circuit, _WINDOWS)
        means = EnergySums(self.circuit).means(windows, RADIANS * parameters, np.inf, silent)
        return mean_of(self.ham.terms, means.__getitem__)

    def forces(self, parameters: Array) -> list[Array]:
        """What the bonds' rotations add to each register's mean field, as a matrix on it.

        Near charges the neighbours' fluctuations soften a register's preference for whole numbers.
        """
        sums, pulls = EnergySums(self.circuit), np.zeros(len(self._orbitals), complex)
        # Each kind of window is simulated, so a larger lattice is told apart more coarsely.
        looks = self._rounded(_ALIKE / (20 if len(pulls) < 200 else 3))
        for windows in sums.alike(_WINDOWS, looks):
            terms = sums.terms(windows[0], sums.coefficients)
            own = DenseWindow(windows[0].rotations).forces(terms, RADIANS * parameters)
            for window in windows:
                pulls[window.registers] += window.weight * own
        vectors = (own.vectors for own in self._orbitals)
        raising = (
            p * np.outer(v[:, 1], v[:, 0].conj()) for p, v in zip(pulls, vectors, strict=True)
        )
        return [matrix + matrix.conj().T for matrix in raising]

    def settled(self, parameters: Array) -> LocalCircuit:
        """The circuit with these squeezes in its product state, and only the other parameters."""

        @cache
        def squeezed(own: Orbitals, angle: float) -> Orbitals:
            turn = expm(-1j * angle * own.generators["squeeze"])
            generators = {name: turn.conj().T @ g @ turn for name, g in own.generators.items()}
            return Orbitals(own.register, own.vectors @ turn, generators)

        orbitals, bonds = list(self._orbitals), []
        for generators, parameter, weight in self.circuit.bonds:
            if parameter < self.squeezes:
                ((i, _),) = generators
                orbitals[i] = squeezed(orbitals[i], RADIANS * weight * parameters[parameter])
            else:
                bonds.append(Bond(generators, parameter - self.squeezes, weight))
        return LocalCircuit(self.ham, orbitals, self._looks, bonds)


def trained_bonds(ham: Hamiltonian, layers: int, progress: Progress) -> Optimum:
    """With charges, the product state is moved by the bonds' forces while that gains energy."""
    centred = all(register.reference == 0 for register in ham.gauge_registers)
    found = mean_field(ham, first_means(ham) if centred else None)
    best = BondSchedule(ham, layers, found)
    _, parameters, energies = train(best.circuit, progress)
    gain = 0.0 if ham.model.is_vacuum else np.inf
    energies += [best.energy(parameters)] if gain else []
    while gain > LEAST_GAIN * ham.energy_scale:
        found = mean_field(ham, found.means, best.forces(parameters))
        moved = BondSchedule(ham, layers, found)
        alike = moved.classes == best.classes
        own = parameters if alike else train(moved.circuit, progress).parameters
        if (gain := energies[-1] - moved.energy(own)) > 0:
            best, parameters, energies = moved, own, [*energies, energies[-1] - gain]
    return Optimum(best.settled(parameters), parameters[best.squeezes :], energies)
