"""A greedy router that looks ahead, inside an annealing of its placement and its preferences.

A block is a row (qubit, qubit, CX gates). The router takes the blocks in order, and brings each
one's qubits together by the swaps that cost least now and for their next few blocks.
"""

import numpy as np
from numpy.random import random

from qlgt.devices.patch import Pair
from qlgt.routing.annealing import neighbour_table
from qlgt.routing.chip import Chip
from qlgt.routing.placement import windows
from qlgt.support.compiling import compiler
from qlgt.support.types import Array

_STARTS = 6
_WORK = 3000  # blocks routed from each start, per qubit squared
_MOST_WORK = 1_000_000
_AHEAD, _DECAY = 4, 0.6  # how many of a qubit's next blocks count, each for so much less
_WHIM = 3.0  # the most that a preference adds to a swap's score, in typical CX errors


def best_swaps(
    blocks: Array, chip: Chip, known: list[int], seed: int
) -> tuple[list[int], list[list[Pair]]]:
    """Where each qubit starts, and the swaps before each block."""
    rng, size, unit = np.random.default_rng(seed), len(known), float(np.median(chip.cx_errors))
    following, latest = np.full((len(blocks), 2), -1), np.full(size, -1)
    for index in reversed(range(len(blocks))):
        following[index] = latest[blocks[index, :2]]
        latest[blocks[index, :2]] = index
    couplers = neighbour_table(chip.size, chip.couplers)
    costs = (chip.cx / unit, chip.distance / unit, np.array(chip.qubit_errors) / unit)
    problem = (blocks, following, latest, couplers, *costs)
    moves = min(10 * size * len(blocks), min(_WORK * size**2, _MOST_WORK) // len(blocks))

    def annealed(start: Array, whims: Array, length: int) -> tuple[float, Array, Array]:
        start, whims = start.copy(), whims.copy()
        cost = _anneal(start, whims, problem, length * moves, int(rng.integers(2**32)))
        return cost, start, whims

    pairs = sorted({(min(a, b), max(a, b)) for a, b, _ in blocks.tolist()})
    starts = [np.array(known), *windows(size, pairs, chip, rng, 60)[: _STARTS - 1]]
    results = [annealed(start, np.zeros(len(blocks), np.int64), 1) for start in starts]
    results.sort(key=lambda result: result[0])
    results += [annealed(start, whims, 6) for _, start, whims in results[:2]]
    _, start, whims = min(results, key=lambda result: result[0])
    log = np.full((len(blocks) * chip.size, 3), -1)
    _route(start, whims, problem, log)
    swaps: list[list[Pair]] = [[] for _ in blocks]
    for index, here, there in log[log[:, 0] >= 0].tolist():
        swaps[index].append((here, there))
    return start.tolist(), swaps


@compiler()
def _route(start: Array, whims: Array, problem: tuple[Array, ...], log: Array) -> float:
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
                    score += _WHIM * (whims[index] * (131 * here + 977 * there + 1) % 1009) / 1009
                    for old, new in ((here, there), (there, here)):
                        qubit, weight = holders[old], 2.5  # about the CX gates of a swap
                        ahead = upcoming[qubit] if qubit >= 0 else -1
                        for _ in range(_AHEAD):
                            if ahead < 0:
                                break
                            end = 1 if blocks[ahead, 1] == qubit else 0
                            partner = places[blocks[ahead, 1 - end]]
                            if partner != new:
                                score += weight * (distance[new, partner] - distance[old, partner])
                            ahead, weight = following[ahead, end], weight * _DECAY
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
def _anneal(start: Array, whims: Array, problem: tuple[Array, ...], moves: int, seed: int) -> float:
    """Change `start` and `whims` in place, and return the cost of their routing."""
    np.random.seed(seed)  # Numba's own generator, not NumPy's
    couplers, no_log = problem[3], np.zeros((0, 3), np.int64)
    cost = _route(start, whims, problem, no_log)
    heat = 0.12 * np.sqrt(cost)
    for move in range(moves):
        index, qubit = int(random() * len(whims)), int(random() * len(start))
        whim, here, there = whims[index], start[qubit], start[qubit]
        if move % 2:
            whims[index] = int(random() * 1009)
        else:
            for _ in range(1 + move // 2 % 3):
                there = couplers[there, 1 + int(random() * couplers[there, 0])]
        _exchange(start, here, there)
        trial = _route(start, whims, problem, no_log)
        if trial - cost <= -heat * (1 - move / moves) * np.log(1 - random()):
            cost = trial
        else:
            whims[index] = whim
            _exchange(start, here, there)
    return cost


@compiler()
def _exchange(places: Array, here: int, there: int) -> None:
    for qubit in range(len(places)):
        if places[qubit] == here or places[qubit] == there:
            places[qubit] = here + there - places[qubit]
