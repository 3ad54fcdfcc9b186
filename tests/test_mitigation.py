"""Each part of the mitigation against the noise that it is for, then all of it on a fake device."""

import numpy as np
import pytest
from helpers import as_json, encoded, ignore_warnings
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qlgt
from qlgt.execution.analysis import analyse
from qlgt.execution.samplers import on_device, sample_locally

pytestmark = ignore_warnings


def readout_noise():
    model = NoiseModel()
    for qubit in range(6):
        up, down = 0.01 + 0.004 * qubit, 0.06 - 0.005 * qubit
        model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return model


def sigmas(result, name, raw=False):
    value, error = (
        result.raw[name] if raw else (getattr(result, name), getattr(result, f"{name}_error"))
    )
    return abs(value - getattr(result.noiseless, name)) / error


@pytest.mark.parametrize("mitigation", ["readout", "readout,postselect"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [("electric", "gray"), ("fermions-electric", "gray"), ("magnetic", "compact")],
)
def test_readout_correction_removes_the_shift(name, encoding, mitigation):
    result = qlgt.vqe(
        encoded(name, encoding), noise_model=readout_noise(), mitigation=mitigation, seed=1
    )
    assert sigmas(result, "plaquette", raw=True) > 8
    assert max(sigmas(result, "plaquette"), sigmas(result, "energy")) < 3.5
    assert (result.discarded_shots > 0) == ("postselect" in mitigation)


def test_the_error_bar_includes_the_calibration():
    run = qlgt.prepare_vqe(
        encoded("magnetic"),
        noise_model=readout_noise(),
        mitigation="readout,postselect",
        shots=2000,
        seed=1,
    )
    _, experiment = run._ready()
    estimates = []
    for seed in range(100):
        object.__setattr__(experiment, "seed", seed)
        estimates.append(
            analyse(experiment, list(sample_locally(run._device, experiment)))[0].mitigated[
                "plaquette"
            ]
        )
    values, errors = np.array(estimates).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


def test_extrapolation_removes_most_gate_noise():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.004, 2), "cz")
    result = qlgt.vqe(encoded("magnetic"), noise_model=model, mitigation="zne", seed=1)
    true = result.noiseless.plaquette
    assert sigmas(result, "plaquette", raw=True) > 8
    assert abs(result.plaquette - true) < 0.3 * abs(result.raw["plaquette"].value - true)


def test_a_noise_model_that_would_never_act_is_refused():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "swap")
    with pytest.raises(qlgt.InputError, match="never run"):
        qlgt.vqe(encoded("magnetic"), noise_model=model)


@pytest.mark.parametrize(
    "case",
    ["--beta 1 --basis electric --backend fake_boston", "--beta 10 --backend fake_sherbrooke"],
)
def test_on_a_fake_device(case):
    result = as_json(f"vqe {case} --seed 1")
    exact = result["exact"]["plaquette"]
    assert result["shots"] == 100_000
    assert result["plaquette"] == pytest.approx(exact, rel=0.015)
    assert abs(result["plaquette"] - exact) < abs(result["raw"]["plaquette"] - exact)


def test_growth_on_a_device_needs_no_routing_and_stops_sooner_when_noisy():
    counts = []
    for backend in ("fake_boston", "fake_guadalupe"):
        context, _ = qlgt.prepare_vqe(
            encoded("electric"), backend, mitigation="none", seed=1
        )._ready()
        assert context["two_qubit_gates"] == len(context["chain"]["pairs"])
        counts.append(context["two_qubit_gates"])
    assert counts[1] < counts[0]


def test_the_patchs_noise_is_the_whole_fake_devices():
    run = qlgt.prepare_vqe(
        encoded("magnetic"), "fake_guadalupe", mitigation="none", shots=60_000, seed=1
    )
    _, experiment = run._ready()
    simulator = AerSimulator.from_backend(run._device.backend, seed_simulator=5)
    counts = [
        simulator.run(on_device(circuit, run._device, experiment.device_qubits), shots=task.shots)
        .result()
        .get_counts()
        .int_outcomes()
        for task, circuit in zip(experiment.tasks, experiment.circuits, strict=True)
    ]
    (whole,), ours = analyse(experiment, counts), run.run()
    assert sigmas(ours, "plaquette") > 10
    assert ours.plaquette == pytest.approx(
        whole.raw["plaquette"].value, abs=5 * ours.plaquette_error
    )


@pytest.mark.parametrize(
    "backend",
    [
        GenericBackendV2(7, coupling_map=[[k, k + 1] for k in range(6)], seed=1),
        GenericBackendV2(6, seed=1),
        AerSimulator(),
    ],
    ids=["line", "all-to-all", "aer"],
)
def test_any_backend_v2(backend):
    result = qlgt.vqe(encoded("magnetic"), backend, shots=4000, seed=1)
    assert result.plaquette == pytest.approx(result.exact.plaquette, rel=0.015)
