"""Observables and winding sectors where the lattice is too large for a state vector."""

from dataclasses import replace

import pytest

from qlgt import QED, Electric, Fermions, Lattice, truncate
from qlgt.hamiltonian.observables import observables
from qlgt.hamiltonian.terms import combine, scaled
from qlgt.model.classical import candidate_windings, shortest_strings


def test_wilson_loops_stop_at_two_by_two_beyond_exact_sizes():
    def names(lattice):
        return set(observables(truncate(QED(lattice), Electric(1)), "wilson"))

    assert len(names(Lattice(7, 7, "open"))) == 36
    assert names(Lattice(8, 7, "open")) == {f"wilson[{w}x{h}]" for w in (1, 2) for h in (1, 2)}


@pytest.mark.parametrize(
    "options", [{"variables": "all-rotators"}, {"variables": "links"}, {"matter": Fermions()}]
)
def test_the_squared_fields_add_up_to_the_electric_energy(options):
    model = QED(Lattice(4, 4), 0.25, static=[(1, 1, 2), (2, 1, -2)], **options)
    ham = truncate(
        replace(model, winding=(1, 0) if model.has_winding_sectors else None), Electric(1)
    )
    total = combine(
        term for square in observables(ham, "field-squared").values() for term in square
    )
    assert set(scaled(total, model.electric_coupling)) == set(ham.parts["electric"])


@pytest.mark.parametrize("far", [(1, 0), (5, 1), (3, 3), (2, 5)])
def test_the_likeliest_sector_has_the_shortest_string(far):
    model = QED(Lattice(6, 7), static=[(0, 0, 1), (*far, -1)])
    field = shortest_strings(replace(model, winding=candidate_windings(model)[0]))[1]
    assert field @ field == model.lattice.distance((0, 0), far)
