"""The swaps and bond rotations of one layer on a chip, in an order of low depth."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, pairwise

from qlgt.devices.patch import Pair
from qlgt.routing.chip import Chip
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


@lru_cache(maxsize=32)
def network_for(
    size: int, bonds: tuple[Pair, ...], chip: Chip, moves: int
) -> tuple[Array, list[CouplerStep]]:
    """Each qubit's track, and the network's steps. The bonds commute, so it also runs backwards."""
    from qlgt.routing.annealing import best_tracks  # Numba is slow to import

    tracks = best_tracks(size, bonds, chip, moves)[:size]
    waiting = dict.fromkeys(chain(*pairs_by_colour(bonds)))  # those of a colour run side by side
    rotations, swaps = defaultdict(list), defaultdict(list)  # at each time, and after it
    for time, (before, after) in enumerate(pairwise(tracks.T.tolist())):
        holders = {place: qubit for qubit, place in enumerate(before)}
        for qubit, (here, there) in enumerate(zip(before, after, strict=True)):
            if qubit < (other := holders.get(there, size)):
                # The first swap of two bonded qubits also rotates their bond.
                fused = (qubit, other) if (qubit, other) in waiting else None
                swaps[time].append(CouplerStep((here, there), fused, swap=True))
                waiting.pop((qubit, other), None)
    for a, b in waiting:
        time = int(chip.bond[tracks[a], tracks[b]].argmin())
        rotations[time].append(_rotation((a, b), tracks[:, time].tolist(), chip))
    return tracks, [step for t in range(tracks.shape[1]) for step in rotations[t] + swaps[t]]


def _rotation(bond: Pair, places: list[int], chip: Chip) -> CouplerStep:
    """How a bond is rotated while the qubits are in these places."""
    paths = chip.bridge(places[bond[0]], places[bond[1]])
    carry: list[Pair] = []
    for here, there in (hop for path in paths for hop in pairwise(path)):
        # One CX copies a value to a spare qubit; an occupied one must first hand over its own.
        carry += [(there, here)] * (there in places) + [(here, there)]
    return CouplerStep((paths[0][-1], paths[1][-1]), bond, carry=tuple(carry))
