"""Another vendor's BackendV2: its shot limit, and no paid call lost or repeated."""

import os
from types import SimpleNamespace

import pytest
from helpers import PLAQUETTE
from qiskit.providers.fake_provider import GenericBackendV2

import qlgt

pytestmark = pytest.mark.filterwarnings("ignore:the automatic truncation .* is poor")


class Vendor(GenericBackendV2):
    """`calls` has the shots of each call that ran. Call number `fails_at` fails, once."""

    failure = TimeoutError

    def __init__(self, fails_at=None, limit=10**6, calibration=1):
        super().__init__(2, seed=calibration)
        self.calls, self.fails_at, self.limit = [], fails_at, limit

    def run(self, circuits, **options):
        if len(self.calls) + 1 == self.fails_at:
            self.fails_at = None
            raise self.failure("the queue is closed")
        if options["shots"] > self.limit:
            raise ValueError("too many shots")
        self.calls.append(options["shots"])
        return super().run(circuits, **options)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def prepare(backend, **options):
    encoded = qlgt.encode(qlgt.truncate(qlgt.QED(PLAQUETTE, 2)))
    return qlgt.prepare_vqe(encoded, backend, shots=600, seed=1, **options)


@pytest.mark.parametrize("job_file", ["job.json", None])
@pytest.mark.parametrize("max_shots", [None, 70])
def test_a_failure_midway_loses_no_counts(job_file, max_shots):
    steady, flaky = Vendor(), Vendor(fails_at=5)
    unbroken = prepare(steady, max_shots=max_shots).run()
    assert os.listdir() == []
    with pytest.raises(qlgt.JobError, match="the queue is closed") as error:
        prepare(flaky, max_shots=max_shots).run(job_file)
    (path,) = os.listdir()
    assert path in str(error.value)
    with pytest.raises(qlgt.InputError, match="was begun on"):
        qlgt.collect(path, backend="aer")
    assert qlgt.collect(path, backend=flaky) == unbroken == qlgt.collect(path)
    assert (flaky.calls, sum(flaky.calls)) == (steady.calls, 600)


def test_an_interruption_loses_no_counts():
    backend = Vendor(fails_at=3)
    backend.failure = KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt):
        prepare(backend).run()
    qlgt.collect(*os.listdir(), backend=backend)
    assert sum(backend.calls) == 600


@pytest.mark.parametrize("stated", ["max_shots", "configuration", "validator", "option"])
def test_a_shot_limit_is_kept(stated):
    backend = Vendor(limit=50)
    if stated == "max_shots":
        backend.max_shots = 50
    elif stated == "configuration":
        backend.configuration = lambda: SimpleNamespace(max_shots=50)
    elif stated == "validator":
        backend.options.set_validator("shots", (1, 50))
    run = prepare(backend, max_shots=50 if stated == "option" else None)
    run.run()
    assert (max(backend.calls), sum(backend.calls)) == (50, 600)
    assert run.preview.jobs == len(backend.calls)


def test_a_limit_can_be_set_after_it_was_hit():
    backend = Vendor(limit=50)
    with pytest.raises(qlgt.JobError, match="too many shots"):
        prepare(backend).run("job.json")
    qlgt.collect("job.json", backend=backend, max_shots=50)
    assert sum(backend.calls) == 600
    with pytest.raises(qlgt.InputError, match="`max_shots` 50: has no effect"):
        prepare("aer", max_shots=50)


@pytest.mark.filterwarnings("ignore:the circuit disagrees with the exact ground state")
def test_a_training_resumes_within_an_iteration_after_a_recalibration():
    options = {"ansatz": "layered", "training": qlgt.ShotTraining(1, 50, checkpoint="c.json")}
    before, after = Vendor(fails_at=14), Vendor(calibration=2)
    with pytest.raises(qlgt.JobError):
        prepare(before, **options).run()
    prepare(after, **options).run()
    assert sum(before.calls + after.calls) == 2 * 5 * 50 + 600
