"""A scan: do the points that its file lacks, and append each as it finishes."""

import dataclasses
from collections import deque
from collections.abc import Collection, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qlgt.bases.auto import Auto, bounding
from qlgt.bases.register import Basis
from qlgt.model.elements import label
from qlgt.model.theory import QED
from qlgt.references.choice import BUILT_IN, is_untruncated
from qlgt.studies.scans.curves import curves_of, in_order, jumps_of, scanned_flavour
from qlgt.studies.scans.options import checked_options, vqe_along
from qlgt.studies.scans.point import Point, compute
from qlgt.studies.scans.reuse import finished, job_file
from qlgt.studies.scans.store import Record, ScanFile, open_scan, parse
from qlgt.studies.scans.summary import jump_line, scan_table
from qlgt.studies.scans.workers import Workers, workers_for
from qlgt.studies.tables import write_csv
from qlgt.support import checks
from qlgt.support.digest import in_use
from qlgt.support.display import Parts, Tabular
from qlgt.support.errors import InputError, warn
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
        rows = ({k: v for k, v in point.items() if k not in bulky} for point in self.points)
        write_csv(rows, path, overwrite=overwrite)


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
    return ScanResult(in_order(parse(read_bytes(path), str(path))[0].values()))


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
    with in_use(part for part in parts if part is not backend or not getattr(part, "paid", True)):
        first, device = checked_options(method, options, [curve[0] for curve in curves])
        runs: dict[str, list[Point]] = {}
        length, shared = _WARM_RUN if device else 1, (seed, active_limits(), retry_failed)
        for curve in curves:
            resolved = [first] * len(curve)
            if device:
                resolved = vqe_along(curve, options | {"backend": device}, first)
            cases = zip(curve, resolved, strict=True)
            points = [Point(at, basis, method, options, own, *shared) for (at, basis), own in cases]
            runs |= {points[i].key: points[i : i + length] for i in range(0, len(points), length)}
        # The whole path, because workers start elsewhere.
        job_folder = Path(f"{path}.jobs").absolute() if device and device.paid else None
        with workers_for(workers, scheduler, parts) as pool:
            if pool.refusal and not path.exists():
                raise pool.refusal
            with open_scan(path, progress) as file:
                result = _complete(runs.values(), file, job_folder, pool, progress)
    for point in result.points:
        for message in point.get("warnings", [f"failed: {point.get('error')}"]):
            potentials = label(f"{mu:g}" for _, mu in point["inputs"].get("flavours", ()))
            warn(f"beta = {point['beta']:g}{potentials and f', mu = {potentials}'}: {message}")
    return result


def _complete(
    runs: Collection[list[Point]],
    file: ScanFile,
    job_folder: Path | None,
    workers: Workers,
    progress: Progress,
) -> ScanResult:
    """Each point waits for the one before it in its run. The runs don't depend on the workers."""
    points = [point for run in runs for point in run]
    done = finished(points, file.records)
    jobs = {p.key: job_folder and job_file(p, job_folder, file.records) for p in points}
    missing = len(points) - len(done)
    if workers.refusal and missing:
        raise workers.refusal
    ready = deque(pairwise([None, *run]) for run in runs)
    running: dict[Future[Record], tuple[Point, Any]] = {}
    while ready or running:
        while ready and len(running) < workers.in_flight:
            steps = ready.popleft()
            for before, point in steps:
                if point and point.key not in done:
                    task = point, done[before.key] if before else None, jobs[point.key]
                    running[workers.executor.submit(compute, *task)] = point, steps
                    break
        ended = wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED).done
        if running and not ended:
            workers.check()
        # Results first, so that none is lost to another point's error.
        for future in sorted(ended, key=lambda f: f.cancelled() or f.exception() is not None):
            point, steps = running.pop(future)
            error = future.exception()
            fatal = type(error).__name__ == "KilledWorker"  # Dask's: the point kills each worker
            record = point.failure(error) if error and fatal else future.result()
            done[point.key] = file.append(record)
            ready.appendleft(steps)
            progress(Event(f"{len(done)}/{len(points)} points", len(done), len(points)))
    return ScanResult(in_order(done[point.key] for point in points), missing)
