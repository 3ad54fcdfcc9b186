"""Forecasts of noisy values, against Aer's density matrices and its noisy shots."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, STRIP, as_json, command
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Pauli, SuperOp
from qiskit_aer.noise.device import basic_device_gate_errors

import qlgt
from qlgt.devices.fake import fake_named
from qlgt.mitigation.extrapolation import Extrapolation
from qlgt.simulate import vector
from qlgt.simulate.forecast import engine, outcomes, parities
from qlgt.simulate.forecast.channels import as_channels
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.synthesis.simulate import final_state

WIDE = "vqe --lattice 7x6 --boundary open --basis adapted --levels 2 --beta 2 --reference none"


def ising(columns, rows, beta=2):
    model = qlgt.QED(qlgt.Lattice(columns, rows, "open"), beta)
    return qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2)))


def random_layers(width, depth, seed, pairs=None):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(width)
    for _ in range(depth):
        for a, b in pairs or [rng.choice(width, 2, replace=False) for _ in range(width)]:
            for qubit in (a, b):
                circuit.sx(qubit)
                circuit.rz(rng.uniform(0, 6), qubit)
            circuit.cx(a, b)
    return circuit


def never_dense(monkeypatch):
    monkeypatch.setattr(parities, "_ALWAYS_DENSE", 0)
    monkeypatch.setattr(parities, "_SECONDS_PER_ENTRY", np.inf)


@pytest.fixture
def forecasting(monkeypatch):
    """Call it, and fake devices treat small circuits as they do large ones."""

    def begin():
        monkeypatch.setattr(engine, "_ALWAYS_SAMPLED", 0)
        monkeypatch.setattr(vector.NoisyVector, "cost", lambda *_: np.inf)
        monkeypatch.setattr(outcomes, "_WHOLE", 0)
        never_dense(monkeypatch)

    return begin


@pytest.mark.slow
def test_each_gates_noise_is_aers():
    target = fake_named("fake_manila").target
    noise = DeviceNoise(target, range(5))
    errors = [own for own in basic_device_gate_errors(target=target) if own[0] in ("sx", "x", "cx")]
    assert len(errors) == 18
    for name, qubits, error in errors:
        expected = PTM(SuperOp(error)).data.real
        assert noise.after_gate(name, qubits, False) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("dense", [False, True])
def test_parities_match_aers_density_matrix(monkeypatch, dense):
    if not dense:
        never_dense(monkeypatch)
    device, patch = fake_named("fake_manila"), (4, 3, 2, 1, 0)
    circuit = random_layers(5, 3, 1, [(0, 1), (1, 0), (3, 2), (1, 2)])
    circuit.sx([0, 3, 4])
    circuit.sx(4)
    channels = as_channels(circuit, DeviceNoise(device.target, patch), twirled=False)
    sets = [(0,), (3,), (4,), (1, 2), (0, 2, 4), (0, 1, 2, 3)]
    found = parities.parities(channels, sets, 0.75)
    circuit.save_density_matrix()
    state = device.on_patch(patch).simulator.run(circuit).result().data()["density_matrix"]
    expected = [state.expectation_value(Pauli("Z" * len(own)), list(own)).real for own in sets]
    assert found.values == pytest.approx(expected, abs=2e-4 if found.threshold else 1e-9)
    assert bool(found.threshold) == (not dense)


def test_one_propagation_gives_the_mean_over_twirls():
    target = fake_named("fake_manila").target
    noise, circuit = DeviceNoise(target, range(5)), random_layers(3, 3, 4, [(0, 1), (1, 2)])
    twirls = [
        twirl
        for seed in range(12)
        for twirl in Extrapolation().copies(circuit, 16_000, 16, target, seed)
    ]

    def means(circuit, twirled):
        channels = as_channels(circuit, noise, twirled)
        return parities.parities(channels, [(0,), (1,), (2,), (0, 1), (1, 2)], 0.75).values

    each, shared = (np.array([means(one, mean) for one in twirls]) for mean in (False, True))
    scatter = (each - shared).std(axis=0) / len(twirls) ** 0.5
    assert all(abs((shared - each).mean(axis=0)) < 4 * scatter)
    assert any(abs(shared[0] - means(circuit, False)) > 10 * scatter)
    # Only the noise of its own one-qubit gates tells which twirl was propagated.
    assert shared.std(axis=0).max() < each.std(axis=0).max() / 5


@pytest.mark.slow
def test_the_stated_truncation_error_is_the_real_ones_size():
    circuit, width = QuantumCircuit(18), 18
    for _ in range(5):
        circuit.rx(0.5, range(width))
        for qubit in range(width):
            circuit.rzz(0.4, qubit, (qubit + 1) % width)
            circuit.rzz(0.3, qubit, (qubit + 5) % width)
    sets = [(qubit,) for qubit in range(width)] + [(q, q + 1) for q in range(width - 1)]
    found = parities.parities(as_channels(circuit, DeviceNoise(None), False), sets, 0.15)

    chances, bits = abs(final_state(circuit)) ** 2, np.arange(2**width)
    expected = [chances @ (-1.0) ** sum(bits >> qubit & 1 for qubit in own) for own in sets]
    assert found.error / 4 < abs(found.values - expected).max() < 4 * found.error < 0.05


def test_a_scrambling_circuit_is_refused():
    channels = as_channels(random_layers(40, 8, 2), DeviceNoise(None), False)
    with pytest.raises(qlgt.TooLargeError, match="too deep"):
        parities.parities(channels, [(qubit,) for qubit in range(40)], 0.075)


@pytest.mark.slow
def test_vqe_agrees_with_aers_noisy_shots(forecasting):
    options = {"backend": "fake_guadalupe", "ansatz": "local", "shots": 60_000, "seed": 1}
    run = qlgt.prepare_vqe(ising(4, 3), **options)
    (expected,), sampled = run.preview.forecast["points"], run.run()
    forecasting()
    forecast = run.run()
    assert (sampled.simulation, forecast.simulation["method"]) == (None, "Pauli propagation")
    for name in ("plaquette", "energy"):
        own = expected[name]
        assert own["noiseless"] == pytest.approx(getattr(sampled.noiseless, name), abs=1e-8)
        assert abs(own["raw_bias"]) > 8 * own["raw_error"]
        for result in (sampled, forecast):
            raw, value = result.raw[name], getattr(result, name)
            assert abs(raw.value - own["noiseless"] - own["raw_bias"]) < 3.5 * raw.error
            assert abs(value - own["noiseless"] - own["bias"]) < 3.5 * own["error"]
            assert getattr(result, f"{name}_error") == pytest.approx(own["error"], rel=0.3)


@pytest.mark.slow
def test_a_quench_agrees_with_aers_noisy_shots(forecasting):
    encoded = qlgt.encode(qlgt.truncate(qlgt.QED(STRIP, 1), qlgt.Electric(1)))
    run = qlgt.prepare_evolve(encoded, 0.8, 2, backend="fake_boston", shots=12_000, seed=2)
    sampled = run.run()
    forecasting()
    forecast = run.run()
    for ours, aers in ((forecast.raw, sampled.raw), (forecast.curves, sampled.curves)):
        for name in ("plaquette", "energy"):
            distance = np.subtract(ours[name].value, aers[name].value)
            assert all(abs(distance) < 3.5 * np.hypot(ours[name].error, aers[name].error))
    assert forecast.plaquette[-1] - forecast.plaquette[0] > 10 * forecast.plaquette_error[-1]


def test_only_a_routed_step_can_be_drawn(tmp_path):
    status, _, err = command(f"trotter --dt 0.1 --plot {tmp_path / 'chip.png'}")
    assert (status, "without --backend" in err) == (2, True)


def test_a_preview_says_why_it_has_no_forecast():
    preview = qlgt.prepare_vqe(ising(2, 2), seed=1).preview
    assert (preview.forecast, "no error rates" in preview.no_forecast) == (None, True)
    training = qlgt.ShotTraining()
    run = qlgt.prepare_vqe(ising(2, 2), "fake_manila", ansatz="layered", training=training)
    assert "yet to be trained" in run.preview.no_forecast


def test_a_stored_forecast_opens_warns_and_notices_damage(tmp_path):
    path = Path(shutil.copy(DATA / "job-2-forecast.json", tmp_path))
    result, stored = qlgt.collect(path), json.loads(path.read_text())
    assert result.simulation == stored["simulation"]
    assert abs(result.plaquette - result.noiseless.plaquette) < 4 * result.plaquette_error < 0.1
    stored["simulation"]["term_error"] = 0.01
    path.write_text(json.dumps(stored))
    with pytest.warns(qlgt.QlgtWarning, match="moves a term by about 1e-02"):
        qlgt.collect(path)
    next(iter(stored["marginals"]["0"].values()))[0] += 1
    path.write_text(json.dumps(stored))
    with pytest.raises(qlgt.InputError, match=path.name):
        qlgt.collect(path)


@pytest.mark.slow
def test_thirty_qubits_on_a_fake_device(tmp_path):
    path = tmp_path / "job.json"
    result = as_json(f"{WIDE} --backend fake_boston --shots 6000 --seed 1 --job-file {path}")
    truth = result["noiseless"]["plaquette"]
    assert abs(result["plaquette"] - truth) < abs(result["raw"]["plaquette"] - truth) / 3
    assert as_json(f"collect {path}") == result
    assert "simulated by Pauli propagation" in command(f"collect {path}")[1]


@pytest.mark.slow
def test_thirty_qubits_through_ibms_client(cloud):
    cloud.device = "boston"
    line = f"{WIDE} --backend ibm_mock --shots 2000 --seed 1 --mitigation readout"
    preview = as_json(f"{line} --dry-run")
    as_json(f"{line} --yes --no-wait --job-file job.json")
    result, forecast = as_json("collect job.json"), preview["forecast"]["points"][0]["plaquette"]
    assert [len(job.circuits) for job in cloud.jobs] == [preview["circuits"]]
    assert forecast["noiseless"] == pytest.approx(result["noiseless"]["plaquette"], abs=1e-4)
    assert forecast["raw_bias"] < forecast["bias"] < 0
    assert abs(result["plaquette"] - forecast["noiseless"]) < 4 * result["plaquette_error"] < 0.005
    assert result["simulation"] is None
