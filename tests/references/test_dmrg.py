"""DMRG against exact diagonalisation and free fermions, its errors, and when it is chosen."""

import logging
import subprocess
import sys

import numpy as np
import pytest
from helpers import PLAQUETTE, STRIP, as_json, command, each_model, hamiltonian

import qlgt
from qlgt import QED, Bosons, Electric, Fermions, Lattice, Magnetic, reference, truncate
from qlgt.hamiltonian.matrices.space import sparse_kron
from qlgt.hamiltonian.terms import matrix_of, products
from qlgt.model.elements import Link
from qlgt.references.choice import resolve_reference
from qlgt.references.dmrg.layout import MpsLayout
from qlgt.references.dmrg.mpo import matrix_product_operator
from qlgt.references.dmrg.starts import starts

slow = pytest.mark.slow
HEAVY = Fermions(1, 0.5, hopping="staggered")


def chain(sites, boundary="open"):
    return Lattice.of(sites, boundary)


def assert_exact(ham, observe=()):
    found, exact = reference(ham, "dmrg", observe=observe), qlgt.ground_state(ham, observe=observe)
    assert abs(found.energy - exact.energy) <= found.energy_error < 1e-6
    if exact.plaquette is None:
        assert found.plaquette is found.plaquette_error is None
    else:
        assert abs(found.plaquette - exact.plaquette) <= found.plaquette_error < 1e-6
    assert found.observables == pytest.approx(exact.observables, abs=1e-6)
    assert found.flavour_numbers == exact.flavour_numbers
    return found


@each_model
def test_the_operator_is_the_hamiltonian(name):
    ham = hamiltonian(name)
    if np.prod([float(register.levels) for register in ham.registers]) > 1500:
        pytest.skip("too large for a dense matrix")
    layout = MpsLayout(ham)
    mpo = matrix_product_operator(layout, ham.terms, whole=True)
    built = mpo.tensors[0][0]
    for tensor in mpo.tensors[1:]:
        size = built.shape[1] * tensor.shape[2]
        built = np.einsum("aij,abkl->bikjl", built, tensor, optimize=True).reshape(-1, size, size)
    order = [register for site in layout.sites for register in site][::-1]
    sizes, plain = [ham.registers[register].levels for register in order], 0
    for coefficient, factors in products(ham.terms):
        matrices = {order.index(f.register): matrix_of(ham.registers, f) for f in factors}
        plain += coefficient * sparse_kron(sizes, matrices, range(len(sizes)))
    assert abs(built[-1] + mpo.constant * np.eye(size) - plain.toarray()).max() < 1e-12


def test_the_coulomb_energy_of_a_chain_takes_one_channel():
    ham = truncate(QED(chain(60), 1e8, matter=HEAVY), Electric(1))
    mpo = matrix_product_operator(MpsLayout(ham), ham.terms)
    assert max(map(len, mpo.charges)) == 5  # with the hop each way, and not begun or finished


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "basis"),
    [
        (QED(PLAQUETTE, 5, matter=Fermions(0.5), static=[(1, 0, 1)]), Magnetic(1)),
        (QED(PLAQUETTE, 1, matter=Bosons(0.2), static=[(0, 1, -2)]), Electric(1)),
        (QED(PLAQUETTE, 1, matter=Fermions(0.3), variables="all-links"), Electric(1)),
        pytest.param(QED(STRIP, 2, matter=HEAVY, variables="links"), qlgt.Adapted(3), marks=slow),
        pytest.param(
            QED(chain(6, "periodic"), 2, matter=Fermions(0.3), variables="all-links"),
            Electric(2),
            marks=slow,
        ),
    ],
)
def test_all_observables_against_diagonalisation(model, basis, caplog, recwarn):
    with caplog.at_level(logging.DEBUG):
        assert_exact(truncate(model, basis), "all")
    assert not [record for record in caplog.records if record.name.startswith("tenpy")]
    assert not recwarn


@pytest.mark.slow
def test_the_lowest_flavour_sector_is_not_that_of_free_fermions():
    matter = Fermions(flavours=[(0.1, 0), (0.1, 2)])
    model = QED(chain(4), 0.2, matter=matter)
    found = assert_exact(truncate(model, Electric(1)))
    assert tuple(found.flavour_numbers) != qlgt.model.flavours.free_numbers(model)
    assert qlgt.ReferenceResult(**found.to_dict()) == found


@pytest.mark.slow
def test_a_long_string_breaks():
    """From the unbroken string, sweeps would have to tunnel through five heavy pairs."""
    model = QED(chain(12), 0.5, matter=Fermions(5, 0.1), static=[(0, -1), (11, 1)])
    found = assert_exact(truncate(model, Electric(1)), "field")
    assert abs(found.observables["field[5,x]"]) < 0.01


def test_doubly_charged_matter_starts_from_an_even_and_an_odd_flux():
    matter = Fermions(-0.29, 0.87, charge=2, hopping="staggered")
    lattice = Lattice(2, 2, "periodic,open")
    model = QED(lattice, matter=matter, static=[(1, 0, -2)], variables="all-links")
    cut = [lattice.link_index[Link(0, y, "x")] for y in range(2)]
    found = np.array(starts(truncate(model, Electric(2)), None, 0))
    assert set(found[:, cut].sum(axis=1) % 2) == {0, 1}


@slow
@pytest.mark.parametrize("variables", ["rotators", "all-links"])
def test_a_long_chain_has_the_free_fermions_energy(variables):
    hopping = np.eye(30, k=1) + np.eye(30, k=-1)
    free = np.linalg.eigvalsh(hopping + 0.5 * np.diag((-1) ** np.arange(30)))[:15].sum()
    ham = truncate(QED(chain(30), 1e8, matter=Fermions(0.5), variables=variables), Electric(3))
    assert reference(ham, "dmrg").energy == pytest.approx(free, abs=1e-6)


def test_a_capped_run_warns_and_its_errors_cover_the_truth():
    ham, events = truncate(QED(STRIP, matter=Fermions(0.1)), Electric(1)), []
    with qlgt.limits(max_bond_dimension=9), pytest.warns(qlgt.QlgtWarning, match="max_bond_dim"):
        found = reference(ham, "dmrg", progress=events.append)
    exact = qlgt.ground_state(ham)
    assert 1e-3 < found.energy - exact.energy < found.energy_error
    assert abs(found.plaquette - exact.plaquette) < found.plaquette_error
    assert "bond dimension 9" in events[-1]


def test_a_bond_dimension_lowers_the_cost_and_lifts_no_limit():
    with qlgt.limits(max_bond_dimension=64):
        assert resolve_reference("dmrg", large(24, 24))
        with qlgt.limits(max_work=100), pytest.raises(qlgt.TooLargeError, match="`max_work`"):
            resolve_reference("dmrg", large(24, 24))


def test_a_run_out_of_work_keeps_its_result(monkeypatch):
    monkeypatch.setattr("qlgt.references.dmrg.method.least_work", lambda *_: 0.0)
    ham = truncate(QED(STRIP, matter=Fermions(0.1)), Electric(1))
    short = pytest.warns(qlgt.QlgtWarning, match="`max_work`")
    with qlgt.limits(max_work=0.1, max_bond_dimension=64), short:
        found = reference(ham, "dmrg", energy_precision=1e-7)
    assert 0 < found.energy - qlgt.ground_state(ham).energy < found.energy_error


def test_the_command_on_a_chain():
    model = "--lattice 4 --boundary open --matter fermions --mass 0.5"
    found = as_json(f"reference {model} --method dmrg --energy-precision 1e-6")
    assert (found["method"], found["plaquette"], found["plaquette_error"]) == ("dmrg", None, None)
    assert found["energy"] == pytest.approx(as_json(f"exact {model}")["energy"], abs=1e-6)
    assert "flavour_numbers" not in found
    status, _, message = command(f"reference {model} --method dmrg --precision 0.01")
    assert status == 2 and "--energy-precision" in message


@pytest.mark.slow
@slow
def test_the_potential_on_a_ring():
    model = QED(chain(4, "periodic"), matter=Fermions(1))
    found = qlgt.static_potential(model, Electric(2), method="dmrg", distances=[2])
    exact = qlgt.static_potential(model, Electric(2), distances=[2])
    assert found.potential == pytest.approx(exact.potential, abs=1e-6)


def large(*sides):
    return truncate(QED(Lattice.of(sides, "open"), matter=HEAVY), Electric(1))


def test_auto_takes_dmrg_only_where_it_is_quick():
    for sides, name in ((6,), "exact"), ((50,), "dmrg"), ((4, 4), "dmrg"):
        with qlgt.limits(max_memory=1):
            assert resolve_reference("auto", large(*sides)).name == name
    with pytest.raises(qlgt.TooLargeError, match="DMRG is unlikely to converge"):
        reference(large(10, 10))
    with pytest.raises(qlgt.TooLargeError, match=r"seconds.*`max_work`"):
        reference(large(24, 24), "dmrg")


def test_without_tenpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "tenpy", None)
    assert resolve_reference("auto", large(50)) is None
    for method in "dmrg", "auto":
        with pytest.raises(qlgt.InputError, match="pip install physics-tenpy"):
            reference(large(50), method)


def test_tenpy_is_loaded_only_to_solve():
    script = "import sys, qlgt.cli.references; sys.exit('tenpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
