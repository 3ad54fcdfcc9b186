"""Submitting and collecting: nothing lost, nothing sent twice."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
from helpers import DATA, QLGT, ROOT, as_json, command
from stand_in import Service

RUN = "vqe --boundary open --beta 2 --shots 600 --seed 3 --backend ibm_standin"
VALUES = ("energy", "energy_error", "plaquette", "plaquette_error", "raw", "discarded_shots")


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Service(tmp_path / "service").install(monkeypatch.setattr)


def values(result):
    return [result[key] for key in VALUES]


def test_nothing_is_sent_by_a_dry_run_or_without_consent(service):
    preview = as_json(f"{RUN} --dry-run")
    status, _, err = command(RUN)
    assert (preview["shots"], preview["jobs"]) == (600, 1)
    assert preview["qpu_seconds"] > 600 * 250e-6
    assert (status, "600 shots" in err, "--yes" in err) == (2, True, True)
    assert (service.jobs(), os.listdir()) == ([], ["service"])


def test_submit_now_and_collect_later(service):
    as_json(f"{RUN} --yes --no-wait --job-file job.json")
    for state, expected, words in [
        ("QUEUED", 3, "queued"),
        ("ERROR", 1, "calibration lost"),
        ("CANCELLED", 1, "cancelled"),
    ]:
        service.status = state
        status, _, err = command("collect job.json")
        assert (status, words in err) == (expected, True)
    status, _, err = command(f"{RUN} --yes --force --job-file job.json")
    assert (status, "qlgt collect job.json" in err) == (2, True)
    service.status = "DONE"
    result = as_json("collect job.json --submit")
    (job,) = service.jobs()
    assert (job.decoupled, job.executions, result["job_ids"]) == (True, 600, ["job0"])
    assert result["plaquette"] == pytest.approx(
        result["exact"]["plaquette"], abs=5 * result["plaquette_error"] + 0.02
    )
    shutil.rmtree(service.folder)
    assert as_json("collect job.json") == result  # from the raw counts in the file alone


def test_work_is_split_to_fit_the_job_limits(service, monkeypatch):
    monkeypatch.setattr("qlgt.execution.job.MOST_EXECUTIONS", 250)
    result = as_json(f"{RUN} --yes --mitigation none")
    sizes = [job.executions for job in service.jobs()]
    assert (len(sizes), sum(sizes), result["shots"]) == (3, 600, 600)
    assert max(sizes) <= 250
    assert len([name for name in os.listdir() if name.startswith("qlgt-job-")]) == 1


def test_killed_before_the_id_was_saved(service, tmp_path, monkeypatch):
    script = [sys.executable, ROOT / "tests" / "stand_in.py", service.folder, "1"]
    killed = subprocess.run(
        [*script, *f"{RUN} --yes --job-file job.json".split()], capture_output=True
    )
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert json.loads((tmp_path / "job.json").read_text())["batches"][0]["job_id"] is None
    resumed = as_json("collect job.json --submit")
    assert len(service.jobs()) == 1
    Service(tmp_path / "other").install(monkeypatch.setattr)
    assert values(resumed) == values(as_json(f"{RUN} --yes"))


def test_a_job_that_never_arrived_is_sent_only_on_request(service, monkeypatch):
    def unreachable(*_args, **_options):
        raise ConnectionError("token=secret")

    with monkeypatch.context() as patch:
        patch.setattr("stand_in.Sampler.run", unreachable)
        status, _, err = command(f"{RUN} --yes --job-file job.json")
    assert (status, "secret" in err) == (1, False)
    assert "never sent" in command("collect job.json")[2]
    assert as_json("collect job.json --submit")["job_ids"] == ["job0"]


def test_a_device_that_is_missing_or_too_small(service):
    assert "no such device" in command("vqe --backend ibm_nowhere")[2]
    assert "has 5 qubits, and the circuit needs 6" in command("vqe --backend ibm_standin --yes")[2]


def test_a_missing_account(tmp_path):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("QISKIT_IBM")}
    homeless = clean | {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)}
    done = subprocess.run(
        [*QLGT, "vqe", "--backend", "ibm_boston"], env=homeless, capture_output=True, text=True
    )
    assert (done.returncode, "no IBM account" in done.stderr, "Traceback" in done.stderr) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize(
    "run", ["vqe --boundary open", "evolve --boundary open --time 1 --steps 2"]
)
def test_a_local_run_resumes_from_its_job_file(run, tmp_path):
    path = tmp_path / "job.json"
    unbroken = as_json(f"{run} --shots 500 --seed 1 --job-file {path}")
    saved = json.loads(path.read_text())
    saved["batches"][0]["counts"] = None
    path.write_text(json.dumps(saved, indent=1), encoding="utf-16")
    assert as_json(f"collect {path}") == unbroken


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "newer"),
        ({"format": "other"}, "not in the qlgt-job format"),
        ({"experiment": {}}, "damaged"),
        ({"context": {"kind": "vqe"}}, "damaged"),
    ],
)
def test_an_unreadable_job_file_is_named(change, words, tmp_path):
    path = tmp_path / "job.json"
    path.write_text(json.dumps(json.loads((DATA / "job-v1.json").read_text()) | change))
    status, _, err = command(f"collect {path}")
    assert (status, words in err) == (2, True)


def test_a_backends_own_error_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    def broken(*_args):
        raise ValueError("the simulator failed")

    path = tmp_path / "job.json"
    saved = json.loads((DATA / "job-v1.json").read_text())
    saved["batches"][0]["counts"] = None
    path.write_text(json.dumps(saved))
    monkeypatch.setattr("qlgt.execution.job.sample_locally", broken)
    with pytest.raises(ValueError, match=r"^the simulator failed"):
        command(f"collect {path}")
