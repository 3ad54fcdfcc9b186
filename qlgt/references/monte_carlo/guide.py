"""The wave function that guides the walkers. It sets their noise, and never their mean.

    −ln ψ = ½ hᵀ G h + Σ_j b_j Σ_y clip(|y|, s_j, t_j),    G = Σ_j a_j g_j(K)

G = √K/beta is the weak-coupling vacuum, and confinement gives it a mass. In the second sum y runs
over the links' fields or the plaquettes' curls. It keeps the tails wide at strong coupling, where a
Gaussian alone would give rare, huge weights. `flux.py` defines h and K. Both sums depend on the
links' fields alone, so raising the six faces of a cube changes nothing.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qlgt.references.monte_carlo.flux import STRONG, FluxSpace
from qlgt.references.monte_carlo.kernel import REACH, STRIDE, Hops, Incidence
from qlgt.support.types import Array

# The parameters' order: the five a_j of `_spectra`, then a b_j for each (is a curl, s_j, t_j).
_ON_LINKS = ((False, 0, math.inf), (False, 1, math.inf))
_IN_A_PLANE = (*_ON_LINKS, (True, 2, math.inf), (True, 5, math.inf))
# A curl in a box has twelve neighbours to raise it. No b_j is negative, or they would all rise.
_IN_A_BOX = (*_ON_LINKS, *((True, s, s + 1) for s in range(4)), (True, 4, math.inf))
_BOX_TRANSITION = 0.4, 0.8  # it lies between these values of beta²/a²
_WIDEST_TAIL = 1.5  # in costs of one unit of flux; with more, walkers could stick in a checkerboard
_RIDGE, FIT_ROUNDS = 0.1, 3


class _Weight(IntEnum):
    """The places of the parameters that have a first guess. The b_j begin with `LENGTH`."""

    PHOTON = 0
    MASS = 3
    SQUARES = 4
    LENGTH = 5
    ANY_CURL = 7  # in a box
    DOUBLE_FLUX = 8  # in a plane
    CURL_OF_THREE = 9  # in a box


def _spectra(stiffness: Array) -> Array:
    massive = [np.sqrt(stiffness + mass_squared) for mass_squared in (0, 0.5, 4)]
    return np.array([*massive, np.ones_like(stiffness), stiffness])


@dataclass(frozen=True, eq=False)
class Guide:
    """No a_j is negative, so ψ can be normalised."""

    space: FluxSpace
    parameters: Array

    @classmethod
    def first_guesses(cls, space: FluxSpace) -> list["Guide"]:
        """The harmonic vacuum, or the amplitude x/4 of a unit of flux, with x = beta²/a².

        A box gets one for each phase that it may be in. A confined state weighs a loop by its area,
        which a mass and the curls each measure roughly.
        """
        x, is_vacuum = space.coupling, space.model.is_vacuum
        cost, squares = math.log(4 / x), (space.modes**2).sum(axis=1).mean()
        weak, strong = _BOX_TRANSITION if space.is_box else (STRONG, STRONG)
        guesses: list[dict[Any, float]] = []
        if x >= weak:
            guesses.append(
                {_Weight.PHOTON: (x - (0.4 if space.is_box else 0.5) * math.sqrt(x)) ** -0.5}
            )
        if x < strong and space.is_box:
            curls = space.raising[:, space.links :].nnz / space.plaquettes
            on_curls = {_Weight.ANY_CURL: cost / (4 * curls), _Weight.CURL_OF_THREE: cost / 4}
            guesses.append(on_curls | {_Weight.MASS: cost / squares})
            guesses += [] if is_vacuum else [on_curls | {_Weight.LENGTH: cost / 8}]
        elif x < strong:  # a mass would pull a string of flux towards the Coulomb field
            on_links = {_Weight.SQUARES: math.log(4) / 4, _Weight.LENGTH: math.log(2 / x) / 4}
            guesses.append({_Weight.MASS: 2 * cost / squares} if is_vacuum else on_links)
        places = range(_Weight.LENGTH + len(_IN_A_BOX if space.is_box else _IN_A_PLANE))
        rows = np.array([[guess.get(place, 0.0) for place in places] for guess in guesses])
        return [cls(space, row)._widened() for row in rows]

    @property
    def hinges(self) -> tuple[tuple[bool, int, float], ...]:
        return _IN_A_BOX if self.space.is_box else _IN_A_PLANE

    @cached_property
    def spectrum(self) -> Array:
        return self.parameters[: _Weight.LENGTH] @ _spectra(self.space.stiffness)

    def rates(self, fields: Array) -> Array:
        """Each hop's rate, as [walker, hop]."""
        return self.space.model.magnetic_coupling / 2 * np.exp(-self.costs(fields, self.space.hops))

    def costs(self, fields: Array, moves: sparse.csr_array) -> Array:
        """−ln ψ(walker + move)/ψ(walker), as [walker, move]."""
        hinges = self._hinge_costs(fields, moves) @ self.parameters[_Weight.LENGTH :]
        return self._gaussian_costs(fields, moves, self.spectrum) + hinges

    def hops(self, step: float) -> Hops:
        space = self.space
        matrix = (space.modes * self.spectrum) @ space.modes.T
        values, weights = np.arange(-REACH, REACH + 1), self.parameters[_Weight.LENGTH :]
        local = [self._hinge_changes(values, k) @ weights for k in range(-STRIDE, STRIDE + 1)]
        return Hops(
            _incidence(space.hops),
            _incidence(space.hops.T.tocsr()),
            np.exp(np.kron([[-1, 1], [1, -1]], matrix)),
            np.exp(-np.dstack(local)),
            space.model.electric_coupling,
            space.least_squares,
            0.0,
            step,
        )

    def fitted(self, fields: Array) -> "Guide":
        """The nearby guide whose local energy varies least over these walkers."""
        from scipy.optimize import lsq_linear

        space = self.space
        squares = (fields[:, : space.links] ** 2).sum(axis=1) - space.least_squares
        if np.ptp(squares) == 0:
            return self
        gaussian = [self._gaussian_costs(fields, space.hops, g) for g in _spectra(space.stiffness)]
        costs = np.dstack([*gaussian, self._hinge_costs(fields, space.hops)])

        def linearised(parameters: Array) -> tuple[Array, Array]:
            ratios = np.exp(np.minimum(-(costs @ parameters), 200))
            energies = squares / space.coupling - ratios.sum(axis=1)
            slopes = (ratios[:, None] @ costs)[:, 0]
            return energies - energies.mean(), slopes - slopes.mean(axis=0)

        best, (residuals, slopes) = self.parameters, linearised(self.parameters)
        # Other negative weights would pay for a narrower Gaussian, at a cost that no sample shows.
        lowest = np.zeros(len(best))
        lowest[_Weight.DOUBLE_FLUX] = 0 if space.is_box else -np.inf
        ridge = _RIDGE * math.sqrt(1 + space.coupling) * np.eye(len(best))
        for _ in range(FIT_ROUNDS):  # Gauss–Newton; the ridge holds what the samples leave open
            norm = np.linalg.norm(residuals) or 1.0
            matrix = np.vstack([slopes / norm, ridge])
            wanted = matrix @ best - np.r_[residuals / norm, np.zeros(len(best))]
            trial = lsq_linear(matrix, wanted, (lowest, np.inf), "bvls").x
            residuals, slopes = linearised(trial)
            if not (np.linalg.norm(residuals) < norm and trial[: _Weight.LENGTH].any()):
                break
            best = trial
        guide = Guide(space, best)._widened()
        return guide if guide.neglect(fields) <= self.neglect(fields) else self

    def neglect(self, fields: Array) -> float:
        """How much too rare the guide makes any hop of these walkers; 1 if none is.

        At strong coupling a hop to a state with ΣE² above the least by d has an amplitude of x/d or
        more, and half will do. A guide that forbids a hop may show little noise, and be wrong.
        """
        space = self.space
        if space.coupling >= 1:
            return 1.0
        links, loops = fields[:, : space.links], space.hops[:, : space.links]
        excess = (links**2).sum(axis=1, keepdims=True) - space.least_squares
        above = excess + 2 * links @ loops.T + (loops * loops).sum(axis=1) + 2 * space.coupling
        least = space.model.magnetic_coupling / 2 * space.coupling / (2 * above)
        with np.errstate(divide="ignore"):
            return float((least / self.rates(fields)).max(initial=1))

    def _widened(self) -> "Guide":
        """The guide with at least the ratio x/16 that a second unit of flux has to the first."""
        space = self.space
        if space.coupling >= STRONG or space.is_box:
            return self
        unit = space.raising[[int(np.argmax(np.diff(space.raising.indptr)))]]
        parameters = self.parameters.copy()
        parameters[_Weight.DOUBLE_FLUX] = 0
        one, second = Guide(space, parameters).costs(np.outer([0, 1], unit.toarray()), unit)[:, 0]
        beyond, excess = 2 * STRIDE - _IN_A_PLANE[-1][1], second - math.log(16 / space.coupling)
        wide = min(self.parameters[_Weight.DOUBLE_FLUX], -excess / beyond)
        parameters[_Weight.DOUBLE_FLUX] = max(wide, -_WIDEST_TAIL * one / beyond)
        return Guide(space, parameters)

    def _gaussian_costs(self, fields: Array, moves: sparse.csr_array, spectrum: Array) -> Array:
        """The change in ½ hᵀGh, as [walker, move]."""
        own, added = self.space.heights(fields), self.space.heights(moves)
        return (own * spectrum) @ added.T + added**2 @ spectrum / 2

    def _hinge_costs(self, fields: Array, moves: sparse.csr_array) -> Array:
        """The change in each of the other sums, as [walker, move, sum]."""
        values = np.arange(least := -abs(fields).max(), 1 - least)
        is_curl = np.arange(fields.shape[1]) >= self.space.links
        rows = (fields - least + len(values) * is_curl).T
        total = np.zeros((moves.shape[0], len(fields) * len(self.hinges)))
        for stride in np.unique(moves.data[moves.data != 0]):
            table = np.vstack(self._hinge_changes(values, stride))
            total += (moves == stride) @ table.take(rows, axis=0).reshape(len(rows), -1)
        return total.reshape(len(total), len(fields), -1).swapaxes(0, 1)

    def _hinge_changes(self, values: Array, stride: int) -> list[Array]:
        """Each sum's change as a link's field, or else a curl, rises by `stride`: [value, sum]."""
        is_curl, *ends = np.transpose(self.hinges)
        before, after = (np.clip(abs(own)[:, None], *ends) for own in (values, values + stride))
        return [(after - before) * (is_curl == kind) for kind in (False, True)]


def _incidence(matrix: sparse.csr_array) -> Incidence:
    return matrix.indptr.astype("u4"), matrix.indices.astype("u4"), matrix.data.astype("i8")
