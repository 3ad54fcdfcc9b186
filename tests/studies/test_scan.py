"""Scans: resumed, shared, edited, and short of disk."""

import csv
import dataclasses
import errno
import json
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import LocalCluster
from helpers import QLGT, as_json, command
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakePerth

import qlgt
from qlgt.bases.electric import ElectricRegister
from qlgt.bases.register import Basis
from qlgt.devices.choice import resolve_device
from qlgt.devices.identity import backend_identity

SMALL = "scan --beta 0.5:50:4 --boundary open"
PLAQUETTE = qlgt.QED(qlgt.Lattice(2, 2, "open"))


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_file_cut_at_any_byte_resumes(finished):
    whole, first = finished.read_bytes(), len(lines(finished)[0])
    for cut in (0, 1, 9, 30, first - 2, first - 1, first, first + 1, first + 200, len(whole) - 1):
        finished.write_bytes(whole[:cut])
        as_json(f"{SMALL} --out {finished}")
        assert finished.read_bytes().rstrip() == whole.rstrip()


@pytest.mark.slow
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


@pytest.mark.slow
def test_two_scans_on_one_file(tmp_path):
    path = tmp_path / "scan.jsonl"
    line = [*QLGT, *f"scan --beta 0.1:100:40 -l 2 --quiet --out {path}".split()]
    processes = [subprocess.Popen(line, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert len(qlgt.read_scan(path).points) == len(lines(path)) == 40


@pytest.mark.slow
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
        (b'"format_version": 1', b'"format_version": 3', "line 2: format version 3 is newer"),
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

    def computed(options):
        return json.loads(command(f"{line} {options} --json")[1])["computed"]

    assert computed("--max-memory 0.001") == computed("--max-memory 0.001 --max-terms 1e7") == 0
    assert computed("--max-memory 0.001 --retry-failed") == 1
    assert as_json(line)["computed"] == 1  # the limit is high enough now
    assert computed("--max-memory 100") == 0


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    cases, path = (
        (qlgt.QED(), [0.1 * k for k in range(1, 41)], qlgt.Auto(2)),
        tmp_path / "cluster.jsonl",
    )
    with LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        victim = cluster.workers[0].process.process._process

        def kill_midway(event):
            if event.done == 5:
                victim.kill()

        result = qlgt.scan(*cases, path, scheduler=cluster.scheduler_address, progress=kill_midway)
        assert not victim.is_alive()
    assert len(lines(path)) == 40
    assert result.points == qlgt.scan(*cases, tmp_path / "local.jsonl").points


@pytest.mark.slow
def test_a_dask_scheduler_that_dies(tmp_path):
    cases = qlgt.QED(), np.linspace(0.1, 4, 60), qlgt.Electric(2), tmp_path / "scan.jsonl"
    script = """
import distributed, sys
options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options)
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        with pytest.raises(qlgt.JobError, match=r"`scheduler`.*run the scan again"):
            qlgt.scan(*cases, scheduler=address, progress=lambda _: cluster.kill())
    kept = len(lines(cases[-1]))
    assert kept >= 1
    assert qlgt.scan(*cases).computed == 60 - kept


@pytest.mark.slow
def test_workers_in_a_script_without_a_guard(tmp_path):
    call = "qlgt.scan(qlgt.QED(), [1, 2], qlgt.Electric(1), 'scan.jsonl', workers={})\n"
    (tmp_path / "script.py").write_text("import qlgt\n" + call.format(1) + call.format(2))
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.stderr.count("Traceback") == 1
    assert 'if __name__ == "__main__":' in done.stderr.splitlines()[-1]


def test_a_file_system_without_locks(finished, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("portalocker.portalocker.LOCKER", refuse)
    before, new = finished.read_bytes(), tmp_path / "new.jsonl"
    for path in (finished, new):
        status, _, err = command(f"{SMALL} --out {path}")
        assert (status, "can't lock files" in err, "not implemented" in err) == (2, True, True)
    assert (finished.read_bytes(), new.exists()) == (before, False)


def test_workers_are_told_the_whole_path_of_the_job_file(tmp_path, monkeypatch):
    class Paid(qlgt.Device):
        name, ideal, paid = "paid", True, True

        def sample(self, circuit, shots, seed):
            raise NotImplementedError

    def compute(point, before, job_file):
        seen.append((job_file.parent, point.retry_failed))
        return point.failure(OSError())

    seen, options = [], {"method": "vqe", "backend": Paid(), "retry_failed": True}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys.modules[qlgt.scan.__module__], "compute", compute)
    with pytest.warns(qlgt.QlgtWarning, match="failed"):
        qlgt.scan(PLAQUETTE, 1, qlgt.Auto(), "scan.jsonl", **options)
    assert seen == [(tmp_path / "scan.jsonl.jobs", True)]


def simulator(error):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(error, 2), ["cx", "cz"])
    return AerSimulator(noise_model=noise)


@pytest.mark.filterwarnings("ignore:.*disagrees with the exact:qlgt.QlgtWarning")
def test_backends_of_one_name_give_different_points(tmp_path):
    def run(backend):
        options = {"method": "vqe", "backend": backend, "shots": 4000, "mitigation": "none"}
        return qlgt.scan(PLAQUETTE, 1, qlgt.Electric(1), tmp_path / "scan.jsonl", **options)

    backend = simulator(0.5)
    ideal, noisy = run(AerSimulator()), run(backend)
    assert noisy.points[0]["energy"] > ideal.points[0]["energy"] + 0.2
    assert [run(again).computed for again in (backend, simulator(0.5), AerSimulator())] == [0] * 3


def test_a_backend_is_known_by_its_noise():
    def identities():
        edited = FakePerth()
        edited.target["cx"][0, 1].error = 0.2
        generic = [GenericBackendV2(3, seed=seed) for seed in (1, 2)]
        copied = AerSimulator.from_backend(FakePerth())
        backends = [FakePerth(), edited, *generic, copied, simulator(0.1), simulator(0.2)]
        return [backend_identity(resolve_device(backend)) for backend in backends]

    found = identities()
    assert found == identities()
    assert found[0] is None  # so it shares its points with "fake_perth"
    assert len(set(map(str, found))) == len(found)


@dataclasses.dataclass(frozen=True)
class Terse(Basis):
    name = "terse"
    size: object

    def register(self, model, stiffness, is_string):
        return ElectricRegister(self.size() if callable(self.size) else self.size)

    def describe(self):
        return {"basis": self.name}


class Wider(qlgt.Electric):
    def register(self, model, stiffness, is_string):
        return ElectricRegister(9)


def test_bases_of_one_description_give_different_points(tmp_path):
    def run(basis):
        return qlgt.scan(PLAQUETTE, 1, basis, tmp_path / "scan.jsonl")

    bases = [qlgt.Electric(1), Terse(4), Terse(5), Terse(lambda: 6), Terse(lambda: 7), Wider(1)]
    assert [run(basis).points[0]["dimension"] for basis in bases] == [3, 4, 5, 6, 7, 9]
    assert run([Terse(4), Terse(lambda: 6), Wider(1)]).computed == 0


def test_numpy_values_are_the_same_points(tmp_path):
    def run(betas, **options):
        return qlgt.scan(PLAQUETTE, betas, qlgt.Electric(), tmp_path / "scan.jsonl", **options)

    found = run(np.arange(1, 3), states=np.int8(2), observe=np.array(["field"]), seed=np.int64(0))
    assert (found.computed, found.failed) == (2, ())
    assert run([1.0, 2.0], states=2, observe="field").points == found.points
    assert run(np.array(3.0), observe=iter(["field"])).points[0]["observables"]
    sampled = run(np.float32(2), method="vqe", shots=np.int64(500), tolerance=np.float32(2**-8))
    assert sampled.failed == ()
    assert run(2, method="vqe", shots=500, tolerance=2**-8).points == sampled.points
    with pytest.raises(qlgt.InputError, match="not a number"):
        run(np.ones((2, 2)))


def as_pandas_writes(records):
    """Every column in every row, floats for whole numbers, and ten decimals."""
    columns = dict.fromkeys(name for record in records for name in record)
    for record in records:
        row = {k: float(v) if isinstance(v, int) else v for k, v in (columns | record).items()}
        rounded = json.loads(json.dumps(row), parse_float=lambda text: round(float(text), 10))
        yield json.dumps(rounded, separators=(",", ":")) + "\n"


@pytest.mark.slow
def test_a_file_that_went_through_pandas(tmp_path):
    path = tmp_path / "scan.jsonl"
    exact = f"scan --boundary open --spacing {1 / 3} --out {path} --beta 1,2"
    reruns = [
        exact,
        f"{exact} --method vqe --shots 500",
        f"scan --beta 1 -l 1,3 --max-memory 0.001 --out {path}",
    ]
    for line in reruns:
        command(line)
    before = [command(f"{line} --quiet") for line in reruns]
    assert [status for status, _, _ in before] == [0, 0, 1]
    records = [json.loads(line) for line in lines(path)]
    records[-1]["key"] = 1234567890123456
    path.write_text("".join(as_pandas_writes(records)))
    assert [command(f"{line} --quiet")[::2] for line in reruns] == [found[::2] for found in before]
    (point, _) = as_json(exact)["points"]
    assert [type(point[name]) for name in ("format_version", "cutoff", "degenerate")] == [
        int,
        int,
        bool,
    ]
    assert as_json(f"{exact},3")["computed"] == 1
    with pytest.warns(qlgt.QlgtWarning, match="1 failed"):
        curves = qlgt.plot(path).axes[0].lines
    assert [1, 2, 3] in [list(curve.get_xdata()) for curve in curves]


@pytest.mark.slow
def test_a_new_default_ansatz_is_not_mixed_with_the_old(tmp_path):
    line = (
        "scan --lattice 2 --boundary open --matter fermions --flavour 0.5 --flavour 0.3 "
        f"--beta 1,1.2 --method vqe --backend statevector --out {tmp_path / 'scan.jsonl'}"
    )
    assert command(f"{line} --ansatz adaptive")[0] == 0
    status, out, err = command(f"{line} --json")
    assert (status, "2 stored points" in err) == (0, True)
    assert {point["ansatz"] for point in json.loads(out)["points"]} == {"compressed"}
    assert as_json(line)["computed"] == 0
