"""An experiment on its way through a backend, saved so that nothing is lost or sent twice."""

import dataclasses
import uuid
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from qlgt.devices import ibm
from qlgt.devices.base import Counts
from qlgt.devices.choice import Device, resolve_device
from qlgt.devices.errors import JobFailedError, ServiceError
from qlgt.devices.remote import IBMDevice
from qlgt.experiments.experiment import (
    Experiment,
    Marginals,
    is_marginals,
    is_pair,
    marginals_from_json,
    marginals_to_json,
)
from qlgt.experiments.samplers import on_device, sample_task
from qlgt.jobs.batches import Batch, split_into_batches
from qlgt.mitigation import choice as mitigations
from qlgt.simulate.choice import caveat_of, shots_of, stored_simulation
from qlgt.simulate.state import Figures, Preparation
from qlgt.support.errors import InputError, JobError, warn
from qlgt.support.files import PathLike, naming_damage, read_document, write_document
from qlgt.support.progress import Event, Notice, Progress, silent
from qlgt.support.provenance import package_versions

FORMAT, FORMAT_VERSION = "qlgt-job", 3
_OWN_METHODS = {kind.name for kind in mitigations.BUILT_IN}


@dataclass
class Job:
    """`record` is the caller's, in its stored form. `max_shots` limits the shots per call.

    `simulation` says how the counts were approximated, if they were. A forecast gives some tasks
    `marginals` in place of counts. `calibration_id` is that of an IBM device, if one was chosen.
    """

    experiment: Experiment
    record: dict[str, Any]
    backend: str
    remote: bool
    batches: list[Batch]
    path: Path | None = None
    device: Device | None = None
    max_shots: int | None = None
    found_by_name: bool = True
    versions: dict[str, str] = field(default_factory=package_versions)
    simulation: Figures | None = None
    marginals: dict[int, Marginals] = field(default_factory=dict)
    calibration_id: str | None = None
    preparation: Preparation | None = None  # what the circuits prepare, if known; it isn't saved

    @classmethod
    def create(
        cls,
        experiment: Experiment,
        record: dict[str, Any],
        device: Device,
        path: Path | None,
        max_shots: int | None,
    ) -> "Job":
        batches = split_into_batches(experiment, device)
        job = cls(experiment, record, device.name, device.remote, batches, path, device)
        job.max_shots, job.found_by_name = max_shots, device.found_by_name
        if isinstance(device, IBMDevice):
            ibm.check_can_submit(device.backend)
            job.calibration_id = device.backend.calibration_id
        job.save()
        return job

    @classmethod
    def load(cls, path: PathLike, device: Device | None = None) -> "Job":
        keys = ("experiment", "context", "backend", "remote", "batches", "versions")
        data = read_document(path, FORMAT, FORMAT_VERSION, keys)
        with naming_damage(path):
            methods = dict(data["experiment"]["mitigation"].items())
            own = {name: methods[name] for name in methods if name in _OWN_METHODS}
            experiment = Experiment.from_json(data["experiment"] | {"mitigation": own})
            batches = [Batch(**batch) for batch in data["batches"]]
            record = dict(data["context"].items())
            job = cls(experiment, record, data["backend"], data["remote"], batches, device=device)
            job.path, job.versions = Path(path).expanduser(), data["versions"]
            job.max_shots = record.pop("max_shots", None)
            job.found_by_name = not record.pop("custom_backend", False)
            job.simulation = stored_simulation(data.get("simulation"))
            job.marginals = marginals_from_json(data.get("marginals", {}), experiment)
            job.calibration_id = data.get("calibration_id")
            job._totals()
        # An error in making a method of the user's says nothing about the file.
        job.experiment = dataclasses.replace(experiment, mitigation=mitigations.from_json(methods))
        return job

    @property
    def job_ids(self) -> list[str]:
        return [batch.job_id for batch in self.batches if batch.job_id]

    def submit(self, progress: Progress = silent) -> None:
        """Send every batch that has not been sent. A local backend runs it here and now."""
        for batch in list(self.batches):
            if batch.counts is not None or self._was_sent(batch):
                continue
            with naming_damage(str(self.path)):
                len(self.experiment.circuits)  # which unpacks stored ones
            if self.remote:
                self._send(batch, progress)
            elif self._device.paid or len(self.batches) > 1:
                self._run_by_calls(batch, progress)
            else:
                self._simulate(batch, progress)

    def resend_failed(self, progress: Progress = silent) -> None:
        """Send afresh each job that has failed or was cancelled by now."""
        for batch, problem in self._fetch_missing(False, progress) if self.remote else ():
            if isinstance(problem, JobFailedError):
                batch.tag = batch.job_id = None  # the old tag would find the old job
                self._send(batch, progress)

    def counts(self, *, wait: bool, progress: Progress = silent) -> list[Counts | Marginals]:
        """Each task's counts. Those of finished jobs are saved even if another job has none."""
        if not self.remote:
            self.submit(progress)
        problems = self._fetch_missing(wait, progress)
        if problems:
            raise problems[0][1]
        if self.simulation and (caveat := caveat_of(self.simulation)):
            warn(caveat)
        return [self.marginals.get(task, dict(total)) for task, total in enumerate(self._totals())]

    def save(self) -> None:
        if self.path is not None:
            batches = {"batches": [vars(batch) for batch in self.batches]}
            own = {"custom_backend": not self.found_by_name, "max_shots": self.max_shots}
            content = batches | {"context": self.record | own} | self._fixed_content
            content |= {"simulation": self.simulation} if self.simulation else {}
            content |= {"marginals": marginals_to_json(self.marginals)} if self.marginals else {}
            content |= {"calibration_id": self.calibration_id} if self.calibration_id else {}
            # Only pairs of supports need version 3, so earlier releases read every other job.
            has_pairs = any(is_pair(bits) for own in self.marginals.values() for bits in own)
            write_document(self.path, FORMAT, FORMAT_VERSION if has_pairs else 2, content)

    def _totals(self) -> list[Counter[int]]:
        totals: list[Counter[int]] = [Counter() for _ in self.experiment.tasks]
        for batch in self.batches:
            if batch.counts is not None:
                for task, own in zip(batch.tasks, batch.counts, strict=True):
                    totals[task].update({int(outcome, 16): n for outcome, n in own.items()})
        return totals

    @cached_property
    def _device(self) -> Device:
        if self.device is None and not self.found_by_name:
            raise InputError(
                f"{self.path}: its circuits have not run, and its backend or noise model was a "
                "Python object; pass that to qlgt.collect again"
            )
        begun = self.remote or any(batch.counts for batch in self.batches)
        if begun and self.device is not None and self.device.name != self.backend:
            raise InputError(
                f"backend {self.device.name}: {self.path} was begun on {self.backend}; give that"
            )
        return self._ibm_device() if self.remote else self.device or resolve_device(self.backend)

    def _ibm_device(self) -> Device:
        """The device with the gates and the calibration that the circuits were compiled for."""
        gates = {name for circuit in self.experiment.circuits for name in circuit.count_ops()}
        fractional, instance = gates & {"rx", "rzz"}, None
        calibration_id = self.calibration_id
        if (given := self.device) is not None:
            if not isinstance(given, IBMDevice):
                return given
            instance, own = ibm.instance_of(given.backend), given.backend.calibration_id
            if all(name in given.backend.target for name in fractional) and (
                own or not calibration_id
            ):
                return given
            calibration_id = own or calibration_id
        return IBMDevice(ibm.find_backend(self.backend, instance, bool(fractional), calibration_id))

    @cached_property
    def _service(self) -> Any:
        return getattr(self.device and self.device.backend, "service", None) or ibm.open_service()

    def _was_sent(self, batch: Batch) -> bool:
        if not batch.job_id and batch.tag and (job := ibm.find_tagged(self._service, batch.tag)):
            batch.job_id = str(job.job_id())
            self.save()
        return batch.job_id is not None

    def _simulate(self, batch: Batch, progress: Progress) -> None:
        counts, self.simulation = shots_of(
            self.experiment, self._device, progress, self.preparation
        )
        self.marginals = {task: own for task, own in enumerate(counts) if is_marginals(own)}
        batch.counts = _in_hex([{} if k in self.marginals else c for k, c in enumerate(counts)])
        self.save()

    def _run_by_calls(self, pending: Batch, progress: Progress) -> None:
        """Another vendor's calls may be paid for, so each is saved as a batch of its own."""
        experiment, device = self.experiment, self._device
        done = [total.total() for total in self._totals()]
        for index in list(pending.tasks):
            place = f"circuit {index + 1} of {len(experiment.tasks)}"
            progress(Event(f"sampling on {self.backend}: {place}"))
            for counts in self._calls(device, index, done[index], place):
                self.batches.insert(-1, Batch([index], counts=_in_hex([counts])))
                self.save()
            pending.tasks.remove(index)
        self.batches.remove(pending)
        self.save()

    def _calls(self, device: Device, index: int, done: int, place: str) -> Iterator[Counts]:
        try:
            limit = self.max_shots or device.shot_limit
            yield from sample_task(device, self.experiment, index, done, limit)
        except InputError:
            raise
        except Exception as error:
            raise JobError(
                f"{self.backend} failed on {place} ({type(error).__name__}: {error})"
            ) from error

    def _send(self, batch: Batch, progress: Progress) -> None:
        experiment, device, distinct, ready = self.experiment, self._device, {*batch.tasks}, {}
        for number, task in enumerate(sorted(distinct), 1):
            progress(Event(f"scheduling circuit {number} of {len(distinct)}"))
            ready[task] = on_device(experiment.circuits[task], device, experiment.device_qubits)
            for method in experiment.mitigation:
                ready[task] = method.before_sending(ready[task], device.target)
        batch.tag = batch.tag or f"qlgt-{uuid.uuid4().hex}"
        self.save()
        progress(Event(f"sending {len(batch.tasks)} circuits to {self.backend}"))
        circuits = [ready[task] for task in batch.tasks]
        try:
            batch.job_id = ibm.submit(
                device.backend, circuits, experiment.unit, batch.tag, progress
            )
        except ServiceError as error:
            if error.in_doubt:
                raise JobError(
                    f"{error}. The job may have arrived: resume this run, and don't start another"
                ) from None
            raise
        self.save()
        progress(Notice(f"submitted job {batch.job_id}"))

    def _fetch_missing(self, wait: bool, progress: Progress) -> list[tuple[Batch, JobError]]:
        problems = []
        for batch in self.batches:
            try:
                if batch.counts is None:
                    self._fetch(batch, wait, progress)
            except JobError as problem:
                problems.append((batch, problem))
        return problems

    def _fetch(self, batch: Batch, wait: bool, progress: Progress) -> None:
        if not self._was_sent(batch) or batch.job_id is None:
            raise JobError(
                f"{self.path}: a job was never sent; collect it with `submit` to send what is "
                "missing"
            )
        counts = ibm.fetch(self._service, batch.job_id, batch.tag, wait, progress)
        if len(counts) != len(batch.tasks):
            raise JobError(
                f"job {batch.job_id} returned {len(counts)} of its {len(batch.tasks)} circuits; "
                "collect it again"
            )
        batch.counts = _in_hex(counts)
        self.save()

    @cached_property
    def _fixed_content(self) -> dict[str, Any]:
        own = {"backend": self.backend, "remote": self.remote, "versions": self.versions}
        return own | {"experiment": self.experiment.to_json()}


def _in_hex(counts: list[Counts]) -> list[dict[str, int]]:
    return [{hex(outcome): int(count) for outcome, count in own.items()} for own in counts]
