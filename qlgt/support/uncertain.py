"""Values that are known only so well, and how well they are wanted."""

from collections.abc import Callable, Mapping
from typing import NamedTuple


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


ByQuantity = dict[str, Uncertain]
# For each quantity that is wanted, the doubt that is allowed at a given value.
Precision = Mapping[str, Callable[[float], float]]


def shortfall(found: ByQuantity, precision: Precision, floor: float = 1e-15) -> float:
    """By what factor the least precise quantity misses its precision, which is at least `floor`."""
    shared = found.keys() & precision.keys()
    ratios = (found[name].doubt / max(precision[name](found[name].value), floor) for name in shared)
    return max(ratios, default=0.0)
