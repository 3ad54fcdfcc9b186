"""What stands beside the local ansatz's values: their errors, the product state, the loops."""

import itertools

import numpy as np
import pytest
from helpers import PLAQUETTE, STRIP, as_json
from qiskit import QuantumCircuit
from scipy.optimize import minimize

import qlgt
from qlgt import QED, Adapted, Bosons, Electric, Fermions, Lattice, Magnetic, encode, truncate
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.ansatz import Local, local_values, trained_circuit
from qlgt.ansatze.local.move_schedule import MoveSchedule
from qlgt.exact.bare import starting_levels
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import main_observables, observables
from qlgt.qubits.encoded import Observable
from qlgt.references.exact import exact_values
from qlgt.simulate.local.engines import Windows
from qlgt.simulate.local.rotations import RADIANS
from qlgt.simulate.local.sparse_window import SparseWindow
from qlgt.simulate.state import Preparation
from qlgt.support.errors import collected_warnings
from qlgt.support.progress import silent
from qlgt.synthesis.measurement.plan import measurable, measurement_plan, standard_observables
from qlgt.synthesis.simulate import final_state

HEAVY = Fermions(1, 0.5, 1, "staggered")


def from_windows(local, parameters, operators):
    state = Windows(Preparation(QuantumCircuit(), None, silent, local, parameters))
    return state.expect({name: Observable(terms) for name, terms in operators.items()})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "basis", "layers"),
    [
        (QED(Lattice(7, 4, "open"), 4), Adapted(2), 1),
        (QED(Lattice(7, 4, "open"), 1.4, static=[(1, 1, 1), (4, 2, -1)]), Adapted(2), 1),
        (QED(Lattice(6, 3), 2, variables="all-rotators"), Adapted(2), 2),
    ],
)
def test_each_value_from_windows_is_within_its_error(model, basis, layers):
    encoded = encode(ham := truncate(model, basis))
    trained = Local(layers).train(Training(encoded, 0))
    vector = final_state(trained.circuit.assign_parameters(trained.parameters))
    loops = observables(ham, ["wilson"])
    operators = main_observables(ham) | {n: loops[n] for n in ("wilson[3x2]", "wilson[4x1]")}
    with qlgt.limits(max_work=4):  # wider windows would hold the whole lattice
        found = from_windows(trained.rotations, trained.parameters, operators)
    for name, terms in operators.items():
        true = encoded.expectation(Observable(terms), vector)
        assert abs(found[name].value - true) < found[name].doubt < 0.02 * abs(true), name
        assert found[name].value == pytest.approx(true, rel=3e-3)


@pytest.mark.parametrize("model", [QED(Lattice(4, 4, "open")), QED(STRIP, matter=HEAVY)], ids=str)
def test_values_of_the_whole_state_have_no_error(model):
    ham = truncate(model, Electric(1))
    found, method = local_values(*trained_circuit(ham, 1, silent)[:2], main_observables(ham))
    assert [own.doubt for own in found.values()] == [0, 0]
    assert method != "windows"


def test_windows_of_moves_give_errors_too():
    ham = truncate(QED(Lattice(5, 2, "open"), matter=HEAVY, variables="all-links"), Electric(1))
    (local, parameters, _), operators = trained_circuit(ham, 1, silent), main_observables(ham)
    vector = SparseWindow(local.rotations).amplitudes(Space(ham).levels(), RADIANS * parameters)
    true = exact_values(ham, operators, vector)
    with qlgt.limits(max_work=1), pytest.warns(qlgt.QlgtWarning, match="sums over windows"):
        found = from_windows(local, parameters, operators)
    assert all(abs(own.value - true[name]) < own.doubt < 0.01 for name, own in found.items())


def lowest_product(ham):
    """By brute force on the matrix: all occupations, and any real state of each rotator."""
    matrix, space = ham.to_sparse().toarray(), Space(ham)
    if ham.model.formulation.is_constrained or not ham.gauge_registers:
        return matrix.diagonal().min()

    def energy(point, occupations):
        vector = space.product_state(point.reshape(-1, 3), occupations)
        return vector @ matrix @ vector / (vector @ vector)

    first = np.tile([0.3, 1, 0.3], len(ham.gauge_registers))
    return min(minimize(energy, first, (own,)).fun for own in space.occupations)


@pytest.mark.parametrize(
    "model",
    [
        QED(STRIP, matter=HEAVY),
        QED(STRIP, 1.5, matter=Fermions(0.05), static=[(0, 0, -1), (2, 1, 1)]),
        QED(PLAQUETTE, matter=Bosons(0.2), static=[(0, 1, -2)]),
        QED(PLAQUETTE, matter=Fermions(flavours=[0.5, (0.5, 3)])),
        QED(STRIP, matter=Fermions(-1), variables="all-links"),
        QED(Lattice.of(8, "open"), matter=Fermions(0.3), static=[(1, 1), (6, -1)]),
        QED(Lattice.of(6), matter=Fermions(-2)),
    ],
    ids=str,
)
def test_the_product_state_is_the_best_physical_one(model):
    ham = truncate(model, Electric(1))
    found = MoveSchedule(ham, starting_levels(ham), 1).circuit.product_values({"H": ham.terms})["H"]
    assert found == pytest.approx(lowest_product(ham), abs=1e-6)


def test_a_result_shows_that_product_state():
    """Each rotator is then a lone plaquette, of three levels."""
    line = "vqe --lattice 3x2 --boundary open --matter fermions --mass 1 --kappa 0.5 --ansatz local"
    product = as_json(f"{line} --backend statevector")["product_state"]
    assert product["energy"] == pytest.approx(-3 + 2 * (1 - np.sqrt(1.5)))
    assert product["plaquette"] == pytest.approx(1 / np.sqrt(6))


@pytest.mark.parametrize(
    ("lattice", "basis", "largest"),
    [
        (Lattice(7, 7, "open"), Adapted(2), (2, 2)),
        (Lattice(5, 4, "open"), Adapted(3), (2, 2)),
        (Lattice(6, 6), Adapted(2), (2, 2)),
        (Lattice(6, 4, "periodic,open"), Adapted(2), (2, 2)),
        (Lattice(13, 2, "open"), Adapted(2), (2, 1)),
        (Lattice(4, 3, "open"), Adapted(2), (3, 2)),
        (Lattice(5, 4, "open"), Electric(1), (4, 3)),
        (Lattice(5, 4, "open"), Magnetic(1), (4, 3)),
    ],
    ids=str,
)
def test_the_wilson_loops_that_fit_are_measured(lattice, basis, largest):
    encoded = encode(truncate(QED(lattice, 2, variables="all-rotators"), basis))
    wanted = standard_observables(encoded, ["wilson"])
    with collected_warnings() as notes:
        kept = measurable(encoded, wanted)
    sizes = itertools.product(*(range(1, side + 1) for side in largest))
    assert set(kept) == {"energy", "plaquette", *(f"wilson[{x}x{y}]" for x, y in sizes)}
    assert bool(notes) == (kept != wanted)
    assert len(measurement_plan(encoded, kept).settings) < 300


@pytest.mark.slow
def test_wilson_loops_on_seven_by_seven_sites():
    line = "vqe --lattice 7x7 --boundary open --basis adapted --levels 2 --observe wilson"
    result = as_json(f"{line} --reference none --shots 20000 --seed 1")
    true, errors = result["noiseless"]["observables"], result["observable_errors"]
    assert true["wilson[2x2]"] > 0.03
    assert all(abs(result["observables"][name] - true[name]) < 4 * errors[name] for name in true)
