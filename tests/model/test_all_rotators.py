"""A rotator on every plaquette of a torus: a local H for the same theory."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CONVERGED, DEGENERATE, POOR, STRIP, expecting

import qlgt
from qlgt import QED, Adapted, Auto, Electric, Fermions, Lattice, Magnetic, ground_state, truncate
from qlgt.exact.bare import BareState
from qlgt.hamiltonian.observables import observables
from qlgt.model.quench import Quench
from qlgt.model.wilson import wilson_interiors, wilson_loops
from qlgt.truncation.error_report import quench_errors

PAIR = [(0, 0, 1), (1, 0, -1)]


def all_rotators(*args, **options):
    return QED(*args, variables="all-rotators", **options)


@pytest.mark.parametrize("basis", [Electric(1), Magnetic(1), Adapted(2, strength=1)], ids=str)
def test_the_hamiltonian_is_local_and_translation_invariant(basis):
    ham = truncate(all_rotators(Lattice(5, 4), 2), basis)
    cells = ham.model.formulation.cells

    def moved(right, up):
        places = [((x + right) % 5, (y + up) % 4) for x, y in cells]
        return {(c, frozenset((places[f[0]], *f[1:]) for f in fs)) for c, fs in ham.terms}

    assert len(set(ham.registers)) == 1
    assert max(len(term.factors) for term in ham.terms) == 2
    assert moved(0, 0) == moved(1, 0) == moved(0, 1)


@pytest.mark.parametrize("options", [{}, {"static": PAIR}, {"winding": (1, 0)}], ids=str)
@expecting(DEGENERATE)
def test_ground_energies_converge_to_those_of_rotators(options):
    true = ground_state(truncate(QED(beta=0.8, **options), Electric(6))).energy
    model = all_rotators(beta=0.8, **options)
    narrow, wide = (ground_state(truncate(model, Electric(n))).energy - true for n in (3, 6))
    # The redundant mode is a particle in a box, whose energy falls as 1/l².
    assert 0 < wide < narrow / 3
    assert wide < 5e-3


def test_at_zero_total_flux_it_is_the_theory_in_rotators():
    """Summing H over the shifts of all rotators by the same amount gives the H of rotators."""
    options = {"beta": 1.3, "static": PAIR, "winding": (0, 1)}
    full = truncate(all_rotators(**options), Electric(2)).to_sparse().toarray()
    pinned = truncate(QED(**options), Electric(1)).to_sparse().toarray()
    values = np.indices((5,) * 4).reshape(4, -1)[::-1].T - 2
    relative = values[:, :3] - values[:, 3:]
    inside = abs(relative).max(axis=1) <= 1
    classes = inside[:, None] & (((relative + 1) @ [1, 3, 9])[:, None] == np.arange(27))
    np.testing.assert_allclose(full[inside & (values[:, 3] == 0)] @ classes, pinned, atol=1e-12)


def test_on_an_open_lattice_nothing_changes():
    model = QED(STRIP, 2, matter=Fermions(0.3), static=PAIR)
    plain, kept = truncate(model), truncate(replace(model, variables="all-rotators"))
    assert (kept.terms, kept.registers) == (plain.terms, plain.registers)


def test_a_wilson_loop_is_the_product_of_the_plaquettes_inside():
    ham = truncate(all_rotators(Lattice(4, 4)), Electric(1))
    cells, terms = ham.model.formulation.cells, observables(ham, "wilson")["wilson[3x3]"]
    assert {frozenset(cells[r] for r in term.registers) for term in terms} == {
        frozenset(((x + i) % 4, (y + j) % 4) for i in range(3) for j in range(3)) for x, y in cells
    }
    assert {factor.power for term in terms for factor in term.factors} == {1}


@pytest.mark.parametrize("variables", ["rotators", "all-rotators", "links"])
@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_the_plaquettes_inside_a_loop_shift_the_field_along_it(variables, boundary):
    lattice = Lattice(4, 3, boundary)
    gauss = QED(lattice, variables=variables).formulation.gauss
    loops = gauss.loops.toarray()
    for size, paths in wilson_loops(lattice).items():
        for path, inside in zip(paths, wilson_interiors(lattice)[size], strict=True):
            field = sum(power * loops[:, i] for i, power in gauss.enclosed_powers(inside).items())
            assert field.tolist() == [path.get(link, 0) for link in lattice.links]


def test_the_automatic_resolution_is_the_best_one():
    def error(basis):
        return abs(ground_state(truncate(all_rotators(beta=10), basis)).plaquette - CONVERGED[10])

    assert error(Auto(1)) == min(error(Magnetic(1, resolution)) for resolution in range(2, 9))


def test_register_cells():
    assert all_rotators().formulation.cells == ((0, 0), (1, 0), (1, 1), (0, 1))
    assert QED(matter=Fermions()).formulation.cells == ((0, 0), (1, 0), (1, 1), None, None)
    assert QED(STRIP, variables="links").formulation.cells == (None, None)


@pytest.mark.slow
@pytest.mark.parametrize("basis", [Auto(1), Adapted(2, strength=1)], ids=str)
@expecting(POOR)
def test_centring_makes_the_place_of_the_charges_irrelevant(basis):
    pairs = [[(x, y, 1), ((x + 1) % 3, y, -1)] for x, y in [(0, 0), (2, 2), (1, 1)]]
    models = [all_rotators(Lattice(3, 3), 1.2, static=pair) for pair in pairs]
    assert np.ptp([ground_state(truncate(model, basis)).energy for model in models]) < 1e-7


@pytest.mark.parametrize("basis", [Electric(2), Adapted(3, strength=1)], ids=str)
def test_the_bare_state_lies_in_the_middle_of_the_windows(basis):
    ham = truncate(all_rotators(Lattice(5, 5), 0.3, static=PAIR, winding=(0, 0)), basis)
    assert BareState(ham).shortest.tolist() == list(ham.shifts)


def test_copies_of_the_ground_state_are_no_degeneracy_and_no_gap():
    ham = truncate(all_rotators(beta=0.01, static=PAIR, winding=(0, 0)), Electric(2))
    result = ground_state(ham)
    assert (result.degenerate, result.gap) == (False, None)
    with pytest.warns(qlgt.QlgtWarning, match="excitations of the redundant rotator"):
        assert not ground_state(ham, 2).degenerate


def test_a_quench_warns_and_counts_the_redundant_mode_in_its_error():
    true, kept = (truncate(model, Electric(3)) for model in (QED(), all_rotators()))
    with pytest.warns(qlgt.QlgtWarning, match="total magnetic flux"):
        errors = [quench_errors(ham, Quench(2), ["plaquette"])["plaquette"] for ham in (kept, true)]
    assert errors[0] > 0.02 > errors[1]


def test_matter_on_a_torus_is_refused():
    with pytest.raises(qlgt.InputError, match="total magnetic flux"):
        all_rotators(matter=Fermions())
