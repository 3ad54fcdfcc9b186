"""A scan: do the points that its file lacks, and append each as it finishes."""

import dataclasses
import json
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.model.theory import QED
from qlgt.studies.scans.options import checked_options
from qlgt.studies.scans.point import Point, compute
from qlgt.studies.scans.store import Record, ScanFile, open_scan, parse
from qlgt.studies.scans.workers import executor_for
from qlgt.studies.tables import write_csv
from qlgt.support import checks
from qlgt.support.errors import InputError, JobError, warn
from qlgt.support.files import PathLike, check_output, read_bytes
from qlgt.support.limits import active_limits
from qlgt.support.types import Progress, silent

_WARM_RUN = 5  # points in a row that start from the one before; the runs are shared among workers
_BAR = 24


@dataclass(frozen=True)
class ScanResult:
    """`points` are the file's records, by series and then by coupling. `computed` were new."""

    points: tuple[Record, ...]
    computed: int = 0

    @property
    def failed(self) -> tuple[Record, ...]:
        return tuple(point for point in self.points if point["status"] != "ok")

    def to_dict(self) -> dict[str, Any]:
        return {"points": list(self.points), "computed": self.computed, "failed": len(self.failed)}

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        bulky = ("chain", "history")
        write_csv(
            ({k: v for k, v in p.items() if k not in bulky} for p in self.points),
            path,
            overwrite=overwrite,
        )


def series_of(record: Record) -> str:
    """Points of one curve differ only in the coupling."""
    return json.dumps(record["inputs"] | {"beta": None}, sort_keys=True)


def _in_order(records: Iterable[Record]) -> tuple[Record, ...]:
    return tuple(sorted(records, key=lambda record: (series_of(record), record["beta"])))


def read_scan(path: PathLike) -> ScanResult:
    """Every point in a scan's file. A damaged line or a newer format is an error that names it."""
    return ScanResult(_in_order(parse(read_bytes(path), str(path)).records.values()))


def scan(
    models: QED | Iterable[QED],
    betas: Iterable[float],
    bases: Basis | Auto | Iterable[Basis | Auto],
    out: PathLike,
    *,
    method: str = "exact",
    workers: int = 1,
    scheduler: str | None = None,
    seed: int = 0,
    retry_failed: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> ScanResult:
    """Every model in every basis at every coupling, by "exact" diagonalisation or by "vqe".

    `options` go to `ground_state`, or with `encoding` to `vqe`. With `workers` above 1 a script
    needs the usual `if __name__ == "__main__"` guard. `scheduler` is a Dask scheduler's address.
    """
    method = checks.choice("--method", method, ("exact", "vqe"))
    workers, seed = checks.integer("--workers", workers, 1), checks.integer("--seed", seed, 0)
    if scheduler is not None and workers > 1:
        raise checks.no_effect("--workers", workers, "with --scheduler")
    path = check_output("--out", out, overwrite=True)
    models = [models] if isinstance(models, QED) else list(models)
    bases = [bases] if isinstance(bases, Basis | Auto) else list(bases)
    betas = list(dict.fromkeys(betas))
    if not (models and bases and betas):
        raise InputError(
            "--beta: the scan has no points; give at least one model, coupling and basis"
        )
    curves = [
        [(dataclasses.replace(model, beta=beta), basis) for beta in betas]
        for model in models
        for basis in bases
    ]
    described, remote = checked_options(method, options, [curve[0] for curve in curves])
    shared = (
        method,
        options,
        described,
        seed,
        active_limits(),
        Path(f"{path}.jobs") if remote else None,
    )
    length = _WARM_RUN if method == "vqe" else 1
    runs = [
        [Point(model, basis, *shared) for model, basis in curve[i : i + length]]
        for curve in curves
        for i in range(0, len(curve), length)
    ]
    runs = list({run[0].key: run for run in runs}.values())
    with (
        executor_for(workers, scheduler) as (executor, in_flight),
        open_scan(path, progress) as file,
    ):
        computed = _Progression(file, runs, retry_failed, progress).run(executor, in_flight)
        result = ScanResult(
            _in_order(file.content.records[p.key] for run in runs for p in run), computed
        )
    for point in result.points:
        for message in point.get("warnings", [f"failed: {point.get('error')}"]):
            warn(f"beta = {point['beta']:g}: {message}")
    return result


class _Progression:
    """Runs of points, each waiting for the one before it. The runs don't depend on the workers."""

    def __init__(
        self, file: ScanFile, runs: list[list[Point]], retry_failed: bool, progress: Progress
    ) -> None:
        self.file, self.retry_failed, self.progress = file, retry_failed, progress
        self.total = sum(map(len, runs))
        self.missing = sum(self._is_missing(point) for run in runs for point in run)
        self.ready = deque(map(self._steps, runs))

    def _is_missing(self, point: Point) -> bool:
        record = self.file.content.records.get(point.key)
        return record is None or (self.retry_failed and record["status"] != "ok")

    def _steps(self, run: list[Point]) -> Iterator[tuple[Point, Record | None]]:
        for index, point in enumerate(run):
            if self._is_missing(point):
                yield point, self.file.content.records[run[index - 1].key] if index else None

    def run(self, executor: Executor, in_flight: int) -> int:
        running: dict[Future[Record], tuple[Point, Iterator[tuple[Point, Record | None]]]] = {}
        computed = 0
        while self.ready or running:
            while self.ready and len(running) < in_flight:
                steps = self.ready.popleft()
                if step := next(steps, None):
                    running[executor.submit(compute, *step)] = step[0], steps
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                point, steps = running.pop(future)
                self.file.append(_outcome(future, point))
                self.ready.appendleft(steps)
                computed += 1
                done = self.total - self.missing + computed
                self.progress(
                    f"[{'#' * (_BAR * done // self.total):-<{_BAR}}] {done}/{self.total} points"
                )
        return computed


def _outcome(future: Future[Record], point: Point) -> Record:
    try:
        return future.result()
    except BrokenExecutor:
        raise JobError(
            "a worker process died; finished points are saved, so run the scan again"
        ) from None
    except Exception as error:
        if type(error).__name__ != "KilledWorker":  # Dask's word for a point that kills each worker
            raise
        return point.failure(error)
