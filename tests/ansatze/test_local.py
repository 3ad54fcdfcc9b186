"""The local ansatz: against a state vector where one fits, and against U(1) where none does."""

import itertools
from functools import cache

import numpy as np
import pytest
from helpers import as_json, command
from qiskit import qpy
from qiskit_aer import AerSimulator

import qlgt
from qlgt import QED, Adapted, Electric, Lattice, Magnetic, encode, truncate
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.ansatz import Local, local_values, trained_circuit
from qlgt.hamiltonian.observables import observables
from qlgt.model.windows import boxes, plaquette_grid
from qlgt.optimisers.shot_steps import parabola_step
from qlgt.qubits.encoded import Observable
from qlgt.simulate.local.engines import Windows
from qlgt.simulate.local.product_state import best_product_values
from qlgt.simulate.state import Preparation
from qlgt.support.progress import silent
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.simulate import final_state

OPEN, TORUS = Lattice(10, 10, "open"), Lattice(8, 8)
# Monte Carlo energies and plaquettes from an independent implementation.
U1 = {
    (OPEN, 0.5): (-2.5169, 0.1236),
    (OPEN, 1): (-18.7866, 0.43186),
    (OPEN, 1.4): (-43.7217, 0.62945),
    (OPEN, 2): (-88.9792, 0.75575),
    (OPEN, 4): (-248.292, 0.87909),
    (OPEN, 10): (-732.8158, 0.95168),
    (TORUS, 1): (-14.8818, 0.43322),
    (TORUS, 1.4): (-34.7245, 0.63341),
    (TORUS, 2): (-70.7028, 0.75934),
    (TORUS, 10): (-579.5139, 0.95216),
}
PAIR = [(0, 1, 1), (2, 2, -1)]


def values_of(*given):
    return {name: own.value for name, own in local_values(*given)[0].items()}


@pytest.mark.parametrize("lattice", [Lattice(6, 4, "open"), Lattice(4, 5), Lattice(7, 2)], ids=str)
def test_windows_count_each_cluster_once(lattice):
    windows = boxes(plaquette_grid(lattice), lattice.wraps, [(3, 3)])
    found = [(weight, set(cells)) for weight, cells, _ in windows]
    for cluster in itertools.combinations_with_replacement(lattice.plaquettes, 3):
        weights = [weight for weight, cells in found if set(cluster) <= cells]
        assert sum(weights) == bool(weights)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "basis", "encoding", "layers"),
    [
        (QED(Lattice(6, 5, "open"), 2), Adapted(2), "gray", 1),
        (QED(Lattice(7, 4, "open"), 1.4, static=PAIR), Adapted(2), "gray", 3),
        (QED(Lattice(5, 4), 3, variables="all-rotators"), Adapted(2), "binary", 2),
        (QED(Lattice(3, 3), 1), Electric(1), "gray", 1),
        (QED(Lattice(5, 4, "periodic,open"), 2), Adapted(2), "gray", 2),
        (QED(Lattice(4, 4, "open,periodic"), 1.4, static=PAIR), Adapted(2), "gray", 1),
        (QED(Lattice(4, 3, "open"), 5, static=PAIR), Magnetic(1), "binary", 2),
        (QED(Lattice(3, 3, "open"), 1, static=PAIR), Electric(2), "gray", 5),
        (QED(Lattice(3, 3, "open"), 1), Adapted(3), "one-hot", 1),
    ],
)
def test_the_windows_give_the_circuits_values(model, basis, encoding, layers):
    encoded = encode(truncate(model, basis), encoding)
    ham, trained = encoded.hamiltonian, Local(layers).train(Training(encoded, 0))
    state = final_state(trained.circuit.assign_parameters(trained.parameters))
    further = observables(ham, ["field", "wilson"])
    operators = {"energy": ham.terms, "plaquette": ham.plaquette}
    operators |= {name: further[name] for name in ("field[1,1,x]", "wilson[2x2]")}
    true = {name: encoded.expectation(Observable(op), state) for name, op in operators.items()}
    gain = best_product_values(ham, operators)["energy"] - true["energy"]
    prepared = Preparation(trained.circuit, encoded, silent, trained.rotations, trained.parameters)
    wanted = {name: Observable(terms) for name, terms in operators.items()}
    found = {name: own.value for name, own in Windows(prepared).expect(wanted).items()}
    assert gain > 0.005
    assert found.pop("energy") == pytest.approx(true.pop("energy"), abs=2e-3 * gain)
    assert found == pytest.approx(true, abs=1e-4)
    assert np.linalg.norm(state[encoded.code_words()]) == pytest.approx(1)


@cache
def trained_values(lattice, beta, layers=1, static=()):
    model = QED(lattice, beta, static=static, variables="all-rotators")
    ham = truncate(model, Adapted(2))
    operators = {"energy": ham.terms, "plaquette": ham.plaquette}
    local, parameters, _ = trained_circuit(ham, layers, silent)
    return values_of(local, parameters, operators), best_product_values(ham, operators)


@pytest.mark.slow
@pytest.mark.parametrize(("lattice", "beta"), U1, ids=str)
def test_against_monte_carlo(lattice, beta):
    (energy, plaquette), (found, product) = U1[lattice, beta], trained_values(lattice, beta)
    assert found["plaquette"] == pytest.approx(plaquette, rel=0.01 if lattice == OPEN else 0.02)
    allowed = 0.015 if lattice == OPEN else 0.025
    assert 1 - found["plaquette"] == pytest.approx(1 - plaquette, rel=allowed)
    # A product state can meet those by luck, but not this.
    assert product["energy"] - found["energy"] > 0.7 * (product["energy"] - energy) > 0


@pytest.mark.slow
def test_layers_buy_accuracy():
    energies = [trained_values(OPEN, 10, layers)[0]["energy"] for layers in (1, 2)]
    assert U1[OPEN, 10][0] < energies[1] < energies[0] - 0.1
    assert 1 - trained_values(OPEN, 10, 2)[0]["plaquette"] == pytest.approx(0.04832, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "potential"), [(1, 1.0707), (2, 0.2362)])
def test_the_potential(beta, potential):
    found = qlgt.static_potential(QED(OPEN, beta), Adapted(2), method="local", distances=3)
    assert found.potential == pytest.approx((potential,), rel=0.05)
    error = abs(found.potential[0] - potential)
    assert error / 1.5 < found.potential_errors[0] < 3 * error
    assert found.methods == {"ansatz": "local", "simulator": "windows", "reference": None}
    pair, vacuum = (
        best_product_values(ham, {"energy": ham.terms})["energy"]
        for static in ([(3, 4, 1), (6, 4, -1)], [])
        for ham in [truncate(QED(OPEN, beta, static=static), Adapted(2))]
    )
    assert pair - vacuum != pytest.approx(potential, rel=0.05)


@pytest.mark.parametrize(
    ("lattice", "gates", "depth"),
    [(OPEN, 288, 8), (Lattice(7, 7), 196, 12), (TORUS, 256, 8)],
    ids=str,
)
def test_constant_depth(lattice, gates, depth):
    encoded = encode(truncate(QED(lattice, 2, variables="all-rotators"), Adapted(2)))
    circuit = Local().circuit(encoded)
    assert (two_qubit_gates(circuit), circuit.num_parameters <= 2) == (gates, True)
    assert two_qubit_depth(circuit) <= depth


@pytest.mark.slow
def test_the_command_past_the_state_vector(tmp_path):
    path = tmp_path / "ground.qpy"
    problem = "--lattice 7x7 --boundary open --basis adapted --levels 2 --beta 10"
    result = as_json(f"vqe {problem} --seed 1 -o {path}")
    assert (result["ansatz"], result["exact"]) == ("local", None)
    assert result["reference"]["method"] == "monte-carlo"
    true, own = 1 - result["reference"]["plaquette"], result["noiseless"]["plaquette"]
    assert 1 - result["plaquette"] == pytest.approx(true, rel=0.02)
    assert 1 - result["product_state"]["plaquette"] != pytest.approx(true, rel=0.02)
    assert result["plaquette"] == pytest.approx(own, abs=4 * result["plaquette_error"])
    assert 0 < result["truncation_error"] < 0.02 * true
    with path.open("rb") as stream:
        (circuit,) = qpy.load(stream)
    encoded = encode(truncate(QED(Lattice(7, 7, "open"), 10), Adapted(2)))
    circuit.save_expectation_value(encoded.observable_pauli(), circuit.qubits)
    simulator = AerSimulator(
        method="matrix_product_state", matrix_product_state_max_bond_dimension=64
    )
    plain = simulator.run(circuit, shots=1).result().data()["expectation_value"]
    assert plain == pytest.approx(own, abs=1e-5)


@pytest.mark.slow
def test_refining_from_shots():
    encoded = encode(truncate(QED(Lattice(4, 4, "open"), 3), Adapted(2)))
    training = qlgt.ShotTraining(sweeps=2, shots=40_000)
    cold = qlgt.vqe(encoded, ansatz="local", training=training, shots=1000, seed=1)
    product, exact = cold.product_state.energy, cold.exact.energy
    assert product - cold.noiseless.energy > 0.8 * (product - exact)
    assert cold.training_shots == 2 * 1 * 3 * 40_000  # sweeps, angles, probes


def test_a_parabola_finds_the_minimum_and_ignores_noise():
    step = parabola_step()
    values = (step.probes(np.zeros(1), 0)[:, 0] - 0.6) ** 2
    assert step.move(values, np.zeros(3)) == pytest.approx((0.6, 0), abs=1e-9)
    assert step.move(np.array([0, 0.01, -0.02]), np.full(3, 0.1))[0] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [("--encoding compact", "--encoding gray"), ("--variables links", "--variables all-rotators")],
)
def test_what_it_does_not_fit(options, words):
    status, _, err = command(f"vqe --ansatz local {options}")
    assert (status, words in err) == (2, True)
