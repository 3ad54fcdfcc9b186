"""An experiment on its way through a backend, saved so that nothing is lost or sent twice."""

import uuid
from collections import Counter
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from qlgt.execution import ibm
from qlgt.execution.device import Device, resolve_device
from qlgt.execution.experiment import Counts, Experiment
from qlgt.execution.samplers import on_device, sample_locally
from qlgt.support.errors import InputError, JobError
from qlgt.support.files import PathLike, naming_damage, read_document, write_document
from qlgt.support.provenance import package_versions
from qlgt.support.types import Progress, silent

FORMAT, FORMAT_VERSION = "qlgt-job", 1
MOST_EXECUTIONS = 10_000_000  # IBM's limit on circuits × shots in one job
MOST_CIRCUITS = 2000


@dataclass
class Batch:
    """One job. `tasks` has a task's number for each circuit sent; `counts` have hex keys.

    `tag` is saved before the job is sent, so a job whose id was never saved can still be found.
    """

    tasks: list[int]
    tag: str | None = None
    job_id: str | None = None
    counts: list[dict[str, int]] | None = None


def split_into_batches(experiment: Experiment, device: Device) -> list[Batch]:
    if device.kind != "ibm":
        return [Batch(list(range(len(experiment.tasks))))]
    unit = experiment.unit
    runs = [index for index, task in enumerate(experiment.tasks) for _ in range(task.shots // unit)]
    size = min(
        MOST_EXECUTIONS // unit, getattr(device.backend, "max_circuits", None) or MOST_CIRCUITS
    )
    return [Batch(runs[start : start + size]) for start in range(0, len(runs), size)]


@dataclass
class Job:
    """`context` is whatever the caller needs to turn the estimates into its result."""

    experiment: Experiment
    context: dict[str, Any]
    backend: str
    remote: bool
    batches: list[Batch]
    path: Path | None = None
    device: Device | None = None
    versions: dict[str, str] = field(default_factory=package_versions)

    @classmethod
    def create(
        cls, experiment: Experiment, context: dict[str, Any], device: Device, path: Path | None
    ) -> "Job":
        batches = split_into_batches(experiment, device)
        job = cls(experiment, context, device.name, device.kind == "ibm", batches, path, device)
        job._save()
        return job

    @classmethod
    def load(cls, path: PathLike, device: Device | None = None) -> "Job":
        keys = ("experiment", "context", "backend", "remote", "batches", "versions")
        data = read_document(path, FORMAT, FORMAT_VERSION, keys)
        with naming_damage(path):
            experiment = Experiment.from_json(data["experiment"])
            batches = [Batch(**batch) for batch in data["batches"]]
        target = Path(path).expanduser()
        return cls(
            experiment,
            data["context"],
            data["backend"],
            data["remote"],
            batches,
            target,
            device,
            data["versions"],
        )

    @property
    def job_ids(self) -> list[str]:
        return [batch.job_id for batch in self.batches if batch.job_id]

    def submit(self, progress: Progress = silent) -> None:
        """Send every batch that has not been sent. A local backend runs it here and now."""
        for batch in self.batches:
            if batch.counts is not None or self._was_sent(batch):
                continue
            if self.remote:
                self._send(batch)
                progress(f"submitted job {batch.job_id}")
                continue
            counts = []
            for own in sample_locally(self._device, self.experiment):
                counts.append(own)
                progress(f"sampling on {self.backend}: circuit {len(counts)} of {len(batch.tasks)}")
            self._store(batch, counts)

    def counts(self, *, wait: bool) -> list[Counts]:
        """Each task's counts. Those of finished jobs are saved even if another job has none."""
        if not self.remote:
            self.submit()
        problems = []
        for batch in self.batches:
            try:
                if batch.counts is None:
                    self._fetch(batch, wait)
            except JobError as problem:
                problems.append(problem)
        if problems:
            raise problems[0]
        totals: list[Counter[int]] = [Counter() for _ in self.experiment.tasks]
        for batch in self.batches:
            for task, own in zip(batch.tasks, batch.counts or (), strict=True):
                totals[task].update({int(outcome, 16): count for outcome, count in own.items()})
        return [dict(total) for total in totals]

    @cached_property
    def _device(self) -> Device:
        if self.device is None and self.context.get("custom_backend"):
            raise InputError(
                f"{self.path}: its circuits have not run, and its backend or noise model was a "
                "Python object; pass that to qlgt.collect again"
            )
        return self.device or resolve_device(self.backend)

    @cached_property
    def _service(self) -> Any:
        return getattr(self.device and self.device.backend, "service", None) or ibm.open_service()

    def _was_sent(self, batch: Batch) -> bool:
        if batch.job_id is None and batch.tag is not None:
            batch.job_id = ibm.find_tagged(self._service, batch.tag)
            self._save()
        return batch.job_id is not None

    def _send(self, batch: Batch) -> None:
        experiment, device = self.experiment, self._device
        wide = {
            i: on_device(experiment.circuits[i], device, experiment.device_qubits)
            for i in set(batch.tasks)
        }
        batch.tag = batch.tag or f"qlgt-{uuid.uuid4().hex}"
        self._save()
        circuits = [wide[task] for task in batch.tasks]
        batch.job_id = ibm.submit(
            device.backend, circuits, experiment.unit, batch.tag, experiment.mitigation.decoupling
        )
        self._save()

    def _fetch(self, batch: Batch, wait: bool) -> None:
        if not self._was_sent(batch) or batch.job_id is None:
            raise JobError(
                f"{self.path}: a job was never sent; `qlgt collect --submit` sends what is missing"
            )
        self._store(batch, ibm.fetch(self._service, batch.job_id, wait))

    def _store(self, batch: Batch, counts: list[Counts]) -> None:
        batch.counts = [
            {hex(outcome): int(count) for outcome, count in own.items()} for own in counts
        ]
        self._save()

    @cached_property
    def _fixed_content(self) -> dict[str, Any]:
        return {
            "backend": self.backend,
            "remote": self.remote,
            "versions": self.versions,
            "context": self.context,
            "experiment": self.experiment.to_json(),
        }

    def _save(self) -> None:
        if self.path is not None:
            batches = {"batches": [asdict(batch) for batch in self.batches]}
            write_document(self.path, FORMAT, FORMAT_VERSION, batches | self._fixed_content)
