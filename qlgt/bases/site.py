"""A matter site in the occupation basis."""

from dataclasses import dataclass

import numpy as np

from qlgt.bases.electric import ElectricRegister
from qlgt.support.types import Array


@dataclass(frozen=True)
class SiteRegister(ElectricRegister):
    """Level k is occupation k, and ψ|k⟩ = √k|k−1⟩. Fermion signs are separate factors."""

    @property
    def reference(self) -> int:
        return 0

    def lowering(self, power: int) -> Array:
        return np.linalg.matrix_power(np.diag(np.sqrt(np.arange(1.0, self.levels)), 1), power)
