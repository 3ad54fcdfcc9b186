"""The guard around each call to IBM's service: the server's reason, no secrets, and backing off."""

import itertools
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from http import HTTPStatus
from typing import Any, TypeVar

from qlgt.devices.errors import ServiceError
from qlgt.support.errors import InputError, JobError
from qlgt.support.progress import Notice, Progress, silent

Reply = TypeVar("Reply")

_LONGEST_PAUSE = 16  # seconds; fewer than five calls a minute
_REMEDIES: dict[int | None, str] = {
    HTTPStatus.BAD_REQUEST: "change what it objects to",
    HTTPStatus.UNAUTHORIZED: "check the account's token",
    HTTPStatus.FORBIDDEN: "check the account's rights on this instance",
    HTTPStatus.CONFLICT: "check the instance's usage limit, and try again",
    HTTPStatus.TOO_MANY_REQUESTS: "try again later",
}


class Patience(Enum):
    """The seconds for which a call is tried again."""

    BRIEF = 15
    RATE_LIMITED = 180  # outlasts a limit that is counted per minute
    WHILE_WAITING = 3600


def pauses() -> Iterator[int]:
    """The seconds between two calls, whether the first failed or found its job unfinished."""
    return (min(2**attempt, _LONGEST_PAUSE) for attempt in itertools.count())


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
    patience: Patience = Patience.BRIEF,
    progress: Progress = silent,
) -> Reply:
    """`call()`, tried again while its fault may pass and did nothing, and `patience` lasts."""
    left, planned = patience.value, pauses()
    while True:
        try:
            with service_errors(action):
                return call()
        except ServiceError as error:
            if not error.passing or error.in_doubt or left <= 0:
                raise
            left -= (pause := next(planned))
            seconds = max(pause, min(error.retry_after, Patience.RATE_LIMITED.value))
            progress(Notice(f"waiting {seconds:g} s: IBM's service could not {action}"))
        time.sleep(seconds)


def _explained(action: str, error: Exception) -> ServiceError:
    # The client wraps the transport's error in several of its own.
    transport = next((cause for cause in _causes(error) if isinstance(cause, OSError)), None)
    response = getattr(transport, "response", None)
    status = None if response is None else int(response.status_code)
    cause = type(transport or error).__name__
    if response is not None:
        cause = f"HTTP {status}: {_reason(response)}"
    remedy = _REMEDIES.get(status, "check the account and the connection, and try again")
    if type(error).__module__ == "qiskit_ibm_runtime.exceptions" and len([*_causes(error)]) == 1:
        # The client's own objection. Only messages that pass on another's can quote the token.
        cause, remedy = " ".join(str(error).strip("'\"").split()), _REMEDIES[HTTPStatus.BAD_REQUEST]
    unanswered = transport is not None and (
        status is None or status >= HTTPStatus.INTERNAL_SERVER_ERROR
    )
    passing = unanswered or status == HTTPStatus.TOO_MANY_REQUESTS
    fault = ServiceError(f"IBM's service could not {action} ({cause}); {remedy}", passing, status)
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
