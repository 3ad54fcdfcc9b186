"""One point of a scan: its inputs, its key, and the work that a worker does for it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from qlgt.algorithms.ground import ground_state
from qlgt.algorithms.reference import reference
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.devices.errors import JobFailedError
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.choice import is_untruncated
from qlgt.studies.scans.options import Described
from qlgt.studies.scans.store import Record
from qlgt.support.errors import JobError, collected_warnings
from qlgt.support.limits import Limits, limits_met
from qlgt.support.provenance import fingerprint, package_versions
from qlgt.support.seeds import derive_seed
from qlgt.truncation.truncate import truncate


@dataclass(frozen=True)
class Point:
    """`options` go to `ground_state`, `reference` or `vqe`. `described` is them as inputs."""

    model: QED
    basis: Basis | Auto
    method: str
    options: dict[str, Any]
    described: Described
    seed: int
    limits: Limits
    job_folder: Path | None = None
    retry_failed: bool = False
    job_key: str | None = None  # if a release began its job under another key

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """Stored files are matched by these, so a new option must be left out at its default."""
        return self._problem | self.described.now

    @cached_property
    def released_inputs(self) -> list[dict[str, Any]]:
        """Each form that they may have had in the last release."""
        problem = {name: value for name, value in self._problem.items() if name != "quantities"}
        return [problem | form for form in self.described.released]

    @property
    def _problem(self) -> dict[str, Any]:
        run = {"method": self.method} | ({} if self.method == "exact" else {"seed": self.seed})
        basis = {} if is_untruncated(self.method) else self.basis.describe()
        return self.model.describe() | basis | run

    @cached_property
    def key(self) -> str:
        return fingerprint(self.inputs)

    @property
    def own_seed(self) -> int:
        return derive_seed(self.seed, int(self.key, 16))

    def inputs_with(self, bond: float | None) -> dict[str, Any]:
        """A bond dimension is an input only of work that uses one, and leaves the seed alone."""
        return self.inputs | ({"max_bond_dimension": bond} if bond else {})

    def record(self, status: str, result: dict[str, Any], met: dict[str, Any]) -> Record:
        """`met` are the limits that had a say in it."""
        inputs = self.inputs_with(met.get("max_bond_dimension"))
        head = {"key": fingerprint(inputs), "status": status, "beta": self.model.beta}
        tail = {"limits": met, "inputs": inputs, "versions": package_versions()}
        return head | {"seed": self.seed} | result | tail

    def failure(self, error: BaseException, met: dict[str, Any] | None = None) -> Record:
        return self.record("failed", {"error": f"{type(error).__name__}: {error}"}, met or {})


def compute(point: Point, before: Record | None) -> Record:
    """The point's record. `before` is that of the point it starts warm from."""
    # One BLAS thread, so that rounding doesn't depend on the machine or the number of workers.
    with (
        collected_warnings() as notes,
        limits_met(point.limits) as met,
        threadpool_limits(1),
    ):
        try:
            result = _vqe(point, before) if point.method == "vqe" else _classical(point)
        except Exception as error:
            ended = isinstance(error, JobFailedError)
            if isinstance(error, JobError | OSError) and point.job_folder and not ended:
                raise  # the job may yet finish, so the point must stay missing
            return point.failure(error, met)
    return point.record("ok", result | {"warnings": notes}, met)


def _classical(point: Point) -> dict[str, Any]:
    if point.method == "exact":
        return ground_state(truncate(point.model, point.basis), **point.options).to_dict()
    problem = point.model if is_untruncated(point.method) else truncate(point.model, point.basis)
    found = reference(problem, point.method, seed=point.own_seed, **point.options)
    return problem.describe() | found.to_dict()


def _vqe(point: Point, before: Record | None) -> dict[str, Any]:
    from qlgt.algorithms.vqe import vqe
    from qlgt.runs.prepared import collect
    from qlgt.runs.results import VQEResult

    options = dict(point.options)
    encoded = encode(truncate(point.model, point.basis), options.pop("encoding", "gray"))
    job_file = None
    if point.job_folder:
        point.job_folder.mkdir(exist_ok=True)
        job_file = point.job_folder / f"{point.job_key or point.key}.json"
    if job_file and job_file.exists():
        backend = options.get("backend")
        result = collect(
            job_file,
            wait=True,
            submit=True,
            retry_failed=point.retry_failed,
            backend=None if isinstance(backend, str) else backend,
        )
    else:
        same = before and before.get("chain") and before["ansatz"] == point.inputs["ansatz"]
        warm = before if same else None
        result = vqe(encoded, seed=point.own_seed, warm_start=warm, job_file=job_file, **options)
    assert isinstance(result, VQEResult)
    return result.to_dict() | {
        "chain": result.chain,
        "warm_from": before and before["key"],
    }
