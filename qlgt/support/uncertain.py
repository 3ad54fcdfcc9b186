"""Values that are known only so well, and how well they are wanted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from qlgt.support.tolerances import ROUNDING

NEGLIGIBLE = 100 * ROUNDING  # a doubt not worth refining: an eigensolver loses two more digits


class Uncertain(NamedTuple):
    """A value, and the most by which it should be off."""

    value: float
    doubt: float

    @property
    def bound(self) -> float:
        """The greatest size that the value can have."""
        return float(abs(self.value) + self.doubt)

    def below(self, other: float) -> "Uncertain":
        """How far the value lies below an exact one."""
        return Uncertain(other - self.value, self.doubt)


@dataclass(frozen=True)
class Allowance:
    """The doubt allowed in a value: `absolute`, or a `share` of its distance from `origin`."""

    absolute: float = 0.0
    share: float = 0.0
    origin: float = 0.0

    def __call__(self, value: float) -> float:
        return max(self.absolute, self.share * abs(value - self.origin), NEGLIGIBLE)


ByQuantity = dict[str, Uncertain]
# For each quantity that is wanted, the doubt that is allowed at a given value.
Precision = Mapping[str, Callable[[float], float]]


def shortfall(found: ByQuantity, precision: Precision, floor: float = NEGLIGIBLE) -> float:
    """By what factor the least precise quantity misses its precision, which is at least `floor`."""
    shared = found.keys() & precision.keys()
    ratios = (found[name].doubt / max(precision[name](found[name].value), floor) for name in shared)
    return max(ratios, default=0.0)
