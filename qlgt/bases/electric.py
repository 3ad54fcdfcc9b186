"""The electric basis: eigenstates of R, the right choice at strong coupling."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qlgt.bases.register import Basis, Register, require_levels
from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.types import Array


@dataclass(frozen=True)
class ElectricRegister(Register):
    """Level k is R = k − l. P^k shifts down by k and drops what leaves the window."""

    levels: int

    def value(self, power: int) -> Array:
        return np.diag((np.arange(self.levels) - self.reference).astype(float) ** power)

    def lowering(self, power: int) -> Array:
        return np.eye(self.levels, k=power)

    def value_state(self, value: int) -> Array:
        return np.array(np.arange(self.levels) - self.reference == value, float)


@dataclass(frozen=True)
class Electric(Basis):
    """Keep R = −cutoff … cutoff on each register."""

    name: ClassVar[str] = "electric"
    cutoff: int = 1

    def __post_init__(self) -> None:
        checks.settle(self, cutoff=checked_cutoff(self.cutoff))

    def register(self, model: QED, stiffness: float, is_string: bool) -> Register:
        return ElectricRegister(2 * self.cutoff + 1)

    def describe(self) -> dict[str, Any]:
        return {"basis": self.name, "cutoff": self.cutoff}


def checked_cutoff(value: object) -> int:
    cutoff = checks.integer("-l/--cutoff", value, 1)
    require_levels(f"-l/--cutoff {cutoff}", 2 * cutoff + 1)
    return cutoff
