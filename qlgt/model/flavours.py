"""The sectors of fixed particle numbers (N_f), one number for each flavour."""

import itertools
from functools import lru_cache

import numpy as np

from qlgt.model.lattice import link_ends
from qlgt.model.theory import QED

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


@lru_cache(maxsize=16)
def free_numbers(model: QED) -> Numbers:
    """The numbers of free fermions in their ground state, where searches start.

    They fill the lowest levels at U = 1 on every link. Ties go to the nearest to the vacuum.
    """
    lattice, matter, vacuum = model.lattice, model.matter, vacuum_numbers(model)
    if matter is None or len(vacuum) == 1:
        return vacuum
    hopping = np.zeros((len(lattice.sites),) * 2)
    for link, ends in zip(lattice.links, link_ends(lattice), strict=True):
        hopping[ends] += matter.amplitude(link)
    signs = np.diag([*map(matter.mass_sign, lattice.sites)])
    levels = [np.linalg.eigvalsh(hopping + hopping.T + m * signs) - mu for m, mu in model.flavours]
    flavour, place = np.indices(np.shape(levels)).reshape(2, -1)
    order = np.lexsort((-flavour, place - np.take(vacuum, flavour), np.ravel(levels).round(9)))
    return tuple(np.bincount(flavour[order[: model.particles]], minlength=len(vacuum)).tolist())


def sectors_near(model: QED, numbers: Numbers) -> list[Numbers]:
    """The sectors in which one particle has another flavour."""
    return [
        tuple(n + (f == gains) - (f == loses) for f, n in enumerate(numbers))
        for gains, loses in itertools.permutations(range(len(numbers)), 2)
        if numbers[loses] > 0 and numbers[gains] < len(model.lattice.sites)
    ]
