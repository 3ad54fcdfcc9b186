"""Measurement plans: exact in the mean, and honest in their error bars."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import each_encoding, each_model, encoded, random_state
from mixed_basis import MIXTURES, angles, mixed
from qiskit.quantum_info import Statevector

import qlgt
from qlgt import QED, Electric, Fermions, Lattice, Magnetic, encode, truncate
from qlgt.experiments.analysis import analyse
from qlgt.experiments.samplers import sample_locally
from qlgt.qubits.codes import Binary
from qlgt.synthesis.measurement.grouping import Piece, grouped
from qlgt.synthesis.measurement.plan import (
    allocate,
    measurement_plan,
    setting_weights,
    standard_observables,
)
from qlgt.synthesis.measurement.readout import Readout


def check_plan(qubits, state, observe=()):
    wanted = standard_observables(qubits, observe)
    plan = measurement_plan(qubits, wanted)
    means = dict(plan.constants)
    for index, (_, readout) in enumerate(plan.settings):
        readout = Readout.from_json(json.loads(json.dumps(readout.to_json())))
        chances = plan.probabilities(index, state)
        for name, values in readout.evaluate(readout.split(np.arange(len(chances))))[0].items():
            means[name] += chances @ values
    assert means == pytest.approx(
        {name: qubits.expectation(o, state) for name, o in wanted.items()}, abs=1e-9
    )
    return plan


@pytest.mark.slow
@each_model
@each_encoding
def test_a_plan_has_the_operators_mean(name, encoding):
    """Off the code words too, except in the one-hot code, which is measured after recoding."""
    qubits = encoded(name, encoding)
    physical = qubits.embed(random_state(qubits.hamiltonian.dimension))
    check_plan(
        qubits, physical if encoding == "one-hot" else random_state(2**qubits.num_qubits), "all"
    )


@pytest.mark.parametrize("encoding", ["gray", "binary"])
def test_long_products_of_shifts_take_two_settings(encoding):
    torus = encode(truncate(QED(Lattice(3, 2)), Electric(1)), encoding)
    assert len(check_plan(torus, random_state(2**10)).settings) == 4
    check_plan(
        encode(truncate(QED(matter=Fermions(1)), Electric(1)), encoding), random_state(2**14)
    )


def test_a_ladder_is_measured_in_a_users_code():
    class Flipped(Binary):
        def word(self, level):
            return level ^ 1

    torus = encode(truncate(QED(Lattice(3, 2)), Electric(1)), Flipped())
    assert len(check_plan(torus, torus.embed(random_state(3**5))).settings) == 4


def test_ladders_share_settings_where_gauss_law_is_solved(monkeypatch):
    monkeypatch.setattr("qlgt.synthesis.measurement.by_register._MOST_SPLIT", 1)
    qubits = encode(truncate(QED(Lattice(3, 2, "open"), matter=Fermions(1)), Electric(1)))
    plan = check_plan(qubits, random_state(2**10))
    # Unshared, each hop would take a setting, and the electric energy one more.
    assert len(plan.settings) < len(qubits.hamiltonian.parts["hopping"]) + 1


@pytest.mark.parametrize("side", [2, 6])
def test_the_magnetic_basis_takes_three_settings(side):
    qubits = encode(truncate(QED(Lattice(side, side), 10), Magnetic(2)))
    assert len(measurement_plan(qubits, standard_observables(qubits)).settings) == 3


def test_post_selection_keeps_just_the_physical_strings():
    qubits = encoded("bosons")
    readout = measurement_plan(qubits, standard_observables(qubits)).settings[0].readout
    strings = np.arange(2**qubits.num_qubits)
    _, weights = readout.evaluate(readout.split(strings), postselect=True)
    np.testing.assert_allclose(weights, np.isin(strings, qubits.code_words()), atol=1e-12)


def test_shots_go_where_the_variance_is():
    assert allocate(1000, setting_weights({"energy": np.array([3.0, 1.0, 0.0])}), 8).tolist() == [
        740,
        252,
        8,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mitigation"), [("electric", "none"), ("magnetic", "none"), ("magnetic", "all")]
)
def test_one_sigma_covers_the_true_value(name, mitigation):
    run = qlgt.prepare_vqe(encoded(name), shots=2000, seed=1, mitigation=mitigation)
    record, experiment = run._measurement.record(), run._measurement.experiment()
    covered, rng = [], np.random.default_rng(1)
    chances = [
        Statevector(circuit.remove_final_measurements(False)).probabilities(task.qubits)
        for circuit, task in zip(experiment.circuits, experiment.tasks, strict=True)
    ]
    for seed in range(400):
        object.__setattr__(experiment, "seed", seed)
        if mitigation == "none":
            counts = list(sample_locally(run._device, experiment))
        else:  # Aer takes minutes for so many twirls, and the other cases test its seeds
            drawn = map(rng.multinomial, (task.shots for task in experiment.tasks), chances)
            counts = [{int(k): int(own[k]) for k in np.flatnonzero(own)} for own in drawn]
        (point,) = analyse(experiment, counts)
        covered.append(
            [
                abs(value - record["noiseless"][key]) <= error
                for key, (value, error) in point.mitigated.items()
            ]
        )
    assert all(0.60 <= share <= 0.76 for share in np.mean(covered, axis=0))


@pytest.mark.parametrize(("lattice", "saving"), [(Lattice(2, 2), 3.2), (Lattice(3, 2), 5)])
def test_moving_one_register_terms_saves_shots(lattice, saving, monkeypatch):
    qubits = encode(truncate(QED(lattice, 10), Magnetic(2)))
    state = qubits.embed(qlgt.ground_state(qubits.hamiltonian).state)

    def shots():
        return check_plan(qubits, state).spreads(state)["energy"].sum() ** 2

    balanced = shots()
    monkeypatch.setattr("qlgt.synthesis.measurement.by_register.moved_parts", lambda ham: ())
    assert shots() > saving * balanced


def test_a_shared_piece_keeps_its_whole_lift():
    x, y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
    products = [Piece("product", 1, {0: x, 1: other}) for other in (x, y)]
    groups = grouped([*products, Piece("lone", 1, {0: x}, lift=3.0)])
    shares = [piece for group in groups for piece in group.pieces if piece.name == "lone"]
    assert [piece.coefficient * piece.lift for piece in shares] == [1.5, 1.5]


@pytest.mark.parametrize("name", MIXTURES)
def test_registers_may_differ_and_have_any_matrices(name):
    qubits = encode(mixed(name))
    check_plan(qubits, random_state(2**qubits.num_qubits), "all")


def test_terms_are_moved_by_the_matrices_not_the_class():
    built_in = truncate(QED(beta=10), Magnetic(2, 7))
    custom = dataclasses.replace(built_in, basis=Electric(2), gauge_registers=(angles(7, 2),) * 3)
    state = encode(built_in).embed(qlgt.ground_state(built_in).state)
    spreads = [check_plan(encode(h), state).spreads(state)["energy"] for h in (built_in, custom)]
    assert spreads[1] == pytest.approx(spreads[0])
