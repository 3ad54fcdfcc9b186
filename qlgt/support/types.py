"""Type names used in every layer."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Progress = Callable[[str], None]


def silent(_message: str) -> None:
    """The default `Progress`."""
