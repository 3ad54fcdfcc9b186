import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector

import qlgt
from qlgt.simulate import vector
from qlgt.simulate.mps import convergence
from qlgt.simulate.mps.blocks import as_blocks, sites_of
from qlgt.support.progress import silent
from qlgt.support.work import Budget
from qlgt.synthesis.measurement.readout import Readout

ANGLE = 0.06


def plaquettes(nx, ny):
    model = qlgt.QED(qlgt.Lattice(nx + 1, ny + 1, "open"), beta=2)
    return qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2)))


def bond_rotations(nx, ny, angle=ANGLE):
    """exp(−iθXX) on each bond, and each qubit's ⟨Z⟩ = cos(2θ)^neighbours."""
    bonds = [(q, q + 1) for q in range(nx * ny) if (q + 1) % nx]
    bonds += [(q, q + nx) for q in range(nx * (ny - 1))]
    circuit = QuantumCircuit(nx * ny)
    for bond in bonds:
        circuit.rxx(2 * angle, *bond)
    return circuit, np.cos(2 * angle) ** np.bincount(np.ravel(bonds))


def dense(blocks, state):
    vector = np.ones(1)
    for site, tensor in enumerate(state.tensors):
        rotation = blocks.rotations.get(site, np.eye(tensor.shape[1]))
        vector = np.tensordot(vector, rotation @ tensor, 1)
    qubits = [qubit for site in blocks.sites for qubit in reversed(site)]
    return vector.reshape([2] * len(qubits)).transpose(np.argsort(qubits)[::-1]).ravel()


@pytest.mark.parametrize("registers", [[], [(0, 1), (5, 2), (3, 4, 7)]])
def test_any_circuit_gives_its_state_vector(registers):
    circuit = random_circuit(8, 8, max_operands=3, seed=3)
    blocks = as_blocks(circuit, sites_of(registers, 8)).ordered()
    state = convergence.converged_state(blocks, Budget(), silent)
    assert abs(np.vdot(dense(blocks, state), Statevector(circuit).data)) == pytest.approx(1)


def test_the_discarded_weight_is_the_infidelity():
    circuit, _ = bond_rotations(4, 4, 0.1)
    blocks = as_blocks(circuit, sites_of([], 16)).ordered()
    with qlgt.limits(max_bond_dimension=4):
        state = convergence.converged_state(blocks, Budget(), silent)
    infidelity = 1 - abs(np.vdot(dense(blocks, state), Statevector(circuit).data)) ** 2
    assert infidelity > 1e-3
    assert state.discarded.sum() == pytest.approx(infidelity, rel=0.2)


def test_a_strip_is_cut_across_its_short_side():
    circuit, _ = bond_rotations(12, 3, 0.5)
    blocks = as_blocks(circuit, sites_of([], 36)).ordered()
    state = convergence.converged_state(blocks, Budget(), silent)
    assert state.bond_dimension <= 16
    assert state.discarded.sum() < 1e-9


@pytest.mark.parametrize(("ny", "encoding"), [(3, "gray"), (2, "one-hot")])
def test_a_quench_agrees_with_the_state_vector(monkeypatch, ny, encoding):
    monkeypatch.setattr(vector, "_GATE_SECONDS", 1e-3)
    encoded = qlgt.encode(
        qlgt.truncate(qlgt.QED(qlgt.Lattice(3, ny, "open")), qlgt.Electric(1)), encoding
    )
    options = {"observe": "field-squared"}
    true = qlgt.evolve(encoded, 0.4, 2, backend="statevector", **options)
    found = qlgt.evolve(encoded, 0.4, 2, shots=20_000, seed=1, **options)
    assert true.simulation is None
    assert found.discarded_weight < 1e-4
    assert np.ptp(true.plaquette) > 10 * max(found.plaquette_error)
    for name, curve in found.curves.items():
        misses = abs(np.subtract(curve.value, true.curves[name].value))
        assert (misses <= 4.5 * np.array(curve.error) + 1e-9).all(), name


@pytest.mark.slow
def test_a_wide_circuit_has_its_closed_form_and_is_collected_alike(tmp_path):
    circuit, z = bond_rotations(5, 14)
    mean_z = SparsePauliOp.from_sparse_list([("Z", [q], 1 / 70) for q in range(70)], 70)
    path = tmp_path / "job.json"
    found = qlgt.estimate(plaquettes(5, 14), circuit, observe={"z": mean_z}, seed=1, job_file=path)
    assert abs(found.observables["z"] - z.mean()) < 4 * found.observable_errors["z"] < 0.005
    assert found.shots < 20_000
    assert 0 < found.discarded_weight < 1e-3
    assert json.loads(json.dumps(found.to_dict()))["simulation"] == found.simulation
    assert qlgt.collect(path) == found


def test_a_loss_that_matters_is_warned_of_again_by_collect(tmp_path):
    circuit, path = bond_rotations(6, 6)[0], tmp_path / "job.json"
    warned = {"expected_warning": qlgt.QlgtWarning, "match": "max_bond_dimension"}
    with qlgt.limits(max_bond_dimension=4), pytest.warns(**warned):
        found = qlgt.estimate(plaquettes(6, 6), circuit, shots=200, seed=1, job_file=path)
    assert found.simulation["bond_dimension"] == 4
    with pytest.warns(**warned):
        qlgt.collect(path)


@pytest.mark.slow
@qlgt.limits(max_work=0.5)
def test_a_circuit_that_is_too_entangled_is_refused():
    encoded, circuit = plaquettes(7, 7), bond_rotations(7, 7, 0.7)[0]
    with pytest.raises(qlgt.TooLargeError, match="too entangled"):
        qlgt.estimate(encoded, circuit, shots=200)
    with pytest.raises(qlgt.TooLargeError, match="too long"):
        qlgt.estimate(encoded, circuit.repeat(20).decompose(), shots=200)


def test_a_state_vector_that_fits_is_preferred_to_a_loss(monkeypatch):
    monkeypatch.setattr(vector, "_GATE_SECONDS", 1e-3)
    with qlgt.limits(max_bond_dimension=2):
        for angle in (ANGLE, 0.7):
            circuit = bond_rotations(3, 3, angle)[0]
            assert qlgt.estimate(plaquettes(3, 3), circuit, shots=200, seed=1).simulation is None


def test_wide_outcomes_are_split_into_their_blocks():
    blocks = [(0, 3), (3, 9), (12, 1), *((start, 2) for start in range(13, 131, 2))]
    outcomes = [0, 2**131 - 1, 3**80, 7**45]
    for (start, width), digits in zip(blocks, Readout(blocks).split(outcomes), strict=True):
        assert digits.tolist() == [outcome >> start & 2**width - 1 for outcome in outcomes]


def test_two_levels_per_plaquette_take_two_settings():
    run = qlgt.prepare_vqe(plaquettes(2, 2), shots=100, seed=1)
    assert run.preview.circuits == 2
