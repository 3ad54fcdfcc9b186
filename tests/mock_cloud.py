"""IBM's servers, played at the HTTP transport, so that the real client runs above it.

The account's instances and its access token come from other services of IBM's cloud; those two
calls of the client are replaced. The one device, `ibm_mock`, runs circuits without noise. For a
wide circuit it draws each bit on its own, so only one-qubit values come out right.
"""

import copy
import io
import json
import logging
import re
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import numpy as np
import requests
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.accounts.account import Account
from qiskit_ibm_runtime.api.auth import CloudAuth

from qlgt.simulate.forecast.channels import as_channels
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.simulate.forecast.parities import parities

TOKEN = "made-up-token"


class Killed(BaseException):
    """The end of the process: nothing in the client or in qlgt catches it."""


def crn(instance):
    return f"crn:v1:bluemix:public:quantum-computing:us-east:a/tests:{instance}::"


@dataclass
class Submission:
    number: int
    instance: str
    body: dict
    status: str

    @cached_property
    def program(self):
        return models.ParamsModel.model_validate(self.body["params"]).quantum_program

    @cached_property
    def circuits(self):
        return self.program.circuits.to_python()

    @property
    def executions(self):
        return len(self.circuits) * self.program.shots

    def summary(self):
        reason = {"reason": "calibration lost"} if self.status == "Failed" else {}
        return {
            "id": f"job{self.number}",
            "backend": self.body["backend"],
            "program": {"id": self.body["program_id"]},
            "tags": self.body["tags"],
            "state": {"status": self.status} | reason,
        }

    def results(self):
        rng = np.random.default_rng(self.number)
        items = [
            models.QuantumProgramResultItemModel(
                results={
                    circuit.cregs[0].name: models.CompressedTensorModel.from_numpy(
                        _sample(circuit, self.program.shots, rng)
                    )
                },
                metadata=models.ItemMetadataModel(),
            )
            for circuit in self.circuits
        ]
        return models.QuantumProgramResultModel(
            data=items,
            metadata=models.MetadataModel(chunk_timing=[]),
            passthrough_data=self.program.passthrough_data,
            semantic_role=self.program.semantic_role,
        ).model_dump_json()


def _sample(circuit, shots, rng):
    """Bit k of each shot, in column k."""
    steps = [step for step in circuit.data if step.name not in ("delay", "barrier")]
    used = list(dict.fromkeys(qubit for step in steps for qubit in step.qubits))
    if len(used) > 20:
        return rng.random((shots, circuit.num_clbits)) < _chances_of_one(circuit, steps)
    gates, read = QuantumCircuit(used), {}
    for step in steps:
        if step.name == "measure":
            read[step.clbits[0]] = used.index(step.qubits[0])
        else:
            gates._append(step)
    chances = Statevector(gates).probabilities([read[bit] for bit in circuit.clbits])
    outcomes = rng.choice(len(chances), shots, p=chances)
    return (outcomes[:, None] >> np.arange(len(read)) & 1).astype(bool)


def _chances_of_one(circuit, steps):
    read = {s.clbits[0]: circuit.find_bit(s.qubits[0]).index for s in steps if s.name == "measure"}
    channels = as_channels(circuit, DeviceNoise(None), twirled=False)
    return (1 - parities(channels, [(read[bit],) for bit in circuit.clbits], 10).values) / 2


class Cloud:
    """`jobs` is what arrived, and `pauses` what qlgt would have slept.

    A new job takes its status from the front of `statuses`, and is completed if that is empty.
    `fractional` gives the device rx and rzz, and `untimed` picks gates that state no duration.
    """

    def __init__(self, monkeypatch):
        self.instances, self.device, self.error_factor = ["open"], "manila", 1.0
        self.jobs, self.statuses, self.pauses, self._faults = [], [], [], []
        self.on_pause, self.fractional = lambda: None, False
        self.untimed = lambda gate, qubits: False
        monkeypatch.setenv("QISKIT_IBM_TOKEN", TOKEN)  # it comes before any saved account
        monkeypatch.setenv("USAGE_DATA_OPT_OUT", "True")
        monkeypatch.setattr(logging.getLogger("qiskit_ibm_runtime"), "handlers", [])
        monkeypatch.setattr(logging.getLogger("qiskit_ibm_runtime"), "propagate", True)
        monkeypatch.setattr(Account, "list_instances", lambda _: self._instances())
        monkeypatch.setattr(
            CloudAuth,
            "get_headers",
            lambda auth: {"Service-CRN": auth.crn, "Authorization": f"Bearer {TOKEN}"},
        )
        monkeypatch.setattr(
            requests.adapters.HTTPAdapter,
            "send",
            lambda adapter, request, **_: self._transport(adapter, request),
        )
        for module in ("guard", "ibm"):
            monkeypatch.setattr(f"qlgt.devices.{module}.time", SimpleNamespace(sleep=self._sleep))

    def fail(self, call, how, *, times=1, skip=0, arrives=False, instance=None, headers=None):
        """Answer calls that match, such as "POST /jobs", with an exception or a (status, reason).

        The first `skip` of them pass. With `arrives`, the server acts before the reply is lost.
        """
        self._faults.append(
            SimpleNamespace(
                call=call,
                how=how,
                times=times,
                skip=skip,
                arrives=arrives,
                instance=instance,
                headers=headers or {},
            )
        )

    def mend(self):
        self._faults.clear()

    def _sleep(self, seconds):
        self.pauses.append(seconds)
        assert len(self.pauses) < 500, "an endless wait"
        self.on_pause()

    def _instances(self):
        plans = zip(self.instances, ("free", "paid", "paid"), strict=False)
        return [
            {"crn": crn(name), "name": name, "plan": name, "tags": [], "pricing_type": pricing}
            for name, pricing in plans
        ]

    def _transport(self, adapter, request):
        """The real adapter repeats a request when its policy says so."""
        for _ in range(adapter.max_retries.total + 1):
            response = self._exchange(request)
            if not adapter.max_retries.is_retry(request.method, response.status_code):
                break
        return response

    def _exchange(self, request):
        url = urlsplit(request.url)
        call = f"{request.method} {url.path.removeprefix('/api/v1')}"
        instance = request.headers["Service-CRN"].split(":")[-3]
        fault = self._fault(call, instance)
        if fault is None or fault.arrives:
            status, body = self._serve(call, parse_qs(url.query), instance, request.body)
        response = requests.Response()
        if fault is not None:
            if not isinstance(fault.how, tuple):
                raise fault.how(f"the line dropped; token={TOKEN}")
            status, body = fault.how[0], {"errors": [{"message": fault.how[1]}]}
            response.headers.update(fault.headers)
        response.status_code, response.request, response.url = status, request, request.url
        response.raw = io.BytesIO((body if isinstance(body, str) else json.dumps(body)).encode())
        response.encoding = "utf-8"
        return response

    def _fault(self, call, instance):
        for fault in self._faults:
            if (
                fault.times
                and re.fullmatch(fault.call, call)
                and fault.instance in (None, instance)
            ):
                fault.skip -= 1
                if fault.skip < 0:
                    fault.times -= 1
                    return fault
        return None

    def _serve(self, call, query, instance, body):
        own = {f"job{job.number}": job for job in self.jobs if job.instance == instance}
        match call.split("/"):
            case ["GET ", "backends"]:
                return 200, {"devices": [{"name": "ibm_mock"}]}
            case ["GET ", "backends", "ibm_mock", "status"]:
                return 200, {"state": True, "status": "active"}
            case ["GET ", "backends", "ibm_mock", "configuration"]:
                return 200, self._snapshot("conf")
            case ["GET ", "backends", "ibm_mock", "properties"]:
                return 200, self._properties()
            case ["GET ", "instances", "usage"]:
                return 200, {}
            case ["POST ", "sessions"]:
                return 200, {"id": "batch0"}
            case ["PATCH ", "sessions", "batch0"]:
                return 204, ""
            case ["POST ", "jobs"]:
                status = self.statuses.pop(0) if self.statuses else "Completed"
                self.jobs.append(Submission(len(self.jobs), instance, json.loads(body), status))
                return 200, self.jobs[-1].summary()
            case ["GET ", "jobs"]:
                tags = set(query.get("tags", ()))
                found = [job.summary() for job in own.values() if tags <= set(job.body["tags"])]
                return 200, {"jobs": found, "count": len(found)}
            case ["GET ", "jobs", name] if name in own:
                return 200, own[name].summary()
            case ["GET ", "jobs", name, "results"] if name in own:
                return 200, own[name].results() if own[name].status == "Completed" else ""
        return 404, {"errors": [{"message": "not found"}]}

    def _snapshot(self, kind):
        folder = files("qiskit_ibm_runtime.fake_provider") / "backends" / self.device
        snapshot = json.loads((folder / f"{kind}_{self.device}.json").read_text())
        for name, twin in {"rx": "sx", "rzz": "cx"}.items() if self.fractional else ():
            if kind == "conf":
                snapshot["basis_gates"].append(name)
                own = next(gate for gate in snapshot["gates"] if gate["name"] == twin)
                snapshot["gates"].append(own | {"name": name, "parameters": ["theta"]})
            else:
                twins = [copy.deepcopy(gate) for gate in snapshot["gates"] if gate["gate"] == twin]
                snapshot["gates"] += [gate | {"gate": name} for gate in twins]
        return snapshot | {"backend_name": "ibm_mock"}

    def _properties(self):
        properties = self._snapshot("props")
        for gate in properties["gates"]:
            if self.untimed(gate["gate"], gate["qubits"]):
                gate["parameters"] = [p for p in gate["parameters"] if p["name"] != "gate_length"]
            for entry in gate["parameters"]:
                if entry["name"] == "gate_error":
                    entry["value"] = min(1.0, entry["value"] * self.error_factor)
        return properties
