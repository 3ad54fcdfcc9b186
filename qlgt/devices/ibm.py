"""Every call to IBM's service. Credentials stay inside Qiskit's own account handling."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit.transpiler import Target

from qlgt.devices.errors import JobFailedError, ServiceError, private
from qlgt.devices.guard import Patience, patiently, pauses, service_errors
from qlgt.support.errors import InputError, JobPendingError
from qlgt.support.progress import Event, Progress, silent

_RETRY = "`retry_failed` sends it afresh"
_private = partial(private, requirement="qiskit-ibm-runtime==0.52.*")


def open_service() -> Any:
    return patiently("open the account", _account)


def _account() -> Any:
    import qiskit_ibm_runtime
    from qiskit_ibm_runtime.accounts import AccountNotFoundError

    try:
        return qiskit_ibm_runtime.QiskitRuntimeService()
    except AccountNotFoundError:
        raise InputError(
            "`backend` ibm_NAME: no IBM account found; save one with "
            "QiskitRuntimeService.save_account(), "
            "or set QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE"
        ) from None


def find_backend(
    name: str,
    instance: str | None = None,
    fractional: bool = False,
    calibration_id: str | None = None,
) -> BackendV2:
    """The account's device of this `name`, with its calibration loaded.

    `instance` is the one to pay, if not the account's choice. `fractional` adds fractional gates.
    `calibration_id` names a calibration other than the device's own.
    """
    lookup = partial(_backend, name, instance, fractional, calibration_id)
    backend = patiently(f"look up {name}", lookup)
    target_of(backend)
    return backend


def instance_of(backend: BackendV2) -> str | None:
    return _private(backend, "_instance")


def _backend(
    name: str, instance: str | None, fractional: bool, calibration_id: str | None
) -> BackendV2:
    from qiskit_ibm_runtime.exceptions import IBMInputValueError

    service = _account()  # a new one for each attempt: it remembers a listing that failed
    try:
        return service.backend(name, instance, fractional, calibration_id)
    except IBMInputValueError as error:
        remedy = "leave out `fractional_gates`, or " * fractional
        raise InputError(
            f"`backend` {name}: IBM's client refuses it ({error.message}); "
            f"{remedy}choose another device"
        ) from None
    except QiskitBackendNotFoundError:
        pass
    # The client says "not found" for a dropped connection too. Only its lower layer tells which.
    for client in _private(service, "_get_api_clients")().values():
        try:
            with service_errors(f"look up {name}"):
                listed = [device["name"] for device in client.list_backends(True)]
        except ServiceError as error:
            if error.status != HTTPStatus.FORBIDDEN:
                raise
        else:
            if name in listed:
                raise ServiceError(
                    f"IBM's service lists {name} but did not describe it; "
                    "check the connection and the account's choice of instances, and try again",
                    passing=True,
                )
    raise InputError(
        f"`backend` {name}: the account has no such device; "
        "QiskitRuntimeService().backends() lists those it has"
    )


def target_of(backend: BackendV2) -> Target:
    """A device's target. The client fetches it on first use, and then keeps it."""
    return patiently(f"return the calibration of {backend.name}", lambda: backend.target)


def submit(
    backend: BackendV2,
    circuits: Sequence[QuantumCircuit],
    shots: int,
    tag: str,
    progress: Progress = silent,
) -> str:
    """Send one job with this `tag`, and return its id. All `circuits` get the same `shots`.

    It is sent again only if the service refused it for coming too soon, or if it never left.
    """

    def attempt() -> str:
        sampler = _sampler(backend)
        sampler.options.environment.job_tags = ["qlgt", tag]
        with _single_post(backend):
            return str(sampler.run(circuits, shots=shots).job_id())

    return patiently("take the job", attempt, Patience.RATE_LIMITED, progress)


def check_can_submit(backend: BackendV2) -> None:
    """Refuse what the client would refuse without asking the service, before a file is written."""
    _sampler(backend)
    _session(backend)


def _sampler(backend: BackendV2) -> Any:
    import qiskit_ibm_runtime

    try:
        return qiskit_ibm_runtime.SamplerV2(mode=backend)
    except ValueError as error:
        raise InputError(
            f"`backend` {backend.name}: IBM's client refuses it ({error}); inside a Batch or a "
            "Session, give the very backend object that it was opened with, and not a name"
        ) from None


def _session(backend: BackendV2) -> Any:
    client = _private(backend.service, "_get_api_client")(instance_of(backend))
    return _private(client, "_session")


@contextmanager
def _single_post(backend: BackendV2) -> Iterator[None]:
    """The client repeats a POST after a gateway's error, though the first may have made a job."""
    session = _session(backend)
    address = f"{session.base_url}/jobs"
    posted = []

    class Once(type(session.get_adapter(address))):  # type: ignore[misc]
        def send(self, request: Any, **options: Any) -> Any:
            posted.append(request.method)
            return super().send(request, **options)

    session.mount(address, Once(max_retries=0))
    try:
        with service_errors("take the job"):
            yield
    except ServiceError as error:
        refused = error.status is not None and error.status < HTTPStatus.INTERNAL_SERVER_ERROR
        error.in_doubt = "POST" in posted and not refused
        raise
    finally:
        session.adapters.pop(address).close()


def find_tagged(service: Any, tag: str) -> Any:
    """The job with this tag, or None if it is certain that the account has none.

    The client lists one instance's jobs, and not always the one that a job went to.
    """
    instances = patiently("list the account's instances", service.instances)
    faults = []
    for instance in instances:
        try:
            listing = partial(service.jobs, job_tags=[tag], instance=instance["crn"])
            if jobs := patiently("list the jobs", listing):
                return jobs[0]
        except ServiceError as error:
            faults.append(error)
    for fault in faults:
        # An instance that is closed to this user holds none of their jobs.
        if fault.status != HTTPStatus.FORBIDDEN or len(faults) == len(instances):
            raise fault
    return None


def fetch(
    service: Any, job_id: str, tag: str | None, wait: bool, progress: Progress = silent
) -> list[dict[int, int]]:
    """The counts of each circuit of a job. With `wait`, it outlasts the queue and an outage."""
    patience, polls = Patience.WHILE_WAITING if wait else Patience.BRIEF, pauses()
    ask = partial(patiently, f"return job {job_id}", patience=patience, progress=progress)
    job: Any = ask(partial(_job, service, job_id, tag))
    while (status := ask(job.status)) not in ("DONE", "ERROR", "CANCELLED"):
        if not wait:
            raise JobPendingError(f"job {job_id} is {status.lower()}; collect later, or add `wait`")
        progress(Event(f"job {job_id} is {status.lower()}"))
        time.sleep(next(polls))
    if status == "ERROR":
        reason = " ".join((ask(job.error_message) or "no reason given").split())
        raise JobFailedError(f"job {job_id} failed ({reason}); {_RETRY}")
    if status == "CANCELLED":
        raise JobFailedError(f"job {job_id} was cancelled; {_RETRY}")
    return list(ask(partial(_counts, job)))


def _job(service: Any, job_id: str, tag: str | None) -> Any:
    from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

    try:
        return service.job(job_id)
    except RuntimeJobNotFound:  # also said of a job outside the account's default instance
        if tag is None or (job := find_tagged(service, tag)) is None:
            raise
        return job


def _counts(job: Any) -> list[dict[int, int]]:
    results = job.result()
    if results is None:
        message = f"job {job.job_id()} is done, but its counts have not come; try again"
        raise ServiceError(message, passing=True)
    return [result.join_data().get_int_counts() for result in results]
