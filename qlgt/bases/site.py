"""A matter site in the occupation basis."""

from dataclasses import dataclass

import numpy as np

from qlgt.bases.register import Register
from qlgt.support.types import Array


@dataclass(frozen=True)
class SiteRegister(Register):
    """Level k is occupation k, and ψ|k⟩ = √k|k−1⟩. Fermion signs are separate factors."""

    levels: int

    @property
    def reference(self) -> int:
        return 0

    def value(self, power: int) -> Array:
        return np.diag(np.arange(float(self.levels)) ** power)

    def lowering(self, power: int) -> Array:
        return np.linalg.matrix_power(np.diag(np.sqrt(np.arange(1.0, self.levels)), 1), power)

    def value_state(self, value: int) -> Array:
        return np.array(np.arange(self.levels) == value, float)
