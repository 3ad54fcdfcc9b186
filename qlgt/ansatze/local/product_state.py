"""The best product state with matter or all links: the baseline that the local ansatz must beat.

It is a product over the registers, and it is physical. A definite number of particles then leaves
each site a definite occupation, and Gauss's law leaves each link's register a definite field. Only
rotators are free, and each takes its mean-field ground state.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.linalg import lsqr

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, Term, combine, matrix_of
from qlgt.model.constraints import gauss_constraints
from qlgt.optimisers.mean_field import mean_field
from qlgt.support.types import Array


def physical_product_values(
    ham: Hamiltonian, start: Sequence[int], operators: Mapping[str, Operator]
) -> dict[str, float]:
    """The means in that state, searched from the levels `start` and the lowest basis state."""
    starts = [tuple(start), *([_lowest_levels(ham, start)] if ham.model.matter else [])]
    states = [_settled(ham, levels) for levels in dict.fromkeys(starts)]
    best = min(states, key=lambda own: round(_mean(ham, ham.terms, own), 9))
    return {name: _mean(ham, terms, best) for name, terms in operators.items()}


def _lowest_levels(ham: Hamiltonian, start: Sequence[int]) -> tuple[int, ...]:
    """Of least electric and mass energy: a string may be better broken, or a flavour changed."""
    model, derivation, gauge = ham.model, ham.derivation, len(ham.gauge_registers)
    assert model.matter is not None
    references = np.array([register.reference for register in ham.registers])
    bare = derivation.field_map @ (start - references) + derivation.offset
    most = int(abs(bare).max()) + len(model.flavours) * abs(model.matter.charge) + 1
    most = ham.link_cutoff if model.keeps_gauss_law else most
    law, links = gauss_constraints(model), len(bare)
    sign = model.matter.mass_sign
    masses = [sign(site) * model.flavours[f][0] - model.flavours[f][1] for site, f in model.modes]
    # E² is a sum of |E| unit steps, up or down, that cost 1, 3, 5, …
    steps = sparse.kron(np.tile([1, -1], most)[None], sparse.eye_array(links))
    costs = model.electric_coupling * np.repeat(2 * np.arange(most) + 1, 2 * links)
    matrix = sparse.hstack([law.matrix[:, :links] @ steps, law.matrix[:, links:]])
    found = milp(
        np.r_[costs, masses],
        constraints=LinearConstraint(matrix, law.target, law.target),
        integrality=np.ones(matrix.shape[1]),
        bounds=Bounds(
            0, np.r_[np.ones(len(costs)), np.full(len(masses), model.formulation.charges.capacity)]
        ),
    ).x
    field, occupations = steps @ found[: len(costs)], found[len(costs) :]
    field -= derivation.offset + derivation.field_map[:, gauge:] @ occupations
    loops = lsqr(derivation.field_map[:, :gauge], field)[0] if gauge else []
    levels = np.rint(np.r_[loops, occupations]).astype(int) + references
    return tuple(np.clip(levels, 0, [register.levels - 1 for register in ham.registers]).tolist())


def _settled(ham: Hamiltonian, levels: Sequence[int]) -> list[Array]:
    """Each register's state: these levels, from which the rotators relax."""
    states = [np.eye(r.levels)[level] for r, level in zip(ham.registers, levels, strict=True)]
    gauge = ham.gauge_registers
    if ham.model.keeps_gauss_law or not ham.model.lattice.planes:
        return states
    terms = []
    for coefficient, factors in ham.terms:
        held = [f for f in factors if f.register >= len(gauge)]
        scale = math.prod(matrix_of(ham.registers, f).diagonal()[levels[f.register]] for f in held)
        terms.append(Term(coefficient * scale, tuple(f for f in factors if f not in held)))
    first = np.subtract(levels[: len(gauge)], [r.reference for r in gauge], dtype=float)
    found = mean_field(ham, terms=combine(terms), first=first)
    return [vectors[:, 0] for vectors in found.levels] + states[len(gauge) :]


def _mean(ham: Hamiltonian, operator: Operator, states: Sequence[Array]) -> float:
    means = {
        f: np.vdot(states[f.register], matrix_of(ham.registers, f) @ states[f.register])
        for f in {factor for term in operator for factor in term.factors}
    }
    return float(
        sum(
            term.coefficient
            * (1 + term.has_adjoint)
            * math.prod(means[f] for f in term.factors).real
            for term in operator
        )
    )
