"""Simulated annealing of where each qubit is during a layer of bonds.

`tracks[k, t]` is the place of qubit k at time t, and the spare qubits come last. Between two times
a qubit stays, or swaps with a neighbour. Each bond is rotated when it is cheapest: for nothing
inside a swap of its own two qubits, else on a coupler, else over a bridge. So any tracks give a
valid circuit, and their cost is about its summed error.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import random

from qlgt.devices.patch import Pair
from qlgt.routing.chip import Chip, neighbour_table
from qlgt.routing.placement import Problem, annealed, placements
from qlgt.support.compiling import compiler
from qlgt.support.types import Array

_ROUNDS = 5  # of swaps, which bounds the depth
_INLINED = {"forceinline": True, "_nrt": False}  # no counting of references in the inner loop


def best_tracks(size: int, bonds: Sequence[Pair], chip: Chip, moves: int) -> Array:
    """The cheapest tracks that so many moves find, from placements in which nothing moves."""
    rng, starts = np.random.default_rng(0), []
    for own in placements(size, bonds, chip, rng, trials=300):
        places = np.concatenate([own, np.setdiff1d(np.arange(chip.size), own)])
        starts.append(np.repeat(places[:, None], _ROUNDS + 1, axis=1))
    # A bridge is deep, and other qubits wait for it, so it pays for a further bond of two CX.
    bond = chip.bond + (chip.bond < chip.direct) * 2 * chip.typical
    costs = (cost / chip.typical for cost in (chip.cx, bond, chip.qubit_errors))
    problem = neighbour_table(size, bonds), neighbour_table(chip.size, chip.couplers), *costs
    least = len(bonds) * chip.direct.min() + sum(sorted(chip.qubit_errors)[:size])
    if _anneal(starts[0], problem, 0, 0) * chip.typical <= least * (1 + 1e-9):
        return starts[0]  # every bond is on a coupler as good as any
    return annealed(_anneal, problem, starts, moves, rng)


@compiler(**_INLINED)
def _cost(qubit: int, counted: int, tracks: Array, holders: Array, problem: Problem) -> float:
    """The cost of a qubit's swaps, bonds and readout, less those shared with qubit `counted`."""
    partners, _, cx, bond, own = problem
    size, last, total = len(partners), tracks.shape[1] - 1, 0.0
    for time in range(last):
        here, there = tracks[qubit, time], tracks[qubit, time + 1]
        other = holders[there, time]
        if here != there and other != counted:
            # Two spare qubits swap for nothing, but would stand in the way.
            total += (1 + (qubit < size) + (other < size)) * cx[here, there]
    if qubit >= size:
        return total
    for slot in range(1, partners[qubit, 0] + 1):
        other = partners[qubit, slot]
        if other == counted:
            continue
        least = bond[tracks[qubit, last], tracks[other, last]]
        for time in range(last):
            here, there = tracks[qubit, time], tracks[other, time]
            least = min(least, bond[here, there])
            if tracks[qubit, time + 1] == there:
                least = 0.0
        total += least
    return total + float(own[tracks[qubit, last]])


@compiler(**_INLINED)
def _exchange(a: int, b: int, start: int, stop: int, tracks: Array, holders: Array) -> None:
    for time in range(start, stop):
        tracks[a, time], tracks[b, time] = tracks[b, time], tracks[a, time]
        holders[tracks[a, time], time], holders[tracks[b, time], time] = a, b


@compiler()
def _anneal(tracks: Array, problem: Problem, moves: int, seed: int) -> float:
    """Change `tracks` in place, and return their cost.

    A move exchanges two nearby qubits between two cuts in time. That adds, removes or shifts a
    swap, or changes the placement. The temperature falls from one typical CX's error to zero.
    """
    partners, couplers, cx, _, own = problem
    size, times = len(partners), tracks.shape[1]
    holders, cuts = np.empty_like(tracks), np.zeros(times + 1, np.int64)
    for qubit in range(len(tracks)):
        for time in range(times):
            holders[tracks[qubit, time], time] = qubit
    np.random.seed(seed)  # Numba's own generator, not NumPy's
    for move in range(moves):
        a, time = int(random() * size), int(random() * times)
        place = tracks[a, time]
        for _ in range(1 + (move % 4 == 0)):
            place = couplers[place, 1 + int(random() * couplers[place, 0])]
        b = holders[place, time]
        if b == a:
            continue
        count = 1
        for cut in range(1, times):
            here, there = tracks[a, cut - 1], tracks[b, cut - 1]
            still = tracks[a, cut] == here and tracks[b, cut] == there
            if tracks[a, cut] == there or (still and cx[here, there] < np.inf):
                cuts[count] = cut
                count += 1
        cuts[count] = times
        one = int(random() * (count + 1))
        two = (one + 1 + int(random() * count)) % (count + 1)
        start, stop = cuts[min(one, two)], cuts[max(one, two)]
        rise = 0.0
        for sign in (-1, 1):
            for qubit, counted in ((a, -1), (b, a)):
                rise += sign * _cost(qubit, counted, tracks, holders, problem)
            if sign < 0:
                _exchange(a, b, start, stop, tracks, holders)
        if rise > 0 and rise > (move / moves - 1) * np.log(1 - random()):
            _exchange(a, b, start, stop, tracks, holders)
    total = 0.0
    for qubit in range(len(tracks)):  # each swap and bond is met from both of its ends
        total += _cost(qubit, -1, tracks, holders, problem) / 2
        total += own[tracks[qubit, -1]] / 2 if qubit < size else 0.0
    return total
