"""Training from shots, and its checkpoints."""

import json
import subprocess
import time

import numpy as np
import pytest
from helpers import QLGT, as_json, command
from stand_in import Service

from qlgt.algorithms.sinusoid import SinusoidStep

SMALL = (
    "vqe --lattice 3x2 --boundary open --ansatz layered --train backend --train-shots 500 "
    "--shots 500"
)


def test_a_fit_finds_the_minimum_and_ignores_noise():
    step = SinusoidStep(2)

    def energy(angle):
        return 1 - np.cos(angle - 0.4) + 0.7 * np.sin(2 * angle)

    shift, value = step.move(energy(step.offsets), np.zeros(5))
    assert (value, energy(shift)) == pytest.approx(
        [energy(np.linspace(-4, 4, 10**5)).min()] * 2, abs=1e-5
    )
    assert step.move(np.array([0, 0.01, -0.02, 0.01, 0]), np.full(5, 0.1))[0] == 0


def test_cold_start_from_shots_alone():
    result = as_json("vqe --basis electric --ansatz layered --train backend --seed 1")
    assert (result["num_qubits"], result["training_shots"]) == (6, 5_400_000)
    assert result["fidelity"] >= 0.98


@pytest.mark.parametrize("ansatz", ["adaptive", "layered"])
def test_a_warm_start_stays_good(ansatz):
    result = as_json(
        f"vqe --lattice 3x2 --boundary open --ansatz {ansatz} --train backend --start warm "
        "--sweeps 1 --train-shots 10000 --seed 1"
    )
    assert result["fidelity"] > 0.99
    assert result["training_shots"] > 0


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


def test_a_paid_iteration_in_flight_is_not_sent_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    service = Service(tmp_path / "service").install(monkeypatch.setattr)
    line = (
        "vqe --boundary open --ansatz layered --train backend --sweeps 1 --train-shots 40 "
        "--shots 40 --mitigation none --backend ibm_standin --seed 1 --yes"
    )
    assert "--checkpoint" in command(line)[2]
    line += " --checkpoint c.json"
    assert as_json(f"{line} --dry-run")["shots"] == 2 * 5 * 40 + 40
    service.status = "RUNNING"
    assert command(line)[0] == 3
    service.status = "DONE"
    assert as_json(line)["training_shots"] == 2 * 5 * 40
    assert len(service.jobs()) == 3
