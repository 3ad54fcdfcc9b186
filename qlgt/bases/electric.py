"""The electric basis: eigenstates of R, the right choice at strong coupling."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qlgt.bases.register import Basis, Register, require_levels
from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.reprs import call_repr
from qlgt.support.types import Array


@dataclass(frozen=True)
class ElectricRegister(Register):
    """Level k is R = k − l. P^k shifts down by k and drops what leaves the range."""

    levels: int

    def value(self, power: int) -> Array:
        return np.diag((np.arange(self.levels) - self.reference).astype(float) ** power)

    def lowering(self, power: int) -> Array:
        return np.eye(self.levels, k=power)

    def value_state(self, value: int) -> Array:
        return np.array(np.arange(self.levels) - self.reference == value, float)

    def off_centre(self, offset: float) -> Register:
        """A range centred on −½ has one more level, which takes no further qubit."""
        return ElectricRegister(self.levels + 1) if offset == -0.5 else self


@dataclass(frozen=True)
class Electric(Basis):
    """The electric basis: the states R = −l … l of each register. Best at strong coupling.

    Args:
        cutoff: l, which gives 2l + 1 levels per register.
        background: The field that R = 0 stands for: "tree" carries every charge to the origin, and
            "centred" lays the shortest strings between the static charges.

    Examples:
        >>> qlgt.truncate(qlgt.QED(), qlgt.Electric(cutoff=2)).dimension
        125
    """

    name: ClassVar[str] = "electric"
    _described = ("cutoff",)
    cutoff: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_frozen(self, cutoff=checked_cutoff(self.cutoff))

    def __repr__(self) -> str:
        return call_repr(self, "cutoff")

    def register(self, model: QED, stiffness: float, is_string: bool) -> Register:
        return ElectricRegister(2 * self.cutoff + 1)


def checked_cutoff(value: object) -> int:
    cutoff = checks.integer("cutoff", value, 1)
    require_levels(f"`cutoff` {cutoff}", 2 * cutoff + 1)
    return cutoff
