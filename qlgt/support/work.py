"""The budget of work, in seconds of one core.

Each method turns its own count of operations into seconds. No clock is read, so a seed fixes the
result on any machine.
"""

from enum import Enum

from qlgt.support.errors import TooLargeError
from qlgt.support.limits import guiding_limit

MORE_WORK = "raise the limit `max_work`"


class Effort(Enum):
    """The seconds that a stage may take if the user sets no `max_work`."""

    USUAL = 60.0
    LONG = 300.0
    FOR_A_PRECISION = 1200.0  # one that the user asked for


class Budget:
    """The work that one stage may do: a search, a simulation or a reference.

    Args:
        effort: What the stage gets by default. The limit `max_work` replaces it.
    """

    def __init__(self, effort: Effort = Effort.USUAL) -> None:
        self.seconds: float = guiding_limit("max_work") or effort.value
        self.spent = 0.0

    @property
    def left(self) -> float:
        """The seconds not yet spent; negative after an overrun."""
        return self.seconds - self.spent

    def spend(self, seconds: float) -> None:
        self.spent += seconds

    def require(self, seconds: float, work: str, remedy: str) -> None:
        """Refuse `work` that can give no answer in less than `seconds`."""
        if seconds > self.left:
            raise TooLargeError(
                f"{work} needs about {seconds:.2g} seconds, over the limit of {self.seconds:g}; "
                f"{remedy}, or {MORE_WORK}"
            )
