"""A scan: do the points that its file lacks, and append each as it finishes."""

import dataclasses
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qlgt.bases.auto import Auto, bounding
from qlgt.bases.register import Basis
from qlgt.model.elements import label
from qlgt.model.theory import QED
from qlgt.references.choice import BUILT_IN, is_untruncated
from qlgt.studies.scans.curves import curves_of, in_order, jumps_of, scanned_flavour
from qlgt.studies.scans.options import PointOptions, checked_options
from qlgt.studies.scans.point import Point, compute
from qlgt.studies.scans.reuse import Stored
from qlgt.studies.scans.store import Record, ScanFile, open_scan, parse
from qlgt.studies.scans.summary import jump_line, scan_table
from qlgt.studies.scans.workers import RUN_AGAIN, Workers, workers_for
from qlgt.studies.tables import write_csv
from qlgt.support import checks
from qlgt.support.digest import in_use
from qlgt.support.display import Parts, Tabular
from qlgt.support.errors import InputError, JobError, warn
from qlgt.support.files import PathLike, check_output, read_bytes
from qlgt.support.limits import active_limits
from qlgt.support.progress import Event, Progress, silent

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from qlgt.ansatze.base import Ansatz
    from qlgt.devices.choice import Backend
    from qlgt.mitigation.choice import Mitigations
    from qlgt.qubits.codes import Code
    from qlgt.references.base import Reference
    from qlgt.runs.estimator import Observe

_WARM_RUN = 5  # points in a row that start from the one before; the runs are shared among workers
_WORKER_DIED = f"a worker process died; {RUN_AGAIN}"
_SECONDS_BETWEEN_CHECKS = 1


@dataclass(frozen=True)
class ScanResult(Tabular):
    """The points of a scan.

    Attributes:
        points: The file's records, sorted by curve and then by coupling.
        computed: How many of them this call computed.
    """

    points: tuple[Record, ...]
    computed: int = 0

    @property
    def failed(self) -> tuple[Record, ...]:
        """The points that have an `error` instead of a result."""
        return tuple(point for point in self.points if point["status"] != "ok")

    @property
    def jumps(self) -> list[dict[str, Any]]:
        """In a scan over a chemical potential, where that `flavour`'s number changes.

        Each has the numbers `before` and `after`, and the two points that it lies `between`, with
        their `keys` and `beta`. `mu` is the crossing, or None if the number changes by more than 1.
        """
        good = [point for point in self.points if point["status"] == "ok"]
        if (flavour := scanned_flavour(good)) is None:
            return []
        return [jump for curve in curves_of(good, flavour) for jump in jumps_of(curve, flavour)]

    def __repr__(self) -> str:
        total, failed = len(self.points), len(self.failed)
        return f"<ScanResult: {total} points, {self.computed} new, {failed} failed>"

    def _parts(self) -> Parts:
        summary = f"{len(self.points)} points: {self.computed} new, {len(self.failed)} failed"
        return [*scan_table(self.points), *map(jump_line, self.jumps), summary]

    def to_dict(self) -> dict[str, Any]:
        """Return what `qlgt scan --json` prints."""
        counts = {"computed": self.computed, "failed": len(self.failed)}
        return {"points": list(self.points), "jumps": self.jumps} | counts

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the points as a CSV file.

        Args:
            path: The file to write.
            overwrite: Replace the file if it exists.

        Examples:
            >>> qlgt.scan(qlgt.QED(), 0.5, qlgt.Electric(1), "scan.jsonl").to_csv("scan.csv")
        """
        bulky = ("chain", "history")
        write_csv(
            ({k: v for k, v in p.items() if k not in bulky} for p in self.points),
            path,
            overwrite=overwrite,
        )


def read_scan(path: PathLike) -> ScanResult:
    """Read a scan's file. A damaged line or a newer format raises an `InputError` that names it.

    Args:
        path: The file that `scan` wrote.

    Returns:
        Every point in the file.

    Examples:
        >>> _ = qlgt.scan(qlgt.QED(), [0.2, 0.5], qlgt.Electric(1), "scan.jsonl")
        >>> [point["beta"] for point in qlgt.read_scan("scan.jsonl").points]
        [0.2, 0.5]
    """
    return ScanResult(in_order(parse(read_bytes(path), str(path)).records.values()))


def scan(
    models: QED | Iterable[QED],
    betas: float | Iterable[float],
    bases: Basis | Auto | Iterable[Basis | Auto] | None,
    out: PathLike,
    *,
    method: str = "exact",
    workers: int = 1,
    scheduler: str | None = None,
    seed: int = 0,
    retry_failed: bool = False,
    observe: "Observe" = (),
    states: int | None = None,
    encoding: "str | Code | None" = None,
    backend: "Backend | None" = None,
    shots: int | None = None,
    ansatz: "str | QuantumCircuit | Ansatz | None" = None,
    max_gates: int | None = None,
    tolerance: float | None = None,
    layers: int | None = None,
    mitigation: "Mitigations" = None,
    reference: "str | Reference | None" = None,
    precision: float | None = None,
    progress: Progress = silent,
) -> ScanResult:
    """Find the ground state of every model in every basis at every coupling.

    Each point is saved as it finishes. A rerun computes only those that the file lacks, and those
    that one of the `limits` held back if it is now high enough.
    The arguments from `encoding` to `reference` are for the method "vqe", and have the defaults
    of `encode` and `vqe`.

    Args:
        models: One theory, or several. Their own couplings are ignored. Theories that differ in
            one flavour's chemical potential make a curve, whose `jumps` the result finds.
        betas: One coupling 1/g², or several.
        bases: One basis, or several; None for the method "monte-carlo".
        out: The JSON Lines file that holds the points.
        method: "exact", "vqe", "dmrg", or "monte-carlo" for the untruncated theory.
        workers: Local processes. Above 1, a script needs the `if __name__ == "__main__"` guard,
            and classes of your own must be importable, which those of a notebook are not.
        scheduler: The address of a Dask scheduler, to run on instead of local processes.
        seed: The seed from which each point's own is derived.
        retry_failed: Compute again the points that the file records as failed.
        observe: Groups of further observables, such as "wilson".
        states: How many of the lowest states the method "exact" finds; 1 by default.
        encoding: The code that puts the registers on qubits.
        backend: Where the circuits run: a name or a `BackendV2`.
        shots: The total shots per point.
        ansatz: A name, a circuit with free parameters, or an `Ansatz`.
        max_gates: The most two-qubit gates in the adaptive, compressed or physical ansatz.
        tolerance: The infidelity at which that ansatz stops growing.
        layers: The layers of the local or the layered ansatz.
        mitigation: The error mitigation methods.
        reference: What each circuit's values are compared with.
        precision: The error in ⟨□⟩ that "monte-carlo" or "dmrg" runs until, as in `reference`.
        progress: Called with an `Event` after each point.

    Returns:
        The points asked for, both stored and new.

    Examples:
        >>> qlgt.scan(qlgt.QED(), [0.2, 0.5], qlgt.Electric(1), "scan.jsonl")
        <ScanResult: 2 points, 2 new, 0 failed>
        >>> qlgt.scan(qlgt.QED(), [0.2, 0.5, 1], qlgt.Electric(1), "scan.jsonl")
        <ScanResult: 3 points, 1 new, 0 failed>
    """
    method = checks.choice("method", method, ["vqe", *BUILT_IN])
    workers, seed = checks.integer("workers", workers, 1), checks.integer("seed", seed, 0)
    if scheduler is not None and workers > 1:
        raise checks.no_effect("workers", workers, "with `scheduler`")
    path = check_output("out", out, overwrite=True)
    if is_untruncated(method):
        if bases is not None:
            raise InputError(f"bases {bases!r}: {method} truncates nothing; give None")
        bases = Auto()  # never used, and no part of the keys
    models, bases = checks.listed(models), checks.listed(bases)
    betas = list(dict.fromkeys(checks.positive("beta", beta) for beta in checks.listed(betas)))
    given = {
        "observe": observe,
        "states": states,
        "encoding": encoding,
        "backend": backend,
        "shots": shots,
        "ansatz": ansatz,
        "max_gates": max_gates,
        "tolerance": tolerance,
        "layers": layers,
        "mitigation": mitigation,
        "reference": reference,
        "precision": precision,
    }
    options = {name: checks.plain(value) for name, value in given.items() if value is not None}
    for model in models:
        if not isinstance(model, QED):
            raise InputError(f"model {model!r}: give a qlgt.QED")
    for basis in bases:
        if not isinstance(basis, Basis | Auto):
            raise InputError(f"basis {basis!r}: give qlgt.Electric, Magnetic, Adapted or Auto")
    if not (models and bases and betas):
        raise InputError(
            "`beta`: the scan has no points; give at least one model, coupling and basis"
        )
    groups = [name for name in checks.listed(options.get("observe")) if isinstance(name, str)]
    wanted = checks.integer("states", options.get("states", 1), 1)
    curves = [
        [(dataclasses.replace(model, beta=beta), bounding(basis, wanted, groups)) for beta in betas]
        for model in models
        for basis in bases
    ]
    parts = [*bases, encoding, backend, ansatz, reference]
    parts += checks.listed(options.get("mitigation"))
    parts = [part for part in parts if not isinstance(part, str | None)]
    with in_use(part for part in parts if part is not backend or not getattr(part, "paid", True)):
        runs = _runs(curves, method, options, seed, path, retry_failed)
        with workers_for(workers, scheduler, parts) as pool:
            if pool.refusal and not path.exists():
                raise pool.refusal
            with open_scan(path, progress) as file:
                result = _Progression(file, runs, progress).run(pool)
    for point in result.points:
        for message in point.get("warnings", [f"failed: {point.get('error')}"]):
            potentials = label(f"{mu:g}" for _, mu in point["inputs"].get("flavours", ()))
            warn(f"beta = {point['beta']:g}{potentials and f', mu = {potentials}'}: {message}")
    return result


def _runs(
    curves: list[list[tuple[QED, Basis | Auto]]],
    method: str,
    options: dict[str, Any],
    seed: int,
    path: Path,
    retry_failed: bool,
) -> list[list[Point]]:
    """The points, in rows that each start from the one before."""
    common, paid = checked_options(method, options, [curve[0] for curve in curves])
    job_folder = Path(f"{path}.jobs").absolute() if paid else None  # workers start elsewhere
    describe = PointOptions(method, options, (common, paid)).describe
    shared = seed, active_limits(), job_folder, retry_failed
    length = _WARM_RUN if method == "vqe" else 1
    runs = [
        [
            Point(model, basis, method, options, describe(model, basis, index), *shared)
            for model, basis in curve[i : i + length]
        ]
        for index, curve in enumerate(curves)
        for i in range(0, len(curve), length)
    ]
    return list({run[0].key: run for run in runs}.values())


class _Progression:
    """Runs of points, each waiting for the one before it. The runs don't depend on the workers."""

    def __init__(self, file: ScanFile, runs: list[list[Point]], progress: Progress) -> None:
        self.file, self.progress = file, progress
        self.points = [point for run in runs for point in run]
        self.stored = Stored(file.content.records)
        self.done = self.stored.finished(self.points)
        self.ready = deque(map(self._steps, runs))

    def _steps(self, run: list[Point]) -> Iterator[tuple[Point, Record | None]]:
        for index, point in enumerate(run):
            if point.key not in self.done:
                yield self.stored.with_job(point), self.done[run[index - 1].key] if index else None

    def run(self, workers: Workers) -> ScanResult:
        total = len(self.points)
        if workers.refusal and len(self.done) < total:
            raise workers.refusal
        running: dict[Future[Record], tuple[Point, Iterator[tuple[Point, Record | None]]]] = {}
        computed = 0
        while self.ready or running:
            while self.ready and len(running) < workers.in_flight:
                steps = self.ready.popleft()
                if step := next(steps, None):
                    running[_submit(workers, *step)] = step[0], steps
            ended = wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED).done
            if running and not ended:
                workers.check()
            # Results first, so that none is lost to another point's error.
            for future in sorted(ended, key=lambda f: f.cancelled() or f.exception() is not None):
                point, steps = running.pop(future)
                self.done[point.key] = self.file.append(_outcome(future, point))
                self.ready.appendleft(steps)
                computed += 1
                self.progress(Event(f"{len(self.done)}/{total} points", len(self.done), total))
        return ScanResult(in_order(self.done[point.key] for point in self.points), computed)


def _submit(workers: Workers, point: Point, before: Record | None) -> Future[Record]:
    try:
        return workers.executor.submit(compute, point, before)
    except BrokenExecutor:
        raise JobError(_WORKER_DIED) from None
    except Exception:
        workers.check()
        raise


def _outcome(future: Future[Record], point: Point) -> Record:
    try:
        return future.result()
    except BrokenExecutor:
        raise JobError(_WORKER_DIED) from None
    except CancelledError:
        raise JobError(f"`scheduler`: it stopped, or cancelled a point; {RUN_AGAIN}") from None
    except Exception as error:
        if type(error).__name__ != "KilledWorker":  # Dask's word for a point that kills each worker
            raise
        return point.failure(error)
