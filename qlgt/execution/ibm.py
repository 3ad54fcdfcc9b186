"""Every call to IBM's service. Credentials stay inside Qiskit's own account handling."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError

from qlgt.support.errors import InputError, JobError, JobPendingError


@contextmanager
def _service_errors(action: str) -> Iterator[None]:
    """Only the error's kind is passed on: the client's messages can quote the token."""
    try:
        yield
    except (InputError, JobError):
        raise
    except Exception as error:
        raise JobError(
            f"IBM's service could not {action} ({type(error).__name__}); "
            "check the account and the connection, and try again"
        ) from None


def open_service() -> Any:
    import qiskit_ibm_runtime
    from qiskit_ibm_runtime.accounts import AccountNotFoundError

    with _service_errors("open the account"):
        try:
            return qiskit_ibm_runtime.QiskitRuntimeService()
        except AccountNotFoundError:
            raise InputError(
                "--backend ibm_NAME: no IBM account found; save one with "
                "QiskitRuntimeService.save_account(), "
                "or set QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE"
            ) from None


def find_backend(name: str) -> BackendV2:
    with _service_errors(f"look up {name}"):
        try:
            return open_service().backend(name)
        except QiskitBackendNotFoundError:
            raise InputError(
                f"--backend {name}: the account has no such device; "
                "QiskitRuntimeService().backends() lists those it has"
            ) from None


def submit(
    backend: BackendV2, circuits: Sequence[QuantumCircuit], shots: int, tag: str, decouple: bool
) -> str:
    """Send one job, and return its id. The sampler takes one shot count for all circuits."""
    import qiskit_ibm_runtime

    with _service_errors("take the job"):
        sampler = qiskit_ibm_runtime.SamplerV2(mode=backend)
        sampler.options.environment.job_tags = ["qlgt", tag]
        sampler.options.dynamical_decoupling.enable = decouple
        return str(sampler.run(circuits, shots=shots).job_id())


def find_tagged(service: Any, tag: str) -> str | None:
    with _service_errors("list the jobs"):
        jobs = service.jobs(job_tags=[tag])
        return str(jobs[0].job_id()) if jobs else None


def fetch(service: Any, job_id: str, wait: bool) -> list[dict[int, int]]:
    """The counts of each circuit of a job."""
    with _service_errors(f"return job {job_id}"):
        job = service.job(job_id)
        if wait:
            job.wait_for_final_state()
        status = job.status()
        if status == "ERROR":
            raise JobError(f"job {job_id} failed ({job.error_message()}); start a new run")
        if status == "CANCELLED":
            raise JobError(f"job {job_id} was cancelled; start a new run")
        if status != "DONE":
            raise JobPendingError(f"job {job_id} is {status.lower()}; collect later, or add --wait")
        return [result.join_data().get_int_counts() for result in job.result()]
