"""The local ansatz with matter or all links, against state vectors and exact ground states."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from helpers import PLAQUETTE, STRIP, as_json, command
from qiskit import QuantumCircuit, qpy
from qiskit.quantum_info import Statevector

import qlgt
from qlgt import QED, Bosons, Electric, Fermions, Lattice, encode, truncate
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.ansatz import Local, local_gates, trained_circuit
from qlgt.ansatze.local.move_schedule import MoveSchedule
from qlgt.ansatze.local.training import EnergySums, train
from qlgt.exact.bare import starting_levels
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import main_observables, observables
from qlgt.model.windows import boxes
from qlgt.qubits.encoded import Observable
from qlgt.references.exact import exact_values
from qlgt.simulate.local.engines import WholeMoves
from qlgt.simulate.local.rotations import RADIANS, Bond, Orbitals
from qlgt.simulate.local.sparse_window import SparseWindow
from qlgt.simulate.local.windows import windows_on
from qlgt.simulate.state import Preparation
from qlgt.support.progress import silent
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.simulate import final_state

HEAVY = Fermions(1, 0.5, 1, "staggered")
TWO = Fermions(kappa=0.5, flavours=[(0.5, 0), (1, 0.3)])
LINKS = {"variables": "all-links"}
PAIR = [(0, 0, 1), (1, 1, -1)]
MATTER = "--boundary open --matter fermions --hopping staggered --mass 1 --kappa 0.5"


def chain(sites, boundary="open"):
    return Lattice.of(sites, boundary)


def untrained(ham, layers=1):
    return MoveSchedule(ham, starting_levels(ham), layers).circuit


def amplitudes(local, parameters):
    return SparseWindow(local.rotations).amplitudes(Space(local.ham).levels(), RADIANS * parameters)


def values_of(local, parameters, operators):
    state = WholeMoves(Preparation(QuantumCircuit(), None, silent, local, parameters))
    found = state.expect({name: Observable(terms) for name, terms in operators.items()})
    return {name: own.value for name, own in found.items()}


def energy_of(local, parameters):
    return values_of(local, parameters, {"H": local.ham.terms})["H"]


def from_windows(local, parameters, shape):
    sums = EnergySums(local)
    means = sums.means(windows_on(local, [shape]), RADIANS * parameters, np.inf, silent)
    return np.dot(sums.coefficients, list(means.values())).real


CIRCUITS = {
    "chain": (QED(chain(7), matter=HEAVY, static=[(2, 1)]), 1, "gray", 2),
    "ring": (QED(chain(6, "periodic"), matter=HEAVY), 2, "binary", 2),
    "flavours": (QED(chain(3), matter=TWO, **LINKS), 1, "gray", 2),
    "flavours in rotators": (QED(PLAQUETTE, matter=TWO), 1, "one-hot", 1),
    "rotators": (QED(STRIP, matter=HEAVY), 1, "gray", 2),
    "torus": (QED(matter=HEAVY), 1, "gray", 1),
    "links": (QED(PLAQUETTE, matter=HEAVY, **LINKS), 1, "binary", 2),
    "string": (QED(PLAQUETTE, matter=HEAVY, static=PAIR, **LINKS), 1, "gray", 2),
    "pure gauge": (QED(Lattice(2, 2, "periodic,open"), **LINKS), 1, "gray", 2),
    "five levels": (QED(PLAQUETTE, static=PAIR, **LINKS), 2, "gray", 1),
    "charge 2": (QED(STRIP, matter=Fermions(1, 0.5, 2)), 2, "gray", 1),
    "bosons": (QED(PLAQUETTE, matter=Bosons(0.2), static=[(0, 1, -2)]), 1, "gray", 2),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "torus")) for name in CIRCUITS]
)
def test_the_values_are_the_circuits_at_any_angles(name):
    model, cutoff, encoding, layers = CIRCUITS[name]
    encoded = encode(ham := truncate(model, Electric(cutoff)), encoding)
    local = untrained(ham, layers)
    parameters = np.random.default_rng(1).uniform(0.2, 0.6, local.num_parameters) / RADIANS
    circuit = local_gates(encoded, local)
    physical = final_state(circuit.assign_parameters(parameters))[encoded.code_words()]
    assert abs(physical @ amplitudes(local, parameters)) == pytest.approx(1, abs=1e-10)
    assert local.check(encoded, circuit, parameters).endswith("move by move")
    assert abs(physical).max() < 0.95
    operators = main_observables(ham) | observables(ham, ["field"])
    true = exact_values(ham, operators, physical)
    assert values_of(local, parameters, operators) == pytest.approx(true, abs=1e-6)


@pytest.mark.parametrize("encoding", ["gray", "one-hot"])
def test_bonds_and_moves_in_one_circuit(encoding):
    """Two rotators in a superposition, a bond between them, and then every hop."""
    encoded = encode(ham := truncate(QED(STRIP, matter=HEAVY), Electric(1)), encoding)
    moves, rng = untrained(ham), np.random.default_rng(0)
    vectors, pair = np.linalg.qr(rng.normal(size=(3, 3)))[0], np.eye(3, k=1)
    generators = {"field": pair + pair.T, "angle": 1j * (pair.T - pair)}
    rotator = Orbitals(ham.registers[0], vectors, generators)
    local = dataclasses.replace(
        moves,
        orbitals=[rotator, rotator, *moves.orbitals[2:]],
        bonds=[Bond(((1, "field"), (0, "angle")), moves.num_parameters, 0.8)],
        groups=[(group._replace(fresh=False), sites) for group, sites in moves.groups],
    )
    circuit, parameters = local_gates(encoded, local), rng.uniform(1, 2, local.num_parameters)

    def true(at, operators):
        vector = final_state(circuit.assign_parameters(at))[encoded.code_words()]
        return exact_values(ham, operators, vector)

    operators = main_observables(ham) | observables(ham, ["field"])
    values = true(parameters, operators)
    assert values_of(local, parameters, operators) == pytest.approx(values, abs=1e-6)
    assert from_windows(local, parameters, (3, 2)) == pytest.approx(values["energy"])
    assert true(np.r_[parameters[:-1], 0], operators) != pytest.approx(values, abs=0.05)
    _, best, energies = train(local, silent)
    assert true(best, operators)["energy"] == pytest.approx(energies[-1], abs=1e-3)
    assert energies[-1] < min(values["energy"], energies[0] - 1)
    assert local.check(encoded, circuit, parameters).endswith("bond by bond and move by move")
    for parameter in (circuit.parameters[0], circuit.parameters[-1]):
        with pytest.raises(qlgt.ConvergenceError, match="bonds and moves"):
            local.check(encoded, circuit.assign_parameters({parameter: -parameter}), parameters)


@cache
def gained(model, layers=1):
    ham = truncate(model, Electric(1))
    local, parameters, (bare, *_) = trained_circuit(ham, layers, silent)
    found = exact_values(ham, {"H": ham.terms}, amplitudes(local, parameters))["H"]
    return (bare - found) / (bare - qlgt.ground_state(ham).energy)


@pytest.mark.parametrize(
    ("model", "least"),
    [
        (QED(Lattice(3, 3, "open"), matter=HEAVY), 0.98),
        (QED(Lattice(3, 3, "open"), matter=HEAVY, **LINKS), 0.98),
        (QED(Lattice(3, 3, "open"), matter=HEAVY, static=[(0, 1, 1), (2, 1, -1)], **LINKS), 0.9),
        (QED(Lattice.of((2, 2, 2), "open"), matter=HEAVY, **LINKS), 0.95),
        (QED(Lattice(3, 3, "periodic,open"), **LINKS), 0.95),
        (QED(Lattice(3, 3, "open"), matter=Fermions(0.5, 1, 1, "staggered")), 0.92),
        (QED(Lattice(3, 3, "open"), matter=Fermions(0.1, 1, 1, "staggered"), **LINKS), 0.85),
        (QED(chain(8), matter=Fermions(0.1, 1)), 0.99),
        (QED(chain(8), matter=Fermions(-1.5, 0.5)), 0.99),
        (QED(chain(8, "periodic"), matter=HEAVY, **LINKS), 0.99),
    ],
    ids=str,
)
def test_it_gains_most_of_the_energy(model, least):
    assert least < gained(model) < 1


def test_layers_buy_accuracy():
    model = QED(Lattice(3, 3, "open"), matter=HEAVY, **LINKS)
    assert 1 - gained(model, 2) < (1 - gained(model)) / 3


@pytest.mark.slow
def test_a_long_chain_against_dmrg():
    ham, dmrg = truncate(QED(chain(50), matter=HEAVY)), -29.4337815
    trained = Local().train(Training(encode(ham), 0))
    assert 0.99 < (-25 - energy_of(trained.rotations, trained.parameters)) / (-25 - dmrg) < 1
    assert (two_qubit_gates(trained.circuit), two_qubit_depth(trained.circuit)) == (73, 3)


@pytest.mark.slow
def test_light_fermions_pass_the_nearest_minimum():
    """That minimum gains 97%."""
    found = trained_circuit(truncate(QED(chain(50), matter=Fermions(0.1, 1))), 1, silent)
    assert 0.99 < (-2.5 - energy_of(*found[:2])) / (-2.5 + 26.801325) < 1


@pytest.mark.filterwarnings("ignore:the circuit disagrees with the exact ground state")
@pytest.mark.parametrize(("potential", "numbers"), [(0, [2, 2]), (2.8, [1, 3]), (9, [0, 4])])
def test_the_flavours_numbers_are_the_ground_states(potential, numbers):
    matter = Fermions(kappa=0.5, flavours=[(1, 0), (1, potential)])
    result = qlgt.vqe(encode(truncate(QED(chain(4), matter=matter))), "statevector", ansatz="local")
    exact = [result.exact.observables[f"flavour_number[{flavour}]"] for flavour in (0, 1)]
    assert result.flavour_numbers == pytest.approx(numbers) == exact


@pytest.mark.parametrize(
    "lattice", [Lattice(5, 4, "open,periodic"), Lattice.of((3, 4, 2))], ids=str
)
def test_boxes_count_each_cluster_once(lattice):
    shapes = [(3, 2)] if len(lattice.sides) == 2 else [(2, 2, 2), (3, 2, 1)]
    found = [
        (weight, set(sites)) for weight, sites, _ in boxes(lattice.sides, lattice.wraps, shapes)
    ]
    rng = np.random.default_rng(0)
    for cluster in rng.integers(len(lattice.sites), size=(500, 3)):
        weights = [w for w, sites in found if {lattice.sites[k] for k in cluster} <= sites]
        assert sum(weights) == bool(weights)


def test_windows_approach_the_whole_state():
    ham = truncate(QED(Lattice(4, 2, "open"), matter=HEAVY, **LINKS), Electric(1))
    local, parameters, _ = trained_circuit(ham, 1, silent)
    true = exact_values(ham, {"H": ham.terms}, amplitudes(local, parameters))["H"]
    narrow, wide = (abs(from_windows(local, parameters, (n, 2)) - true) for n in (2, 3))
    assert wide < 2e-3 < narrow / 5


@pytest.mark.slow
def test_the_depth_is_constant():
    depths = []
    for side in (8, 12):
        ham = truncate(QED(Lattice(side, side), matter=HEAVY, **LINKS), Electric(1))
        circuit = local_gates(encode(ham), untrained(ham))
        depths.append(two_qubit_depth(circuit))
        assert circuit.num_parameters == 6
    assert depths[0] == depths[1]


@pytest.mark.slow
def test_the_command_draws_shots_beyond_the_state_vector(tmp_path):
    path = tmp_path / "ground.qpy"
    options = "--ansatz local --variables all-links --observe charge --shots 20000 --seed 1"
    result = as_json(f"vqe --lattice 3x2 {MATTER} {options} -o {path}")
    assert (result["ansatz"], result["discarded_shots"]) == ("local", 0)
    assert result["simulation"]["method"] == "matrix product state of whole rotations"
    assert (result["product_state"]["energy"], result["product_state"]["plaquette"]) == (-3, 0)
    noiseless = result["noiseless"]
    for name in ("energy", "plaquette"):
        assert result[name] == pytest.approx(noiseless[name], abs=4 * result[f"{name}_error"])
    assert result["energy_error"] < 0.06
    assert result["observables"] == pytest.approx(noiseless["observables"], abs=0.02)
    with path.open("rb") as stream:
        (circuit,) = qpy.load(stream)
    ham = truncate(QED(STRIP, matter=HEAVY, **LINKS), Electric(1))
    physical = final_state(circuit)[encode(ham).code_words()]
    energies, states = np.linalg.eigh(Space(ham).sparse_matrix(ham.terms).toarray())
    weights = abs(physical @ states) ** 2
    assert (weights @ energies, weights[0]) == pytest.approx(
        (noiseless["energy"], result["fidelity"]), abs=1e-7
    )


@pytest.mark.slow
def test_refining_from_shots():
    encoded = encode(truncate(QED(chain(6), matter=HEAVY)))
    training = qlgt.ShotTraining(sweeps=2, shots=20_000)
    cold = qlgt.vqe(encoded, ansatz="local", training=training, shots=1000, seed=1)
    energy = Statevector(cold.circuit).expectation_value(encoded.to_pauli()).real
    assert -3 - energy > 0.8 * (-3 - cold.exact.energy)


def test_a_wide_lattice_gets_its_values_from_windows():
    encoded = encode(truncate(QED(Lattice(4, 4), 0.5, **LINKS), Electric(1)))
    with pytest.warns(qlgt.QlgtWarning, match="sums over windows"):
        result = qlgt.vqe(encoded, "statevector", reference="none")
    ratio = 0.5**2 / 4  # a plaquette's matrix element over its gap; the series is for l = 1
    assert result.plaquette == pytest.approx(2 * ratio - 56 / 3 * ratio**3, rel=0.005)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (f"--lattice 4x4 {MATTER} --basis magnetic", "--basis electric"),
        (f"--lattice 4x4 {MATTER} --variables links", "--variables all-links"),
        (f"--lattice 8x8 {MATTER}", "--variables all-links"),
        ("--lattice 3x3x3 --boundary open", "--variables all-links"),
        ("--lattice 4x2 --matter fermions --basis electric", "--variables all-links"),
        ("--lattice 4x4 --variables all-links", "--backend statevector"),
    ],
)
@pytest.mark.parametrize("named", ["--ansatz local", ""])
def test_what_it_does_not_fit(options, words, named):
    status, _, err = command(f"vqe {options} {named}")
    assert (status, words in err) == (2, True)
