"""The penalty on a wrong total charge, or with all links on a wrong charge at any site."""

from functools import lru_cache

import numpy as np

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, combine, scaled, squared_sum, term_norm
from qlgt.model.classical import bare_occupations
from qlgt.model.constraints import shortest_field
from qlgt.support.types import Array


@lru_cache(maxsize=4)
def charge_penalty(ham: Hamiltonian, margin: float) -> Operator:
    """λ Σ_n G_n² over the constraints G_n that are left, or else λ(N − N₀)² for the particles.

    A wrong charge can save energy in two ways. It adds or removes a particle, which saves no more
    than the norms of the terms on one mode, or under constraints on all the flavours of one site.
    Or it ends a flux string between static charges, which saves no more than the strings cost.
    Without matter, wrong charges come at least in pairs. λ is the margin plus both savings.
    """
    model, modes = ham.model, range(len(ham.gauge_registers), len(ham.registers))
    if rows := model.formulation.constraints.rows():
        on_sites = model.formulation.charges.site_sums @ _reach(ham)[modes]
        saving = on_sites.max() + _string_energy(ham) / (1 if model.matter else 2)
    elif modes:
        rows, saving = [(dict.fromkeys(modes, 1), model.particles)], _reach(ham)[modes].max()
    else:
        return ()
    return scaled(combine(t for row in rows for t in squared_sum(*row)), float(saving) + margin)


def _string_energy(ham: Hamiltonian) -> float:
    """The shortest strings' electric energy, and all that the terms which they hinder can give."""
    model = ham.model
    field = shortest_field(model, bare_occupations(model), ham.link_cutoff)
    # On an open chain only a wrong charge can change the field modulo q, and it does so throughout.
    unscreened = model.lattice.wraps == (False,) and model.matter and abs(model.matter.charge) > 1
    if field is None or unscreened:  # nothing saves more than the spectrum's width
        return 2 * sum(term_norm(ham.registers, term) for term in ham.terms)
    carrying = set(np.flatnonzero(field).tolist())
    hindered = (
        term_norm(ham.registers, term)
        for term in ham.terms
        if term.has_adjoint
        and any(f.register in carrying and f.symbol != "parity" for f in term.factors)
    )
    return float(model.electric_coupling * (field @ field) + sum(hindered))


def _reach(ham: Hamiltonian) -> Array:
    """For each matter site's register, the summed norms of the terms that act on it."""
    reach, first = np.zeros(len(ham.registers)), len(ham.gauge_registers)
    for term in ham.terms:
        touched = [f.register for f in term.factors if f.symbol != "parity" and f.register >= first]
        if touched:
            reach[touched] += term_norm(ham.registers, term)
    return reach
