"""The search that both of qlgt's routers make: some placements on the chip, then annealing.

To find placements, the circuit's bonds and the chip are drawn flat, and one is slid over the other.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from qlgt.devices.patch import Pair
from qlgt.routing.chip import Chip
from qlgt.support.types import Array

TRIES = 12  # of a randomised heuristic, of which the best is kept
Problem = tuple[Array, ...]  # the tables of the circuit and the chip, for a router's kernels


@lru_cache(maxsize=16)
def flat_drawing(size: int, edges: tuple[Pair, ...]) -> Array:
    """A point x + iy per vertex, with distances near those along the edges, by stress majorisation.

    Near pairs weigh most, so a grid comes out regular even if some of its edges are missing.
    """
    graph = coo_array((np.ones(len(edges)), tuple(np.array(edges).T)), (size, size))
    hops = shortest_path(graph.tocsr(), directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = vectors[:, -2:] * np.sqrt(abs(values[-2:])) @ np.array([1j, 1])
    points += 1e-3 * np.exp(1j * np.arange(size))  # parts vertices that coincide
    weights = (1 - np.eye(size)) / np.maximum(hops, 1) ** 3
    inverse = np.linalg.pinv(np.diag(weights.sum(1)) - weights, 1e-10, hermitian=True)
    for _ in range(60):
        apart = points[:, None] - points
        points = inverse @ (weights * hops * apart / np.maximum(abs(apart), 1e-9)).sum(1)
    lengths = [abs(points[a] - points[b]) for a, b in edges]
    return np.asarray(points / np.median(lengths))


def placements(
    size: int, bonds: Sequence[Pair], chip: Chip, rng: np.random.Generator, trials: int
) -> list[Array]:
    """A place for each of `size` qubits, in a few ways; the cheapest first if none were to move."""
    lattice, sites = flat_drawing(size, tuple(bonds)), flat_drawing(chip.size, chip.couplers)
    first, second = np.array(bonds).T
    own, costs = chip.qubit_errors, {}
    for trial in range(trials):
        shape = lattice.conj() if rng.random() < 0.5 else lattice
        # On a heavy-hex chip a bond spans one coupler or two.
        shape = shape * (rng.uniform(1, 2) if trial % 2 else 1)
        centre, turn = rng.choice(sites), np.exp(2j * np.pi * rng.random())
        for _ in range(6):
            distances = abs((centre + turn * shape)[:, None] - sites) ** 2
            chosen = linear_sum_assignment(distances)[1]
            centre = sites[chosen].mean()
            turn = np.exp(1j * np.angle(np.vdot(shape, sites[chosen])))
        costs[tuple(chosen)] = chip.bond[chosen[first], chosen[second]].sum() + own[chosen].sum()
    return [np.array(chosen) for chosen in sorted(costs, key=costs.__getitem__)[:TRIES]]


def annealed(
    kernel: Callable[[Array, Problem, int, int], float],
    problem: Problem,
    starts: Sequence[Array],
    moves: int,
    rng: np.random.Generator,
) -> Array:
    """The cheapest state found: half the `moves` go to the starts, and half to the two best.

    `kernel(state, problem, moves, seed)` changes the state in place, and returns its cost.
    """
    results = [(np.inf, start) for start in starts]
    for count in (TRIES, 2):
        for state in [state.copy() for _, state in results[:count]]:
            cost = kernel(state, problem, moves // (2 * count), int(rng.integers(2**32)))
            results.append((cost, state))
        results.sort(key=lambda result: result[0])
    return results[0][1]
