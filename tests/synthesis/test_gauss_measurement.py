"""With all links: settings by colours, post-selection on Gauss's law, and the layered ansatz."""

import json

import numpy as np
import pytest
from helpers import PLAQUETTE, STRIP, random_state

import qlgt
from qlgt import QED, Bosons, Electric, Fermions, Lattice, encode, truncate
from qlgt.hamiltonian.matrices.matrix_free import apply_on_axis
from qlgt.hamiltonian.matrices.space import Space
from qlgt.synthesis.measurement.plan import measurement_plan, standard_observables
from qlgt.synthesis.measurement.readout import Readout
from qlgt.synthesis.simulate import final_state

MODELS = {
    "strip": (STRIP, None, [(0, 0, 1), (2, 1, -1)], 1, "gray"),
    "fermions": (PLAQUETTE, Fermions(0.3, 1.1, -1), [], 1, "gray"),
    "charge-2": (PLAQUETTE, Fermions(0.3, 1.1, 2), [(0, 0, 1), (1, 0, -1)], 1, "binary"),
    "bosons": (PLAQUETTE, Bosons(0.3), [(0, 0, -1)], 1, "gray"),
    "wide": (PLAQUETTE, None, [], 3, "gray"),
}


def on_qubits(lattice, matter, static=(), cutoff=1, encoding="gray"):
    model = QED(lattice, 1.2, matter=matter, static=static, variables="all-links")
    return encode(truncate(model, Electric(cutoff)), encoding)


def selected_means(plan, state, noise=lambda chances: chances, correct=None):
    """The post-selected means, and the share of shots kept in each setting."""
    means, kept = dict(plan.constants), []
    for index, (_, readout) in enumerate(plan.settings):
        readout = Readout.from_json(json.loads(json.dumps(readout.to_json())))
        chances = noise(plan.probabilities(index, state))
        outcomes = np.flatnonzero(chances > 1e-14)
        values, weights = readout.evaluate(
            readout.split(outcomes), postselect=True, correct=correct
        )
        kept.append(chances[outcomes] @ weights)
        for name, value in values.items():
            means[name] += chances[outcomes] @ value / kept[-1]
    return means, kept


def exact_means(ham, wanted, state):
    matrices = {name: Space(ham).sparse_matrix(o.terms) for name, o in wanted.items()}
    return {name: np.vdot(state, matrix @ state).real for name, matrix in matrices.items()}


@pytest.mark.parametrize("name", MODELS)
def test_every_setting_keeps_physical_shots_and_discards_a_wrong_field(name):
    qubits = on_qubits(*MODELS[name])
    ham, wanted = qubits.hamiltonian, standard_observables(qubits, "all")
    plan, state = measurement_plan(qubits, wanted), random_state(ham.dimension)
    # Half of the state has link 0 moved by one unit, where that fits.
    broken, levels = np.zeros(2**qubits.num_qubits, complex), Space(ham).levels()[:, 0].tolist()
    for word, level, amplitude in zip(qubits.code_words(), levels, state, strict=True):
        other = level + 1 if level < 2 * ham.link_cutoff else level - 1
        broken[word ^ qubits.code.word(level) ^ qubits.code.word(other)] = amplitude
    mixed = (qubits.embed(state) + broken) / np.sqrt(2)
    means, kept = selected_means(plan, mixed)
    assert kept == pytest.approx([0.5] * len(kept))
    assert means == pytest.approx(exact_means(ham, wanted, state), abs=1e-9)


def test_readout_errors_are_corrected_beside_the_checks():
    qubits = on_qubits(*MODELS["fermions"])
    ham, wanted = qubits.hamiltonian, standard_observables(qubits, "charge")
    plan, state = measurement_plan(qubits, wanted), qlgt.ground_state(ham).state
    flips = np.array([[0.995, 0.02], [0.005, 0.98]])

    def on_each_bit(matrix, vector):
        for bit in range(len(vector).bit_length() - 1):
            vector = apply_on_axis(matrix, vector, 2**bit)
        return vector

    def error(correct):
        found, _ = selected_means(
            plan, qubits.embed(state), lambda p: on_each_bit(flips, p), correct
        )
        return max(abs(found[name] - value) for name, value in exact.items())

    exact = exact_means(ham, wanted, state)
    assert error(lambda _, table: on_each_bit(np.linalg.inv(flips).T, table)) < error(None) / 10


@pytest.mark.parametrize("matter", [None, Fermions()])
def test_the_number_of_settings_does_not_grow_with_the_lattice(matter):
    lattices = [on_qubits(Lattice(side, side, "open"), matter) for side in (6, 10)]
    small, large = (measurement_plan(q, standard_observables(q)).settings for q in lattices)
    assert len(large) <= len(small) + 1 <= 20


@pytest.mark.parametrize("name", MODELS)
def test_the_layered_ansatz_keeps_gauss_law(name):
    qubits = on_qubits(*MODELS[name])
    circuit = qlgt.layered_ansatz(qubits)
    angles = np.random.default_rng(0).normal(size=circuit.num_parameters)
    chances = abs(final_state(circuit.assign_parameters(angles))[qubits.code_words()]) ** 2
    assert chances.sum() == pytest.approx(1) and chances.max() < 0.999


def test_the_layered_ansatz_finds_the_ground_state():
    result = qlgt.vqe(on_qubits(PLAQUETTE, None), backend="statevector", layers=1, seed=1)
    assert result.to_dict()["ansatz"] == "layered" and result.fidelity > 0.9999


@pytest.mark.slow
def test_the_adaptive_ansatz_finds_it_through_the_penalty():
    result = qlgt.vqe(on_qubits(PLAQUETTE, None), ansatz="adaptive", backend="statevector", seed=1)
    assert result.fidelity > 0.999
