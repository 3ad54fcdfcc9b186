"""The user's own states, observables, ansätze and parts."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import STRIP, as_json, dense, each_encoding, encoded
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list
from qiskit_aer.noise import NoiseModel, ReadoutError
from scipy.linalg import expm

import qlgt
from qlgt import QED, Adapted, Electric, Magnetic, encode, estimate, truncate
from qlgt.optimisers.adjoint import RotationCircuit


def random_circuit(width, seed=0):
    circuit = efficient_su2(width, reps=1)
    return circuit.assign_parameters(np.random.default_rng(seed).normal(size=4 * width))


def random_operator(width, seed=0):
    weights = np.random.default_rng(seed).normal(size=6)
    local = [("X", [0], 1), ("ZZ", [0, 1], 1), ("Y", [width - 1], 1), ("", [], 0.5)]
    return SparsePauliOp(random_pauli_list(width, 6, seed, phase=False), weights / 4) + (
        SparsePauliOp.from_sparse_list(local, width)
    )


def strip(encoding="gray"):
    return encode(truncate(QED(STRIP, 2), Adapted(4)), encoding)


@each_encoding
def test_any_state_and_observable(encoding):
    qubits = strip(encoding)
    circuit = random_circuit(qubits.num_qubits)
    if encoding == "one-hot":  # its plan reads code words only
        circuit = qlgt.layered_ansatz(qubits)
        circuit.assign_parameters(np.linspace(0, 1, circuit.num_parameters), inplace=True)
    mine, state = random_operator(qubits.num_qubits), Statevector(circuit)
    found = estimate(qubits, circuit, observe=["field", {"mine": mine}], shots=40_000, seed=1)
    exact = estimate(qubits, circuit, "statevector", observe={"mine": mine})
    energy, value = (state.expectation_value(op).real for op in (qubits.to_pauli(), mine))
    assert (exact.energy, exact.observables["mine"]) == pytest.approx((energy, value))
    assert found.energy == pytest.approx(energy, abs=4 * found.energy_error)
    assert 0 < found.observable_errors["mine"] < 0.1
    assert found.observables["mine"] == pytest.approx(
        value, abs=4 * found.observable_errors["mine"]
    )


@pytest.mark.slow
def test_on_a_fake_device_within_the_stated_bias():
    qubits, circuit, mine = strip(), QuantumCircuit(4), SparsePauliOp(["XXXX", "ZIIZ"])
    circuit.ry(1.2, 0)
    circuit.cx(0, [1, 2, 3])
    found = estimate(qubits, circuit, "fake_perth", observe={"mine": mine}, shots=400_000, seed=1)
    true = Statevector(circuit).expectation_value(mine).real
    raw_bias = abs(found.raw["mine"].value - true)
    assert raw_bias > 4 * found.raw["mine"].error
    assert (
        abs(found.observables["mine"] - true) < 3 * found.observable_errors["mine"] + raw_bias / 5
    )


def test_a_state_off_the_code_words_is_not_post_selected():
    qubits, circuit = encoded("electric"), random_circuit(6)
    with pytest.warns(qlgt.QlgtWarning, match="not physical"):
        found = estimate(qubits, circuit, mitigation="postselect", shots=20_000, seed=1)
    assert found.energy == pytest.approx(found.noiseless.energy, abs=4 * found.energy_error)


def test_a_trotter_circuit_with_its_ancillas_and_a_job_file(tmp_path):
    qubits = encode(truncate(QED(beta=3), Magnetic(1)))
    circuit = qlgt.trotter(qubits, 0.3)
    wide = QuantumCircuit(circuit.num_qubits + 1).compose(circuit)
    wide.measure_all()
    found = estimate(qubits, wide, shots=5000, seed=1, job_file=tmp_path / "job.json")
    assert found.plaquette == pytest.approx(
        found.noiseless.plaquette, abs=4 * found.plaquette_error
    )
    assert as_json(f"collect {tmp_path / 'job.json'}")["plaquette"] == found.plaquette
    assert "±" in repr(found)
    assert "<th>noiseless</th>" in found._repr_html_()


@pytest.mark.slow
def test_a_generic_ansatz_on_the_demo():
    qubits = encode(truncate(QED(beta=10), Magnetic(2)), "compact")
    result = qlgt.vqe(qubits, "statevector", ansatz=real_amplitudes(7, reps=6), seed=1)
    assert (result.fidelity > 0.99, result.two_qubit_gates) == (True, 36)


def test_the_adjoint_gradient():
    a, b, c = map(Parameter, "abc")
    circuit = QuantumCircuit(5)
    circuit.u(a, 2 * b + 1, 0.3, [0, 2])
    circuit.rzz(a * c, 0, 1)
    circuit.cry(b.sin(), 2, 3)
    circuit.rxx(c - a, 1, 4)
    circuit.cp(b, 3, 0)
    operator, point = random_operator(4), np.array([0.4, -0.7, 1.1])

    def energy(values):
        state = Statevector(circuit.assign_parameters(values))
        return state.expectation_value(operator, range(4)).real

    value, gradient = RotationCircuit(circuit).energy_and_gradient(point, operator.to_matrix(True))
    slopes = [(energy(point + step) - energy(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert (value, *gradient) == pytest.approx((energy(point), *slopes), abs=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the .*disagrees with the exact:qlgt.QlgtWarning")
def test_an_own_ansatz_from_shots_and_in_a_scan(tmp_path):
    training = qlgt.ShotTraining(2, 2000, checkpoint=tmp_path / "c.json")
    qubits = encode(truncate(QED(qlgt.Lattice(2, 2, "open")), Electric(1)))
    assert qlgt.vqe(qubits, ansatz=real_amplitudes(2), training=training, seed=1).fidelity > 0.95
    with pytest.raises(qlgt.InputError, match="another custom_ansatz"):
        qlgt.vqe(qubits, ansatz=real_amplitudes(2, reps=1), training=training)

    def computed(reps, label):
        own = {"ansatz": real_amplitudes(2, reps=reps), "observe": {"mine": SparsePauliOp(label)}}
        model, out = qubits.hamiltonian.model, tmp_path / "scan.jsonl"
        return qlgt.scan(model, 1, Electric(1), out, method="vqe", shots=500, **own).computed

    assert [computed(1, "XI"), computed(1, "XI"), computed(2, "XI"), computed(1, "ZI")] == [
        1,
        0,
        1,
        1,
    ]


@pytest.mark.filterwarnings(
    "ignore:no estimate of the truncation error for your own:qlgt.QlgtWarning"
)
def test_a_quench_from_an_own_state():
    qubits, start, mine = strip(), random_circuit(4), random_operator(4)
    result = qlgt.evolve(
        qubits, 0.4, 8, start=start, backend="statevector", observe={"mine": mine}, order=4
    )
    state = Statevector(start).data[qubits.code_words()]
    final = Statevector(qubits.embed(expm(-0.4j * dense(qubits.hamiltonian)) @ state))
    true = final.expectation_value(mine).real
    assert result.exact["mine"][-1] == pytest.approx(true, abs=1e-9)
    assert result.curves["mine"].value[-1] == pytest.approx(true, abs=1e-4)


@dataclasses.dataclass
class Unflip(qlgt.Mitigation):
    """Undoes a readout that is wired the wrong way round, which its calibration finds."""

    name, calibration_share = "unflip", 0.01
    mask: int = 0

    def calibration_circuits(self, width):
        return [QuantumCircuit(width)]

    def calibrated(self, counts, qubits):
        return [Unflip(max(counts[0], key=counts[0].get))]

    def correct_counts(self, counts, qubits):
        return {outcome ^ self.mask: count for outcome, count in counts.items()}


def test_an_own_mitigation_with_a_calibration(tmp_path):
    noise, path = NoiseModel(), tmp_path / "job.json"
    noise.add_readout_error(ReadoutError([[0, 1], [1, 0]]), [1])
    options = {"noise_model": noise, "shots": 20_000, "seed": 1, "job_file": path}
    found = estimate(strip(), random_circuit(4), mitigation=["postselect", Unflip()], **options)
    true = found.noiseless.plaquette
    assert abs(found.plaquette - true) < 4 * found.plaquette_error
    assert abs(found.raw["plaquette"].value - true) > 8 * found.plaquette_error
    assert qlgt.collect(path).plaquette == found.plaquette
    path.write_text(path.read_text().replace("unflip", "unknown"))
    with pytest.raises(qlgt.InputError, match="define its class"):
        qlgt.collect(path)


def test_an_own_reference():
    class Guess(qlgt.Reference):
        name = "guess"

        def solve(self, ham, observe, seed, progress):
            return qlgt.ReferenceResult(self.name, -2.2, 0.74, 0.1, 0.01)

    result = qlgt.vqe(strip(), "statevector", reference=Guess(), seed=1)
    assert json.loads(json.dumps(result.to_dict()))["reference"]["plaquette_error"] == 0.01
    assert qlgt.vqe(strip(), "statevector", reference="none", seed=1).exact is None


def with_reset():
    circuit = random_circuit(6)
    circuit.reset(0)
    return circuit


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda e: estimate(e, QuantumCircuit(2)), "needs 6"),
        (lambda e: estimate(e, real_amplitudes(6)), "free parameters"),
        (lambda e: estimate(e, with_reset()), "unitary"),
        (lambda e: estimate(e, QuantumCircuit(6), observe={"a": SparsePauliOp("Z")}), "6 encoded"),
        (lambda e: estimate(e, QuantumCircuit(6), observe={"energy": e.to_pauli()}), "give a name"),
        (lambda e: estimate(e, QuantumCircuit(6), observe={"a": 1j * e.to_pauli()}), "Hermitian"),
        (lambda e: qlgt.vqe(e, ansatz=QuantumCircuit(6)), "no free parameter"),
        (lambda e: qlgt.vqe(e, ansatz=real_amplitudes(6), layers=2), "`layers` 2: has no effect"),
        (lambda e: qlgt.evolve(e, 1, 1, start=random_circuit(6)), "not physical"),
    ],
)
def test_bad_input_names_the_argument(call, words):
    with pytest.raises(qlgt.InputError, match=words) as error:
        call(encoded("electric"))
    assert "--" not in str(error.value)
