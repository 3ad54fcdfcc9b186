"""Training a local circuit on windows, in a time that grows at most with the volume."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from qlgt.model.windows import Shape
from qlgt.simulate.local.dense_window import Objective
from qlgt.simulate.local.description import LocalCircuit
from qlgt.simulate.local.rotations import RADIANS
from qlgt.simulate.local.sparse_window import TooManyStatesError
from qlgt.simulate.local.windows import (
    Window,
    WindowSums,
    most_states,
    simulator,
    widening,
    windows_on,
)
from qlgt.support.errors import TooLargeError
from qlgt.support.progress import Event, Progress
from qlgt.support.types import Array
from qlgt.support.work import MORE_WORK, Budget, Effort

MOST_ROUNDS = 6  # of hops on a chain; the light cone of more fits in no window
ROUNDS_WITH_MINIMA = 4  # from here on a chain's energy has better minima than the nearest
LEAST_GAIN = 2e-5  # in gaps; what the training resolves, and the spring on a rotation's angle
MOVE_ERROR = 1e-3  # the best devices' chance of an error in one move, which costs about a gap
_TRAININGS = 10  # that share the budget in a search through a chain's rounds, or through sectors
_FIRST_ANGLE = 0.1  # off zero, where some gradients vanish


class Optimum(NamedTuple):
    """Trained `parameters`, and the windows' `energies`: the product state's, then the best yet."""

    circuit: LocalCircuit
    parameters: Array
    energies: list[float]


class _Problem(NamedTuple):
    """Windows that look alike: their total weight, and the states and energies of one of them."""

    weight: int
    states: int
    objective: Objective
    bare: float


class EnergySums(WindowSums):
    """The sums for H."""

    def __init__(self, circuit: LocalCircuit) -> None:
        super().__init__(circuit, (term.factors for term in circuit.ham.terms))
        self.coefficients = [t.coefficient * (1 + t.has_adjoint) for t in circuit.ham.terms]

    def alike(self, shapes: Sequence[Shape], looks: Sequence[Hashable]) -> list[list[Window]]:
        """The windows, grouped by the `looks` of their registers."""
        found = defaultdict(list)
        for window in windows_on(self.circuit, shapes):
            found[window.look(looks)].append(window)
        return list(found.values())


def train(
    circuit: LocalCircuit,
    progress: Progress,
    stages: Sequence[tuple[int, int]] = (),
    *,
    rough: bool = False,
) -> Optimum:
    """The parameters of least energy. A `rough` training is one of many, on smaller windows.

    `stages` may give each parameter's layer, which starts from the best of those before it, and on
    a chain its round of hops.
    """
    sums, count = EnergySums(circuit), circuit.num_parameters
    energies, uses = [float(np.real(np.dot(sums.coefficients, sums.bare)))], np.zeros(count)
    for rotation in circuit.rotations.bonds + circuit.rotations.moves:
        uses[rotation.parameter] += getattr(rotation, "weight", 1) ** 2
    if not uses.any():
        return Optimum(circuit, uses, energies)
    layer_of, round_of = np.transpose(stages or [(0, 0)] * count)
    problems = _problems(sums, round_of.max() + 1, rough, progress)
    # In these units every angle has about the same curvature.
    scale = circuit.ham.energy_scale * uses.sum()
    units = np.sqrt(uses.sum() / np.where(uses, uses, np.inf))

    def objective(shift: Array, first: Array, free: Array) -> tuple[float, Array]:
        gain, gradient = _gain(problems, first + shift * free * units)
        energies.append(min(energies[-1], energies[0] + gain))
        progress(Event(f"training the local ansatz: energy {energies[-1]:.6f}"))
        cost = gain / scale + LEAST_GAIN * shift @ shift  # or some angles grow and cancel
        return cost, gradient * free * units / scale + 2 * LEAST_GAIN * shift

    angles = np.zeros(count)
    options = {"gtol": 1e-6, "ftol": 1e-6 if rough else 1e-8, "maxiter": 200, "maxcor": 30}
    for layer in np.unique(layer_of):
        free, angle = layer_of <= layer, 2 * _FIRST_ANGLE**2 if layer else _FIRST_ANGLE
        starts = [((layer_of == layer) * angle * np.sqrt(uses / uses.sum()), angles)]
        if not layer and not rough and (rounds := round_of[free].max() + 1) >= ROUNDS_WITH_MINIMA:
            tied = (round_of[:, None] == np.arange(rounds)) * 1.0
            bulk = _best_in_bulk(problems, tied, circuit.ham.energy_scale, progress)
            starts += [(0 * angles, own) for own in bulk]
        tries = [
            (minimize(objective, shift, (first, free), "L-BFGS-B", True, options=options), first)
            for shift, first in starts
        ]
        found, first = min(tries, key=lambda own: own[0].fun)
        angles = first + found.x * free * units
    return Optimum(circuit, angles / RADIANS, energies)


def _gain(problems: Sequence[_Problem], angles: Array) -> tuple[float, Array]:
    gain, gradient = 0.0, np.zeros(len(angles))
    for weight, _, objective, bare in problems:
        own, slopes = objective(angles)
        gain, gradient = gain + weight * (own - bare), gradient + weight * slopes
    return gain, gradient


def _best_in_bulk(
    problems: Sequence[_Problem], tied: Array, gap: float, progress: Progress
) -> list[Array]:
    """One angle per round from random starts, if that beats the minimum at small angles.

    Light fermions need long hops, which only large angles build from short ones.
    """
    heaviest, rounds = max(abs(problem.weight) for problem in problems), tied.shape[1]
    bulk = [problem for problem in problems if 2 * abs(problem.weight) >= heaviest]

    def objective(point: Array) -> tuple[float, Array]:
        gain, gradient = _gain(bulk, tied @ point)
        return gain / (heaviest * gap), gradient @ tied / (heaviest * gap)

    affordable = most_states(Budget()) // sum(problem.states for problem in bulk)
    points = np.random.default_rng(0).normal(size=(int(min(2 * MOST_ROUNDS, affordable)), rounds))
    found: list[OptimizeResult] = []
    for point in [np.full(rounds, _FIRST_ANGLE), *points] if len(points) else ():
        progress(Event("searching for the chain's angles", len(found), len(points) + 1))
        found.append(minimize(objective, point, method="BFGS", jac=True, options={"gtol": 1e-3}))
        if abs(found[0].x).mean() < _FIRST_ANGLE:  # heavy fermions hardly hop twice
            break
    best = min(found, key=lambda own: own.fun, default=None)
    return [tied @ best.x] if best and best.fun < found[0].fun - MOVE_ERROR else []


def _problems(sums: EnergySums, rounds: int, rough: bool, progress: Progress) -> list[_Problem]:
    """From the widest windows that the budget allows: up to 3×3, or a chain's light cone."""
    circuit, axes = sums.circuit, len(sums.circuit.ham.model.lattice.sides)
    widths = 1 + min(rounds, MOST_ROUNDS) if axes == 1 else 3
    trainings = _TRAININGS ** ((axes == 1) + rough)
    for index, shapes in reversed([*enumerate(itertools.islice(widening(axes), widths))]):
        most = most_states(Budget()) / trainings if index else most_states(Budget(Effort.LONG))
        problems, groups = list[_Problem](), sums.alike(shapes, circuit.looks)
        try:
            for windows in groups:
                progress(Event("listing the states of each window", len(problems), len(groups)))
                if weight := sum(window.weight for window in windows):
                    states = simulator(windows[0].rotations, most)
                    objective = states.objective(sums.terms(windows[0], sums.coefficients))
                    bare, _ = objective(np.zeros(circuit.num_parameters))
                    problems.append(_Problem(weight, len(states), objective, bare))
        except TooManyStatesError:
            continue
        return problems
    raise TooLargeError(
        f"`ansatz` local: even its smallest window has over {most:,.0f} states to train on; use "
        f"fewer `flavours` or `layers`, or a smaller `cutoff`, or {MORE_WORK}"
    )
