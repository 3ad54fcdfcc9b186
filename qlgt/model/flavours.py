"""The sectors of fixed particle numbers (N_f), one number for each flavour."""

import heapq
import itertools
from functools import lru_cache

import numpy as np

from qlgt.model.theory import QED
from qlgt.support.types import Array

Numbers = tuple[int, ...]


def vacuum_numbers(model: QED) -> Numbers:
    """Every flavour's Dirac sea is full, and the lightest flavours balance the static charges."""
    matter, sites = model.matter, model.lattice.sites
    if matter is None or len(model.flavours) == 1:
        return (model.particles,) * len(model.flavours)
    numbers = [sum(map(matter.background, sites))] * len(model.flavours)
    missing = model.particles - sum(numbers)
    costs = [abs(mass) - np.sign(missing) * potential for mass, potential in model.flavours]
    for flavour in np.argsort(costs, kind="stable"):
        step = int(np.clip(missing, -numbers[flavour], len(sites) - numbers[flavour]))
        numbers[flavour], missing = numbers[flavour] + step, missing - step
    return tuple(numbers)


def sectors(model: QED, most: int | None = 2000) -> list[Numbers]:
    """The sectors of zero total charge, up to `most`, by the rising energy of free fermions.

    That energy is convex in each N_f, so a search from the lowest finds them in order.
    """
    if len(model.flavours) < 2:
        return [vacuum_numbers(model)]
    vacuum, energies = vacuum_numbers(model), _free_energies(model)

    def ranked(numbers: Numbers) -> tuple[float, int, Numbers]:
        energy = round(float(sum(energies[f, n] for f, n in enumerate(numbers))), 9)
        return energy, sum((a - b) ** 2 for a, b in zip(numbers, vacuum, strict=True)), numbers

    lowest = vacuum
    while (lower := min([lowest, *sectors_near(model, lowest)], key=ranked)) != lowest:
        lowest = lower
    found: list[Numbers] = []
    waiting, seen = [ranked(lowest)], {lowest}
    while waiting and len(found) != most:
        found.append(heapq.heappop(waiting)[-1])
        for numbers in set(sectors_near(model, found[-1])) - seen:
            seen.add(numbers)
            heapq.heappush(waiting, ranked(numbers))
    return found


def sectors_near(model: QED, numbers: Numbers) -> list[Numbers]:
    """The sectors in which one particle has another flavour."""
    return [
        tuple(n + (f == gains) - (f == loses) for f, n in enumerate(numbers))
        for gains, loses in itertools.permutations(range(len(numbers)), 2)
        if numbers[loses] > 0 and numbers[gains] < len(model.lattice.sites)
    ]


@lru_cache(maxsize=16)
def _free_energies(model: QED) -> Array:
    """Entry (f, N) is the lowest energy of N fermions of flavour f, with U = 1 on every link."""
    lattice, matter = model.lattice, model.matter
    assert matter is not None
    hopping = np.zeros((len(lattice.sites),) * 2)
    for link in lattice.links:
        ends = lattice.site_index[link.start], lattice.site_index[lattice.end(link)]
        hopping[ends] += matter.amplitude(link)
    signs = np.diag([*map(matter.mass_sign, lattice.sites)])
    levels = [np.linalg.eigvalsh(hopping + hopping.T + m * signs) - mu for m, mu in model.flavours]
    return np.pad(np.cumsum(levels, axis=1), ((0, 0), (1, 0)))
