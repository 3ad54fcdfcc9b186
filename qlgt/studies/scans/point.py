"""One point of a scan: its inputs, its key, and the work that a worker does for it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from qlgt.algorithms.ground import ground_state
from qlgt.algorithms.reference import reference
from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.devices.errors import JobFailedError
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.choice import is_untruncated
from qlgt.studies.scans.store import Record
from qlgt.support.digest import digest, is_own
from qlgt.support.errors import JobError, collected_warnings
from qlgt.support.limits import Limits, limits, limits_met
from qlgt.support.provenance import fingerprint, package_versions
from qlgt.support.seeds import derive_seed
from qlgt.truncation.truncate import truncate

_RULES = 2  # raise it when an automatic choice changes, for the models that it changes


class Resolved(NamedTuple):
    """A point's options as `inputs`, and each form in which a release may have keyed them.

    The releases took the defaults of VQE from the scan's first curve. `gates` is what the user's
    ansatz will report.
    """

    inputs: dict[str, Any]
    released: list[dict[str, Any]]
    gates: int | None = None


@dataclass(frozen=True)
class Point:
    """`options` go to `ground_state`, `reference` or `vqe`."""

    model: QED
    basis: Basis | Auto
    method: str
    options: dict[str, Any]
    resolved: Resolved
    seed: int
    limits: Limits
    retry_failed: bool

    @cached_property
    def problem(self) -> dict[str, Any]:
        """Each entry is left out where it can't matter, so that stored keys still match."""
        model, basis = self.model, self.basis
        run = {"method": self.method} | ({} if self.method == "exact" else {"seed": self.seed})
        if is_untruncated(self.method):
            return model.describe() | run
        inputs = model.describe() | basis.describe() | run
        if basis.background != "tree" and (model.static or any(model.winding or ())):
            inputs["background"] = basis.background
        if isinstance(basis, Auto | Adapted) and (model.matter or model.has_flat_directions):
            inputs["rules"] = _RULES
        return inputs | ({"custom_basis": digest(basis)} if is_own(basis) else {})

    @property
    def inputs(self) -> dict[str, Any]:
        """Stored files are matched by these, so a new option must be left out at its default."""
        return self.problem | self.resolved.inputs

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


def compute(point: Point, before: Record | None, job_file: Path | None) -> Record:
    """The point's record. `before` is that of the point it starts warm from."""
    # One BLAS thread, so that rounding doesn't depend on the machine or the number of workers.
    with (
        collected_warnings() as notes,
        limits(**vars(point.limits)),
        limits_met() as met,
        threadpool_limits(1),
    ):
        try:
            result = _vqe(point, before, job_file) if point.method == "vqe" else _classical(point)
        except Exception as error:
            ended = isinstance(error, JobFailedError)
            if isinstance(error, JobError | OSError) and job_file and not ended:
                raise  # the job may yet finish, so the point must stay missing
            return point.failure(error, met)
    return point.record("ok", result | {"warnings": notes}, met)


def _classical(point: Point) -> dict[str, Any]:
    if point.method == "exact":
        return ground_state(truncate(point.model, point.basis), **point.options).to_dict()
    problem = point.model if is_untruncated(point.method) else truncate(point.model, point.basis)
    found = reference(problem, point.method, seed=point.own_seed, **point.options)
    return problem.describe() | found.to_dict()


def _vqe(point: Point, before: Record | None, job_file: Path | None) -> dict[str, Any]:
    from qlgt.algorithms.vqe import vqe
    from qlgt.runs.prepared import collect
    from qlgt.runs.results import VQEResult

    options = dict(point.options)
    encoded = encode(truncate(point.model, point.basis), options.pop("encoding", "gray"))
    if job_file:
        job_file.parent.mkdir(exist_ok=True)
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
    return result.to_dict() | {"chain": result.chain, "warm_from": before and before["key"]}
