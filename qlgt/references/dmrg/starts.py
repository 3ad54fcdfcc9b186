"""The product states that sweeps start from: classical minima of the electric and mass energy.

Sweeps move charges a step at a time. They can't break a long string or wind it the other way
round a torus, so each such choice gets a start of its own.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qlgt.exact.classical_state import TIE, classical_values, levels_at
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.classical import Rule
from qlgt.model.flavours import Numbers
from qlgt.support.types import Array


def starts(ham: Hamiltonian, numbers: Numbers | None, seed: int) -> list[tuple[int, ...]]:
    """Each register's level, in each start. There are none if the links can't carry the flux."""
    found = []
    for costs in _mass_costs(ham, seed):
        if (values := classical_values(ham, numbers, costs)) is not None:
            others = (classical_values(ham, numbers, costs, [r]) for r in _windings(ham, values))
            found += [values, *(other for other in others if other is not None)]
    return list(dict.fromkeys(levels_at(ham, values) for values in found))


def _mass_costs(ham: Hamiltonian, seed: int) -> list[Array]:
    """A particle's energy in each mode, in units of g²/2.

    Hopping shifts the mass at which a string breaks or the vacuum turns over. Where either can
    happen, very light and very heavy matter are tried too.
    """
    model = ham.model
    if model.matter is None:
        return [np.zeros(0)]
    signs = np.array([model.matter.mass_sign(site) for site, _ in model.modes])
    masses = np.array([model.flavours[f][0] for _, f in model.modes]) / model.electric_coupling
    largest = max(map(abs, model.static_charges.values()), default=0)
    heavy = len(model.lattice.links) * (1 + largest) ** 2
    masses *= min(1, heavy / max(abs(masses).max(), 1))
    choices = [masses]
    if model.static or masses.min() < 0:
        choices += [np.zeros_like(masses), np.full_like(masses, heavy)]
    ties = TIE * np.random.default_rng(seed).random(len(signs))  # these spread the particles out
    return [signs * choice + ties for choice in choices]


def _windings(ham: Hamiltonian, values: Array) -> Iterator[Rule]:
    """Rules that send a unit of the flux along some periodic axes the other way round."""
    lattice, fields = ham.model.lattice, ham.derivation
    axes = np.flatnonzero(lattice.wraps)
    along = axes[:, None] == np.array([link.direction for link in lattice.links])
    totals = sparse.csr_array(along, dtype=float) @ fields.field_map
    now = totals @ values
    turns = np.sign(now + along @ fields.offset) * np.take(lattice.sides, axes)
    for turn in itertools.product(*({0, change} for change in turns)):
        if any(turn):
            yield totals, now - turn
    if ham.model.static and ham.model.matter and abs(ham.model.matter.charge) > 1:
        # Hops keep the flux through a cut modulo their charge, so no sweep reaches these.
        at_zero = [link.start[link.direction] == 0 for link in lattice.links]
        cuts = sparse.csr_array(along & at_zero, dtype=float) @ fields.field_map
        for step in filter(any, itertools.product((0, 1, -1), repeat=len(axes))):
            yield cuts, cuts @ values + step
