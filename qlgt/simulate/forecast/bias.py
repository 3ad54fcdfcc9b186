"""The values that a run will give on average, beside those of its circuits without noise."""

import dataclasses
from itertools import compress
from typing import Any

from qlgt.devices.aer import busy_qubits
from qlgt.devices.base import Device
from qlgt.devices.patch import coupler_errors
from qlgt.experiments.analysis import analyse
from qlgt.experiments.experiment import Experiment, mitigated_by_term
from qlgt.simulate.forecast.engine import PauliPropagation
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.simulate.forecast.outcomes import forecast, without_shot_noise
from qlgt.support.errors import InputError, warn
from qlgt.support.progress import Progress
from qlgt.support.work import Budget

_SMALL_SHARE = 1 / 80  # of the budget: a small run's preview should come at once


def forecast_bias(experiment: Experiment, device: Device, progress: Progress) -> dict[str, Any]:
    """What `Preview.forecast` holds. An `InputError` says why there is none."""
    target = device.target
    if device.ideal or target is None or not any(coupler_errors(target).values()):
        raise InputError(f"{device.name} states no error rates for its couplers")
    wide = mitigated_by_term(busy_qubits(max(experiment.circuits, key=len)))
    seconds = Budget().seconds * (1 if wide else _SMALL_SHARE)
    noise = DeviceNoise(target, experiment.device_qubits)
    chances, noisy = forecast(experiment, noise, seconds, progress)
    points = analyse(experiment, without_shot_noise(experiment.tasks, chances))
    plain = _without_mitigation(experiment)
    chances, ideal = forecast(plain, DeviceNoise(None), seconds / 2, progress, errors=False)
    noiseless = analyse(plain, without_shot_noise(plain.tasks, chances))
    simulation = max(noisy, ideal, key=lambda own: own["term_error"])
    if caveat := PauliPropagation.caveat(simulation):
        warn(caveat)
    return {
        "simulation": noisy | simulation,
        "points": [
            {
                name: {
                    "noiseless": true.value,
                    "raw_bias": point.raw[name].value - true.value,
                    "raw_error": point.raw[name].error,
                    "bias": point.mitigated[name].value - true.value,
                    "error": point.mitigated[name].error,
                }
                for name, true in truth.raw.items()
            }
            for point, truth in zip(points, noiseless, strict=True)
        ],
    }


def _without_mitigation(experiment: Experiment) -> Experiment:
    tasks = experiment.tasks
    kept = [task.point >= 0 and task.scale == 1 and not task.clifford for task in tasks]
    tasks, circuits = [*compress(tasks, kept)], [*compress(experiment.circuits, kept)]
    return dataclasses.replace(experiment, tasks=tasks, source=circuits, mitigation=())
