"""The exceptions and the warning that qlgt raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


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


_COLLECTED: ContextVar[list[str] | None] = ContextVar("qlgt_warnings", default=None)


def warn(message: str) -> None:
    collected = _COLLECTED.get()
    if collected is None:
        warnings.warn(message, QlgtWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list; `warnings.catch_warnings` isn't safe in threads."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)
