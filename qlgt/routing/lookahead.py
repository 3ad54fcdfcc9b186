"""A greedy router that looks ahead, inside an annealing of its placement and its preferences.

A block is a row (qubit, qubit, CX gates). The router takes the blocks in order, and brings each
one's qubits together by the swaps that cost least now and for their next few blocks.
"""

import numpy as np
from numpy.random import random

from qlgt.devices.patch import Pair
from qlgt.routing.chip import Chip, neighbour_table
from qlgt.routing.placement import Problem, annealed, placements
from qlgt.support.compiling import compiler
from qlgt.support.types import Array

_WORK = 50_000  # blocks routed in all, per qubit squared, beyond which little is gained
_SECONDS_PER_BLOCK = 1.7e-7
_AHEAD = 4  # a qubit's next blocks that count, the k-th for 1/k of a swap per coupler of distance


def best_swaps(
    blocks: Array, chip: Chip, known: list[int], seed: int, seconds: float
) -> tuple[list[int], list[list[Pair]]]:
    """Where each qubit starts, and the swaps before each block. `known` is a good placement."""
    rng, size = np.random.default_rng(seed), len(known)
    following, first = np.full((len(blocks), 2), -1), np.full(size, -1)
    for index in reversed(range(len(blocks))):
        following[index] = first[blocks[index, :2]]
        first[blocks[index, :2]] = index
    costs = (cost / chip.typical for cost in (chip.cx, chip.distance, chip.qubit_errors))
    problem = blocks, following, first, neighbour_table(chip.size, chip.couplers), *costs
    work = int(min(_WORK * size**2, seconds / _SECONDS_PER_BLOCK))
    moves = min(180 * size * len(blocks), work // len(blocks))  # a short circuit settles sooner
    pairs = sorted({(min(a, b), max(a, b)) for a, b, _ in blocks.tolist()})
    starts = [np.array(known), *placements(size, pairs, chip, rng, trials=60)]
    state = annealed(
        _anneal, problem, [np.pad(own, (0, len(blocks))) for own in starts], moves, rng
    )
    log = np.full((len(blocks) * chip.size, 3), -1)
    _route(state[:size], state[size:], problem, log)
    swaps: list[list[Pair]] = [[] for _ in blocks]
    for index, here, there in log[log[:, 0] >= 0].tolist():
        swaps[index].append((here, there))
    return state[:size].tolist(), swaps


@compiler()
def _route(start: Array, preferences: Array, problem: Problem, log: Array) -> float:
    """The cost of the routing. Each swap goes to `log` as (block, place, place), if it has room."""
    blocks, following, first, couplers, cx, distance, own = problem
    places, upcoming = start.copy(), first.copy()
    holders, fresh = np.full(len(cx), -1), np.full(len(cx), -1)  # fresh: the block just run there
    for qubit in range(len(places)):
        holders[places[qubit]] = qubit
    total, count = 0.0, 0
    for index in range(len(blocks)):
        a, b = blocks[index, 0], blocks[index, 1]
        while cx[places[a], places[b]] == np.inf:
            best, price, source, goal = np.inf, 0.0, 0, 0
            for side in range(2):
                here, far = places[blocks[index, side]], places[blocks[index, 1 - side]]
                for slot in range(1, couplers[here, 0] + 1):
                    there = couplers[here, slot]
                    if distance[there, far] >= distance[here, far]:
                        continue
                    gates = 2 if holders[there] < 0 else 3
                    if fresh[here] >= 0 and fresh[here] == fresh[there]:
                        gates = 1 if blocks[fresh[here], 2] < 3 else 0
                    score = gates * cx[here, there]
                    # A preference is a hash of the swap, and worth at most its three CX.
                    score += 3 * (preferences[index] * (131 * here + 977 * there + 1) % 1009) / 1009
                    for old, new in ((here, there), (there, here)):
                        qubit = holders[old]
                        ahead = upcoming[qubit] if qubit >= 0 else -1
                        for k in range(1, _AHEAD + 1):
                            if ahead < 0:
                                break
                            end = 1 if blocks[ahead, 1] == qubit else 0
                            partner = places[blocks[ahead, 1 - end]]
                            if partner != new:
                                score += 3 / k * (distance[new, partner] - distance[old, partner])
                            ahead = following[ahead, end]
                    if score < best:
                        best, price, source, goal = score, gates * cx[here, there], here, there
            holders[source], holders[goal] = holders[goal], holders[source]
            for place in (source, goal):
                fresh[place] = -1
                if holders[place] >= 0:
                    places[holders[place]] = place
            if count < len(log):
                log[count, 0], log[count, 1], log[count, 2] = index, source, goal
            total, count = total + price, count + 1
        total += blocks[index, 2] * cx[places[a], places[b]]
        fresh[places[a]] = fresh[places[b]] = index
        upcoming[a], upcoming[b] = following[index, 0], following[index, 1]
    for place in places:
        total += own[place]
    return total


@compiler()
def _anneal(state: Array, problem: Problem, moves: int, seed: int) -> float:
    """Change the qubits' places and the blocks' preferences, and return their routing's cost."""
    start, preferences = state[: len(problem[2])], state[len(problem[2]) :]
    np.random.seed(seed)  # Numba's own generator, not NumPy's
    couplers, no_log = problem[3], np.zeros((0, 3), np.int64)
    cost = _route(start, preferences, problem, no_log)
    heat = 0.12 * np.sqrt(cost)
    for move in range(moves):
        index, qubit = int(random() * len(preferences)), int(random() * len(start))
        before, here, there = preferences[index], start[qubit], start[qubit]
        if move % 2:
            preferences[index] = int(random() * 1009)
        else:
            for _ in range(1 + move // 2 % 3):
                there = couplers[there, 1 + int(random() * couplers[there, 0])]
        _exchange(start, here, there)
        trial = _route(start, preferences, problem, no_log)
        if trial - cost <= -heat * (1 - move / moves) * np.log(1 - random()):
            cost = trial
        else:
            preferences[index] = before
            _exchange(start, here, there)
    return cost


@compiler()
def _exchange(places: Array, here: int, there: int) -> None:
    for qubit in range(len(places)):
        if places[qubit] == here or places[qubit] == there:
            places[qubit] = here + there - places[qubit]
