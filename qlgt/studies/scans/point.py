"""One point of a scan: its inputs, its key, and the work that a worker does for it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.exact.ground import ground_state
from qlgt.exact.truncation import truncate
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.studies.scans.store import Record
from qlgt.support.errors import JobError, collected_warnings
from qlgt.support.limits import Limits, limits
from qlgt.support.provenance import fingerprint, package_versions
from qlgt.support.seeds import derive_seed


@dataclass(frozen=True)
class Point:
    """`options` go to `ground_state` or `vqe`, and `described` is their part of the inputs."""

    model: QED
    basis: Basis | Auto
    method: str
    options: dict[str, Any]
    described: dict[str, Any]
    seed: int
    limits: Limits
    job_folder: Path | None = None

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """Stored files are matched by these, so a new option must be left out at its default."""
        run = {"method": self.method} | ({"seed": self.seed} if self.method == "vqe" else {})
        return self.model.describe() | self.basis.describe() | run | self.described

    @cached_property
    def key(self) -> str:
        return fingerprint(self.inputs)

    def record(self, status: str, result: dict[str, Any]) -> Record:
        head = {"key": self.key, "status": status, "beta": self.model.beta, "seed": self.seed}
        return head | result | {"inputs": self.inputs, "versions": package_versions()}

    def failure(self, error: BaseException) -> Record:
        return self.record("failed", {"error": f"{type(error).__name__}: {error}"})


def compute(point: Point, before: Record | None) -> Record:
    """The point's record. `before` is that of the point it starts warm from."""
    # One BLAS thread, so that rounding doesn't depend on the machine or the number of workers.
    with (
        collected_warnings() as notes,
        limits(**dataclasses.asdict(point.limits)),
        threadpool_limits(1),
    ):
        try:
            result = _exact(point) if point.method == "exact" else _vqe(point, before)
        except Exception as error:
            if isinstance(error, JobError | OSError) and point.job_folder:
                raise  # the job may yet finish, so the point must stay missing
            return point.failure(error)
    return point.record("ok", result | {"warnings": notes})


def _exact(point: Point) -> dict[str, Any]:
    return ground_state(truncate(point.model, point.basis), **point.options).to_dict()


def _vqe(point: Point, before: Record | None) -> dict[str, Any]:
    from qlgt.algorithms.results import VQEResult
    from qlgt.algorithms.runs import collect
    from qlgt.algorithms.vqe import vqe

    options = dict(point.options)
    encoded = encode(truncate(point.model, point.basis), options.pop("encoding", "gray"))
    job_file = None
    if point.job_folder:
        point.job_folder.mkdir(exist_ok=True)
        job_file = point.job_folder / f"{point.key}.json"
    if job_file and job_file.exists():
        result = collect(job_file, wait=True, submit=True)
    else:
        warm = before if before and before.get("chain") else None
        seed = derive_seed(point.seed, int(point.key, 16))
        result = vqe(encoded, seed=seed, warm_start=warm, job_file=job_file, **options)
    assert isinstance(result, VQEResult)
    return result.to_dict() | {
        "chain": result._context["chain"],
        "warm_from": before and before["key"],
    }
