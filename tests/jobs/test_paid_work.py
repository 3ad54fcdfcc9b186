"""A paid run can always be resumed as it began, and a refusal names its real cause."""

import json
import os
import pickle
import tomllib

import pytest
from helpers import PLAQUETTE, ROOT, as_json, command
from packaging.requirements import Requirement
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import Batch, IBMBackend, QiskitRuntimeService, SamplerV2
from qiskit_ibm_runtime.exceptions import IBMInputValueError

import qlgt
from qlgt.devices import ibm
from qlgt.mitigation.base import KINDS

PROBLEM = "--boundary open --basis electric -l 2 --seed 1"
QUENCH = f"evolve {PROBLEM} --time 0.2 --steps 1 --shots 200 --backend ibm_mock --yes"
STRIP = qlgt.encode(qlgt.truncate(qlgt.QED(qlgt.Lattice(3, 2, "open"), 2), qlgt.Adapted(2)))
SQUARE = qlgt.encode(qlgt.truncate(qlgt.QED(PLAQUETTE, 0.5), qlgt.Electric(1)))
FEW = {"shots": 200, "seed": 1, "mitigation": "none"}
AT_THE_LIMIT = "POST /jobs", (409, "the usage limit is reached")


def pair():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    for _ in range(3):
        circuit.cx(0, 1)
        circuit.ry(0.3, 1)
    return circuit


def sent_gates(job):
    return {name for circuit in job.circuits for name in circuit.count_ops()}


@pytest.mark.parametrize("backend", [None, "ibm_mock"])
def test_a_run_with_fractional_gates_resumes(cloud, backend):
    cloud.fractional = True
    cloud.fail(*AT_THE_LIMIT)
    assert command(f"{QUENCH} --mitigation decoupling --fractional-gates --job-file f.json")[0] == 1
    cloud.statuses = ["Failed"]
    with pytest.raises(qlgt.JobError, match="job0 failed"):
        qlgt.collect("f.json", submit=True, backend=backend)
    assert as_json("collect f.json --retry-failed")["job_ids"] == ["job1"]
    assert all({"rx", "rzz"} & sent_gates(job) for job in cloud.jobs)


def test_a_device_without_fractional_gates_says_so(cloud):
    status, _, err = command(f"{QUENCH} --fractional-gates")
    assert (status, "does not support fractional gates" in err) == (2, True)
    assert "leave out --fractional-gates" in err


def test_inside_a_batch_the_clients_reason_and_a_remedy_are_given(cloud):
    backend = ibm.find_backend("ibm_mock")
    with Batch(backend):
        with pytest.raises(qlgt.InputError, match=r"different from the session.*backend object"):
            qlgt.estimate(STRIP, pair(), "ibm_mock", **FEW)
        assert os.listdir() == []
        qlgt.estimate(STRIP, pair(), backend, **FEW)
    assert [job.body["session_id"] for job in cloud.jobs] == ["batch0"]


def test_any_objection_of_the_client_is_passed_on(cloud, monkeypatch):
    def refuse(*_args, **_options):
        raise IBMInputValueError("the circuit is too deep")

    monkeypatch.setattr(SamplerV2, "run", refuse)
    with pytest.raises(qlgt.JobError, match=r"\(the circuit is too deep\); change"):
        qlgt.estimate(STRIP, pair(), "ibm_mock", **FEW)


def test_a_chosen_calibration_outlasts_a_pickle_and_a_job_file(cloud):
    backend = QiskitRuntimeService().backend("ibm_mock", calibration_id="mine")
    run = pickle.loads(pickle.dumps(qlgt.prepare_evolve(SQUARE, 0.2, 1, backend=backend, **FEW)))
    cloud.fail(*AT_THE_LIMIT)
    with pytest.raises(qlgt.JobError, match="409"):
        run.submit("f.json")
    qlgt.collect("f.json", submit=True)
    assert [job.body["calibration_id"] for job in cloud.jobs] == ["mine"]


@pytest.mark.parametrize("missing", ["cx", "x", "sx"])
def test_decoupling_survives_a_missing_duration(cloud, missing):
    cloud.untimed = lambda gate, qubits: gate == missing and 0 not in qubits
    run = qlgt.prepare_evolve(SQUARE, 0.2, 1, backend="ibm_mock", shots=2000, seed=1)
    assert run.preview.forecast
    run.submit("f.json")
    assert "delay" in sent_gates(cloud.jobs[0])


def test_without_any_duration_of_a_gate_decoupling_is_left_out(cloud):
    cloud.untimed = lambda gate, qubits: gate == "cx"
    with pytest.warns(qlgt.QlgtWarning, match="no duration for cx"):
        qlgt.estimate(STRIP, pair(), "ibm_mock", **FEW | {"mitigation": "decoupling"})
    assert "delay" not in sent_gates(cloud.jobs[0])


def test_the_qpu_time_against_qiskits_schedule_of_what_was_sent(cloud):
    run = qlgt.prepare_evolve(SQUARE, 0.2, 2, backend="ibm_mock", **FEW)
    run.submit("f.json")
    (job,), backend = cloud.jobs, ibm.find_backend("ibm_mock")
    running = job.program.shots * sum(c.estimate_duration(backend.target) for c in job.circuits)
    waiting = job.executions * backend.default_rep_delay
    assert run.cost.qpu_seconds - 2 - waiting == pytest.approx(running, rel=1e-6)


def check_remedy(refusal):
    """The version that the message names is the one that is pinned."""
    wanted = Requirement(str(refusal.value).split('"')[1])
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (pinned,) = (own for own in map(Requirement, listed) if own.name == wanted.name)
    minor = int(str(wanted.specifier).split(".")[1])
    assert [f"0.{minor + step}.0" in pinned.specifier for step in (0, 1)] == [True, False]


@pytest.mark.parametrize("name", ["_get_api_client", "_instance"])
def test_a_private_name_of_the_client_is_gone(cloud, monkeypatch, name):
    backend = ibm.find_backend("ibm_mock")
    monkeypatch.delattr(backend if name == "_instance" else QiskitRuntimeService, name)
    monkeypatch.delattr(IBMBackend, "__getattr__")
    with pytest.raises(qlgt.InputError, match=name) as refusal:
        qlgt.estimate(STRIP, pair(), backend, **FEW)
    check_remedy(refusal)
    assert (cloud.jobs, os.listdir()) == ([], [])


def test_a_private_name_of_aer_is_gone():
    model = NoiseModel()
    del model._default_quantum_errors
    with pytest.raises(qlgt.InputError, match="_default_quantum_errors") as refusal:
        qlgt.estimate(STRIP, pair(), noise_model=model)
    check_remedy(refusal)


def fail(*_args, **_options):
    raise ValueError("my own mistake")


@pytest.fixture
def stored(tmp_path):
    """A sound job file with a method of the user's, and that method's class."""
    kind, path = type("Mine", (qlgt.Mitigation,), {"name": "mine"}), tmp_path / "job.json"
    qlgt.estimate(STRIP, pair(), shots=500, seed=1, mitigation=["readout", kind()], job_file=path)
    yield path, kind
    del KINDS["mine"]


@pytest.mark.parametrize(
    ("step", "replacement", "error"),
    [
        ("correct_counts", fail, ValueError),
        ("correct_table", fail, ValueError),
        ("__init__", fail, ValueError),
        ("__init__", lambda self, strength: None, TypeError),
        ("correct_counts", lambda self, counts, qubits: None, TypeError),
    ],
)
def test_a_users_error_is_not_blamed_on_the_file(stored, step, replacement, error):
    path, kind = stored
    setattr(kind, step, replacement)
    with pytest.raises(error) as raised:
        qlgt.collect(path)
    assert type(raised.value) is error


def test_an_error_in_a_progress_callback_is_not_blamed_on_the_file(cloud):
    cloud.statuses = ["Queued"]
    qlgt.prepare_evolve(SQUARE, 0.2, 1, backend="ibm_mock", **FEW).submit("f.json")
    with pytest.raises(ValueError, match=r"^my own mistake"):
        qlgt.collect("f.json", wait=True, progress=fail)


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: saved["batches"][0]["counts"].pop(),
        lambda saved: saved["batches"][0]["counts"][0].update(bits=1),
        lambda saved: saved["experiment"]["readouts"].pop(),
        lambda saved: saved["experiment"]["mitigation"].update(readout={"unknown": 1}),
        lambda saved: saved["context"]["inputs"].pop("num_qubits"),
        lambda saved: (
            saved["batches"][0].update(counts=None),
            saved["experiment"].update(circuits="AAAA"),
        ),
    ],
)
def test_damage_is_still_named_beside_a_users_method(stored, damage):
    path, _ = stored
    damage(saved := json.loads(path.read_text()))
    path.write_text(json.dumps(saved))
    with pytest.raises(qlgt.InputError, match=r"job\.json: damaged"):
        qlgt.collect(path)
