"""Ground-state circuits: their size, their fidelity, and what the training may see."""

import json
import os
import subprocess

import numpy as np
import pytest
from helpers import (
    CATALOGUE,
    QLGT,
    as_json,
    command,
    each_encoding,
    each_model,
    encoded,
)
from qiskit import qpy
from qiskit.quantum_info import SparsePauliOp, Statevector

import qlgt
from qlgt.hamiltonian.matrices.space import Space
from qlgt.synthesis.simulate import final_state

SEVEN_QUBITS = "-l 2 --encoding compact"
STRING = (
    "--lattice 3x2 --boundary open --matter fermions --mass 2 --kappa 0.5 --hopping staggered "
    "--static 0,0,-1 --static 2,1,1 --basis electric"
)

beside_the_point = pytest.mark.filterwarnings(
    "ignore:no estimate of the truncation|the ground state is degenerate:qlgt.QlgtWarning"
)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize("beta", [1, 10, 100])
def test_seven_qubits(beta, seed):
    result = as_json(f"vqe --beta {beta} {SEVEN_QUBITS} --backend statevector --seed {seed}")
    assert result["num_qubits"] == 7
    assert result["fidelity"] >= 0.999
    assert result["two_qubit_gates"] <= 30
    # At weak coupling ⟨□⟩ is near 1 in any state of the window, so its distance from 1 is judged.
    assert 1 - result["plaquette"] == pytest.approx(1 - result["exact"]["plaquette"], rel=0.02)


@pytest.mark.slow
def test_a_saved_circuit_gives_the_reported_values_in_plain_qiskit(tmp_path):
    path, model = tmp_path / "ground.qpy", f"--beta 10 {SEVEN_QUBITS}"
    result = as_json(f"vqe {model} --backend statevector --max-gates 40 --seed 1 -o {path}")
    with path.open("rb") as stream:
        (circuit,) = qpy.load(stream)
    operators, state = as_json(f"pauli {model}"), Statevector(circuit)
    assert result["fidelity"] >= 0.999
    assert circuit.num_nonlocal_gates() == result["two_qubit_gates"] <= 40
    for key, terms in (("energy", "terms"), ("plaquette", "plaquette_terms")):
        assert state.expectation_value(SparsePauliOp.from_list(operators[terms])) == pytest.approx(
            result[key], abs=1e-9
        )


@pytest.mark.slow
@beside_the_point
@each_model
def test_every_model(name):
    result = qlgt.vqe(encoded(name), seed=2, shots=20_000, observe="all")
    assert result.fidelity > 0.998
    true = {
        "energy": result.noiseless.energy,
        "plaquette": result.noiseless.plaquette,
    } | result.noiseless.observables
    for key, (value, error) in result.raw.items():
        assert abs(value - true[key]) <= 5 * error + 2e-3


@each_encoding
def test_every_encoding_reports_its_own_pauli_sum(encoding):
    qubits = encoded("fermions-magnetic", encoding)
    result = qlgt.vqe(qubits, "statevector", seed=1)
    assert result.fidelity > 0.999
    assert Statevector(result.circuit).expectation_value(qubits.to_pauli()) == pytest.approx(
        result.energy, abs=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "most"),
    [
        (
            "--boundary open --matter fermions --mass 0.1 --kappa 5 --hopping staggered "
            "--basis electric",
            20,
        ),
        *((f"{STRING} --g {g}", 24) for g in (0.7, 1.1, 1.9)),
    ],
)
def test_with_matter(model, most):
    result = as_json(f"vqe {model} --backend statevector --max-gates {most} --seed 1")
    assert result["fidelity"] >= 0.99
    assert result["two_qubit_gates"] <= most


def test_a_tiny_plaquette_is_still_found():
    """Fidelity can't judge this: a product state has 0.999999, and misses ⟨□⟩ by a quarter."""
    result = as_json("vqe --beta 0.05 --backend statevector --seed 1")
    assert result["plaquette"] == pytest.approx(result["exact"]["plaquette"], rel=0.01)


def test_training_never_diagonalises(monkeypatch):
    qubits = encoded("electric")
    with monkeypatch.context() as patch:
        for name in (
            "qlgt.exact.spectrum.eigh",
            "qlgt.exact.spectrum.lowest_eigenpairs",
            "numpy.linalg.eigh",
        ):
            patch.setattr(name, None)
        run = qlgt.prepare_vqe(qubits, "statevector", seed=1)
    assert run.run().fidelity > 0.999


@pytest.mark.slow
@beside_the_point
@pytest.mark.filterwarnings("ignore:the .*disagrees with the exact:qlgt.QlgtWarning")
@each_model
def test_no_model_is_solved_without_gates(name):
    """Otherwise the bounds on the fidelity in this file would test nothing."""
    assert qlgt.vqe(encoded(name), "statevector", max_gates=0, seed=2).fidelity < 0.985


def test_a_poor_circuit_gets_a_warning():
    status, out, err = command("vqe --max-gates 0 --seed 1")
    assert (status, "0 two-qubit gates" in out) == (0, True)
    assert "disagrees with the exact" in err


@pytest.mark.slow
def test_a_warm_start_begins_at_the_earlier_circuit():
    first, stages = qlgt.vqe(encoded("magnetic"), "statevector", seed=1), []
    nearby = qlgt.encode(qlgt.truncate(qlgt.QED(beta=7), CATALOGUE["magnetic"][1]))
    second = qlgt.vqe(nearby, "statevector", seed=1, warm_start=first, progress=stages.append)
    assert any(stage.startswith(f"starting: {first.two_qubit_gates} two") for stage in stages)
    assert second.fidelity > 0.999


@pytest.mark.slow
def test_one_seed_fixes_the_output_whatever_the_hash_seed():
    line = [
        *QLGT,
        *[
            "vqe",
            "--seed",
            "7",
            "--shots",
            "3000",
            "--mitigation",
            "all",
            "--observe",
            "field,wilson",
            "--json",
        ],
    ]
    outputs = {
        subprocess.run(
            line, env=os.environ | {"PYTHONHASHSEED": hashed}, capture_output=True, check=True
        ).stdout
        for hashed in ("1", "2")
    }
    (output,) = outputs
    assert json.loads(output)["fidelity"] > 0.999


@each_model
@pytest.mark.parametrize("encoding", ["gray", "binary", "one-hot"])
def test_layered_ansatz_keeps_the_code_space_and_the_charge(name, encoding):
    qubits = encoded(name, encoding)
    ansatz = qlgt.layered_ansatz(qubits, layers=2)
    state = final_state(
        ansatz.assign_parameters(np.random.default_rng(0).normal(size=ansatz.num_parameters))
    )
    physical, ham = state[qubits.code_words()], qubits.hamiltonian
    if len(ham.model.flavours) > 1:  # each has its own conserved charge
        masks = (s.embedded(np.ones(s.dimension, bool)) for s in Space(ham).flavour_sectors())
        parts = (physical[mask] for mask in masks)
        physical = max(parts, key=np.linalg.norm)
    assert np.linalg.norm(physical) == pytest.approx(1, abs=1e-12)
    assert np.count_nonzero(abs(physical) > 1e-9) > 0.6 * len(physical)


def test_the_layered_ansatz_says_which_flavour_numbers_it_keeps():
    matter = qlgt.Fermions(flavours=[(0.1, 0), (0.1, 2.2)])
    qubits = qlgt.encode(qlgt.truncate(qlgt.QED(qlgt.Lattice.of(4, "open"), matter=matter)))
    with pytest.warns(qlgt.QlgtWarning, match=r"numbers at \(1, 3\)"):
        result = qlgt.vqe(qubits, "statevector", ansatz="layered", layers=4, reference="none")
    assert result.flavour_numbers == pytest.approx([1, 3])
