"""Trotter circuits against the matrix exponential, and their pinned gate counts."""

import json

import numpy as np
import pytest
from helpers import CATALOGUE, as_json, dense, each_model, encoded, random_state
from hypothesis import given
from hypothesis import strategies as st
from mixed_basis import MIXTURES, mixed
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, random_unitary
from scipy.linalg import expm

import qlgt
from qlgt import QED, Electric, Fermions, Lattice, Magnetic, encode, trotter, truncate
from qlgt.synthesis.gates import two_qubit_depth
from qlgt.synthesis.large_unitary import unitary_circuit
from qlgt.synthesis.parity import append_diagonal, fit
from qlgt.synthesis.simulate import final_state
from qlgt.synthesis.sizes import _fewest_gates


def step_error(qubits, dt, steps=1, order=1, **options):
    """The distance from exp(−iHt)ψ, global phase included, having checked that nothing leaks."""
    ham, circuit = qubits.hamiltonian, trotter(qubits, dt, steps, order, **options)
    assert set(circuit.count_ops()) <= {
        "u",
        "cx",
        "rz",
        "h",
        "x",
        "ry",
        "p",
        "t",
        "tdg",
        "sx",
        "sxdg",
    }
    state, words = random_state(ham.dimension), qubits.code_words()
    final = final_state(circuit, qubits.embed(state))
    assert np.linalg.norm(np.delete(final, words)) < 1e-10
    return np.linalg.norm(final[words] - expm(-1j * dt * steps * dense(ham)) @ state)


def check_order(qubits, order, **options):
    coarse, fine = (step_error(qubits, dt, order=order, **options) for dt in (0.03, 0.015))
    assert np.log2(coarse / fine) == pytest.approx(order + 1, abs=0.1)


@pytest.mark.slow
@each_model
@pytest.mark.parametrize(("encoding", "order"), [("gray", 1), ("binary", 2), ("one-hot", 1)])
def test_error_falls_with_the_order(name, encoding, order):
    check_order(encoded(name, encoding), order)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["electric", "static-magnetic", "fermions-electric"])
def test_fourth_order(name):
    check_order(encoded(name), 4)


@pytest.mark.parametrize("name", ["electric", "fermions-magnetic", "bosons"])
def test_the_compact_code_is_one_exact_unitary(name):
    assert step_error(encoded(name, "compact"), 0.3, steps=5) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("basis", [Electric, Magnetic])
@pytest.mark.parametrize(
    ("model", "cutoff", "max_ancillas"),
    [
        (QED(beta=3), 2, None),
        (QED(beta=3), 2, 0),
        (QED(beta=3), 3, None),
        (QED(beta=3), 3, 0),
        (QED(beta=3), 4, 4),
        (QED(Lattice(3, 2), 3), 1, 4),
        (QED(Lattice(3, 2), 3), 1, 0),
        (QED(beta=3, variables="links"), 1, None),
        (QED(beta=3, matter=Fermions(0.5)), 1, None),
    ],
)
def test_tori_with_and_without_ancillas(basis, model, cutoff, max_ancillas):
    qubits = encode(truncate(model, basis(cutoff)))
    check_order(qubits, 1, max_ancillas=max_ancillas)
    ancillas = trotter(qubits, 0.03, max_ancillas=max_ancillas).num_qubits - qubits.num_qubits
    assert ancillas <= (6 if max_ancillas is None else max_ancillas)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["electric", "magnetic", "fermions-electric"])
def test_200_very_small_steps_add_up(name):
    assert step_error(encoded(name), 1e-6, 200) < 1e-8


def test_time_may_be_negative_zero_or_long():
    qubits = encoded("fermions-magnetic")
    assert step_error(qubits, 0.0) < 1e-12
    assert step_error(qubits, -0.01, 3, 2) < 1e-4
    assert (
        step_error(encode(truncate(QED(CATALOGUE["bosons"][0].lattice), Electric(2))), 40.0) < 1e-10
    )


def test_second_order_steps_merge_where_they_meet():
    qubits = encoded("magnetic")
    one, ten = (trotter(qubits, 0.05, steps, 2).count_ops()["cx"] for steps in (1, 10))
    assert ten <= 10 * one - 9 * 10


PINNED = {  # (side, cutoff): CX gates in the electric and the magnetic basis
    (2, 1): (54, 50),
    (2, 2): (158, 161),
    (2, 3): (198, 211),
    (3, 1): (239, 342),
    (3, 3): (700, 867),
    (6, 3): (3254, 4185),
    (10, 1): (3330, 5177),
    (10, 3): (9302, 12951),
}


@pytest.mark.slow
@pytest.mark.parametrize(("side", "cutoff"), PINNED)
def test_gate_counts(side, cutoff):
    for basis, most in zip(("electric", "magnetic"), PINNED[side, cutoff], strict=True):
        result = as_json(
            f"trotter --dt 0.05 --beta 3 --lattice {side}x{side} -l {cutoff} --basis {basis}"
        )
        assert result["two_qubit_gates"] <= most
        assert result["num_qubits"] - result["ancillas"] == (side**2 - 1) * (
            2 if cutoff == 1 else 3
        )
        assert result["ancillas"] <= 10


def test_gate_counts_with_fermions():
    for basis, most in (("electric", 221), ("magnetic", 210)):
        assert (
            as_json(f"trotter --dt 0.05 --matter fermions --mass 1 --basis {basis}")[
                "two_qubit_gates"
            ]
            <= most
        )


def test_depth_is_qiskits():
    circuit = trotter(encoded("electric"), 0.1)
    assert two_qubit_depth(circuit) == circuit.depth(lambda step: len(step.qubits) == 2)


@pytest.mark.parametrize(
    ("basis", "encoding", "options", "remedy"),
    [
        (Electric(1), "compact", {}, "`encoding` gray"),
        (qlgt.Adapted(4), "gray", {}, "`basis` electric or magnetic"),
        (Magnetic(1), "gray", {"max_ancillas": 0}, "more ancillas"),
    ],
)
def test_exploding_cost_is_refused_with_a_way_out(basis, encoding, options, remedy):
    with pytest.raises(qlgt.TooLargeError, match=remedy):
        trotter(encode(truncate(QED(Lattice(4, 4)), basis), encoding), 0.1, **options)


@given(st.lists(st.floats(-3, 3) | st.just(np.nan), min_size=16, max_size=16))
def test_a_diagonal_meets_every_prescribed_value(values):
    values, circuit = np.array(values), QuantumCircuit(4)
    polynomial, fixed = fit(values, range(4)), ~np.isnan(values)
    append_diagonal(circuit, polynomial, 1.0)
    np.testing.assert_allclose(
        Operator(circuit).data.diagonal()[fixed], np.exp(-1j * values[fixed]), atol=1e-11
    )
    assert len(polynomial) <= fixed.sum()


def test_shannon_decomposition():
    matrix = random_unitary(16, seed=3).data
    np.testing.assert_allclose(Operator(unitary_circuit(matrix)).data, matrix, atol=1e-12)


@pytest.mark.parametrize("size", [2, 4, 8])
@pytest.mark.parametrize("time", [1e-10, 1e-7, 1e-4])
def test_a_unitary_near_the_identity_is_not_rounded(size, time):
    matrix = expm(-1j * time * (np.eye(size, k=1) + np.eye(size, k=-1) + np.diag(range(size))))
    np.testing.assert_allclose(Operator(unitary_circuit(matrix)).data, matrix, rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", MIXTURES)
def test_registers_may_differ_and_have_any_matrices(name):
    check_order(encode(mixed(name)), 1)


def test_numpy_scalars_reach_json():
    arguments = np.float32(0.25), np.int64(2), np.int8(2)
    result = qlgt.compile_trotter(
        encoded("electric"), *arguments, max_ancillas=np.int8(127), seed=np.int64(1)
    )
    plain = qlgt.compile_trotter(encoded("electric"), 0.25, 2, 2, max_ancillas=127, seed=1)
    assert json.dumps(result.to_dict()) == json.dumps(plain.to_dict())


def test_a_long_coulomb_energy_is_written_in_parts_with_progress(monkeypatch):
    monkeypatch.setattr("qlgt.synthesis.trotter.blocks._GATES_PER_EVENT", 10)
    qubits, lines = encode(truncate(QED(Lattice(3, 2, "open"), matter=Fermions()), Electric(1))), []
    qlgt.compile_trotter(qubits, 0.2, progress=lines.append)
    assert sum("electric energy" in line for line in lines) > 2
    assert {line.split()[0] for line in lines} == {"compiling", "writing", "merging"}
    check_order(qubits, 1)


@pytest.mark.slow
def test_a_step_over_the_limit_is_refused_before_it_is_built():
    qubits, lines = encode(truncate(QED(Lattice(7, 7, "open"), matter=Fermions()), Electric(1))), []
    refusal = pytest.raises(qlgt.TooLargeError, match=r"7x7.* gates, over the limit of 3,000")
    with qlgt.limits(max_circuit_gates=3000), refusal:
        qlgt.compile_trotter(qubits, 0.2, progress=lines.append)
    assert not lines


@each_model
def test_the_size_estimate_is_below_the_true_size(name):
    qubits = encoded(name)
    assert _fewest_gates(qubits, [len(own) for own in qubits.qubits]) <= len(trotter(qubits, 0.1))
