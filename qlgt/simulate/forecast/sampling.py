"""When a fake device's outcomes come from a forecast, and not from Aer's noisy shots."""

from typing import Any

from qlgt.devices.aer import busy_qubits
from qlgt.devices.base import Device
from qlgt.devices.fake import FakeDevice
from qlgt.experiments.experiment import Experiment
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.simulate.forecast.outcomes import forecast, with_shot_noise
from qlgt.support.errors import TooLargeError
from qlgt.support.limits import fits_in_memory
from qlgt.support.progress import Progress
from qlgt.support.work import Budget

_ALWAYS_SAMPLED = 12  # qubits
_MOST_SAMPLING = 2e11  # amplitudes × gates × shots: minutes for Aer


def sample_by_forecast(
    device: Device, experiment: Experiment, progress: Progress
) -> tuple[list[Any], dict[str, Any]] | None:
    """Each task's counts or marginals, and how they were found; None if Aer should sample."""
    if not isinstance(device, FakeDevice):
        return None
    qubits = busy_qubits(max(experiment.circuits, key=len))
    qubits = max(qubits, *(len(task.qubits) for task in experiment.tasks))
    vector_fits = fits_in_memory(16 << qubits)
    # With more shots than amplitudes, Aer takes the density matrix.
    work = 2**qubits * sum(
        len(circuit) * min(task.shots, 2**qubits)
        for task, circuit in zip(experiment.tasks, experiment.circuits, strict=True)
    )
    if qubits <= _ALWAYS_SAMPLED or (vector_fits and work <= _MOST_SAMPLING):
        return None
    try:
        noise = DeviceNoise(device.target, experiment.device_qubits)
        chances, simulation = forecast(experiment, noise, Budget().seconds, progress)
    except TooLargeError as error:
        if vector_fits:
            return None
        raise TooLargeError(f"`backend` {device.name}: {error}") from None
    return with_shot_noise(experiment, chances), simulation
