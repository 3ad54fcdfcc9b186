"""Classical fields: the shortest flux strings, and the winding sectors worth solving."""

import dataclasses
import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from qlgt.model.gauss import fixed_field, gauge_register_count, solve_gauss_law
from qlgt.model.theory import QED, Fermions
from qlgt.support.types import Array


def bare_occupations(model: QED) -> Array:
    """The Dirac vacuum, with any extra particles or holes next to the charges they screen."""
    lattice, matter = model.lattice, model.matter
    if matter is None:
        return np.zeros(0, int)
    occupations = np.array([matter.background(site) for site in lattice.sites])
    capacity = 1 if isinstance(matter, Fermions) else model.particles
    missing = model.particles - occupations.sum()
    step = int(np.sign(missing))
    unscreened = {(x, y): -charge * matter.charge * step for x, y, charge in model.static}
    for _ in range(abs(missing)):
        centre = max(unscreened, key=lambda site: unscreened[site])
        unscreened[centre] -= matter.charge**2
        offsets = np.abs(np.array(lattice.sites) - centre)
        if lattice.periodic:
            offsets = np.minimum(offsets, (lattice.nx, lattice.ny) - offsets)
        has_room = (occupations + step >= 0) & (occupations + step <= capacity)
        occupations[np.argmin(np.where(has_room, offsets.sum(axis=1), np.inf))] += step
    return occupations


def shortest_strings(model: QED, cutoff: int | None = None) -> tuple[Array, Array]:
    """Register values R, with |R| ≤ `cutoff`, that minimise ΣE² at the bare occupations; and E.

    An integer program: E² is the sum of |E| unit steps that cost 1, 3, 5, …
    """
    gauss = solve_gauss_law(model)
    loops = gauss.loops[:, : gauge_register_count(model)]
    field = fixed_field(model)
    if model.matter:
        field = field + model.matter.charge * (gauss.feeds @ bare_occupations(model))
    links, count = loops.shape
    if not field.any():
        return np.zeros(count, int), field
    from scipy.optimize import Bounds, LinearConstraint, milp

    steps = int(np.abs(field).max()) + 1
    unit = sparse.hstack([sparse.eye_array(links)] * steps)
    costs = np.repeat(2.0 * np.arange(steps) + 1, links)
    reach = np.inf if cutoff is None else cutoff
    solution = milp(
        np.concatenate([np.zeros(count), costs, costs]),
        constraints=LinearConstraint(sparse.hstack([-loops, unit, -unit]), field, field),
        integrality=np.r_[np.ones(count), np.zeros(2 * len(costs))],
        bounds=Bounds(
            np.r_[np.full(count, -reach), np.zeros(2 * len(costs))],
            np.r_[np.full(count, reach), np.ones(2 * len(costs))],
        ),
    )
    values = np.rint(solution.x[:count]).astype(int)
    return values, field + loops @ values


def coulomb_field(model: QED) -> Array:
    """The real link fields that minimise ΣE² in the model's winding sector."""
    rotators = sparse.csc_array(solve_gauss_law(model).loops[:, :-2], dtype=float)
    field = fixed_field(model)
    return field - rotators @ np.atleast_1d(spsolve(rotators.T @ rotators, rotators.T @ field))


def are_mirror_images(one: QED, other: QED) -> bool:
    """Whether two sectors have the same Coulomb field, but for its signs and the links' order."""
    first, second = (np.sort(abs(coulomb_field(model))) for model in (one, other))
    return bool(np.allclose(first, second, rtol=0, atol=1e-9))


def candidate_windings(model: QED) -> list[tuple[int, int]]:
    """The sectors that can hold the ground state, the likeliest first.

    Above the vacuum, a sector's energy lies between g²/2·min ΣE² over real fields (the diamagnetic
    inequality) and the same over integer fields (a string laid on the vacuum).
    """
    if not model.static:
        return [(0, 0)]
    loops = sparse.csc_array(solve_gauss_law(model).loops, dtype=float)
    centre = np.floor(spsolve(loops.T @ loops, -(loops.T @ fixed_field(model)))[-2:] + 1e-9)
    bounds = {}
    for dx, dy in itertools.product((0, 1, -1, 2), repeat=2):
        winding = int(centre[0]) + dx, int(centre[1]) + dy
        field = coulomb_field(dataclasses.replace(model, winding=winding))
        bounds[winding] = round(float(field @ field), 9)
    integer: dict[tuple[int, int], float] = {}
    for winding in sorted(bounds, key=lambda w: (bounds[w], abs(w[0]) + abs(w[1]))):
        if integer and bounds[winding] > min(integer.values()):
            break
        field = shortest_strings(dataclasses.replace(model, winding=winding))[1]
        integer[winding] = float(field @ field)
    return sorted(integer, key=lambda winding: integer[winding])
