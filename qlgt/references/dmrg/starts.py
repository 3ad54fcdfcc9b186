"""The product states that sweeps start from: classical minima of the electric and mass energy.

Sweeps move charges a step at a time. They can't break a long string or wind it the other way
round a torus, so each such choice gets a start of its own.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import is_diagonal
from qlgt.model.constraints import gauss_constraints
from qlgt.model.flavours import Numbers
from qlgt.references.dmrg.layout import flavour_rows
from qlgt.support.types import Array

_STEPS = 4  # E² is exact up to this field plus the largest static charge, and linear beyond
_TIE = 1e-3  # of a link's energy: it prefers small values and spreads out the particles
_MOST_NODES = 200
Levels = tuple[int, ...]
Rule = tuple[sparse.csr_array, Array]  # matrix · values = target


def starts(ham: Hamiltonian, numbers: Numbers, seed: int) -> list[Levels]:
    """Each register's level, in each start. There are none if the links can't carry the flux."""
    rules: list[Rule] = [(flavour_rows(ham), np.array(numbers))] if numbers else []
    if ham.model.keeps_gauss_law:
        law = gauss_constraints(ham.model)
        rules.append((law.matrix, law.target))
    found = []
    for costs in _mass_costs(ham, seed):
        if (values := _minimum(ham, costs, rules)) is not None:
            others = (_minimum(ham, costs, [*rules, rule]) for rule in _windings(ham, values))
            found += [values, *(other for other in others if other is not None)]
    return list(dict.fromkeys(_levels(ham, values) for values in found))


def _mass_costs(ham: Hamiltonian, seed: int) -> list[Array]:
    """Each register's energy per unit of its value, in units of g²/2.

    Hopping shifts the mass at which a string breaks or the vacuum turns over. Where either can
    happen, very light and very heavy matter are tried too.
    """
    model, gauge = ham.model, np.zeros(len(ham.gauge_registers))
    if model.matter is None:
        return [gauge]
    signs = np.array([model.matter.mass_sign(site) for site, _ in model.modes])
    masses = np.array([model.flavours[f][0] for _, f in model.modes]) / model.electric_coupling
    heavy = len(model.lattice.links) * (1 + _largest_charge(ham)) ** 2
    masses *= min(1, heavy / max(abs(masses).max(), 1))
    choices = [masses]
    if model.static or masses.min() < 0:
        choices += [np.zeros_like(masses), np.full_like(masses, heavy)]
    ties = _TIE * np.random.default_rng(seed).random(len(signs))
    return [np.r_[gauge, signs * choice + ties] for choice in choices]


def _largest_charge(ham: Hamiltonian) -> int:
    return max(map(abs, ham.model.static_charges.values()), default=0)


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


def _minimum(ham: Hamiltonian, costs: Array, rules: Sequence[Rule]) -> Array | None:
    """The registers' values of least ΣE² + costs · values, by an integer program.

    E² is the sum of |E| unit steps that cost 1, 3, 5, …
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    gauge, count = len(ham.gauge_registers), len(ham.registers)
    squared = sparse.vstack([ham.derivation.field_map, sparse.eye_array(gauge, count)])
    offset = np.r_[ham.derivation.offset, np.zeros(gauge)]
    weights = np.repeat([1, _TIE], [len(offset) - gauge, gauge])
    steps = _STEPS + _largest_charge(ham)
    unit = sparse.hstack([sparse.eye_array(len(offset))] * steps)
    prices = np.tile(np.outer(2 * np.arange(steps) + 1, weights).ravel(), 2)
    lengths = np.tile(np.repeat([1] * (steps - 1) + [np.inf], len(offset)), 2)
    constraints = [LinearConstraint(sparse.hstack([-squared, unit, -unit]), offset, offset)]
    for matrix, target in rules:
        padded = sparse.hstack([matrix, sparse.csr_array((len(target), len(prices)))])
        constraints.append(LinearConstraint(padded, target, target))
    lowest, highest = np.transpose([_window(r.value(1)) for r in ham.registers])
    solution = milp(
        np.r_[costs, prices],
        constraints=constraints,
        integrality=np.repeat([1, 0], [count, len(prices)]),
        bounds=Bounds(np.r_[lowest, np.zeros(len(prices))], np.r_[highest, lengths]),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0},
    )
    return None if solution.x is None else np.rint(solution.x[:count])


def _window(value: Array) -> tuple[float, float]:
    """Only a register in which R is diagonal has a sharp one."""
    if not is_diagonal(value):
        return -np.inf, np.inf
    return np.floor(value.diagonal().real.min()), np.ceil(value.diagonal().real.max())


def _levels(ham: Hamiltonian, values: Array) -> Levels:
    matrices = (register.value(1) for register in ham.registers)
    return tuple(
        int(abs(matrix.diagonal() - value).argmin()) if is_diagonal(matrix) else register.reference
        for register, matrix, value in zip(ham.registers, matrices, values, strict=True)
    )
