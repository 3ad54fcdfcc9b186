"""The exceptions and the warning that qlgt raises."""

import warnings


class InputError(ValueError):
    """Bad input. The message names the option, the value and the remedy."""


class TooLargeError(InputError):
    """Work that would pass one of the limits. Raised before anything large is allocated."""


class ConvergenceError(RuntimeError):
    """A numerical method did not reach its tolerance, so there is no result to give."""


class JobError(RuntimeError):
    """A backend job could not be submitted, or has no result."""


class JobPendingError(JobError):
    """A backend job is still queued or running."""


class QlgtWarning(UserWarning):
    """A result stands, but there is something to know before using it."""


def warn(message: str) -> None:
    warnings.warn(message, QlgtWarning, stacklevel=3)
