"""Scans: resumed, shared, edited, and short of disk."""

import csv
import json
import resource
import signal
import subprocess
import time

import pytest
from distributed import LocalCluster
from helpers import QLGT, as_json, command, ignore_warnings

import qlgt

SMALL = "scan --beta 0.5:50:4 --boundary open"


def lines(path):
    return path.read_bytes().splitlines(keepends=True)


def wait_for_lines(process, path, count):
    while process.poll() is None and not (path.exists() and len(lines(path)) >= count):
        time.sleep(0.002)


@pytest.fixture
def finished(tmp_path):
    path = tmp_path / "scan.jsonl"
    as_json(f"{SMALL} --out {path}")
    return path


def test_points_are_the_exact_commands(tmp_path):
    path, table = tmp_path / "scan.jsonl", tmp_path / "scan.csv"
    model = "--boundary open --matter fermions"
    as_json(
        f"scan --beta 0.1:10:3 {model} --mass 0,1 --basis electric,adapted -l 1,2 "
        f"--out {path} --csv {table}"
    )
    records = [json.loads(line) for line in lines(path)]
    assert len(records) == len(list(csv.DictReader(table.read_text().splitlines()))) == 3 * 2 * 3
    assert sorted({record["beta"] for record in records}) == [0.1, 1, 10]
    (record,) = (r for r in records if (r["beta"], r["mass"], r["cutoff"]) == (1, 1, 2))
    single = as_json(f"exact {model} --mass 1 --basis electric -l 2")
    assert record["energy"] == pytest.approx(single["energy"], abs=1e-12)
    assert {*single, "seed", "versions", "format_version", "inputs"} <= set(record)


def test_a_rerun_changes_nothing_and_a_wider_one_only_adds(finished):
    before = finished.read_bytes()
    assert as_json(f"{SMALL} --out {finished}")["computed"] == 0
    assert finished.read_bytes() == before
    assert as_json(f"scan --beta 0.5:50:7 --boundary open --out {finished}")["computed"] == 3
    assert finished.read_bytes().startswith(before)


def test_a_file_cut_at_any_byte_resumes(finished):
    whole, first = finished.read_bytes(), len(lines(finished)[0])
    for cut in (0, 1, 9, 30, first - 2, first - 1, first, first + 1, first + 200, len(whole) - 1):
        finished.write_bytes(whole[:cut])
        as_json(f"{SMALL} --out {finished}")
        assert finished.read_bytes().rstrip() == whole.rstrip()


@pytest.mark.parametrize("workers", ["1", "2"])
def test_sigkill(tmp_path, workers):
    path = tmp_path / "scan.jsonl"
    line = f"scan --beta 0.1:100:60 -l 2 --out {path}"
    with subprocess.Popen(
        [*QLGT, *line.split(), "--workers", workers], stderr=subprocess.PIPE
    ) as process:
        wait_for_lines(process, path, 3)
        process.send_signal(signal.SIGKILL)
        process.communicate(timeout=60)  # returns only once the workers have gone too
    kept = len(lines(path))
    assert 0 < as_json(line)["computed"] <= 61 - kept
    assert len({json.loads(text)["beta"] for text in lines(path)}) == len(lines(path)) == 60


def test_two_scans_on_one_file(tmp_path):
    path = tmp_path / "scan.jsonl"
    line = [*QLGT, *f"scan --beta 0.1:100:40 -l 2 --quiet --out {path}".split()]
    processes = [subprocess.Popen(line, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert len(qlgt.read_scan(path).points) == len(lines(path)) == 40


def test_a_full_disk(finished):
    before = finished.read_bytes()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 100,) * 2)

    line = [*QLGT, *f"scan --beta 7 --boundary open --out {finished}".split()]
    done = subprocess.run(line, preexec_fn=limit_file_size, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "4 earlier points are intact" in done.stderr
    assert finished.read_bytes() == before


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\n\n", "\r"])
def test_a_file_that_an_editor_saved(finished, encoding, newline):
    expected = qlgt.read_scan(finished).points
    finished.write_bytes(newline.join(finished.read_text().splitlines()[:3]).encode(encoding))
    assert qlgt.read_scan(finished).points == expected[:3]
    assert as_json(f"{SMALL} --out {finished}")["computed"] == 1
    assert qlgt.read_scan(finished).points == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b'"energy"', b'"ener', "line 2: damaged"),
        (b'"plaquette"', b'"plaquettes"', "line 2: damaged (plaquette"),
        (b'"open"', b'"\xffopen"', "line 2: damaged"),
        (b'"energy": ', b'"energy": NaN, "was": ', "line 2: damaged (NaN"),
        (b'"format_version": 1', b'"format_version": 2', "line 2: format version 2 is newer"),
    ],
)
def test_a_bad_line_is_named_and_the_file_left_alone(finished, tmp_path, old, new, words):
    first, second, *rest = lines(finished)
    finished.write_bytes(damaged := b"".join([first, second.replace(old, new), *rest]))
    for line in (f"{SMALL} --out {finished}", f"plot {finished} -o {tmp_path / 'scan.png'}"):
        status, _, err = command(line)
        assert (status, words in err) == (2, True)
    assert finished.read_bytes() == damaged


def test_another_file_is_never_taken_for_a_torn_scan(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("{my notes")
    assert command(f"{SMALL} --out {path}")[0] == 2
    assert path.read_text() == "{my notes"


def test_a_failing_point_is_recorded_and_can_be_retried(tmp_path):
    line = f"scan --beta 1 -l 1,3 --out {tmp_path / 'scan.jsonl'}"
    status, out, err = command(f"{line} --max-memory 0.001 --json")
    assert (status, [point["status"] for point in json.loads(out)["points"]]) == (
        1,
        ["ok", "failed"],
    )
    assert "TooLargeError" in err
    assert json.loads(command(f"{line} --json")[1])["computed"] == 0
    assert as_json(f"{line} --retry-failed")["computed"] == 1


def test_vqe_points_start_warm_whatever_the_workers_or_the_breaks(tmp_path):
    line = "scan --beta 2:20:7 --lattice 3x2 --boundary open --method vqe --shots 1000 --seed 5"
    alone, shared = tmp_path / "alone.jsonl", tmp_path / "shared.jsonl"
    points = as_json(f"{line} --out {alone}")["points"]
    shared.write_bytes(b"".join(lines(alone)[:2]))
    assert as_json(f"{line} --out {shared} --workers 2")["points"] == points
    assert [point["warm_from"] is not None for point in points] == [
        False,
        True,
        True,
        True,
        True,
        False,
        True,
    ]
    assert min(point["fidelity"] for point in points) > 0.999


@ignore_warnings
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    cases, path = (
        (qlgt.QED(), [0.1 * k for k in range(1, 41)], qlgt.Auto(2)),
        tmp_path / "cluster.jsonl",
    )
    with LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        victim = cluster.workers[0].process.process._process

        def kill_midway(message):
            if " 5/40" in message:
                victim.kill()

        result = qlgt.scan(*cases, path, scheduler=cluster.scheduler_address, progress=kill_midway)
        assert not victim.is_alive()
    assert len(lines(path)) == 40
    assert result.points == qlgt.scan(*cases, tmp_path / "local.jsonl").points
