"""Twin circuits, and mitigation on each term's own qubits."""

import numpy as np
import pytest
from helpers import encoded
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qlgt
from qlgt.devices.errors import JobFailedError
from qlgt.experiments.analysis import analyse
from qlgt.experiments.samplers import sample_locally
from qlgt.mitigation.renormalisation import calibration_circuit, renormalised
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.simulate.forecast.outcomes import forecast, with_shot_noise
from qlgt.synthesis.gates import two_qubit_gates


def two_levels(beta=1.4, sites=(4, 3)):
    model = qlgt.QED(qlgt.Lattice(*sites, "open"), beta=beta)
    return qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2)))


def noise(gate=0.02):
    model = NoiseModel()
    if gate:
        model.add_all_qubit_quantum_error(depolarizing_error(gate, 2), "cz")
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.04, 0.96]]))
    return model


def sampled(run, seed=1):
    experiment = run._measurement.experiment()
    object.__setattr__(experiment, "seed", seed)
    return experiment, list(sample_locally(run._device, experiment))


@pytest.mark.parametrize("seed", range(5))
def test_a_calibration_circuit_has_the_same_gates_and_reads_zeros(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(5)
    for qubit in range(5):
        circuit.ry(rng.uniform(-7, 7), qubit)
    for qubit in range(4):
        circuit.cx(qubit, qubit + 1)
        circuit.rz(rng.uniform(-0.7, 0.7), qubit + 1)
        circuit.cx(qubit, qubit + 1)
        circuit.rx(rng.uniform(-7, 7), qubit)
    clifford = calibration_circuit(circuit, [0, 1, 3, 4], None)
    assert two_qubit_gates(clifford) == 8
    assert Statevector(clifford).probabilities([0, 1, 3, 4])[0] == pytest.approx(1)


def test_a_circuit_without_a_calibration_circuit_is_refused():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    circuit.h(0)  # reads zeros only from a Bell state
    with pytest.raises(qlgt.InputError, match="use zne"):
        calibration_circuit(circuit, [0, 1], None)


def test_any_noise_that_flips_bits_is_undone_exactly():
    rng = np.random.default_rng(1)
    true, table = rng.dirichlet(np.ones(8)), rng.normal(size=(1, 8))
    flips = 0.7 * np.eye(8)[0] + 0.3 * rng.dirichlet(np.ones(8))
    noisy = np.array([sum(true[b ^ f] * flips[f] for f in range(8)) for b in range(8)])
    corrected, slopes = renormalised(table, noisy, flips)
    assert corrected @ noisy == pytest.approx(table @ true)
    step = 1e-6 * rng.normal(size=8)
    moved = renormalised(table, noisy, flips + step)[0]
    assert (moved - corrected) @ noisy == pytest.approx(slopes @ step, rel=1e-4)
    with pytest.raises(JobFailedError, match="too little to renormalise"):
        renormalised(table, noisy, np.full(8, 1 / 8))


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", ["renormalise", "readout,renormalise"])
def test_renormalisation_removes_the_bias_of_a_ground_state(mitigation):
    result = qlgt.vqe(
        two_levels(), ansatz="local", noise_model=noise(), mitigation=mitigation, seed=1
    )
    for name in ("plaquette", "energy"):
        true = getattr(result.noiseless, name)
        bias = abs(result.raw[name].value - true)
        assert bias > 20 * result.raw[name].error
        assert abs(getattr(result, name) - true) < 0.1 * bias


@pytest.mark.slow
def test_the_error_bar_includes_the_calibration_circuit():
    run = qlgt.prepare_vqe(
        two_levels(sites=(3, 2)),
        ansatz="local",
        noise_model=noise(),
        mitigation="renormalise",
        shots=3000,
        seed=1,
    )
    found = [analyse(*sampled(run, seed))[0].mitigated["plaquette"] for seed in range(80)]
    values, errors = np.array(found).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["magnetic", "fermions-electric", "all links"])
def test_term_by_term_agrees_with_the_whole_register(name, monkeypatch):
    if name == "all links":
        model = qlgt.QED(qlgt.Lattice(2, 2, "open"), beta=1, variables="all-links")
        qubits = qlgt.encode(qlgt.truncate(model, qlgt.Electric(1)))
    else:
        qubits = encoded(name)
    run = qlgt.prepare_vqe(qubits, noise_model=noise(0), mitigation="readout,postselect", seed=1)
    data = sampled(run)
    whole = analyse(*data)[0]
    monkeypatch.setattr("qlgt.experiments.experiment._MOST_MITIGATED_TOGETHER", 0)
    local = analyse(*data)[0]
    for observable in ("plaquette", "energy"):
        assert local.raw[observable] == pytest.approx(whole.raw[observable], rel=1e-3)
        (ours, error), (theirs, other) = local.mitigated[observable], whole.mitigated[observable]
        assert abs(ours - theirs) < 3 * max(error, other)
    assert abs(ours - whole.raw["energy"].value) > 5 * error


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["fake_boston", "fake_sherbrooke"])
def test_a_routed_step_has_a_calibration_circuit_in_either_basis(backend):
    step = qlgt.transpile(qlgt.trotter(two_levels(sites=(5, 4)), 0.2, 2), backend)
    ends = step.layout.final_index_layout()
    for turn in ("id", "h"):
        circuit = QuantumCircuit(step.num_qubits).compose(step)
        getattr(circuit, turn)(ends)
        clifford = calibration_circuit(circuit, ends, None)
        assert two_qubit_gates(clifford) == two_qubit_gates(step)
        clifford.measure_all()
        shots = AerSimulator(method="matrix_product_state").run(clifford, shots=20).result()
        assert {bits[::-1][end] for bits in shots.get_counts() for end in ends} == {"0"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the adapted basis holds only")
def test_most_of_a_quenchs_bias_goes():
    options = {"steps": 5, "mitigation": "readout,renormalise", "seed": 1}
    qubits = two_levels(2, (3, 3))
    run = qlgt.prepare_evolve(qubits, 1, backend="fake_guadalupe", **options)
    for point in run.preview.forecast["points"][1:]:
        for value in point.values():
            assert abs(value["raw_bias"]) > 5 * value["raw_error"]
            assert abs(value["bias"]) < abs(value["raw_bias"]) / 4


@pytest.mark.slow
def test_calibration_circuits_are_the_default_only_where_they_are_sure_to_exist():
    wide, small = two_levels(2, (7, 6)), two_levels(2)
    for qubits, expected in ((wide, "renormalise"), (small, "zne")):
        run = qlgt.prepare_vqe(qubits, "fake_boston", ansatz="local", reference="none", seed=1)
        used = {method.name for method in run._measurement.estimator.mitigation}
        assert used & {"renormalise", "zne"} == {expected}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no exact curve")
@pytest.mark.filterwarnings("ignore:the adapted basis holds only")
@pytest.mark.filterwarnings("ignore:no estimate of the truncation error")
def test_a_quench_without_a_calibration_circuit_is_extrapolated():
    qubits = two_levels(2, (6, 6))
    start = QuantumCircuit(qubits.num_qubits)
    start.cx(0, 1)
    start.h(0)
    options = {"steps": 1, "order": 1, "start": start, "backend": "fake_boston", "seed": 1}
    run = qlgt.prepare_evolve(qubits, 0.1, **options)
    assert "zne" in run._measurement.estimator.inputs()["mitigation"]
    with pytest.raises(qlgt.InputError, match="use zne"):
        qlgt.prepare_evolve(qubits, 0.1, mitigation="renormalise", **options)


@pytest.mark.slow
def test_a_forecasts_error_bar_is_the_scatter_of_its_shot_noise():
    options = {"shots": 8000, "reference": "none", "seed": 1}
    run = qlgt.prepare_vqe(two_levels(2, (6, 6)), "fake_boston", **options)
    experiment, found = run._measurement.experiment(), []
    model = DeviceNoise(run._device.target, experiment.device_qubits)
    chances, _ = forecast(experiment, model, 60)
    for seed in range(40):
        object.__setattr__(experiment, "seed", seed)
        mitigated = analyse(experiment, with_shot_noise(experiment, chances))[0].mitigated
        found.append([mitigated["plaquette"], mitigated["energy"]])
    values, errors = np.array(found).T
    assert values.std(axis=1) == pytest.approx(errors.mean(axis=1), rel=0.3)


@pytest.mark.slow
def test_a_scan_records_the_mitigation_that_it_ran(tmp_path):
    model = qlgt.QED(qlgt.Lattice(6, 6, "open"))
    options = {"backend": "fake_boston", "shots": 4000, "reference": "none"}
    found = qlgt.scan(model, 2, qlgt.Adapted(2), tmp_path / "scan.jsonl", method="vqe", **options)
    (point,) = found.points
    assert "renormalise" in point["mitigation"]
    assert point["inputs"]["mitigation"] == point["mitigation"]


@pytest.mark.slow
def test_a_term_too_wide_for_its_calibration_circuit_is_warned_of():
    qubits = two_levels(2, (8, 3))
    wide = {"all": SparsePauliOp("Z" * qubits.num_qubits)}
    options = {"ansatz": "local", "reference": "none", "shots": 2000, "seed": 1}
    with pytest.warns(qlgt.QlgtWarning, match="all: not renormalised"):
        qlgt.vqe(qubits, mitigation="renormalise", observe=wide, **options)
