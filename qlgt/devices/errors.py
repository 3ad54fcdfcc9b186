"""Errors that decide what is tried next: another mitigation, or a job sought or sent again."""

from importlib.metadata import version
from operator import attrgetter
from typing import Any

from qlgt.support.errors import InputError, JobError


class NoCalibrationError(InputError):
    """No Clifford calibration circuit has a known answer, so there is no renormalisation."""


class JobFailedError(JobError):
    """A job has ended and will never give usable counts."""


class ServiceError(JobError):
    """A call to a service failed. `status` is the reply's HTTP status, if one came.

    `passing` says that the same call may work later, and `retry_after` is the pause in seconds
    that the server asked for. `in_doubt` says that the server may have acted on the call.
    """

    def __init__(self, message: str, passing: bool = False, status: int | None = None) -> None:
        super().__init__(message)
        self.passing, self.status, self.in_doubt, self.retry_after = passing, status, False, 0.0


def private(owner: object, name: str, requirement: str) -> Any:
    """A library's private attribute, which the releases of `requirement` ("name==1.2.*") have."""
    try:
        return attrgetter(name)(owner)
    except AttributeError:
        package = requirement.partition("==")[0]
        raise InputError(
            f"{package} {version(package)} has no {type(owner).__name__}.{name}, which qlgt "
            f'needs; upgrade qlgt, or run pip install "{requirement}"'
        ) from None
