"""Pauli sums: the exact spectrum on the code words, and nothing lower anywhere."""

import numpy as np
import pytest
from helpers import ENCODINGS, PLAQUETTE, STRIP, as_json, dense, each_encoding, each_model, encoded
from hypothesis import assume, given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.csgraph import connected_components

from qlgt import (
    QED,
    Adapted,
    Bosons,
    Electric,
    Fermions,
    Lattice,
    Magnetic,
    encode,
    ground_state,
    truncate,
)


def lowest_eigenvalue(matrix):
    """Block by block, so that no sector of bit strings can hide from an iterative solver."""
    _, labels = connected_components(abs(matrix) > 1e-11)
    blocks = np.split(np.argsort(labels), np.cumsum(np.bincount(labels))[:-1])
    return min(np.linalg.eigvalsh(matrix[block][:, block].toarray())[0] for block in blocks)


def check_pauli_sum(qubits):
    physical, words = dense(qubits.hamiltonian), qubits.code_words()
    scale = abs(physical).max()
    for penalty in (False, True):
        operator = qubits.to_pauli(penalty)
        assert not operator.coeffs.imag.any()
        matrix = operator.to_matrix(sparse=True)
        columns = matrix[:, words].toarray()
        np.testing.assert_allclose(columns[words], physical, atol=1e-11 * scale)
        columns[words] = 0
        assert abs(columns).max() < 1e-11 * scale
    assert lowest_eigenvalue(matrix) == pytest.approx(
        np.linalg.eigvalsh(physical)[0], abs=1e-10 * scale
    )


@pytest.mark.slow
@each_model
@each_encoding
def test_catalogue(name, encoding):
    qubits = encoded(name, encoding)
    if qubits.num_qubits > 12:
        qubits = encode(truncate(QED(PLAQUETTE, matter=Bosons(), static=[(1, 1, -1)])), encoding)
    check_pauli_sum(qubits)


@pytest.mark.slow
@given(
    beta=st.floats(-2, 3).map(lambda power: 10**power),
    basis=st.sampled_from([Electric(1), Electric(2), Magnetic(1), Magnetic(2), Adapted(3)]),
    matter=st.none()
    | st.builds(Fermions, st.floats(-20, 20), st.floats(-20, 20), st.sampled_from([1, -1])),
    charge=st.integers(-2, 2),
    encoding=st.sampled_from(ENCODINGS),
)
def test_random_models(beta, basis, matter, charge, encoding):
    static = [(1, 1, charge)] if matter else [(0, 0, charge), (2, 1, -charge)]
    qubits = encode(
        truncate(QED(PLAQUETTE if matter else STRIP, beta, matter=matter, static=static), basis),
        encoding,
    )
    assume(qubits.num_qubits <= 10)
    check_pauli_sum(qubits)


def test_125_states_take_7_qubits():
    ham = truncate(QED(beta=10), Magnetic(2))
    assert [encode(ham, name).num_qubits for name in ENCODINGS] == [9, 9, 15, 7]


@each_encoding
def test_the_command_gives_the_ground_energy_and_its_plaquette(encoding):
    result, exact = as_json(f"pauli --beta 4 --encoding {encoding}"), as_json("exact --beta 4")
    energy, plaquette = (
        SparsePauliOp.from_list(result[key]).to_matrix() for key in ("terms", "plaquette_terms")
    )
    values, vectors = np.linalg.eigh(energy)
    assert len(energy) == 2 ** result["num_qubits"]
    assert values[0] == pytest.approx(exact["energy"], abs=1e-10)
    assert np.vdot(vectors[:, 0], plaquette @ vectors[:, 0]) == pytest.approx(
        exact["plaquette"], abs=1e-10
    )


def test_small_terms_survive_at_extreme_couplings():
    strong = truncate(QED(beta=1e-9), Electric(1))
    assert len(encode(strong).to_pauli()) == len(
        encode(truncate(QED(beta=0.77), Electric(1))).to_pauli()
    )
    weak = truncate(QED(beta=1e8), Magnetic(2))
    lowest = np.linalg.eigvalsh(encode(weak).to_pauli().to_matrix())[0]
    assert lowest == pytest.approx(ground_state(weak).energy, abs=2e-5)


def test_an_observable_as_a_pauli_sum():
    qubits = encoded("fermions-magnetic")
    result = ground_state(qubits.hamiltonian, observe="field")
    state, operator = qubits.embed(result.state), qubits.observable_pauli("field[0,0,x]")
    assert np.vdot(state, operator.to_matrix() @ state) == pytest.approx(
        result.observables["field[0,0,x]"]
    )


@pytest.mark.parametrize("encoding", ["gray", "binary", "one-hot"])
@pytest.mark.parametrize("basis", [Electric(1), Magnetic(1, 4)], ids=["electric", "magnetic"])
def test_terms_are_counted_without_expanding(basis, encoding, monkeypatch):
    qubits = encode(truncate(QED(Lattice(3, 2)), basis), encoding)
    true = len(qubits.to_pauli())
    assert qubits.count_terms() == (true, True)
    monkeypatch.setattr("qlgt.qubits.by_register.EXPANDED_WHEN_COUNTING", 700)
    count, exact = qubits.count_terms()
    assert exact == (basis.name == "electric" or encoding == "one-hot")
    assert count == true if exact else true <= count < 2.1 * true
