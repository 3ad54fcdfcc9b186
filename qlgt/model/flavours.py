"""The sectors of fixed particle numbers (N_f), one number for each flavour."""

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


def free_numbers(model: QED) -> Numbers:
    """The numbers of free fermions in their ground state, where searches start.

    Their energy is convex in each N_f, so a descent finds it. Ties go to the nearest to the vacuum.
    """
    lowest = vacuum = vacuum_numbers(model)

    def rank(numbers: Numbers) -> tuple[float, int, Numbers]:
        energy = round(float(sum(_free_energies(model)[f, n] for f, n in enumerate(numbers))), 9)
        return energy, sum((a - b) ** 2 for a, b in zip(numbers, vacuum, strict=True)), numbers

    while (near := sectors_near(model, lowest)) and min(map(rank, near)) < rank(lowest):
        lowest = min(near, key=rank)
    return lowest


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
