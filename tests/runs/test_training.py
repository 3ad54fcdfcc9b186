"""Training from shots, and its checkpoints."""

import json
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import PLAQUETTE, QLGT, as_json, command
from mock_cloud import Killed
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qlgt
from qlgt.optimisers.shot_steps import sinusoid_step

SMALL = (
    "vqe --lattice 3x2 --boundary open --ansatz layered --train backend --train-shots 500 "
    "--shots 500"
)


def test_a_fit_finds_the_minimum_and_ignores_noise():
    step = sinusoid_step(2)

    def energy(angle):
        return 1 - np.cos(angle - 0.4) + 0.7 * np.sin(2 * angle)

    shift, value = step.move(energy(step.offsets), np.zeros(5))
    assert (value, energy(shift)) == pytest.approx(
        [energy(np.linspace(-4, 4, 10**5)).min()] * 2, abs=1e-5
    )
    assert step.move(np.array([0, 0.01, -0.02, 0.01, 0]), np.full(5, 0.1))[0] == 0


@pytest.mark.slow
def test_cold_start_from_shots_alone():
    result = as_json("vqe --basis electric --ansatz layered --train backend --seed 1")
    assert (result["num_qubits"], result["training_shots"]) == (6, 5_400_000)
    assert result["fidelity"] >= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("ansatz", ["adaptive", "layered"])
def test_a_warm_start_stays_good(ansatz):
    result = as_json(
        f"vqe --lattice 3x2 --boundary open --ansatz {ansatz} --train backend --start warm "
        "--sweeps 1 --train-shots 10000 --seed 1"
    )
    assert result["fidelity"] > 0.99
    assert result["training_shots"] > 0


@pytest.mark.slow
def test_a_killed_training_resumes_to_the_same_result(tmp_path):
    path = tmp_path / "checkpoint.json"
    line = f"{SMALL} --checkpoint {path}"
    with subprocess.Popen(
        [*QLGT, *line.split(), "--seed", "4"], stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not (
            path.exists() and len(json.loads(path.read_text())["energies"]) >= 2
        ):
            time.sleep(0.005)
        process.kill()
    assert 2 <= len(json.loads(path.read_text())["energies"]) < 18
    assert as_json(line) == as_json(f"{SMALL} --seed 4")
    status, _, err = command(f"{line} --beta 2")
    assert (status, "another beta" in err) == (2, True)


PAID = (
    "vqe --boundary open --ansatz layered --train backend --sweeps 1 --train-shots 16 "
    "--shots 20 --mitigation none --backend ibm_mock --seed 1 --yes --checkpoint c.json"
)


def train(backend, *, retry_failed=False, **options):
    training = qlgt.ShotTraining(np.int64(1), np.int32(16), "cold", "c.json", retry_failed)
    encoded = qlgt.encode(qlgt.truncate(qlgt.QED(PLAQUETTE)))
    run = {"ansatz": "layered", "layers": np.int8(1), "shots": 20, "mitigation": "none"}
    return qlgt.vqe(encoded, backend, training=training, seed=np.int64(1), **run, **options)


@pytest.mark.slow
def test_no_paid_job_in_flight_is_sent_again(cloud):
    assert "--checkpoint" in command(PAID.removesuffix(" --checkpoint c.json"))[2]
    assert as_json(f"{PAID} --dry-run")["shots"] == 2 * 5 * 16 + 20
    for _ in range(3):  # both iterations, then the final measurement
        cloud.fail("POST /jobs", Killed, arrives=True)
        with pytest.raises(Killed):
            command(PAID)
    result = as_json(PAID)
    assert (result["training_shots"], result["job_ids"]) == (2 * 5 * 16, ["job2"])
    assert (as_json(PAID), len(cloud.jobs)) == (result, 3)


@pytest.mark.slow
def test_a_job_in_flight_is_found_by_fewer_inputs(cloud):
    """The first release saved no `noise` and no `warm_start`."""
    cloud.fail("POST /jobs", Killed, arrives=True)
    with pytest.raises(Killed):
        command(PAID)
    for path in (Path("c.json"), *Path("c.json.jobs").iterdir()):
        saved = json.loads(path.read_text())
        inputs = saved.get("context", saved)["inputs"]
        del inputs["noise"], inputs["warm_start"]
        path.write_text(json.dumps(saved))
    assert (as_json(PAID)["job_ids"], len(cloud.jobs)) == (["job2"], 3)


@pytest.mark.slow
def test_another_training_leaves_paid_counts_alone(cloud):
    as_json(PAID)
    before = {path: path.read_bytes() for path in Path("c.json.jobs").iterdir()}
    Path("c.json").unlink()
    as_json(f"{PAID} --beta 2")
    assert (len(before), len(cloud.jobs)) == (3, 6)
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*disagrees with the exact:qlgt.QlgtWarning")
def test_a_failed_job_of_a_training_is_sent_afresh_on_request(cloud):
    cloud.statuses = ["Completed", "Failed", "Completed", "Failed"]
    for retry_failed, failed in [(False, "job1"), (False, "job1"), (True, "job3")]:
        with pytest.raises(qlgt.JobError, match=f"{failed} failed.*`retry_failed`"):
            train("ibm_mock", retry_failed=retry_failed)
    assert (train("ibm_mock", retry_failed=True).job_ids, len(cloud.jobs)) == (("job4",), 5)


@pytest.mark.slow
def test_a_warm_training_survives_a_recalibration(cloud):
    line = (
        "vqe --lattice 3x2 --boundary open --train backend --train-shots 24 --sweeps {} "
        "--shots 24 --mitigation none --backend ibm_mock --seed 1 --yes --checkpoint {}"
    )
    cloud.error_factor = 0.1
    cloud.fail("POST /jobs", Killed, skip=1, arrives=True)
    with pytest.raises(Killed):
        command(line.format(1, "c.json"))
    cloud.error_factor = 1
    as_json(line.format(0, "fresh.json"))
    begun, fresh = (json.loads(Path(name).read_text()) for name in ("c.json", "fresh.json"))
    assert begun["inputs"]["circuit"] != fresh["inputs"]["circuit"]
    result = as_json(line.format(1, "c.json"))
    assert result["two_qubit_gates"] == len(begun["inputs"]["circuit"])
    assert result["history"][0][1] == begun["energies"][0]
    assert len(cloud.jobs) == len(begun["parameters"]) + 2  # and each run's final measurement


def noise(rate):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
    return model


@pytest.mark.filterwarnings("ignore:.*disagrees with the exact:qlgt.QlgtWarning")
@pytest.mark.parametrize(
    "backend",
    [
        lambda k: {"backend": "aer", "noise_model": noise(k / 100) if k else None},
        lambda k: {"backend": "aer", "noise_model": noise((k + 1) / 100)},
        lambda k: {"backend": AerSimulator(noise_model=noise((k + 1) / 100))},
        lambda k: {"backend": GenericBackendV2(2, seed=k)},
    ],
)
def test_a_checkpoint_tells_apart_backends_of_one_name(backend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    used = backend(0)
    assert train(**used).history == train(**used).history == train(**backend(0)).history
    with pytest.raises(qlgt.InputError, match="another noise"):
        train(**backend(1))
