"""Truncation errors and automatic choices on chains, cylinders and boxes, and with flavours."""

import numpy as np
import pytest
from helpers import DEGENERATE, POOR, command, expecting
from plain_lattice import plain_hamiltonian
from scipy.sparse.linalg import expm_multiply

import qlgt
from benchmarks.random_models import plain_value, random_other_model
from qlgt import QED, Adapted, Auto, Electric, Fermions, Lattice, Magnetic, ground_state, truncate
from qlgt.exact.bare import BareState
from qlgt.exact.spectrum import lowest_states, lowest_values, plaquette_of
from qlgt.hamiltonian.hamiltonian import assemble
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import observables
from qlgt.model.quench import Quench
from qlgt.references.untruncated import converged
from qlgt.support.uncertain import Allowance
from qlgt.truncation.error_estimate import estimate_errors
from qlgt.truncation.error_report import quench_errors
from qlgt.truncation.question import SHARP, Question


def energy(ham):
    return lowest_states(ham)[0][0]


@pytest.mark.parametrize("seed", [2, 11, 12])
@expecting(POOR, DEGENERATE)
def test_estimates_on_cylinders_and_the_cube(seed):
    model = random_other_model(seed)
    true, doubt = plain_value(model, 20_000)
    for basis in (Auto(1), Adapted(2)):
        result = ground_state(truncate(model, basis))
        error = abs(result.plaquette - true)
        assert (error - doubt) / 2 <= result.truncation_error <= 2 * (error + doubt) + 1e-4


def test_a_cylinder_s_error_is_extrapolated():
    ham = truncate(QED(Lattice(3, 4, "periodic,open")), Electric(1))
    true = abs(plaquette_of(ham) - qlgt.reference(ham.model, precision=1e-3).plaquette)
    found = estimate_errors(Question(ham, {"plaquette": Allowance(1e-3)}, 100))["plaquette"]
    assert found.method.name == "smaller lattices"
    assert true - 2e-3 < found.excess.bound < 3 * true


@pytest.mark.slow
def test_the_reference_finds_the_flavour_sector_on_both_sides_of_a_jump():
    def model(potential):
        return QED(Lattice(2, 2, "open"), matter=Fermions(flavours=[0.3, (0.3, potential)]))

    # Each sector's energy is linear in μ, so two solutions place the jump from (2, 2) to (1, 3).
    below, above = (ground_state(truncate(model(mu), Electric(8))) for mu in (1, 3))
    assert (below.flavour_numbers, above.flavour_numbers) == ([2, 2], [1, 3])
    jump = (above.energy + 3 * 3) - (below.energy + 2 * 1)
    assert abs(above.plaquette - below.plaquette) > 0.1
    precision = {"plaquette": lambda _: 1e-3}
    for step, exact in (-1e-4, below), (1e-4, above):
        found = converged(model(jump + step), precision, 1 << 15)["plaquette"]
        assert abs(found.value - exact.plaquette) <= found.doubt + 1e-6 < 1.1e-3
    undecided = converged(model(jump), precision, 4096)["plaquette"]
    assert undecided.doubt > abs(above.plaquette - below.plaquette) - 0.01


@pytest.mark.parametrize(
    ("lattice", "matter"),
    [
        (Lattice.of((4, 4, 4)), Fermions(kappa=0.2)),
        (Lattice.of((9, 9, 9), "open"), None),
        (Lattice(4, 4), Fermions(kappa=0.2, flavours=[1, 2, 3, 4])),
    ],
    ids=str,
)
def test_large_lattices_get_the_basis_of_their_coupling(lattice, matter):
    assert truncate(QED(lattice, 20, matter=matter)).basis.name == "magnetic"


def test_a_large_box_borrows_its_well_from_the_cube():
    box, cube = (truncate(QED(Lattice.of([n] * 3, "open"), 3), Adapted(2)) for n in (5, 2))
    assert box.basis.strength == cube.basis.strength > 1.5


@pytest.mark.parametrize("basis", [Adapted(), Magnetic(2, "sequence"), Auto(accuracy=1e-8)])
def test_an_open_chain_is_untruncated_in_any_basis(basis):
    model = QED(Lattice.of(6, "open"), 2, matter=Fermions(0.3))
    plain = plain_hamiltonian((6,), (False,), 2, 3, [(0.3, 0)], 1, 1, False, [])[1]
    result = ground_state(truncate(model, basis))
    assert result.truncation_error is None
    assert result.energy == pytest.approx(np.linalg.eigvalsh(plain)[0])
    assert result.truncation_errors == {"energy": 0, "condensate": 0, "gap": 0}


@pytest.mark.parametrize(
    ("variables", "basis"),
    [
        ("rotators", Electric(1)),
        ("links", Adapted(2)),
        ("rotators", Magnetic(1)),
        ("all-links", Electric(1)),
    ],
)
def test_a_ring_is_judged_by_its_energy(variables, basis):
    model = QED(Lattice.of(4), 30, matter=Fermions(0.2), variables=variables)
    plain = plain_hamiltonian((4,), (True,), 30, 6, [(0.2, 0)], 1, 1, False, [])[1]
    true = np.linalg.eigvalsh(plain)[0]
    result = ground_state(truncate(model, basis))
    assert result.truncation_error is None
    assert result.truncation_errors["energy"] == pytest.approx(abs(result.energy - true), rel=0.2)
    assert abs(energy(truncate(model, Auto(accuracy=1e-4))) - true) / 4 < 1e-4


def test_a_poor_automatic_choice_on_a_chain_is_a_warning():
    model = QED(Lattice.of(4), 1000, matter=Fermions())
    with pytest.warns(qlgt.QlgtWarning, match="poor here: .*the energy per site"):
        ground_state(truncate(model))


@pytest.mark.parametrize(
    ("boundary", "variables"), [("periodic", "rotators"), ("open", "all-links")]
)
def test_a_shorter_chain_bounds_the_error(boundary, variables):
    model = QED(Lattice.of(10, boundary), 100, matter=Fermions(0.1), variables=variables)
    ham = truncate(model, Electric(1))
    names = "energy", "condensate", "gap"
    narrow, wide = (lowest_values(own, names) for own in (ham, assemble(model, Electric(4))))
    for name, estimate in estimate_errors(Question(ham, dict.fromkeys(names, SHARP), 1280)).items():
        true = abs(narrow[name] - wide[name])
        assert estimate.method.name == "shorter chain"
        assert true / 2 < estimate.excess.bound < 50 * true, name


def test_a_quench_on_a_ring_is_judged_by_its_condensate():
    model = QED(Lattice.of(4), 10, matter=Fermions(0.2))

    def condensate(ham):
        operator = Space(ham).sparse_matrix(observables(ham, ())["condensate"])
        states = expm_multiply(-1j * ham.to_sparse(), BareState(ham).vector(), 0, 2, 11)
        return np.array([np.vdot(state, operator @ state).real for state in states])

    narrow, wide = truncate(model, Electric(1)), condensate(truncate(model, Electric(7)))
    true = abs(condensate(narrow) - wide).max()
    errors = quench_errors(narrow, Quench(2), ["energy", "condensate"])
    assert 0.9 * true < errors["condensate"] < 1.5 * true
    assert errors["energy"] < 1e-12  # both registers hold the bare state
    assert (
        abs(condensate(truncate(model, Auto(accuracy=true / 10), time=2)) - wide).max() < true / 10
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("converge --lattice 6 --matter fermions", "a chain has none; scan over"),
        ("converge --lattice 6 --boundary open --matter fermions", "not truncated at all"),
        ("exact --lattice 4x4x4 --accuracy 0.01", "too few to extrapolate"),
    ],
)
def test_refusals(line, cause):
    status, _, err = command(line)
    assert (status, cause in " ".join(err.split())) == (2, True)
