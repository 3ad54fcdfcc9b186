"""Running a prepared experiment: at once, or submitted now and collected later."""

import copy
import dataclasses
import pickle
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from qlgt.devices.base import Counts
from qlgt.devices.choice import Backend, resolve_device
from qlgt.devices.remote import without_account
from qlgt.experiments.analysis import analyse
from qlgt.experiments.experiment import Marginals
from qlgt.experiments.samplers import checked_shot_limit
from qlgt.jobs.job import Job
from qlgt.jobs.preview import Preview, preview_of
from qlgt.mitigation.choice import BUILT_IN
from qlgt.runs.measurement import Measurement
from qlgt.runs.records import check_record, result_of, without_shots
from qlgt.runs.results import EstimateResult, QuenchResult
from qlgt.simulate.forecast.bias import forecast_bias
from qlgt.support import checks
from qlgt.support.errors import InputError, JobError, collected_warnings
from qlgt.support.files import PathLike, check_new_job_file, naming_damage
from qlgt.support.progress import Notice, Progress, silent

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

Result = TypeVar("Result", bound=EstimateResult | QuenchResult)


class PreparedRun(Generic[Result]):
    """A run whose circuits are ready, and of which nothing has been sent to the backend.

    Args:
        measurement: What is to be run. `prepare_vqe` and `prepare_evolve` build it.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> qlgt.prepare_vqe(encoded, shots=5000)
        PreparedRun(2 qubits, 5,000 shots per estimate, on aer)
    """

    def __init__(self, measurement: Measurement) -> None:
        self._measurement = measurement
        self._device, self._progress = measurement.estimator.device, measurement.estimator.progress

    def __repr__(self) -> str:
        estimator = self._measurement.estimator
        shots = f"{estimator.shots:,} shots per estimate, " * self._device.sampled
        return f"PreparedRun({estimator.encoded.num_qubits} qubits, {shots}on {self._device.name})"

    @property
    def remote(self) -> bool:
        """Whether running it spends QPU time."""
        return self._device.remote

    @cached_property
    def cost(self) -> Preview:
        """Jobs, circuits, shots and estimated QPU time, training included. It has no forecast."""
        self._require_shots("preview")
        measurement, trainer = self._measurement, self._measurement.trainer
        final = preview_of(measurement.experiment(), self._device, measurement.estimator.max_shots)
        if trainer is None or not trainer.iterations_left:
            return final
        iteration = preview_of(trainer.next_experiment(), self._device, trainer.estimator.max_shots)
        return final.plus(iteration, trainer.iterations_left)

    @cached_property
    def preview(self) -> Preview:
        """The `cost`, with a `forecast` of each value's bias and error bar on a noisy device."""
        cost, trainer = self.cost, self._measurement.trainer
        try:
            if trainer is not None and trainer.iterations_left:
                raise InputError("the circuit's parameters are yet to be trained on the backend")
            forecast = forecast_bias(self._measurement.experiment(), self._device, self._progress)
            return dataclasses.replace(cost, forecast=forecast)
        except (InputError, JobError) as reason:
            return dataclasses.replace(cost, no_forecast=str(reason))

    def submit(self, job_file: PathLike | None = None) -> Path:
        """Send the jobs without waiting.

        Args:
            job_file: Where to keep their ids and counts; by default a new file with the date.

        Returns:
            The file that `qlgt.collect` finishes from.

        Examples:
            >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
            >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
            >>> qlgt.prepare_vqe(encoded, shots=500).submit("job.json").name
            'job.json'
        """
        path = self._submit(job_file, keep=True).path
        assert path is not None
        return path

    def run(self, job_file: PathLike | None = None) -> Result:
        """Submit, wait and analyse.

        Args:
            job_file: Where to keep the job's ids and counts. A real device always gets one.

        Returns:
            The run's result.

        Examples:
            >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
            >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
            >>> qlgt.prepare_vqe(encoded, shots=500, seed=1).run().shots
            500
        """
        if not self._device.sampled and job_file is None:
            return cast(Result, without_shots(self._measurement.record()))
        job = self._submit(job_file, keep=self.remote)
        if job.path is not None:  # the very result that `collect` would give
            job = Job.load(job.path, self._device)
        return cast(Result, _finish(job, job.counts(wait=True, progress=self._progress)))

    def __reduce__(self) -> tuple[Any, ...]:
        if self.remote:
            return _unpickled, (without_account(self._measurement),)
        return PreparedRun, (self._measurement,)

    def __deepcopy__(self, memo: dict[int, Any]) -> "PreparedRun[Result]":
        memo[id(self._device)] = self._device  # a copy of a backend would be a second connection
        return PreparedRun(copy.deepcopy(self._measurement, memo))

    def _submit(self, job_file: PathLike | None, *, keep: bool) -> Job:
        self._require_shots("job_file")
        job = self._job(job_file, keep)
        if self.remote:
            finish = f"qlgt collect {job.path} --submit"
            self._progress(Notice(f"saved {job.path}; if this run stops, `{finish}` finishes it"))
        try:
            job.submit(self._progress)
        except (JobError, KeyboardInterrupt) as error:
            if self.remote or not (job.path or any(batch.counts for batch in job.batches)):
                raise
            job.path = job.path or _dated_job_file()
            job.save()
            remedy = (
                f"the counts so far are in {job.path}, and "
                f"qlgt.collect({str(job.path)!r}, backend=...) runs the rest"
            )
            if isinstance(error, JobError):
                raise JobError(f"{error}; {remedy}") from error.__cause__
            error.add_note(remedy)
            raise
        return job

    def _job(self, job_file: PathLike | None, keep: bool) -> Job:
        """A paid training keeps its last job beside the checkpoint too, where a rerun finds it."""
        own, trainer, path = self._measurement, self._measurement.trainer, None
        if job_file:
            path = check_new_job_file(job_file)
        elif trainer is not None and trainer.keeps_jobs:
            if (path := trainer.final_job_file()).exists():
                return trainer.resumed(Job.load(path, self._device))
        elif keep:
            path = _dated_job_file()
        record = own.record()
        job = Job.create(own.experiment(), record, self._device, path, own.estimator.max_shots)
        job.preparation = own.preparation()
        return job

    def _require_shots(self, option: str) -> None:
        if not self._device.sampled:
            raise checks.no_effect(option, True, "on `backend` statevector")


def _unpickled(measurement: bytes) -> Any:
    return PreparedRun(pickle.loads(measurement))


def _dated_job_file() -> Path:
    return check_new_job_file(f"qlgt-job-{datetime.now():%Y%m%d-%H%M%S-%f}.json")


def collect(
    job_file: PathLike,
    *,
    wait: bool = False,
    submit: bool = False,
    retry_failed: bool = False,
    backend: Backend | None = None,
    noise_model: "NoiseModel | None" = None,
    max_shots: int | None = None,
    progress: Progress = silent,
) -> EstimateResult | QuenchResult:
    """Finish a run from its job file, and keep the raw counts in it.

    Args:
        job_file: The file that the run saved.
        wait: Wait for jobs that are queued or running.
        submit: Send any job that was never sent.
        retry_failed: Do that too, and send afresh, once, each job that failed or was cancelled.
        backend: Needed only if it was a Python object and some circuits have not run.
        noise_model: Likewise.
        max_shots: A new limit on the shots per call to that `backend`.
        progress: Called with an `Event` as the work goes on.

    Returns:
        The result of `estimate`, `vqe` or `evolve`.

    Examples:
        >>> plaquette = qlgt.QED(qlgt.Lattice(2, 2, "open"))
        >>> encoded = qlgt.encode(qlgt.truncate(plaquette, qlgt.Electric(1)))
        >>> path = qlgt.prepare_vqe(encoded, shots=500, seed=1).submit("run.json")
        >>> qlgt.collect(path).shots
        500
    """
    given = backend is not None or noise_model is not None
    job = Job.load(job_file, resolve_device(backend or "aer", noise_model) if given else None)
    check_record(job.record, job_file)  # so that nothing is sent for a damaged file
    if max_shots is not None:
        if job.device is None:
            raise checks.no_effect("max_shots", max_shots, "without backend")
        job.max_shots = checked_shot_limit(max_shots, job.device)
    # A backend's own errors say nothing about the file.
    if submit or retry_failed or not job.remote:
        job.submit(progress)
    if retry_failed:
        job.resend_failed(progress)
    counts = job.counts(wait=wait, progress=progress)
    try:
        return _finish(job, counts)
    except Exception:
        # The file is at fault only if it fails without the user's own methods too.
        own = tuple(method for method in job.experiment.mitigation if type(method) in BUILT_IN)
        job.experiment = dataclasses.replace(job.experiment, mitigation=own)
        with naming_damage(job_file), collected_warnings():
            _finish(job, counts)
        raise


def _finish(job: Job, counts: Sequence[Counts | Marginals]) -> Any:
    points = analyse(job.experiment, counts)
    return result_of(job.record, points, job.experiment.shots, job.job_ids, job.simulation)
