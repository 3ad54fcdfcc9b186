"""The guard around each call to IBM's service: the server's reason, no secrets, and backing off."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from qlgt.devices.errors import ServiceError
from qlgt.support.errors import InputError, JobError
from qlgt.support.progress import Notice, Progress, silent

Reply = TypeVar("Reply")

# Pauses between attempts, in seconds.
BRIEF = (1, 2, 4, 8)
RATE_LIMITED = (2, 4, 8, 16, 32, 60, 60)  # outlasts a limit that is counted per minute
WHILE_WAITING = (1, 2, 4, 8, 16, 32, *[60] * 59)  # an hour
_LONGEST_PAUSE = 300
_TOO_MANY_REQUESTS = 429
_REMEDIES = {
    400: "change what it objects to",
    401: "check the account's token",
    403: "check the account's rights on this instance",
    409: "check the instance's usage limit, and try again",
    _TOO_MANY_REQUESTS: "try again later",
}


@contextmanager
def service_errors(action: str) -> Iterator[None]:
    """Turn the client's errors into a `ServiceError` that says "could not `action`"."""
    try:
        yield
    except (InputError, JobError):
        raise
    except Exception as error:
        raise _explained(action, error) from None  # the client's own messages can quote the token


def patiently(
    action: str,
    call: Callable[[], Reply],
    pauses: Sequence[float] = BRIEF,
    progress: Progress = silent,
) -> Reply:
    """`call()`, tried again after each of `pauses` while its fault may pass and did nothing."""
    for pause in pauses:
        try:
            with service_errors(action):
                return call()
        except ServiceError as error:
            if not error.passing or error.in_doubt:
                raise
            seconds = min(max(pause, error.retry_after), _LONGEST_PAUSE)
            progress(Notice(f"waiting {seconds:g} s: IBM's service could not {action}"))
        time.sleep(seconds)
    with service_errors(action):
        return call()


def passing_fault(message: str) -> ServiceError:
    fault = ServiceError(message)
    fault.passing = True
    return fault


def _explained(action: str, error: Exception) -> ServiceError:
    # The client wraps the transport's error in several of its own.
    transport = next((cause for cause in _causes(error) if isinstance(cause, OSError)), None)
    response = getattr(transport, "response", None)
    status = None if response is None else int(response.status_code)
    cause = type(transport or error).__name__
    if response is not None:
        cause = f"HTTP {status}: {_reason(response)}"
    remedy = _REMEDIES.get(status or 0, "check the account and the connection, and try again")
    if type(error).__module__ == "qiskit_ibm_runtime.exceptions" and len([*_causes(error)]) == 1:
        # The client's own objection. Only messages that pass on another's can quote the token.
        cause, remedy = " ".join(str(error).strip("'\"").split()), _REMEDIES[400]
    fault = ServiceError(f"IBM's service could not {action} ({cause}); {remedy}")
    unanswered = transport is not None and (status is None or status >= 500)
    fault.status, fault.passing = status, unanswered or status == _TOO_MANY_REQUESTS
    if response is not None and (asked := response.headers.get("Retry-After", "")).isdecimal():
        fault.retry_after = float(asked)
    return fault


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _reason(response: Any) -> str:
    """The server's own words, without the credentials of the request."""
    try:
        body = response.json()
        entries = body.get("errors") or [body.get("error") or body]
        parts = (entry.get(key) for entry in entries for key in ("message", "solution"))
        text = " ".join(str(part) for part in parts if part) or response.text
    except (ValueError, AttributeError, TypeError):
        text = response.text
    for secret in getattr(response.request, "headers", {}).get("Authorization", "").split()[1:]:
        text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return " ".join(text.split())[:300] or "no reason given"
