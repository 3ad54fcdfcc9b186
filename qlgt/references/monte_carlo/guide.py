"""The wave function that guides the walkers. It sets their noise, and never their mean.

    −ln ψ = ½ hᵀ G h + Σ_j b_j Σ_y clip(|y|, s_j, t_j),    G = Σ_j a_j g_j(K)

G = √K/beta is the weak-coupling vacuum, and confinement gives it a mass. In the second sum y runs
over the links' fields or the plaquettes' curls. It keeps the tails wide at strong coupling, where a
Gaussian alone would give rare, huge weights. `sector.py` defines h and K. Both sums depend on the
links' fields alone, so raising the six faces of a cube changes nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qlgt.references.monte_carlo.kernel import BLOCK, REACH, STRIDE, Hops, Incidence
from qlgt.references.monte_carlo.sector import Moves, Sector
from qlgt.support.types import Array

# The parameters' order: the five a_j of `_spectra`, then a b_j for each (is a curl, s_j, t_j).
_ON_LINKS = ((False, 0, math.inf), (False, 1, math.inf))
_IN_A_PLANE = (*_ON_LINKS, (True, 2, math.inf), (True, 5, math.inf))
# A curl in a box has twelve neighbours to raise it. No b_j is negative, or they would all rise.
_IN_A_BOX = (*_ON_LINKS, *((True, s, s + 1) for s in range(4)), (True, 4, math.inf))
_PHOTON, _MASS, _SQUARES, _LENGTH, _DOUBLE_FLUX = 0, 3, 4, 5, 8
_ANY_CURL, _CURL_OF_THREE = 7, 9  # in a box
_COULOMB_FROM, _CONFINED_UP_TO = 0.4, 0.8  # beta²/a²: a box's transition lies between them
_STRONG = 1.5  # beta²/a², below which two units of flux are too rare to fit
_WIDEST_TAIL = 1.5  # in costs of one unit of flux; with more, walkers could stick in a checkerboard
_RIDGE, _FIT_ROUNDS = 0.1, 4


def _spectra(stiffness: Array) -> Array:
    massive = [np.sqrt(stiffness + mass_squared) for mass_squared in (0, 0.5, 4)]
    return np.array([*massive, np.ones_like(stiffness), stiffness])


@dataclass(frozen=True, eq=False)
class Guide:
    """No a_j is negative, so ψ can be normalised."""

    sector: Sector
    parameters: Array

    @classmethod
    def first_guess(cls, sector: Sector) -> "Guide":
        """The harmonic vacuum, or the amplitude x/4 of a unit of flux, with x = beta²/a²."""
        parameters, x = np.zeros(_LENGTH + len(_IN_A_PLANE)), sector.coupling
        if x >= _STRONG:
            parameters[_PHOTON] = (x - math.sqrt(x) / 2) ** -0.5
        elif sector.model.is_vacuum:
            parameters[_MASS] = 2 * math.log(4 / x) / (sector.modes**2).sum(axis=1).mean()
        else:  # a mass would pull a string of flux towards the Coulomb field
            parameters[_SQUARES], parameters[_LENGTH] = math.log(4) / 4, math.log(2 / x) / 4
        return cls(sector, parameters)._widened()

    @classmethod
    def first_guesses(cls, sector: Sector) -> list["Guide"]:
        """In a box, one for each phase that the coupling may be in.

        A confined state weighs a loop by its area, which a mass and the curls each measure roughly.
        """
        if not sector.is_box:
            return [cls.first_guess(sector)]
        x, guesses = sector.coupling, []
        if x > _COULOMB_FROM:
            guesses.append({_PHOTON: (x - 0.4 * math.sqrt(x)) ** -0.5})
        if x < _CONFINED_UP_TO:
            cost, squares = math.log(4 / x), (sector.modes**2).sum(axis=1).mean()
            curls = sector.raising[:, sector.links :].nnz / sector.plaquettes
            on_curls = {_ANY_CURL: cost / (4 * curls), _CURL_OF_THREE: cost / 4}
            guesses.append(on_curls | {_MASS: cost / squares})
            if not sector.model.is_vacuum:
                guesses.append(on_curls | {_LENGTH: cost / 8})
        places = range(_LENGTH + len(_IN_A_BOX))
        return [cls(sector, np.array([own.get(j, 0.0) for j in places])) for own in guesses]

    @property
    def hinges(self) -> tuple[tuple[bool, int, float], ...]:
        return _IN_A_BOX if self.sector.is_box else _IN_A_PLANE

    @cached_property
    def spectrum(self) -> Array:
        return self.parameters[:_LENGTH] @ _spectra(self.sector.stiffness)

    def rates(self, fields: Array) -> Array:
        """Each hop's rate, as [walker, raise or lower, plaquette], padded to whole blocks."""
        costs = self._gaussian_costs(fields, self.spectrum)
        costs += self._hinge_costs(fields, self.sector.hops) @ self.parameters[_LENGTH:]
        rates = self.sector.model.magnetic_coupling / 2 * np.exp(-costs)
        return _padded(rates.reshape(len(fields), 2, -1))

    def loop_ratios(self, fields: Array, loops: Array) -> Array:
        """ψ(walker + loop)/ψ(walker), as [walker, loop]."""
        return np.exp(-self._costs(fields, loops))

    def hops(self, step: float) -> Hops:
        sector = self.sector
        matrix = (sector.modes * self.spectrum) @ sector.modes.T
        values, strides = np.ogrid[-REACH : REACH + 1, -STRIDE : STRIDE + 1]
        local = np.zeros((2, values.size, strides.size))
        for (is_curl, *ends), weight in zip(self.hinges, self.parameters[_LENGTH:], strict=True):
            local[int(is_curl)] += weight * _hinge_change(values, strides, *ends)
        return Hops(
            _incidence(sector.raising),
            _incidence(sparse.csr_array(sector.raising.T)),
            _padded(np.exp(np.stack([-matrix, matrix], axis=1))),
            np.exp(-local),
            sector.model.electric_coupling,
            sector.least_squares,
            0.0,
            step,
        )

    def fitted(self, fields: Array) -> "Guide":
        """The nearby guide whose local energy varies least over these walkers."""
        from scipy.optimize import lsq_linear

        sector = self.sector
        squares = (fields[:, : sector.links] ** 2).sum(axis=1) - sector.least_squares
        if np.ptp(squares) == 0:
            return self
        gaussian = [self._gaussian_costs(fields, own) for own in _spectra(sector.stiffness)]
        costs = np.dstack([*gaussian, self._hinge_costs(fields, sector.hops)])

        def linearised(parameters: Array) -> tuple[Array, Array]:
            ratios = np.exp(np.minimum(-(costs @ parameters), 200))
            energies = squares / sector.coupling - ratios.sum(axis=1)
            slopes = (ratios[:, None] @ costs)[:, 0]
            return energies - energies.mean(), slopes - slopes.mean(axis=0)

        best, (residuals, slopes) = self.parameters, linearised(self.parameters)
        # Other negative weights would pay for a narrower Gaussian, at a cost that no sample shows.
        lowest = np.zeros(len(best))
        lowest[_DOUBLE_FLUX] = 0 if sector.is_box else -np.inf
        ridge = _RIDGE * math.sqrt(1 + sector.coupling) * np.eye(len(best))
        for _ in range(_FIT_ROUNDS):  # Gauss–Newton; the ridge holds what the samples leave open
            norm = np.linalg.norm(residuals) or 1.0
            matrix = np.vstack([slopes / norm, ridge])
            wanted = matrix @ best - np.r_[residuals / norm, np.zeros(len(best))]
            trial = lsq_linear(matrix, wanted, (lowest, np.inf), "bvls").x
            residuals, slopes = linearised(trial)
            if not (np.linalg.norm(residuals) < norm and trial[:_LENGTH].any()):
                break
            best = trial
        guide = Guide(sector, best)._widened()
        return guide if guide.neglect(fields) <= self.neglect(fields) else self

    def neglect(self, fields: Array) -> float:
        """How much too rare the guide makes any hop of these walkers; 1 if none is.

        At strong coupling a hop to a state with ΣE² above the least by d has an amplitude of x/d or
        more, and half will do. A guide that forbids a hop may show little noise, and be wrong.
        """
        sector = self.sector
        if sector.coupling >= 1:
            return 1.0
        links, loops = fields[:, : sector.links], sector.raising[:, : sector.links]
        across, excess = 2 * links @ loops.T, (links**2).sum(axis=1) - sector.least_squares
        above = np.stack([across, -across], axis=1) + (loops * loops).sum(axis=1)
        above = above + excess[:, None, None] + 2 * sector.coupling
        least = sector.model.magnetic_coupling / 2 * sector.coupling / (2 * above)
        with np.errstate(divide="ignore"):
            return float((least / self.rates(fields)[..., : sector.plaquettes]).max(initial=1))

    def _widened(self) -> "Guide":
        """The guide with at least the ratio x/16 that a second unit of flux has to the first."""
        sector = self.sector
        if sector.coupling >= _STRONG or sector.is_box:
            return self
        unit = sector.raising[[int(np.argmax(np.diff(sector.raising.indptr)))]].toarray()
        parameters = self.parameters.copy()
        parameters[_DOUBLE_FLUX] = 0
        one, two = Guide(sector, parameters)._costs(0 * unit, np.vstack([unit, 2 * unit]))[0]
        excess = min(two - one - math.log(16 / sector.coupling), _WIDEST_TAIL * one)
        beyond = 2 * STRIDE - _IN_A_PLANE[-1][1]
        parameters[_DOUBLE_FLUX] = min(self.parameters[_DOUBLE_FLUX], -excess / beyond)
        return Guide(sector, parameters)

    def _costs(self, fields: Array, loops: Array) -> Array:
        own, added = self.sector.heights(fields), self.sector.heights(loops)
        gaussian = (own * self.spectrum) @ added.T + added**2 @ self.spectrum / 2
        hinges = self._hinge_costs(fields, self.sector.by_stride(sparse.csr_array(loops)))
        return gaussian + hinges @ self.parameters[_LENGTH:]

    def _gaussian_costs(self, fields: Array, spectrum: Array) -> Array:
        """The change in ½ hᵀGh by each hop, as [walker, hop]."""
        modes = self.sector.modes
        slopes, own = (self.sector.heights(fields) * spectrum) @ modes.T, modes**2 @ spectrum / 2
        return np.hstack([own + slopes, own - slopes])

    def _hinge_costs(self, fields: Array, moves: Moves) -> Array:
        """The change in each of the other sums, as [walker, move, sum]."""
        on_each = np.split(np.ascontiguousarray(fields.T), [self.sector.links])
        values = np.arange(reach := -abs(fields).max(), 1 - reach)
        places = [own - reach for own in on_each]
        columns = [
            sum(
                touched @ _hinge_change(values, stride, *ends)[places[is_curl]]
                for stride, touched in moves[is_curl].items()
            )
            for is_curl, *ends in self.hinges
        ]
        return np.ascontiguousarray(np.transpose(columns))


def _hinge_change(values: Array, strides: Array | int, lowest: float, highest: float) -> Array:
    return np.clip(abs(values + strides), lowest, highest) - np.clip(abs(values), lowest, highest)


def _padded(values: Array) -> Array:
    return np.ascontiguousarray(np.pad(values, [(0, 0), (0, 0), (0, -values.shape[2] % BLOCK)]))


def _incidence(matrix: sparse.csr_array) -> Incidence:
    starts, columns = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Incidence(starts, columns, matrix.data.astype(np.int64))
