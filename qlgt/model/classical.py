"""Classical fields: the shortest flux strings, and the winding sectors worth solving."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from qlgt.model.constraints import shortest_field
from qlgt.model.elements import AXES, Site
from qlgt.model.flavours import Numbers, vacuum_numbers
from qlgt.model.theory import QED, without_redundancy
from qlgt.support.errors import InputError
from qlgt.support.types import Array

Rule = tuple[sparse.csr_array, Array]  # matrix · values = target


def bare_occupations(model: QED, numbers: Numbers | None = None) -> Array:
    """The Dirac vacuum, with any extra particles or holes next to the charges they screen.

    `numbers` are the flavours' N_f, by default the vacuum's. A particle of one flavour and a hole
    of another stand side by side, and such pairs are spread evenly.
    """
    lattice, matter = model.lattice, model.matter
    if matter is None:
        return np.zeros(0, int)
    numbers = vacuum_numbers(model) if numbers is None else numbers
    occupations = np.array([[*map(matter.background, lattice.sites)]] * len(numbers))
    capacity = model.formulation.charges.capacity
    missing = np.array(numbers) - occupations.sum(axis=1)

    def place(step: int, centre: Site) -> Site:
        flavour = np.argmax(step * missing)
        own, distances = occupations[flavour], [lattice.distance(s, centre) for s in lattice.sites]
        has_room = (own + step >= 0) & (own + step <= capacity)
        index = np.argmin(np.where(has_room, distances, np.inf))
        own[index] += step
        missing[flavour] -= step
        return lattice.sites[index]

    step = int(np.sign(missing.sum()))
    unscreened = {site: -q * matter.charge * step for site, q in model.static_charges.items()}
    for _ in range(abs(missing.sum())):
        centre = max(unscreened, key=lambda site: unscreened[site])
        unscreened[centre] -= matter.charge**2
        place(step, centre)
    pairs = missing.clip(min=0).sum()
    for pair in range(pairs):
        place(-1, place(1, lattice.sites[(2 * pair + 1) * len(lattice.sites) // (2 * pairs)]))
    return occupations.T.ravel()


def bare_field(model: QED, numbers: Numbers | None = None) -> Array:
    """The link fields when every register is zero and the matter is at its bare occupations."""
    field = model.formulation.fixed_field()
    if model.matter:
        on_sites = model.formulation.charges.site_sums @ bare_occupations(model, numbers)
        field = field + model.matter.charge * (model.formulation.gauss.charge_paths @ on_sites)
    return field


def shortest_strings(
    model: QED,
    bounds: tuple[Array, Array] | None = None,
    tilt: int = 0,
    numbers: Numbers | None = None,
) -> tuple[Array, Array]:
    """The register values R that minimise ΣE² at the bare occupations, and those fields E.

    `bounds` are the lowest and the highest R allowed. Among equally short strings, a `tilt` of +1
    takes the lowest ΣR and −1 the highest.
    """
    if model.formulation.is_constrained:
        cutoff = None if bounds is None else int(bounds[1].max())
        if (field := shortest_field(model, bare_occupations(model, numbers), cutoff)) is None:
            raise InputError(
                f"`cutoff` {cutoff}: the links can't carry the flux of the charges in the bare "
                "state; raise `cutoff`"
            )
        return field, field
    loops = model.formulation.gauss.loops[:, : model.formulation.gauge_count]
    field, count = bare_field(model, numbers), loops.shape[1]
    if not count or not field.any():
        return np.zeros(count, int), field
    largest, costs = int(np.abs(field).max()) + 1, np.full(count, tilt / (4 * count))
    bounds, options = bounds or _widest_bounds(model), {"mip_rel_gap": 0} if tilt else {}
    values = classical_minimum(loops, field, largest, costs, bounds, options=options)
    assert values is not None
    return values, field + loops @ values


def classical_minimum(
    field_map: sparse.sparray,
    offset: Array,
    largest: int,
    costs: Array,
    bounds: tuple[Array, Array],
    rules: Sequence[Rule] = (),
    weights: Array | None = None,
    options: Mapping[str, float] | None = None,
) -> Array | None:
    """The whole numbers v of least Σ `weights`·E² + `costs`·v, with E = `field_map`·v + `offset`.

    They lie within `bounds`, obey `rules` and keep |E| ≤ `largest`; None if none do. It is an
    integer program, with the `options` of `milp`: E² is a sum of |E| unit steps that cost 1, 3, 5…
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    weights = np.ones(len(offset)) if weights is None else weights
    unit = sparse.hstack([sparse.eye_array(len(offset))] * largest)
    prices = np.tile(np.outer(2 * np.arange(largest) + 1, weights).ravel(), 2)
    constraints = [LinearConstraint(sparse.hstack([-field_map, unit, -unit]), offset, offset)]
    for matrix, target in rules:
        padded = sparse.hstack([matrix, sparse.csr_array((len(target), len(prices)))])
        constraints.append(LinearConstraint(padded, target, target))
    steps = np.ones(len(prices))
    found = milp(
        np.r_[costs, prices],
        constraints=constraints,
        integrality=np.repeat([1, 0], [len(costs), len(prices)]),
        bounds=Bounds(np.r_[bounds[0], 0 * steps], np.r_[bounds[1], steps]),
        options=options,
    ).x
    return None if found is None else np.rint(found[: len(costs)]).astype(int)


def _widest_bounds(model: QED) -> tuple[Array, Array]:
    """No bounds on R, except that a redundant rotator is held at zero, away from the strings."""
    reach = np.full(model.formulation.gauge_count, np.inf)
    if model.has_redundant_rotator:
        around = abs(model.formulation.gauss.loops[:, : len(reach)]).T @ coulomb_field(model) ** 2
        reach[np.argmin(around.round(12))] = 0
    return -reach, reach


@lru_cache(maxsize=16)
def string_centres(model: QED) -> Array:
    """Each register's value on the shortest strings.

    With a rotator on every plaquette they are heights, so equally short strings fill the range
    between a lowest and a highest. Without matter its middle, a whole or half number, has every
    symmetry of the charges.
    """
    if model.matter or model.formulation.gauss.cells != model.lattice.plaquettes:
        return shortest_strings(model)[0].astype(float)
    return np.mean([shortest_strings(model, tilt=tilt)[0] for tilt in (1, -1)], axis=0)


def coulomb_centres(model: QED) -> Array:
    """The real register values that minimise ΣE² at the bare occupations.

    A redundant rotator is held at zero.
    """
    centres = np.zeros(model.formulation.gauge_count)
    free = len(centres) - model.has_redundant_rotator
    centres[:free] = _least_squares(model, free, bare_field(model))[0]
    return centres.round(12) + 0.0


def coulomb_field(model: QED) -> Array:
    """The real link fields that minimise ΣE² in the model's winding sector."""
    field, model = model.formulation.fixed_field(), without_redundancy(model)
    return _least_squares(model, model.formulation.gauss.contractible, field)[1]


def _least_squares(model: QED, count: int, field: Array) -> tuple[Array, Array]:
    """The real fluxes round the first `count` loops that minimise ΣE², and those fields E."""
    loops = sparse.csc_array(model.formulation.gauss.loops[:, :count], dtype=float)
    fluxes = np.atleast_1d(spsolve(loops.T @ loops, -(loops.T @ field)))
    return fluxes, field + loops @ fluxes


def candidate_windings(model: QED) -> list[tuple[int, ...]]:
    """The sectors that can hold the ground state, the likeliest first.

    Above the vacuum, a sector's energy lies between g²/2·min ΣE² over real fields (the diamagnetic
    inequality) and the same over integer fields (a string laid on the vacuum). In a box flux
    spreads so cheaply that dozens of sectors pass that test. There a sector is also dropped if
    another has a lower first bound, and no higher a second.
    """
    model = without_redundancy(model)
    if not model.static:
        return [(0,) * model.formulation.gauss.strings]
    bounds, is_box = _coulomb_energies(model), len(model.lattice.sides) == 3
    cuts = [len(AXES) * link.start[link.direction] + link.direction for link in model.lattice.links]
    integer: dict[tuple[int, ...], float] = {}
    for winding in sorted(bounds, key=lambda w: (bounds[w], sum(map(abs, w)))):
        shortest = min(integer.values(), default=np.inf)
        if bounds[winding] > shortest:
            break
        rivals = (own for other, own in integer.items() if bounds[other] < bounds[winding])
        to_beat = min(rivals, default=np.inf) if is_box else np.inf
        sector = dataclasses.replace(model, winding=winding)
        # Σ |flux| through the straight cuts across the lattice is a lower bound in whole numbers.
        least = abs(np.bincount(cuts, sector.formulation.fixed_field())).sum()
        if least <= shortest and least < to_beat:  # else it can't have the shortest
            field = shortest_strings(sector)[1]
            least = float(field @ field)
        if least < to_beat:
            integer[winding] = least
    return sorted(integer, key=lambda winding: integer[winding])


def _coulomb_energies(model: QED) -> dict[tuple[int, ...], float]:
    """min ΣE² over real fields, for the windings round the best real one."""
    gauss = model.formulation.gauss
    best, field = _least_squares(model, len(gauss.names), model.formulation.fixed_field())
    least, real = field @ field, best[gauss.contractible :]
    # A further unit of flux round an axis spreads evenly over the cut across it.
    lattice = model.lattice
    costs = np.compress(lattice.wraps, lattice.sides) ** 2 / len(lattice.sites)
    offsets = itertools.product((0, 1, -1, 2), repeat=gauss.strings)
    windings = np.floor(real + 1e-9).astype(int) + np.array([*offsets])
    return {tuple(w.tolist()): round(float(least + costs @ (w - real) ** 2), 9) for w in windings}
