"""The exceptions and the warning that qlgt raises.

A message puts each argument's name in backticks, and the command line turns those into its flags.
"""

import warnings
from contextlib import AbstractContextManager
from contextvars import ContextVar

from qlgt.support.context import holding


class InputError(ValueError):
    """Bad input. The message names the argument, the value and the remedy.

    Examples:
        >>> try:
        ...     qlgt.Electric(cutoff=-1)
        ... except qlgt.InputError as error:
        ...     print(error)
        `cutoff` -1: give a whole number of at least 1
    """


class TooLargeError(InputError):
    """Work that would exceed one of the `limits`. Raised before anything large is allocated.

    Examples:
        >>> qlgt.Lattice(100, 100)
        Traceback (most recent call last):
        qlgt.support.errors.TooLargeError: ... raise the limit `max_sites`
    """


class ConvergenceError(RuntimeError):
    """A numerical method did not reach its tolerance, so there is no result to give."""


class JobError(RuntimeError):
    """A backend job could not be submitted, or has no result."""


class JobPendingError(JobError):
    """A backend job is still queued or running."""


class QlgtWarning(UserWarning):
    """A result stands, but there is something to know before using it.

    Examples:
        To stop at any such result:

        >>> import warnings
        >>> warnings.simplefilter("error", qlgt.QlgtWarning)
    """


def named(option: str) -> str:
    """An argument's name as messages write it. Any other text, such as a flag, is left alone."""
    return f"`{option}`" if option.replace(".", "_").isidentifier() else option


_COLLECTED: ContextVar[list[str] | None] = ContextVar("qlgt_warnings", default=None)


def warn(message: str) -> None:
    collected = _COLLECTED.get()
    if collected is None:
        warnings.warn(message, QlgtWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


def collected_warnings() -> AbstractContextManager[list[str]]:
    """Gather this thread's warnings in a list; `warnings.catch_warnings` isn't safe in threads."""
    return holding(_COLLECTED, [])
