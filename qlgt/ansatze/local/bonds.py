"""The local ansatz's state: a rotation on each bond between plaquettes, on the best product state.

On a bond the generator is δR ⊗ Θ. δR is one register's field less its mean, and Θ is the other's
with its matrix elements multiplied by ∓i, which is about its angle. That is the commutator of the
registers' own Hamiltonians with the term that couples them, and with two levels it is X ⊗ Y.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, matrix_of
from qlgt.model.elements import Site as Cell
from qlgt.model.gauss import register_cells
from qlgt.model.windows import plaquette_grid, windows
from qlgt.optimisers.mean_field import MeanField, first_means, mean_field
from qlgt.simulate.local.light_cones import Patch, Product, Rotation, ShallowState, Site, Window
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.types import Array

_ACTIVE_LEVELS = 3  # the rotations hardly reach the next one
_MOST_MOVES, _SMALL_GAIN = 6, 2e-5
_TRAINING_SIDE, _WHOLE_STATES = 3, 70_000

# A layer's bonds, and a chequering of the plaquettes whose two colours each of those bonds joins.
_SHELLS: tuple[tuple[tuple[Cell, ...], Callable[[int, int], int]], ...] = (
    (((1, 0), (0, 1)), lambda x, y: x + y),
    (((1, 1), (1, -1)), lambda x, y: x),
    (((2, 0), (0, 2)), lambda x, y: x // 2 + y // 2),
    (((2, 1), (2, -1), (1, 2), (-1, 2)), lambda x, y: x + y),
)


class BondState:
    """`levels[i]` has register i's active levels as columns; the sites' matrices act on those.

    The first `squeezes` parameters mix each register's lowest level with its third. The others
    are the bonds' angles, in units of their perturbative size.
    """

    def __init__(self, ham: Hamiltonian, layers: int, found: MeanField) -> None:
        self.ham, self.layers = ham, layers
        self._at = {cell: i for i, cell in enumerate(register_cells(ham.model)) if cell is not None}
        self._couplings = found.couplings.todok()
        self.levels, sites = [], []
        self._shared: dict[Hashable, tuple[Array, Site]] = {}
        for index, (vectors, energies) in enumerate(zip(found.levels, found.energies, strict=True)):
            levels, site = self._site(index, vectors[:, :_ACTIVE_LEVELS], energies[:_ACTIVE_LEVELS])
            self.levels.append(levels)
            sites.append(site)
        self.sites = sites
        self._likeness = [self._rough(site) for site in sites]
        self._usual = Counter(self._likeness).most_common(1)[0][0]
        self._classes: dict[Hashable, int] = {}
        squeezes = list(self._squeezes())
        self.squeezes = len(self._classes)
        bonds = [rotation for layer in range(layers) for rotation in self._bonds(layer)]
        self.state = ShallowState(sites, squeezes + bonds)
        self.parameters = np.zeros(len(self._classes))

    def _site(self, index: int, vectors: Array, energies: Array) -> tuple[Array, Site]:
        """Registers in the same mean field share one site, and so one set of small circuits."""
        register = self.ham.gauge_registers[index]
        field = matrix_of(self.ham.registers, Factor(index, "value"))
        levels = vectors.astype(complex) * np.exp(-1j * np.angle(vectors[register.reference, 0]))
        for k in range(
            1, len(energies)
        ):  # each level's phase makes R positive next to the diagonal
            levels[:, k] *= np.exp(-1j * np.angle(np.vdot(levels[:, k - 1], field @ levels[:, k])))
        key = register, (levels.round(9) + 0).tobytes()
        if key not in self._shared:
            inner = levels.conj().T @ field @ levels
            inner = (inner + inner.conj().T) / 2 - inner[0, 0].real * np.eye(len(inner))
            upper = np.triu(inner, 1) / abs(inner[0, 1])
            squeeze = np.eye(len(inner), k=2)
            matrices = {
                "energy": np.diag(energies),
                "fluctuation": inner,
                "field": inner / abs(inner[0, 1]),
                "angle": 1j * (upper.conj().T - upper),
                "squeeze": 1j * (squeeze.T - squeeze),
            }
            self._shared[key] = levels, Site(matrices)
        return self._shared[key]

    def _rough(self, site: Site, steps: int = 10) -> Hashable:
        """Sites that look alike at this precision are trained as one."""
        gaps = site.matrices["energy"].diagonal() / self.ham.energy_scale
        values = np.r_[gaps, site.matrices["fluctuation"].real.ravel()]
        return np.rint(steps * values).astype(int).tobytes()

    def _class(self, *kind: Hashable, among: list[Cell]) -> int:
        """A parameter's number. Edges and the surroundings of charges have their own."""
        grid, wraps = plaquette_grid(self.ham.model.lattice), self.ham.model.lattice.wraps
        edge = any(
            not wrap and position in (0, length - 1)
            for cell in among
            for position, length, wrap in zip(cell, grid, wraps, strict=True)
        )
        disturbed = any(self._likeness[self._at[cell]] != self._usual for cell in among)
        place = "charge" if disturbed else "edge" if edge else "bulk"
        return self._classes.setdefault((*kind, place), len(self._classes))

    def _strength(self, i: int, j: int, coupling: float) -> float:
        """The angle that mixes |00⟩ with |11⟩ on a lone bond."""
        first, second = (self.sites[k].matrices for k in (i, j))
        element = coupling * abs(first["fluctuation"][0, 1] * second["fluctuation"][0, 1])
        return -float(np.arctan2(2 * element, first["energy"][1, 1] + second["energy"][1, 1])) / 2

    def _squeezes(self) -> Iterator[Rotation]:
        link = -2 * self.ham.model.electric_coupling
        for cell, i in self._at.items():
            if self.sites[i].size > 2:
                number = self._class("squeeze", sum(cell) % 2, among=[cell])
                yield Rotation(((i, "squeeze"),), number, self._strength(i, i, link))

    def _bonds(self, layer: int) -> Iterator[Rotation]:
        """The bonds of one direction and colour come together, and share no register."""
        lap, shell = divmod(layer, len(_SHELLS))
        (offsets, colour_of), lattice = _SHELLS[shell], self.ham.model.lattice
        link, done = -2 * self.ham.model.electric_coupling, set()
        for offset, colour in itertools.product(offsets, (0, 1)):
            for cell, i in self._at.items():
                moved = zip(cell, offset, lattice.sides, lattice.wraps, strict=True)
                other = tuple((a + b) % side if wraps else a + b for a, b, side, wraps in moved)
                j = self._at.get(other, i)
                if colour_of(*cell) % 2 != colour or j == i or frozenset((i, j)) in done:
                    continue
                done.add(frozenset((i, j)))
                weight = self._strength(i, j, self._couplings.get((i, j), link))
                weight *= 1 if shell == 0 else 2 * abs(weight)
                # The first layer correlates its two colours with opposite signs.
                sublattice = sum(cell) % 2 if sum(offset) % 2 == 0 else None
                number = self._class(layer, sublattice, among=[cell, other])
                first, second = (i, j) if (colour + lap) % 2 == 0 else (j, i)
                yield Rotation(((first, "field"), (second, "angle")), number, weight)

    def _windows(self, side: int) -> list[Window]:
        found = windows(self.ham.model.lattice, side)
        return [
            (w, own)
            for w, cells, _ in found
            if (own := [self._at[c] for c in cells if c in self._at])
        ]

    @property
    def angles(self) -> Array:
        return self.parameters[self.squeezes :]

    def energy(self, angles: Array | None) -> float:
        return self.values({"energy": self.ham.terms}, angles)["energy"]

    def train(self, progress: Progress, like: "BondState | None" = None) -> list[float]:
        """Set `parameters` to those of the lowest energy; the gain after each evaluation.

        The parameters of a state that is much `like` this one are taken as they are.
        """
        if like is not None and like._classes == self._classes:
            self.parameters = like.parameters
            return []
        groups = self.state.distinct(self._windows(_TRAINING_SIDE), self._likeness, 0)
        patches: list[tuple[int, Patch, list[Product]]] = [
            (weight, patch, self._terms(patch, members[0][1]))
            for patch, members in groups
            if (weight := sum(w for w, _ in members))
        ]
        scale = sum(r.weight**2 for r in self.state.rotations) * self.ham.energy_scale
        if not scale:
            return [0.0]
        gains = [0.0]

        def objective(parameters: Array) -> tuple[float, Array]:
            energy, gradient = 0.0, np.zeros(len(parameters))
            for weight, patch, terms in patches:
                own, slopes, _ = patch.energy_and_gradient(terms, parameters)
                energy, gradient = energy + weight * own, gradient + weight * slopes
            gains.append(min(gains[-1], energy))
            progress(Event(f"training the local ansatz: evaluation {len(gains) - 1}"))
            return energy / scale, gradient / scale

        # Each angle is scaled by the root of its curvature, so that one step nearly settles all.
        sizes = np.zeros(len(self.parameters))
        for rotation in self.state.rotations:
            sizes[rotation.parameter] += 4 * rotation.weight**2 * self.ham.energy_scale / scale
        units = 1 / np.sqrt(sizes + 1e-300)

        def scaled(point: Array) -> tuple[float, Array]:
            energy, gradient = objective(point * units)
            return energy, gradient * units

        options = {"gtol": 1e-4, "maxiter": 40}
        found = minimize(scaled, 0 * units, method="BFGS", jac=True, options=options)
        self.parameters = found.x * units
        return gains

    def forces(self) -> list[Array]:
        """What the bonds' rotations add to each register's mean field, as a matrix on it.

        Near charges the neighbours' fluctuations soften a register's preference for whole numbers.
        """
        pulls = np.zeros(len(self.sites), complex)
        kinds = [self._rough(site, 200 if len(self.sites) < 200 else 30) for site in self.sites]
        for patch, members in self.state.distinct(self._windows(_TRAINING_SIDE), kinds, 0):
            terms = self._terms(patch, members[0][1])
            own = patch.energy_and_gradient(terms, self.parameters)[2]
            for weight, registers in members:
                pulls[registers] += weight * own
        raising = (
            p * np.outer(v[:, 1], v[:, 0].conj()) for p, v in zip(pulls, self.levels, strict=True)
        )
        return [matrix + matrix.conj().T for matrix in raising]

    def _terms(self, patch: Patch, registers: Sequence[int]) -> list[Product]:
        own = [site.matrices for site in patch.sites]
        terms: list[Product] = [(1, {k: matrices["energy"]}) for k, matrices in enumerate(own)]
        for (k, i), (m, j) in itertools.combinations(enumerate(registers), 2):
            if coupling := self._couplings.get((i, j)):
                terms.append((coupling, {k: own[k]["fluctuation"], m: own[m]["fluctuation"]}))
        return terms

    def first_states(self) -> list[Array]:
        """Each register's state before any bond's rotation, on all its levels."""
        states = [levels[:, 0] for levels in self.levels]
        for ((i, _), *further), parameter, weight in self.state.rotations:
            if not further:
                angle = weight * self.parameters[parameter]
                states[i] = self.levels[i] @ np.array([np.cos(angle), 0, np.sin(angle)])
        return states

    def product_values(self, operators: Mapping[str, Operator]) -> dict[str, float]:
        return best_product_values(self.ham, operators)

    def values(
        self, operators: Mapping[str, Operator], angles: Array | None, progress: Progress = silent
    ) -> dict[str, float]:
        """The operators' means at these bond `angles`; with None, in the bare product state."""
        progress(Event("finding the circuit's noiseless values"))
        return self._values(operators, angles, self._side())

    def estimates(
        self, operators: Mapping[str, Operator], angles: Array, progress: Progress = silent
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The `values`, and how far each may be from the whole circuit's.

        What a wider window adds takes one more rotation, and so is smaller by about its angle.
        """
        values, widest = self.values(operators, angles, progress), self._side()
        errors, parameters = (
            dict.fromkeys(values, 0.0),
            np.r_[self.parameters[: self.squeezes], angles],
        )
        for side in range(2, widest) if self.method == "windows" else ():
            turn = max(abs(own.weight * parameters[own.parameter]) for own in self.state.rotations)
            share = float(2 * turn) ** (widest - side)
            for name, value in self._values(operators, angles, side).items():
                errors[name] = max(errors[name], share * float(abs(values[name] - value)))
        return values, errors

    @property
    def method(self) -> str:
        """What gives the `values`."""
        whole = self._side() >= max(plaquette_grid(self.ham.model.lattice))
        return "statevector" if whole else "windows"

    def _values(
        self, operators: Mapping[str, Operator], angles: Array | None, side: int
    ) -> dict[str, float]:
        @cache
        def projected(site: Site, register: int, *name: Any) -> Array:
            levels = self.levels[register]
            return levels.conj().T @ matrix_of(self.ham.registers, Factor(register, *name)) @ levels

        first = {site: index for index, site in enumerate(self.sites)}
        factors = list({term.factors for terms in operators.values() for term in terms})
        products = [
            {i: projected(self.sites[i], first[self.sites[i]], *name) for i, *name in own}
            for own in factors
        ]
        if angles is None:
            means = [complex(np.prod([m[0, 0] for m in product.values()])) for product in products]
        else:
            parameters = np.r_[self.parameters[: self.squeezes], angles]
            means = self.state.means(products, parameters, self._windows(side), self.sites)
        mean = dict(zip(factors, means, strict=True))
        return {
            name: sum(t.coefficient * (1 + t.has_adjoint) * mean[t.factors].real for t in terms)
            for name, terms in operators.items()
        }

    def _side(self) -> int:
        """Longer bonds need wider windows, where those fit."""
        size, grid = max(site.size for site in self.sites), plaquette_grid(self.ham.model.lattice)
        if size ** len(self.sites) <= _WHOLE_STATES:
            return max(grid)
        wider = size ** int(np.prod(np.minimum(grid, _TRAINING_SIDE + 1))) <= _WHOLE_STATES
        return _TRAINING_SIDE + (wider and self.layers > 1)


def trained_bonds(
    ham: Hamiltonian, layers: int, progress: Progress
) -> tuple[BondState, list[float]]:
    """The trained state, and its energy after each step.

    With charges, the product state is moved by the bonds' forces for as long as that gains energy.
    """
    centred = all(register.reference == 0 for register in ham.gauge_registers)
    found = mean_field(ham, first_means(ham) if centred else None)
    state = BondState(ham, layers, found)
    first = state.energy(None)
    energies = [first + gain for gain in state.train(progress)]
    if ham.model.is_vacuum:
        return state, energies
    energies.append(state.energy(state.angles))
    for _ in range(_MOST_MOVES):
        found = mean_field(ham, found.means, state.forces())
        moved = BondState(ham, layers, found)
        moved.train(progress, state)
        gain = energies[-1] - moved.energy(moved.angles)
        if gain > 0:
            state, energies = moved, [*energies, energies[-1] - gain]
        if gain < _SMALL_GAIN * ham.energy_scale:
            break
    return state, energies


def best_product_values(ham: Hamiltonian, operators: Mapping[str, Operator]) -> dict[str, float]:
    """The operators' means in the Hartree state, which is the baseline that a circuit must beat."""
    return BondState(ham, 0, mean_field(ham)).values(operators, None)
