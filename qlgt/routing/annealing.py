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
from qlgt.routing.chip import Chip
from qlgt.routing.placement import windows
from qlgt.support.compiling import compiler
from qlgt.support.types import Array

_ROUNDS = 6  # of swaps, which bounds the depth
_STARTS = 8
_MOVES_PER_BOND = 5000  # for each start
_HEATS = (0.6, 1.2)  # first temperatures, in units of a typical CX's error
_COLDEST = 0.12
_BRIDGE_PENALTY = 1.25  # a bridge is deep, and other qubits wait for it
_INLINED = {"forceinline": True, "_nrt": False}  # no counting of references in the inner loop


def best_tracks(size: int, bonds: Sequence[Pair], chip: Chip) -> Array:
    """Anneal briefly from the best windows, and then at length from the two best results."""
    rng = np.random.default_rng(0)
    partners, couplers = neighbour_table(size, bonds), neighbour_table(chip.size, chip.couplers)
    unit = float(np.median(chip.cx_errors))
    bond = chip.bond * np.where(chip.bond < chip.direct, _BRIDGE_PENALTY, 1)
    costs = (chip.cx / unit, bond / unit, np.array(chip.qubit_errors) / unit)

    def annealed(tracks: Array, heat: float, length: int) -> tuple[float, Array]:
        tracks, moves = tracks.copy(), length * _MOVES_PER_BOND * len(bonds)
        seed = int(rng.integers(1, 2**62))
        return _anneal(tracks, partners, couplers, *costs, heat, moves, seed), tracks

    results = []
    for rank, window in enumerate(windows(size, bonds, chip, rng)[:_STARTS]):
        places = np.concatenate([window, np.setdiff1d(np.arange(chip.size), window)])
        still = np.repeat(places[:, None], _ROUNDS + 1, axis=1)
        if rank == 0:
            results.append(annealed(still, 0, 0))
            least = len(bonds) * chip.direct.min() + sum(sorted(chip.qubit_errors)[:size])
            if results[0][0] * unit <= least * (1 + 1e-9):
                return still  # every bond is on a coupler as good as any
        results.append(annealed(still, _HEATS[rank % 2], 1))
    results.sort(key=lambda result: result[0])
    results += [annealed(tracks, heat, 8) for (_, tracks), heat in zip(results, _HEATS)]  # noqa: B905
    return min(results, key=lambda result: result[0])[1]


def neighbour_table(size: int, edges: Sequence[Pair]) -> Array:
    """Per vertex, how many neighbours it has and then which."""
    table = np.zeros((size, 1 + np.bincount(np.ravel(edges)).max()), np.int64)
    for edge in edges:
        for a, b in (edge, edge[::-1]):
            table[a, 0] += 1
            table[a, table[a, 0]] = b
    return table


@compiler(**_INLINED)
def _cost(
    qubit: int,
    counted: int,
    tracks: Array,
    holders: Array,
    partners: Array,
    cx: Array,
    bond: Array,
    own: Array,
) -> float:
    """The cost of a qubit's swaps, bonds and readout, less those shared with qubit `counted`."""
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
def _anneal(
    tracks: Array,
    partners: Array,
    couplers: Array,
    cx: Array,
    bond: Array,
    own: Array,
    heat: float,
    moves: int,
    seed: int,
) -> float:
    """Change `tracks` in place, and return their cost.

    A move exchanges two nearby qubits between two cuts in time. That adds, removes or shifts a
    swap, or changes the placement.
    """
    size, times = len(partners), tracks.shape[1]
    holders, cuts = np.empty_like(tracks), np.zeros(times + 1, np.int64)
    for qubit in range(len(tracks)):
        for time in range(times):
            holders[tracks[qubit, time], time] = qubit
    np.random.seed(seed % 2**32)  # Numba's own generator, not NumPy's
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
                rise += sign * _cost(qubit, counted, tracks, holders, partners, cx, bond, own)
            if sign < 0:
                _exchange(a, b, start, stop, tracks, holders)
        if rise > 0 and rise > -(heat + (_COLDEST - heat) * move / moves) * np.log(1 - random()):
            _exchange(a, b, start, stop, tracks, holders)
    total = 0.0
    for qubit in range(len(tracks)):  # each swap and bond is met from both of its ends
        total += _cost(qubit, -1, tracks, holders, partners, cx, bond, own) / 2
        total += own[tracks[qubit, -1]] / 2 if qubit < size else 0.0
    return total
