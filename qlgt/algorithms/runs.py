"""Running a prepared experiment: at once, or submitted now and collected later."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from qlgt.algorithms.measuring import without_shots
from qlgt.algorithms.results import QuenchResult, VQEResult, build_result
from qlgt.execution.analysis import analyse
from qlgt.execution.device import Backend, Device, resolve_device
from qlgt.execution.experiment import Experiment
from qlgt.execution.job import Job
from qlgt.execution.preview import Preview
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import PathLike, check_new_job_file, naming_damage
from qlgt.support.types import Progress, silent

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

Result = TypeVar("Result", VQEResult, QuenchResult)
Ready = tuple[dict[str, Any], Experiment | None]


@dataclass(frozen=True)
class PreparedRun(Generic[Result]):
    """A run whose circuits are ready, and of which nothing has been sent to the backend."""

    _device: Device = field(repr=False)
    _preview: Callable[[], Preview] = field(repr=False)
    _ready: Callable[[], Ready] = field(repr=False)
    _progress: Progress = field(repr=False)

    @property
    def remote(self) -> bool:
        """Whether running it spends QPU time."""
        return self._device.kind == "ibm"

    @cached_property
    def preview(self) -> Preview:
        """Jobs, circuits, shots and estimated QPU time, training included."""
        self._require_shots("--dry-run")
        return self._preview()

    def submit(self, job_file: PathLike | None = None) -> Path:
        """Send the jobs without waiting, and return the file that `qlgt.collect` finishes from."""
        self._require_shots("--job-file")
        path = check_new_job_file(job_file or f"qlgt-job-{datetime.now():%Y%m%d-%H%M%S-%f}.json")
        self._submit(path)
        return path

    def run(self, job_file: PathLike | None = None) -> Result:
        """Submit, wait and analyse. A real device always gets a job file."""
        if self._device.kind == "statevector" and job_file is None:
            context: dict[str, Any] = self._ready()[0]
            return cast(Result, build_result(context, [*map(without_shots, context["values"])]))
        job = (
            Job.load(self.submit(job_file), self._device)
            if job_file or self.remote
            else self._submit(None)
        )
        return cast(Result, _finish(job, wait=True))

    def _submit(self, path: Path | None) -> Job:
        context, experiment = self._ready()
        assert experiment is not None
        job = Job.create(experiment, context, self._device, path)
        if self.remote:
            self._progress(f"saved {path}; if this run stops, `qlgt collect {path}` finishes it")
        job.submit(self._progress)
        return job

    def _require_shots(self, option: str) -> None:
        if self._device.kind == "statevector":
            raise checks.no_effect(option, True, "on --backend statevector")


def collect(
    job_file: PathLike,
    *,
    wait: bool = False,
    submit: bool = False,
    backend: Backend | None = None,
    noise_model: "NoiseModel | None" = None,
) -> VQEResult | QuenchResult:
    """Finish a run from its job file, and keep the raw counts in it.

    `submit` sends any job that was never sent. `backend` and `noise_model` are needed only where
    they were Python objects and their circuits have not run.
    """
    given = backend is not None or noise_model is not None
    job = Job.load(job_file, resolve_device(backend or "aer", noise_model) if given else None)
    with naming_damage(job_file):
        if job.context["kind"] == "training":
            raise InputError(
                f"{job_file}: is one iteration of a training; repeat its command to resume it"
            )
    if submit or not job.remote:
        job.submit(silent)  # a backend's own errors say nothing about the file
    with naming_damage(job_file):
        return _finish(job, wait)


def _finish(job: Job, wait: bool) -> VQEResult | QuenchResult:
    points = analyse(job.experiment, job.counts(wait=wait))
    return build_result(job.context, points, job.experiment.shots, job.job_ids)
