"""Any circuit reaches every engine that fits it, and a new engine is one class and one line."""

import json

import numpy as np
import pytest
from qiskit import QiskitError, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Clifford, SparsePauliOp, StabilizerState
from qiskit_aer import AerSimulator

import qlgt
from qlgt.qubits.encoded import Observable
from qlgt.simulate import choice, vector
from qlgt.simulate.mps.engine import MatrixProduct
from qlgt.simulate.state import Preparation, State
from qlgt.simulate.vector import Vector
from qlgt.support.errors import collected_warnings
from qlgt.support.uncertain import Uncertain


class Stabilizer(State):
    """Clifford circuits, at any width."""

    method, exact = "stabilizer", True

    def tableau(self, circuit):
        try:
            return Clifford(circuit)
        except QiskitError:
            raise NotImplementedError from None  # the next engine is asked

    def cost(self, experiment):
        return 1e-5 * len(self.preparation.circuit)

    def expect(self, observables):
        state = StabilizerState(self.tableau(self.preparation.circuit))
        sums = {name: self.preparation.as_paulis(own) for name, own in observables.items()}
        return {n: Uncertain(float(state.expectation_value(s).real), 0.0) for n, s in sums.items()}

    def sample(self, setting, qubits, shots, seed):
        circuit = QuantumCircuit(setting.num_qubits, len(qubits))
        circuit.compose(
            self.tableau(self.preparation.circuit.compose(setting)).to_circuit(), inplace=True
        )
        circuit.measure(qubits, range(len(qubits)))
        job = AerSimulator(method="stabilizer").run(circuit, shots=shots, seed_simulator=seed)
        return job.result().get_counts().int_outcomes()


def plaquettes(nx, ny):
    model = qlgt.QED(qlgt.Lattice(nx + 1, ny + 1, "open"), beta=2)
    return qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2)))


def pairs(width, angle):
    """cos(θ/2)|00⟩ + sin(θ/2)|11⟩ on each pair of qubits."""
    circuit = QuantumCircuit(width)
    circuit.ry(angle, range(0, width, 2))
    circuit.cx(range(0, width, 2), range(1, width, 2))
    return circuit


def in_pairs(operator, angle):
    """The closed form of a Pauli sum's mean in that state."""
    cos, sin = np.cos(angle), np.sin(angle)
    means = {"II": 1, "ZZ": 1, "IZ": cos, "ZI": cos, "XX": sin, "YY": -sin}
    return sum(
        weight.real * np.prod([means.get(label[k : k + 2], 0) for k in range(0, len(label), 2)])
        for label, weight in operator.to_list()
    )


def test_a_new_engine_is_chosen_where_it_fits_and_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(choice, "ENGINES", [*choice.ENGINES, Stabilizer])
    encoded, path = plaquettes(6, 5), tmp_path / "job.json"
    energy = in_pairs(encoded.to_pauli(), np.pi / 2)
    values = qlgt.estimate(encoded, pairs(30, np.pi / 2), "statevector")
    assert (values.methods["simulator"], values.energy) == ("stabilizer", pytest.approx(energy))
    shots = qlgt.estimate(encoded, pairs(30, np.pi / 2), shots=400, seed=1, job_file=path)
    assert abs(shots.energy - energy) < 4 * shots.energy_error < 0.2 * abs(energy)
    assert json.loads(path.read_text())["simulation"] == {"method": "stabilizer"}
    declined = qlgt.estimate(encoded, pairs(30, 0.3), shots=400, seed=1)
    assert declined.methods["simulator"] == "matrix product state"
    monkeypatch.undo()
    assert qlgt.collect(path).methods["simulator"] == "stabilizer"


@pytest.mark.parametrize("backend", ["statevector", "aer"])
def test_a_wide_circuit_has_noiseless_values(backend):
    encoded, own = plaquettes(8, 5), SparsePauliOp("YY" + "I" * 36 + "ZI")
    shots = {"shots": 300, "seed": 1} if backend == "aer" else {}
    found = qlgt.estimate(encoded, pairs(40, 0.4), backend, observe={"own": own}, **shots)
    assert found.methods["simulator"] == "matrix product state"
    assert found.noiseless.energy == pytest.approx(in_pairs(encoded.to_pauli(), 0.4))
    assert found.noiseless.observables["own"] == pytest.approx(in_pairs(own, 0.4))


@pytest.mark.slow
def test_a_wide_circuit_is_trained_only_with_a_raised_limit_or_from_shots():
    encoded, circuit = plaquettes(6, 5), pairs(30, Parameter("angle"))
    options = {"ansatz": circuit, "reference": "none", "seed": 1}
    with pytest.raises(qlgt.TooLargeError, match="max_train_qubits"):
        qlgt.vqe(encoded, "statevector", **options)
    with qlgt.limits(max_train_qubits=30):
        found = qlgt.vqe(encoded, "statevector", **options)
    at_zero, across, at_pi = (in_pairs(encoded.to_pauli(), a) for a in (0, np.pi / 2, np.pi))
    assert found.energy == pytest.approx(in_pairs(encoded.to_pauli(), found.parameters[0]))
    assert found.energy < min(at_zero, across, at_pi) - 0.1
    for step in (-0.01, 0.01):
        assert found.energy < in_pairs(encoded.to_pauli(), found.parameters[0] + step)
    shots = qlgt.vqe(encoded, training=qlgt.ShotTraining(2, 2000), shots=200, **options)
    assert shots.noiseless.energy - found.energy < 0.3 * (at_zero - found.energy)
    with qlgt.limits(max_train_qubits=30, max_work=0.02), pytest.warns(match="max_work"):
        qlgt.vqe(encoded, "statevector", **options)


def test_the_matrix_product_state_has_the_vectors_values_and_overlap():
    encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
    prepared = Preparation(random_circuit(6, 6, seed=2), encoded)
    found, true = prepared.state(MatrixProduct), prepared.state(Vector)
    wanted = {"energy": Observable(encoded.hamiltonian.terms, True), "own": SparsePauliOp("XYIZZX")}
    for name, (value, _) in true.expect(wanted).items():
        assert found.expect(wanted)[name] == pytest.approx((value, 0))
    for states in (None, np.linalg.qr(np.random.default_rng(0).normal(size=(27, 3)))[0].T):
        assert 1e-3 < true.overlap(states) == pytest.approx(found.overlap(states))


@pytest.mark.parametrize("bond", [4, 6])
def test_the_errors_of_a_truncated_state_hold(bond):
    encoded = plaquettes(4, 3)
    prepared = Preparation(qlgt.trotter(encoded, 0.5, 2), encoded)
    wanted = {
        "energy": Observable(encoded.hamiltonian.terms),
        "own": SparsePauliOp("I" * 6 + "Z" + "I" * 5),
    }
    with qlgt.limits(max_bond_dimension=bond), collected_warnings():
        found = prepared.state(MatrixProduct).expect(wanted)
    for name, (true, _) in prepared.state(Vector).expect(wanted).items():
        assert 0 < abs(found[name].value - true) < found[name].doubt < 0.2 * abs(true)


def test_a_quench_without_room_for_a_vector_has_the_same_curves(monkeypatch):
    encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
    true = qlgt.evolve(encoded, 0.3, 2, backend="statevector")
    monkeypatch.setattr(vector, "fits_in_memory", lambda size: False)
    found = qlgt.evolve(encoded, 0.3, 2, backend="statevector")
    assert found.methods["simulator"] == "matrix product state"
    assert found.plaquette == pytest.approx(true.plaquette) and np.ptp(true.plaquette) > 0.01
