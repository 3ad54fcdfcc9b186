"""The best product state that is physical: the baseline that the local ansatz must beat.

A definite number of particles leaves each site a definite occupation, and Gauss's law leaves each
link's register a definite field. Only rotators are free, and each takes its mean-field state.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from qlgt.exact.classical_state import classical_values, levels_at
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, Term, combine, matrix_of
from qlgt.simulate.local.mean_field import mean_field
from qlgt.simulate.local.rotations import Factors
from qlgt.support.types import Array


def best_product_values(
    ham: Hamiltonian, operators: Mapping[str, Operator], start: Array | None = None
) -> dict[str, float]:
    """The means in that state, searched from the registers' values `start`, if there are any.

    With matter a string may be better broken, or a flavour changed, so the basis state of least
    electric and mass energy is a second start.
    """
    model, starts = ham.model, [start]
    if not (model.matter or model.formulation.is_constrained):
        states = [[vectors[:, 0] for vectors in mean_field(ham).levels]]
    else:
        starts += [classical_values(ham)] if model.matter or start is None else []
        states = [_relaxed(ham, own) for own in starts if own is not None]
    best = min(states, key=lambda own: round(_mean(ham, ham.terms, own), 9))
    return {name: _mean(ham, terms, best) for name, terms in operators.items()}


def _relaxed(ham: Hamiltonian, values: Array) -> list[Array]:
    """Each register's state: the level with its value, from which the rotators relax."""
    levels, gauge = levels_at(ham, values), len(ham.gauge_registers)
    states = [np.eye(r.levels)[level] for r, level in zip(ham.registers, levels, strict=True)]
    if ham.model.formulation.is_constrained or not ham.model.lattice.planes:
        return states
    terms = []
    for coefficient, factors in ham.terms:
        held = [f for f in factors if f.register >= gauge]
        scale = math.prod(matrix_of(ham.registers, f).diagonal()[levels[f.register]] for f in held)
        terms.append(Term(coefficient * scale, tuple(f for f in factors if f not in held)))
    found = mean_field(ham, terms=combine(terms), first=values[:gauge].astype(float))
    return [vectors[:, 0] for vectors in found.levels] + states[gauge:]


def _mean(ham: Hamiltonian, operator: Operator, states: Sequence[Array]) -> float:
    means = {
        f: np.vdot(states[f.register], matrix_of(ham.registers, f) @ states[f.register])
        for f in {factor for term in operator for factor in term.factors}
    }
    return mean_of(operator, lambda factors: math.prod(means[f] for f in factors))


def mean_of(operator: Operator, mean: Callable[[Factors], complex]) -> float:
    """An operator's mean, from the `mean` of each of its products."""
    return float(sum(t.coefficient * (1 + t.has_adjoint) * mean(t.factors).real for t in operator))
