"""Fermions and link fields on any lattice, state by state, with nothing imported from qlgt."""

import itertools

import numpy as np


def plain_hamiltonian(
    sides, wraps, beta, cutoff, flavours=(), kappa=1, charge=1, staggered=False, static=()
):
    """The states (fields, occupations) that obey Gauss's law, and the dense H on them.

    `flavours` are pairs (mass, mu). All modes anticommute, whatever their flavour.
    """
    sites, axes = list(itertools.product(*map(range, sides))), range(len(sides))

    def moved(site, axis):
        return tuple((x + (a == axis)) % sides[a] for a, x in enumerate(site))

    links = [(s, a) for s in sites for a in axes if wraps[a] or s[a] + 1 < sides[a]]
    modes = [(s, f) for f in range(len(flavours)) for s in sites]
    divergence = np.zeros((len(links), len(sites)), int)
    for index, (site, axis) in enumerate(links):
        divergence[index, sites.index(site)] += 1
        divergence[index, sites.index(moved(site, axis))] -= 1
    fields = np.array([*itertools.product(range(-cutoff, cutoff + 1), repeat=len(links))])
    by_charges = {}
    for field, charges in zip(fields.tolist(), (fields @ divergence).tolist(), strict=True):
        by_charges.setdefault(tuple(charges), []).append(tuple(field))
    states = []
    for filling in itertools.product((0, 1), repeat=len(modes)):
        charges = dict.fromkeys(sites, 0) | {tuple(site): q for *site, q in static}
        for (site, _), n in zip(modes, filling, strict=True):
            charges[site] += charge * (n - sum(site) % 2)
        states += [(field, filling) for field in by_charges.get(tuple(charges.values()), ())]
    number, matrix = {state: i for i, state in enumerate(states)}, np.zeros((len(states),) * 2)

    def add(column, amplitude, changes, filling):
        field = list(states[column][0])
        for link, step in changes:
            field[links.index(link)] += step
        if (row := number.get((tuple(field), tuple(filling)))) is not None:
            matrix[row, column] += amplitude
            matrix[column, row] += amplitude

    for column, (field, filling) in enumerate(states):
        matrix[column, column] += np.dot(field, field) / (2 * beta)
        for (site, f), n in zip(modes, filling, strict=True):
            matrix[column, column] += n * (flavours[f][0] * (-1) ** sum(site) - flavours[f][1])
        for site, (a, b) in itertools.product(sites, itertools.combinations(axes, 2)):
            if (site, a) in links and (site, b) in links:
                sides_of = (site, a), (moved(site, a), b), (moved(site, b), a), (site, b)
                add(column, -beta / 2, zip(sides_of, (1, 1, -1, -1), strict=True), filling)
        for (site, axis), f in itertools.product(links, range(len(flavours))):
            target, source = modes.index((site, f)), modes.index((moved(site, axis), f))
            if filling[source] and not filling[target]:
                after = list(filling)
                after[source], after[target] = 0, 1
                passed = sum(filling[min(source, target) + 1 : max(source, target)])
                sign = (-1) ** (passed + staggered * sum(site[:axis]))
                add(column, kappa * sign, [((site, axis), charge)], after)
    return states, matrix
