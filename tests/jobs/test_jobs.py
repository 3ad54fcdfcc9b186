"""Submitting and collecting: nothing lost, nothing sent twice."""

import base64
import copy
import json
import os
import pickle
import subprocess
import sys
import zlib
from collections import Counter
from pathlib import Path

import loopback_only
import numpy as np
import pytest
from helpers import DATA, PLAQUETTE, QLGT, as_json, command
from mock_cloud import TOKEN, Killed, crn
from requests import ConnectionError as Dropped

import qlgt

RUN = "vqe --boundary open --beta 2 --shots 600 --seed 3 --backend ibm_mock"
CHEAP = (
    "vqe --boundary open --beta 2 --shots 20 --mitigation none --seed 3 --backend ibm_mock --yes"
)
SEND = f"{CHEAP} --job-file job.json"
VALUES = ("energy", "energy_error", "plaquette", "plaquette_error", "raw", "discarded_shots")
ALWAYS = 10**6


def values(result):
    return [result[key] for key in VALUES]


def plaquette():
    return qlgt.encode(qlgt.truncate(qlgt.QED(PLAQUETTE, 2), qlgt.Magnetic(1)))


def test_the_guard_refuses_all_but_loopback():
    """Only the audit events are raised: there is no socket."""
    sys.audit("socket.connect", None, ("127.0.0.1", 1))
    for event in [("socket.connect", None, ("elsewhere", 1)), ("socket.getaddrinfo", "elsewhere")]:
        with pytest.raises(loopback_only.OffMachineError):
            sys.audit(*event)
        assert loopback_only.refused.pop() == "elsewhere"
    script = "import sys; sys.audit('socket.getaddrinfo', 'elsewhere')"
    child = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "only loopback" in child.stderr


def test_nothing_is_sent_by_a_dry_run_or_without_consent(cloud):
    preview = as_json(f"{RUN} --dry-run")
    status, _, err = command(RUN)
    assert (preview["shots"], preview["jobs"]) == (600, 1)
    assert preview["qpu_seconds"] > 600 * 250e-6
    assert (status, "600 shots" in err, "--yes" in err) == (2, True, True)
    assert (cloud.jobs, os.listdir()) == ([], [])


@pytest.mark.slow
def test_submit_now_and_collect_later(cloud):
    preview = as_json(f"{RUN} --dry-run")
    as_json(f"{RUN} --yes --no-wait --job-file job.json")
    (job,) = cloud.jobs
    for state, expected, words in [
        ("Queued", 3, "queued"),
        ("Failed", 1, "calibration lost"),
        ("Cancelled", 1, "cancelled"),
    ]:
        job.status = state
        status, _, err = command("collect job.json --submit")
        assert (status, words in err) == (expected, True)
    status, _, err = command(f"{RUN} --yes --force --job-file job.json")
    assert (status, "qlgt collect job.json" in err) == (2, True)
    job.status = "Completed"
    result = as_json("collect job.json --submit")
    assert (len(cloud.jobs), job.executions, result["job_ids"]) == (1, 600, ["job0"])
    assert len(job.circuits) == preview["circuits"]
    assert result["plaquette"] == pytest.approx(
        result["exact"]["plaquette"], abs=4 * result["plaquette_error"]
    )
    assert result["plaquette_error"] < 0.08
    cloud.fail(".*", Killed)
    assert as_json("collect job.json") == result  # from the raw counts in the file alone


def test_work_is_split_to_fit_the_limit_on_executions(cloud, monkeypatch):
    monkeypatch.setattr("qlgt.jobs.batches.MOST_EXECUTIONS", 250)
    result = as_json(f"{RUN} --yes --mitigation none")
    sizes = [job.executions for job in cloud.jobs]
    assert (len(sizes), sum(sizes), result["shots"]) == (3, 600, 600)
    assert max(sizes) <= 250
    assert len([name for name in os.listdir() if name.startswith("qlgt-job-")]) == 1


@pytest.mark.slow
def test_decoupled_jobs_fit_the_limit_on_instructions(cloud, monkeypatch):
    line = (
        "evolve --lattice 3x2 --boundary open --time 0.2 --steps 1 --shots 40 --seed 1 "
        "--mitigation decoupling --backend ibm_mock"
    )
    cloud.device = "guadalupe"
    monkeypatch.setattr("qlgt.jobs.batches.MOST_INSTRUCTIONS", 8000)
    preview = as_json(f"{line} --dry-run")
    as_json(f"{line} --yes --no-wait")
    assert 1 < len(cloud.jobs) == preview["jobs"]
    assert sum(len(job.circuits) for job in cloud.jobs) == preview["circuits"]
    costs = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "cx": 5, "measure": 10}
    for job in cloud.jobs:
        load = Counter()
        for circuit in job.circuits:
            for step in circuit.data:
                load.update({circuit.find_bit(q).index: costs[step.name] for q in step.qubits})
        assert max(load.values()) + 50 * len(job.circuits) <= 8000
    last = cloud.jobs[-1].circuits[-1]
    wires = [[step.name for step in last.data if qubit in step.qubits] for qubit in last.qubits]
    assert any("delay x delay x delay" in " ".join(wire) for wire in wires)
    assert sum(set(wire) <= {"delay"} for wire in wires) >= 16 - 6  # idle qubits get no pulses
    monkeypatch.setattr("qlgt.jobs.batches.MOST_INSTRUCTIONS", 100)
    assert "use a shorter circuit" in command(f"{line} --dry-run")[2]


def test_killed_before_the_id_was_saved(cloud):
    cloud.fail("POST /jobs", Killed, arrives=True)
    with pytest.raises(Killed):
        command(SEND)
    assert json.loads(Path("job.json").read_text())["batches"][0]["job_id"] is None
    resumed = as_json("collect job.json --submit")
    assert len(cloud.jobs) == 1
    cloud.jobs.clear()
    assert values(resumed) == values(as_json(CHEAP))


@pytest.mark.parametrize("loss", [Dropped, (504, "the gateway timed out")])
def test_a_lost_reply_is_found_in_any_instance(cloud, monkeypatch, loss):
    cloud.instances = ["open", "premium", "closed"]
    cloud.fail(".*", (403, "not yours"), times=ALWAYS, instance="closed")
    cloud.fail("POST /jobs", loss, arrives=True)
    status, _, err = command(SEND)
    assert (status, "may have arrived" in err, len(cloud.jobs)) == (1, True, 1)
    cloud.fail("GET /jobs", Dropped, times=5, instance=cloud.jobs[0].instance)
    assert command("collect job.json --submit")[0] == 1  # not knowing is no reason to send
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", crn("premium"))
    assert as_json("collect job.json --submit")["job_ids"] == ["job0"]
    assert len(cloud.jobs) == 1


def test_a_job_is_fetched_from_outside_the_default_instance(cloud, monkeypatch):
    cloud.instances = ["open", "premium"]
    as_json(f"{SEND} --no-wait")
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", crn("premium"))
    assert (cloud.jobs[0].instance, as_json("collect job.json")["shots"]) == ("open", 20)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (Dropped, "ConnectionError"),
        ((400, f"bad circuit from {TOKEN}"), "HTTP 400: bad circuit"),
        ((409, "the usage limit is reached"), "HTTP 409: the usage limit is reached"),
        ((429, "five jobs a minute"), "HTTP 429: five jobs a minute"),
    ],
)
def test_a_job_that_never_arrived_is_sent_only_on_request(cloud, fault, words):
    cloud.fail("POST /jobs", fault, times=ALWAYS)
    status, _, err = command(SEND)
    assert (status, words in err, TOKEN in err) == (1, True, False)
    assert bool(cloud.pauses) == ("429" in words)
    cloud.mend()
    assert "never sent" in command("collect job.json")[2]
    assert as_json("collect job.json --submit")["job_ids"] == ["job0"]


def test_sending_backs_off_at_the_rate_limit_and_before_the_job_leaves(cloud):
    cloud.fail("GET /instances/usage", Dropped)
    cloud.fail("POST /jobs", (429, "slow down"), times=2)
    cloud.fail("POST /jobs", (429, "slow down"), headers={"Retry-After": "45"})
    assert as_json(CHEAP)["job_ids"] == ["job0"]
    assert (cloud.pauses, len(cloud.jobs)) == ([1, 2, 4, 45], 1)


@pytest.mark.parametrize("call", ["", "/ibm_mock/configuration", "/ibm_mock/properties"])
def test_an_outage_is_not_a_missing_device(cloud, call):
    cloud.instances = ["open", "premium"]
    cloud.fail(f"GET /backends{call}", Dropped, times=ALWAYS)
    status, _, err = command(CHEAP)
    assert (status, "connection" in err, "no such device" in err) == (1, True, False)
    cloud.mend()
    cloud.fail(f"GET /backends{call}", Dropped, times=3)
    assert as_json(CHEAP)["job_ids"] == ["job0"]


def test_a_wait_outlasts_an_outage(cloud):
    def finish_late():
        cloud.jobs[0].status = "Completed" if len(cloud.pauses) > 30 else "Running"

    cloud.statuses, cloud.on_pause = ["Queued"], finish_late
    cloud.fail("GET /jobs/job0", Dropped, skip=3, times=20)
    cloud.fail("GET /jobs/job0/results", Dropped, times=2)
    assert (as_json(CHEAP)["shots"], len(cloud.jobs)) == (20, 1)


def test_only_the_failed_job_is_sent_afresh_and_only_on_request(cloud, monkeypatch):
    monkeypatch.setattr("qlgt.jobs.batches.MOST_EXECUTIONS", 10)
    cloud.statuses = ["Failed", "Completed", "Cancelled"]
    status, _, err = command(SEND)
    assert (status, "--retry-failed" in err) == (1, True)
    with pytest.raises(qlgt.JobError, match="job2 was cancelled"):
        qlgt.collect("job.json", retry_failed=True)
    result = qlgt.collect("job.json", retry_failed=True)
    assert (result.job_ids, result.shots, len(cloud.jobs)) == (("job3", "job1"), 20, 4)


def scan(**options):
    run = {"method": "vqe", "backend": "ibm_mock", "shots": 20, "mitigation": "none"}
    return qlgt.scan(qlgt.QED(PLAQUETTE), [1, 2], qlgt.Electric(1), "s.jsonl", **run, **options)


@pytest.mark.filterwarnings("ignore:beta = 1. failed")
@pytest.mark.filterwarnings("ignore:beta = 2. the plaquette.* disagrees")  # from 20 shots
def test_a_scan_passes_a_failed_job_and_retries_it_on_request(cloud):
    cloud.statuses = ["Failed"]
    for _ in range(2):
        assert ([point["beta"] for point in scan().failed], len(cloud.jobs)) == ([1], 2)
    assert [p["job_ids"] for p in scan(retry_failed=True).points] == [["job2"], ["job1"]]


@pytest.mark.filterwarnings("ignore:beta = 2. the plaquette.* disagrees")  # from 20 shots
def test_a_scan_resumes_after_an_outage_and_a_lost_reply(cloud):
    cloud.instances = ["open", "premium"]
    cloud.fail("GET /backends", Dropped, skip=2, times=ALWAYS)
    with pytest.raises(qlgt.JobError, match="look up"):
        scan()
    cloud.mend()
    cloud.fail("POST /jobs", Dropped, skip=1, arrives=True)
    with pytest.raises(qlgt.JobError, match="may have arrived"):
        scan()
    assert (scan().failed, len(cloud.jobs)) == ((), 2)


def test_a_device_that_is_missing_or_too_small(cloud):
    assert "no such device" in command("vqe --backend ibm_nowhere")[2]
    assert "has 5 qubits, and the circuit needs 6" in command("vqe --backend ibm_mock --yes")[2]


@pytest.mark.parametrize("backend", ["aer", "fake_manila", "ibm_mock"])
def test_a_prepared_run_can_be_copied(cloud, backend):
    run = qlgt.prepare_vqe(
        plaquette(),
        backend,
        shots=np.int64(20),
        seed=np.int64(1),
        max_gates=np.int32(3),
        tolerance=np.float32(0.001),
        mitigation="none",
    )
    assert TOKEN.encode() not in pickle.dumps(run)
    results = []
    for number, each in enumerate([pickle.loads(pickle.dumps(run)), copy.deepcopy(run), run]):
        cloud.jobs.clear()
        results.append(json.dumps(each.run(f"{number}.json").to_dict()))
    assert results[0] == results[1] == results[2]


def test_counts_are_analysed_without_the_circuits(tmp_path):
    def from_a_later_qiskit(packed):
        content = bytearray(zlib.decompress(base64.b64decode(packed)))
        content[len(b"QISKIT")] = 200  # the version of QPY
        return base64.b64encode(zlib.compress(content)).decode()

    path, saved = tmp_path / "job.json", json.loads((DATA / "job-v1.json").read_text())
    saved["experiment"]["circuits"] = from_a_later_qiskit(saved["experiment"]["circuits"])
    saved["context"]["circuit"] = from_a_later_qiskit(saved["context"]["circuit"])
    path.write_text(json.dumps(saved))
    recorded = json.loads((DATA / "job-v1-result.json").read_text())
    assert as_json(f"collect {path}")["energy"] == pytest.approx(recorded["energy"], rel=1e-10)


@pytest.mark.slow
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
        ({"format_version": 99}, "newer"),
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
    monkeypatch.setattr("qlgt.devices.aer.Aer.sample", broken)
    with pytest.raises(ValueError, match=r"^the simulator failed"):
        command(f"collect {path}")
