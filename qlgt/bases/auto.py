"""The choice between the electric and the magnetic basis."""

from dataclasses import dataclass
from typing import Any

from qlgt.bases.electric import Electric, checked_cutoff
from qlgt.bases.magnetic import Magnetic
from qlgt.model.harmonic import balanced_group_order
from qlgt.model.theory import QED
from qlgt.support import checks


@dataclass(frozen=True)
class Auto:
    """The better of `Electric(cutoff)` and `Magnetic(cutoff)`, judged by the harmonic theory."""

    cutoff: int = 1

    def __post_init__(self) -> None:
        checks.settle(self, cutoff=checked_cutoff(self.cutoff))

    def describe(self) -> dict[str, Any]:
        return {"basis": "auto", "cutoff": self.cutoff}

    def choose(self, model: QED) -> Electric | Magnetic:
        """Magnetic once the field needs a wider window than the electric basis has."""
        levels = 2 * self.cutoff + 1
        # Z_3 is too coarse ever to win, so with 3 levels wait until Z_5 is called for.
        if balanced_group_order(model, levels) > max(levels, 4):
            return Magnetic(self.cutoff)
        return Electric(self.cutoff)
