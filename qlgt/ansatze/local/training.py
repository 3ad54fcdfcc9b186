"""Training a circuit of moves on windows, in a time that grows at most with the volume."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, minimize

from qlgt.ansatze.local.moves import MovePlan, product_of
from qlgt.ansatze.local.windows import Shape, Touching, Window, windows_on
from qlgt.simulate.local.reachable import Part, Product, Reachable, TooManyStatesError
from qlgt.support.errors import TooLargeError
from qlgt.support.progress import Event, Progress
from qlgt.support.types import Array

# By the number of axes; the first shapes whose states are few enough are taken.
_SHAPES: dict[int, list[list[Shape]]] = {
    1: [[(length,)] for length in range(14, 0, -2)],
    2: [[(3, 3)], [(3, 2)], [(2, 2)]],
    3: [[(2, 2, 2), (3, 2, 1)], [(2, 2, 2)], [(2, 2, 1)]],
}
_MOST_STATES = {1: 5000, 2: 40_000, 3: 40_000}  # in one window; a tenth if the training is rough
_LAST_RESORT = 200_000
_FIRST_ANGLE, _LATER_ANGLE = 0.1, 0.02
_SPRING = 2e-5  # of the gap per move, on angles that would otherwise grow and cancel
_MOST_ITERATIONS = 200
_ROUNDS_WITH_MINIMA = 4  # from here on a chain's energy has better minima than the nearest
_MOST_STARTS, _STATES_FOR_STARTS = 12, 100_000
_HEAVY = 0.4  # radians in all rounds together, below which long hops hardly matter
_CLEAR_GAIN = 1e-3  # of the gap, per window

_Problem = tuple[int, Reachable, sparse.csr_array]


class Fit(NamedTuple):
    """`energies` are the windows' estimates: the bare state's, then the best so far."""

    plan: MovePlan
    angles: Array
    energies: list[float]

    @property
    def gain(self) -> float:
        return self.energies[0] - self.energies[-1]


def train_moves(plan: MovePlan, progress: Progress, *, rough: bool = False) -> Fit:
    terms = [product_of(plan.ham, term) for term in plan.ham.terms]
    energies = [sum(product.within({}, plan.start).coefficient for product in terms)]
    if not plan.steps:
        return Fit(plan, np.zeros(0), energies)
    problems = _problems(plan, Touching(terms), rough, progress)
    uses = np.bincount([move.parameter for step in plan.steps for move in step.moves])
    # In these units every angle has about the same curvature.
    scale, units = plan.ham.energy_scale * uses.sum(), np.sqrt(uses.sum() / uses)

    def objective(shift: Array, first: Array, free: Array) -> tuple[float, Array]:
        gain, gradient = _gain(problems, first + shift * free * units)
        energies.append(min(energies[-1], energies[0] + gain))
        progress(Event(f"training the local ansatz: energy {energies[-1]:.6f}"))
        cost = gain / scale + _SPRING * shift @ shift
        return cost, gradient * free * units / scale + 2 * _SPRING * shift

    angles = np.zeros(len(uses))
    options = {
        "gtol": 1e-6,
        "ftol": 1e-6 if rough else 1e-8,
        "maxiter": _MOST_ITERATIONS,
        "maxcor": 30,
    }
    for layer in np.unique(plan.layer_of):  # each starts from the best of those before it
        free = plan.layer_of <= layer
        nudge = (plan.layer_of == layer) * (_LATER_ANGLE if layer else _FIRST_ANGLE) / units
        starts = [(nudge, angles)]
        if not layer and not rough and plan.round_of[free].max() >= _ROUNDS_WITH_MINIMA - 1:
            starts += [(0 * nudge, own) for own in _best_in_bulk(plan, problems, progress)]
        tries = [
            (minimize(objective, shift, (first, free), "L-BFGS-B", True, options=options), first)
            for shift, first in starts
        ]
        found, first = min(tries, key=lambda own: own[0].fun)
        angles = first + found.x * free * units
    return Fit(plan, angles, energies)


def _gain(problems: Sequence[_Problem], angles: Array) -> tuple[float, Array]:
    gain, gradient = 0.0, np.zeros(len(angles))
    for weight, states, matrix in problems:
        own, slopes = states.energy_and_gradient(matrix, angles)
        gain, gradient = gain + weight * own, gradient + weight * slopes
    return gain, gradient


def _best_in_bulk(plan: MovePlan, problems: Sequence[_Problem], progress: Progress) -> list[Array]:
    """One angle per round from random starts, if that beats the minimum at small angles.

    Light fermions need long hops, which only large angles build from short ones.
    """
    heaviest = max(abs(weight) for weight, _, _ in problems)
    bulk = [problem for problem in problems if 2 * abs(problem[0]) >= heaviest]
    count = plan.round_of[plan.layer_of == 0].max() + 1
    tied = (plan.round_of[:, None] == np.arange(count)) * 1.0

    def objective(point: Array) -> tuple[float, Array]:
        gain, gradient = _gain(bulk, tied @ point)
        scale = heaviest * plan.ham.energy_scale
        return gain / scale, gradient @ tied / scale

    starts = min(_MOST_STARTS, _STATES_FOR_STARTS // sum(len(states) for _, states, _ in bulk))
    points = np.random.default_rng(0).normal(size=(starts, count))
    found: list[OptimizeResult] = []
    for point in [np.full(count, _FIRST_ANGLE), *points] if starts else ():
        progress(Event("searching for the chain's angles", len(found), starts + 1))
        found.append(minimize(objective, point, method="BFGS", jac=True, options={"gtol": 1e-3}))
        if abs(found[0].x).sum() < _HEAVY:
            break
    best = min(found, key=lambda own: own.fun, default=None)
    return [tied @ best.x] if best and best.fun < found[0].fun - _CLEAR_GAIN else []


def _problems(plan: MovePlan, terms: Touching, rough: bool, progress: Progress) -> list[_Problem]:
    axes = len(plan.ham.model.lattice.sides)
    light_cone = 2 + 2 * len({step.colour[:2] for step in plan.steps})  # on a chain
    choices = [shapes for shapes in _SHAPES[axes] if shapes[0][0] <= light_cone]
    for shapes in choices:
        most = _MOST_STATES[axes] // (10 if rough else 1)
        most = _LAST_RESORT if shapes is choices[-1] else most
        weights: Counter[Hashable] = Counter()
        examples: dict[Hashable, Window] = {}
        for weight, window in windows_on(plan, shapes):
            weights[look := window.look] += weight
            examples.setdefault(look, window)
        looks = sorted(filter(weights.get, weights), key=lambda own: -len(examples[own].steps))
        problems: list[_Problem] = []
        try:
            for look in looks:
                progress(Event("listing the states of each window", len(problems), len(looks)))
                problems.append((weights[look], *_problem(examples[look], terms, most)))
        except TooManyStatesError:
            continue
        return problems
    raise TooLargeError(
        f"`ansatz` local: even its smallest window has over {_LAST_RESORT:,} states to train on; "
        "use fewer `flavours` or `layers`, or a smaller `cutoff`"
    )


def _problem(window: Window, terms: Touching, most: int) -> tuple[Reachable, sparse.csr_array]:
    """The window's states, and H on them less the bare energy."""
    states = Reachable(window.start, window.moves, most)
    totals: dict[Sequence[Part], float] = defaultdict(float)
    for _, (coefficient, parts) in terms(window):
        totals[parts] += coefficient
    matrix = states.matrix(Product(total, tuple(parts)) for parts, total in totals.items())
    return states, matrix - matrix[0, 0] * sparse.eye_array(len(states), format="csr")
