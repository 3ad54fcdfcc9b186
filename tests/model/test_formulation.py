"""What a formulation says of itself, against the Hamiltonian that is built from it."""

import numpy as np
import pytest

from qlgt import QED, Electric, Fermions, InputError, Lattice, truncate
from qlgt.hamiltonian.matrices.space import Space
from qlgt.model.formulation import FORMULATIONS
from qlgt.synthesis.trotter.signs import without_signs

SHAPES = [(8, "open"), ((6, 6), "open"), ((6, 6), "periodic"), ((6, 6), "periodic,open")]


def in_all_variables(sides, boundary, matter):
    for variables in FORMULATIONS:
        try:
            yield QED(Lattice.of(sides, boundary), matter=matter, variables=variables)
        except InputError:
            continue


@pytest.mark.parametrize("matter", [None, Fermions()])
@pytest.mark.parametrize(("sides", "boundary"), [*SHAPES, ((4, 4, 5), "open")])
def test_it_is_local_just_if_every_term_joins_neighbours(sides, boundary, matter):
    for model in in_all_variables(sides, boundary, matter):
        formulation, ham = model.formulation, truncate(model, Electric(1))
        homes, first_mode = formulation.homes, formulation.gauge_count
        assert (len(homes), first_mode) == (len(ham.registers), len(ham.gauge_registers))
        reach = max(
            model.lattice.distance(homes[term.registers[0]], homes[register])
            for term in map(without_signs, ham.terms)
            for register in term.registers
        )
        assert formulation.is_local == (reach <= 2), model
        diagonal = [t.registers for t in ham.terms if len(t.factors) > 1 and not t.has_adjoint]
        assert formulation.has_coulomb_term == any(own[0] >= first_mode for own in diagonal)
        assert formulation.local_equivalent.is_local


def test_the_physical_states_are_those_that_obey_the_constraints():
    for model in in_all_variables((2, 2), "open", Fermions()):
        ham, law = truncate(model, Electric(1)), model.formulation.constraints
        levels = np.indices([r.levels for r in ham.registers]).reshape(len(ham.registers), -1).T
        values = levels - [r.reference for r in ham.registers]
        neutral = values[:, len(ham.gauge_registers) :].sum(axis=1) == model.particles
        obeying = levels[neutral & (values @ law.matrix.T == law.target).all(axis=1)]
        assert sorted(obeying.tolist()) == sorted(Space(ham).levels().tolist())
        assert model.formulation.is_constrained == (len(obeying) < neutral.sum())


def test_only_charges_in_solved_variables_have_a_field_to_centre_on():
    pair = {"lattice": Lattice(3, 3), "static": [(0, 0, 1), (1, 1, -1)]}
    models = QED(**pair), QED(**pair, variables="all-links"), QED()
    assert [m.formulation.background("centred") for m in models] == ["centred", "tree", "tree"]
