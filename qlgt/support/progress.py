"""What long work reports while it runs."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar

from qlgt.support.context import holding


class Event(str):
    """A line of progress. It is a string, so `progress=print` works.

    Args:
        text: What is being done.
        done: How many parts of the work are finished, if they are counted.
        total: How many parts there are.

    Attributes:
        lasting: Whether it must stay on the screen, as a job's id must. The next event replaces
            any other.

    Examples:
        >>> event = qlgt.Event("points", done=3, total=8)
        >>> event.done / event.total
        0.375
    """

    lasting = False

    def __new__(cls, text: str, done: int | None = None, total: int | None = None) -> "Event":
        return super().__new__(cls, text)

    def __init__(self, text: str, done: int | None = None, total: int | None = None) -> None:
        self.done, self.total = done, total


class Notice(Event):
    """An event that the user may need later."""

    lasting = True


Progress = Callable[[Event], None]


def silent(_event: Event) -> None:
    """The default `Progress`."""


_LISTENER: ContextVar[Progress] = ContextVar("qlgt_progress", default=silent)


def report(event: Event) -> None:
    """Progress from work that lies too deep to be handed a `Progress`, such as an eigensolver."""
    _LISTENER.get()(event)


def listening(progress: Progress) -> AbstractContextManager[Progress]:
    """Send what is `report`ed to `progress`; `silent` leaves it with the listener before."""
    return holding(_LISTENER, _LISTENER.get() if progress is silent else progress)
