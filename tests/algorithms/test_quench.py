"""Quenches against the matrix exponential."""

import numpy as np
import pytest
from helpers import (
    STRIP,
    as_json,
    command,
    dense,
    each_encoding,
    encoded,
    hamiltonian,
)
from plain_lattice import plain_hamiltonian
from scipy.linalg import expm

import qlgt
from qlgt import QED, Electric, Fermions, encode, truncate
from qlgt.hamiltonian.matrices.space import Space


def curve(ham, state, times):
    plaquette = Space(ham).sparse_matrix(ham.plaquette)
    states = (expm(-1j * time * dense(ham)) @ state for time in times)
    return [np.vdot(evolved, plaquette @ evolved).real for evolved in states]


@pytest.mark.slow
@each_encoding
def test_from_the_vacuum(encoding):
    result = as_json(
        f"evolve --beta 1.3 --time 0.6 --steps 3 --order 4 --encoding {encoding} --seed 1"
    )
    expected = curve(hamiltonian("electric"), np.eye(27)[13], [0, 0.2, 0.4, 0.6])
    assert result["times"] == pytest.approx([0, 0.2, 0.4, 0.6])
    assert result["exact"]["plaquette"] == pytest.approx(expected, abs=1e-10)
    assert np.all(
        abs(np.array(result["plaquette"]) - expected) < 4 * np.array(result["plaquette_error"])
    )
    assert result["trotter_error"] < 1e-3


@pytest.mark.slow
def test_from_the_string_between_static_charges():
    model = QED(STRIP, 0.5, matter=Fermions(0.5), static=[(0, 1, 1), (2, 1, -1)])
    result = qlgt.evolve(
        encode(truncate(model, Electric(1))), 0.5, 10, backend="statevector", observe="field"
    )
    start = {
        name: round(c.value[0], 9) for name, c in result.curves.items() if name.startswith("field")
    }
    assert {name: value for name, value in start.items() if value} == {
        "field[0,1,x]": 1,
        "field[1,1,x]": 1,
    }
    assert result.curves["field[0,1,x]"].value == pytest.approx(
        result.exact["field[0,1,x]"], abs=3e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["gray", "compact"])
def test_from_the_ground_state_at_another_coupling(encoding):
    qubits = encoded("magnetic", encoding)
    before = truncate(QED(beta=3), qubits.hamiltonian.basis)
    result = qlgt.evolve(qubits, 1.0, 10, from_beta=3, backend="statevector", seed=1)
    expected = curve(qubits.hamiltonian, qlgt.ground_state(before).state, result.times)
    assert result.exact["plaquette"] == pytest.approx(expected, abs=1e-9)
    assert result.plaquette == pytest.approx(expected, abs=3e-3)


@pytest.mark.slow
def test_steps_are_chosen_for_an_error():
    qubits = encoded("electric")
    result = qlgt.evolve(qubits, 1.0, error=2e-3, backend="statevector")
    fewer = qlgt.evolve(qubits, 1.0, result.inputs["steps"] - 2, backend="statevector")
    assert result.trotter_error <= 2e-3 < fewer.trotter_error


@pytest.mark.parametrize(
    "name", ["fermions-magnetic", "fermions-adapted", "bosons", "static-magnetic"]
)
@pytest.mark.filterwarnings(
    "ignore:the .* basis holds only|no estimate of the truncation:qlgt.QlgtWarning"
)
def test_the_circuit_starts_where_the_exact_curve_does(name):
    assert qlgt.evolve(encoded(name), 0.02, 1, backend="statevector").trotter_error < 1e-3


@pytest.mark.slow
def test_warnings_for_a_cut_off_vacuum_and_for_coarse_steps():
    assert (
        "holds only"
        in command("evolve --beta 10 --basis magnetic --time 0.1 --steps 1 --backend statevector")[
            2
        ]
    )
    assert "disagrees with exact" in command("evolve --time 3 --steps 2 --backend statevector")[2]
    assert (
        as_json("evolve --beta 10 --time 0.01 --steps 1 --backend statevector")["basis"]
        == "electric"
    )


@pytest.mark.slow
def test_on_a_fake_device():
    result = as_json(
        "evolve --lattice 3x2 --boundary open --time 0.6 --steps 2 --backend fake_boston --seed 1"
    )
    assert result["discarded_shots"] > 0
    assert result["plaquette"] == pytest.approx(result["exact"]["plaquette"], abs=0.04)


def test_a_string_on_a_chain_with_flavours_follows_plain_fermions():
    flavours, static = [(0.5, 0), (0.2, 1)], [(0, 1), (3, -1)]
    model = QED(qlgt.Lattice.of(4, "open"), 2, matter=Fermions(flavours=flavours), static=static)
    result = qlgt.evolve(encode(truncate(model)), 0.6, 3, order=4, backend="statevector").to_dict()
    states, matrix = plain_hamiltonian((4,), (False,), 2, 4, flavours, static=static)
    start = states.index(((1, 1, 1), (0, 1) * 4))
    condensate = np.array([modes for _, modes in states]) @ np.tile([0.25, -0.25], 4)
    exact = [abs(expm(-1j * t * matrix)[:, start]) ** 2 @ condensate for t in result["times"]]
    assert result["plaquette"] is None
    assert result["observables"]["condensate"] == pytest.approx(exact, abs=1e-4)
    assert result["observables"]["flavour_number[1]"] == pytest.approx([2] * 4)
