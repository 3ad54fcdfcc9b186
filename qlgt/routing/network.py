"""The swaps and bond rotations of one layer on a chip, in an order of low depth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from qlgt.devices.patch import Pair
from qlgt.routing.chip import Chip
from qlgt.routing.placement import TRIES
from qlgt.support.types import Array
from qlgt.synthesis.colouring import pairs_by_colour


@dataclass(frozen=True)
class CouplerStep:
    """What happens on the coupler `on`: a bond's rotation, a swap, or both in three CX.

    `carry` holds the CX gates that first bring the bond's two values there, and are then undone.
    """

    on: Pair
    bond: Pair | None
    swap: bool = False
    carry: tuple[Pair, ...] = ()


@dataclass(frozen=True)
class Network:
    """Qubit k goes from `starts[k]` to `ends[k]`. The bonds commute, so it also runs backwards."""

    starts: tuple[int, ...]
    ends: tuple[int, ...]
    steps: tuple[CouplerStep, ...]


@lru_cache(maxsize=32)
def network_for(size: int, bonds: tuple[Pair, ...], chip: Chip, moves: int) -> Network:
    from qlgt.routing.annealing import best_tracks  # Numba is slow to import

    tracks = best_tracks(size, bonds, chip, moves)[:size]
    swaps, rng = _swaps(tracks, bonds), np.random.default_rng(0)
    fused = {step.bond for steps in swaps for step in steps}
    in_colours = (bond for colour in pairs_by_colour(bonds) for bond in colour)
    choices = {bond: _choices(bond, tracks, chip) for bond in in_colours if bond not in fused}
    orders = (_ordered(choices, swaps, chip.size, rng if k else None) for k in range(TRIES))
    steps = min(orders, key=lambda order: order[0])[1]
    return Network(tuple(tracks[:, 0].tolist()), tuple(tracks[:, -1].tolist()), tuple(steps))


def _swaps(tracks: Array, bonds: Sequence[Pair]) -> list[list[CouplerStep]]:
    """The swaps after each time. The first of two bonded qubits also rotates their bond."""
    waiting, rounds = set(bonds), []
    for before, after in pairwise(tracks.T.tolist()):
        holders, steps = {place: qubit for qubit, place in enumerate(before)}, []
        for qubit, (here, there) in enumerate(zip(before, after, strict=True)):
            pair = (qubit, holders.get(there, len(tracks)))
            if pair[0] < pair[1]:
                steps.append(
                    CouplerStep((here, there), pair if pair in waiting else None, swap=True)
                )
                waiting.discard(pair)
        rounds.append(steps)
    return [*rounds, []]


def _choices(bond: Pair, tracks: Array, chip: Chip) -> dict[int, CouplerStep]:
    """The times at which a bond is cheapest, and how it is rotated then."""
    first, second = tracks[list(bond)]
    costs, choices = chip.bond[first, second], {}
    for time in np.flatnonzero(costs <= costs.min() * (1 + 1e-9)).tolist():
        paths, taken = chip.bridge(first[time], second[time]), set(tracks[:, time].tolist())
        carry: list[Pair] = []
        for here, there in (hop for path in paths for hop in pairwise(path)):
            # One CX copies a value to a spare qubit; an occupied one must first hand over its own.
            carry += [(there, here)] * (there in taken) + [(here, there)]
        choices[time] = CouplerStep((paths[0][-1], paths[1][-1]), bond, carry=tuple(carry))
    return choices


def _ordered(
    choices: dict[Pair, dict[int, CouplerStep]],
    swaps: list[list[CouplerStep]],
    width: int,
    rng: np.random.Generator | None,
) -> tuple[int, list[CouplerStep]]:
    """The depth and the steps: by colour, or with `rng` at random times and the earliest first."""
    due: list[list[CouplerStep]] = [[] for _ in swaps]
    for options in choices.values():
        time = min(options) if rng is None else [*options][rng.integers(len(options))]
        due[time].append(options[time])
    depths, steps = [0] * width, []

    def add(step: CouplerStep) -> None:
        for a, b in (*step.carry, *[step.on] * (2 + step.swap), *step.carry[::-1]):
            depths[a] = depths[b] = 1 + max(depths[a], depths[b])
        steps.append(step)

    for rotations, exchanges in zip(due, swaps, strict=True):
        while rotations:
            starts = [0] if rng is None else [max(depths[q] for q in s.on) for s in rotations]
            add(rotations.pop(starts.index(min(starts))))
        for step in exchanges:
            add(step)
    return max(depths), steps
