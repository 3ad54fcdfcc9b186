"""The lowest states of very wide registers, in the few states of each that they really use.

Those are the eigenvectors of each register's density matrix, its natural orbitals. Each round
solves H on the orbitals kept, ranks them and the directions that the residual points to by their
weight, and keeps the heaviest that fit. The matter configurations count as one more register.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from qlgt.bases.adapted import AdaptedRegister
from qlgt.exact.davidson import lowest_eigenpairs
from qlgt.hamiltonian.matrices.matrix_free import apply_on_axis
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.terms import Factor, Operator, products
from qlgt.support.types import Array

AxisMatrices = dict[int, Array]  # a real matrix for each axis that it acts on

_RIVAL_WEIGHT = 0.01  # with which a low mean-field level competes for a place


def axis_products(space: Space, operator: Operator) -> list[AxisMatrices]:
    """The operator without its constant, with products summed if only their last axes differ."""
    merged: dict[tuple[int, tuple[Factor, ...]], AxisMatrices] = {}
    for coefficient, factors in products(operator):
        if not factors:
            continue
        last = max(matrices := space.axis_matrices(factors))
        key = last, tuple(factor for factor in factors if factor.register < last)
        scaled = coefficient * matrices[last]
        if key in merged:
            scaled = scaled + merged[key][last]
        merged[key] = matrices | {last: scaled}
    return list(merged.values())


@dataclass(frozen=True, eq=False)
class TuckerState:
    """`core` holds the amplitudes on the columns of `orbitals`, with axis 0 varying fastest.

    It may hold several states one after another, which then share its unit norm equally.
    """

    orbitals: Sequence[Array]
    core: Array

    @property
    def ranks(self) -> list[int]:
        return [orbitals.shape[1] for orbitals in self.orbitals]

    @property
    def states(self) -> Array:
        """A row of amplitudes for each state."""
        return self.core.reshape(-1, math.prod(self.ranks))

    def projected(self, operator: Sequence[AxisMatrices]) -> list[AxisMatrices]:
        own = self.orbitals
        return [{i: own[i].T @ (m @ own[i]) for i, m in product.items()} for product in operator]

    def applied(self, product: AxisMatrices, vector: Array, skip: int | None = None) -> Array:
        """A projected product times a vector, without its factor on the axis `skip`."""
        ranks = self.ranks
        for axis, matrix in product.items():
            if axis != skip:
                vector = apply_on_axis(matrix, vector, math.prod(ranks[:axis]))
        return vector

    def means(self, operator: Sequence[AxisMatrices]) -> Array:
        """The operator's value in each state."""
        states = self.states
        image = sum(self.applied(product, self.core) for product in self.projected(operator))
        return len(states) * (self.core * image).reshape(states.shape).sum(axis=1)

    def rows(self, vector: Array, axis: int) -> Array:
        """The vector as a matrix with a row for each orbital of one axis."""
        ranks = self.ranks
        cube = vector.reshape(-1, ranks[axis], math.prod(ranks[:axis]))
        return cube.transpose(1, 0, 2).reshape(ranks[axis], -1)

    @cached_property
    def densities(self) -> list[Array]:
        """Each axis's density matrix, on its orbitals."""
        return [(rows := self.rows(self.core, axis)) @ rows.T for axis in range(len(self.ranks))]

    def on(self, orbitals: Sequence[Array]) -> "TuckerState":
        """The nearest state on other orbitals."""
        core, stride = self.core, 1
        for old, new in zip(self.orbitals, orbitals, strict=True):
            core, stride = apply_on_axis(new.T @ old, core, stride), stride * new.shape[1]
        return TuckerState(orbitals, core / np.linalg.norm(core))


def product_state(space: Space, operator: Sequence[AxisMatrices], strength: float) -> TuckerState:
    """Each gauge register at the bottom of a well, and the matter's lowest levels in that field."""
    vectors, depth = [], strength / (4 * space.ham.model.electric_coupling)
    for register in space.ham.gauge_registers:
        well = register.value(2) - depth * (register.lowering(1) + register.lowering(1).T) / 2
        is_ordered = isinstance(register, AdaptedRegister)
        vectors.append((np.eye(len(well)) if is_ordered else np.linalg.eigh(well)[1])[:, 0])
    means = [math.prod(v @ p[i] @ v for i, v in enumerate(vectors) if i in p) for p in operator]
    matter = np.linalg.eigh(_mean_field(operator, len(vectors), means, space.sizes[-1]))[1][:, :4]
    core = np.full(matter.shape[1], matter.shape[1] ** -0.5)
    return TuckerState([*(vector[:, None] for vector in vectors), matter], core)


def _mean_field(
    operator: Sequence[AxisMatrices], axis: int, means: Sequence[Any], size: int
) -> Array:
    """H on one axis, where `means` has the mean of each product's other factors."""
    total = np.zeros((size, size))
    for product, mean in zip(operator, means, strict=True):
        if axis in product:
            matrix = product[axis]
            total += mean * (matrix.toarray() if sparse.issparse(matrix) else matrix)  # type: ignore[attr-defined]
    return total


def improve(
    operator: Sequence[AxisMatrices], state: TuckerState, most: int, gap: float, count: int = 1
) -> tuple[TuckerState, float]:
    """One round: the lowest `count` states, and the weight that they left out.

    Each has at `most` so many amplitudes. `gap` is about the lowest excitation energy.
    """
    projected = state.projected(operator)
    found = [_ranked(operator, projected, state, axis, gap) for axis in range(len(state.ranks))]
    if count > 1:
        energies = state.means(operator)
        reach = 2 * max(energies[1] - energies[0], gap) if len(energies) > 1 else np.inf
        found = [_with_rivals(*own, reach, 2 * count) for own in found]
    ranks, left_out = [1] * len(found), 0.0
    pool = [(w, axis) for axis, (weights, _, _) in enumerate(found) for w in weights[1:]]
    rounding = np.finfo(float).resolution  # no more: a value can move by the root of a weight
    for weight, axis in sorted(pool, reverse=True):
        if weight > rounding and math.prod(ranks) // ranks[axis] * (ranks[axis] + 1) <= most:
            ranks[axis] += 1
        else:
            left_out += max(weight, 0.0)
    orbitals, levels = [], []
    for rank, (_, vectors, own) in zip(ranks, found, strict=True):
        kept = np.linalg.qr(vectors[:, :rank])[0]
        values, modes = np.linalg.eigh(kept.T @ own @ kept)  # so that a diagonal preconditions
        orbitals.append(kept @ modes)
        levels.append(values - values[0])
    diagonal = reduce(np.add.outer, reversed(levels)).ravel()
    tolerance = gap * np.clip(0.1 * np.sqrt(left_out), 1e-8, 1e-2)
    return _solved(operator, state.on(orbitals), diagonal + gap, tolerance, count), left_out


def _with_rivals(
    weights: Array, vectors: Array, own: Array, reach: float, most: int
) -> tuple[Array, Array, Array]:
    """The ranking again, with the levels of the mean field `own` within `reach` of its lowest.

    No residual points to an excited state of another symmetry than those held so far.
    """
    levels, modes = np.linalg.eigh(own)
    low = modes[:, levels - levels[0] <= reach][:, :most]
    rivals = low * _RIVAL_WEIGHT / np.arange(1, low.shape[1] + 1)
    weights, vectors = np.linalg.eigh((vectors * weights) @ vectors.T + rivals @ low.T)
    return weights[::-1], vectors[:, ::-1], own


def _leak(product: AxisMatrices, projected: AxisMatrices, state: TuckerState, axis: int) -> float:
    """About the weight that the factors on the other axes send outside their orbitals."""
    whole = inside = 1.0
    for other in product.keys() - {axis}:
        image, density = product[other] @ state.orbitals[other], state.densities[other]
        whole *= np.vdot(image, image @ density)
        inside *= np.vdot(projected[other], projected[other] @ density)
    return max(whole - inside, 0.0)


def _ranked(
    operator: Sequence[AxisMatrices],
    projected: Sequence[AxisMatrices],
    state: TuckerState,
    axis: int,
    gap: float,
) -> tuple[Array, Array, Array]:
    """An axis's weights, falling, their vectors, and its mean-field Hamiltonian.

    The weights of new directions are those of first-order perturbation theory. `_leak` adds the
    directions that are of use only together with a new one on another axis, at twice the cost.
    """
    orbitals, amplitudes = state.orbitals[axis], state.rows(state.core, axis)
    size, rank = orbitals.shape
    acting = [index for index, product in enumerate(operator) if axis in product]
    rests = [state.rows(state.applied(projected[i], state.core, axis), axis) for i in acting]
    means = [float(np.vdot(amplitudes, rest)) for rest in rests]
    own = _mean_field([operator[i] for i in acting], axis, means, size)
    weights, axes = np.linalg.eigh(state.densities[axis])
    vectors = orbitals @ axes
    if rank < size and acting:
        outside = np.linalg.qr(orbitals, "complete")[0][:, rank:]
        costs, modes = np.linalg.eigh(outside.T @ own @ outside)
        outside = outside @ modes
        costs = np.maximum(costs - weights @ np.diag(vectors.T @ own @ vectors), gap)
        couplings = outside.T @ np.hstack([operator[i][axis] @ orbitals for i in acting])
        couplings /= costs[:, None]
        stacked = np.vstack(rests)
        together = np.diag([_leak(operator[i], projected[i], state, axis) / 4 for i in acting])
        gram = stacked @ stacked.T + np.kron(together, state.densities[axis])
        new, directions = np.linalg.eigh(couplings @ gram @ couplings.T)
        # Far from convergence these overshoot, and must not push out the state itself.
        weights = np.r_[weights, np.minimum(new, weights.max() / 4)]
        vectors = np.hstack([vectors, outside @ directions])
    order = np.argsort(-weights, kind="stable")
    return weights[order], vectors[:, order], own


def _solved(
    operator: Sequence[AxisMatrices], state: TuckerState, costs: Array, tolerance: float, count: int
) -> TuckerState:
    """The lowest states on the same orbitals. What is unconverged shows in the next round."""
    projected, size, first = state.projected(operator), len(costs), state.means(operator)[0]
    count = min(count, size)

    def apply(vector: Array, out: Array) -> None:
        out[:] = sum(state.applied(product, vector) for product in projected) - first * vector

    # A little noise lets a state leave a symmetry sector that is not the lowest.
    guesses = 1e-2 * tolerance / costs * np.random.default_rng(size).normal(size=(count, size))
    guesses[: len(state.states)] += state.states[:count]
    matrix: Any = SimpleNamespace(diagonal=costs - costs.min(), dtype=float, apply=apply)
    best = lowest_eigenpairs(matrix, guesses, count, tolerance, costs.min(), patient=False)
    return TuckerState(state.orbitals, best.ravel() / np.sqrt(count))
