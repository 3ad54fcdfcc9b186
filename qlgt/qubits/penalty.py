"""The penalty on a wrong total charge."""

import itertools

import numpy as np

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, Term, combine, scaled, term_norm


def charge_penalty(ham: Hamiltonian, margin: float) -> Operator:
    """λ(N − N₀)², with λ large enough to put every other particle number above the ground state.

    Adding or removing a particle changes the lowest energy by no more than the norms of the terms
    that act on one site. λ is that bound plus the margin.
    """
    sites = range(len(ham.gauge_registers), len(ham.registers))
    if not sites:
        return ()
    reach = np.zeros(len(ham.registers))
    for term in ham.terms:
        touched = [f.register for f in term.factors if f.symbol != "parity" and f.register in sites]
        if touched:
            reach[touched] += term_norm(ham.registers, term)
    number = ham.model.particles
    square = [
        Term(number**2),
        *(Term(-2 * number, (Factor(i, "value"),)) for i in sites),
        *(Term(1, (Factor(i, "value", 2),)) for i in sites),
        *(
            Term(2, (Factor(i, "value"), Factor(j, "value")))
            for i, j in itertools.combinations(sites, 2)
        ),
    ]
    return scaled(combine(square), float(reach.max()) + margin)
