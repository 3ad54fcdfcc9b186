"""What a register and a basis must supply."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qlgt.model.theory import QED
from qlgt.support.limits import require_memory
from qlgt.support.types import Array


class Register(ABC):
    """One truncated degree of freedom: a rotator, a string, a link or a matter site."""

    levels: int

    @property
    def reference(self) -> int:
        """The level that the vacuum is closest to."""
        return self.levels // 2

    @abstractmethod
    def value(self, power: int) -> Array:
        """R (or the occupation n) for power 1; R², truncated as a whole, for power 2."""

    @abstractmethod
    def lowering(self, power: int) -> Array:
        """P^power (or ψ^power), truncated as a whole, for a positive power."""

    @abstractmethod
    def value_state(self, value: int) -> Array:
        """The part of the state |R = value⟩ that the register holds; not normalised."""


@dataclass(frozen=True)
class Basis(ABC):
    """A way to truncate the gauge registers."""

    name: ClassVar[str]

    @abstractmethod
    def register(self, model: QED, stiffness: float, is_string: bool) -> Register:
        """The register for a loop of `stiffness` = (AᵀA)_ii links."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The basis under the names of the command line's options."""


def require_levels(option: str, levels: int) -> None:
    matrices_held = 40
    require_memory(
        matrices_held * np.dtype(complex).itemsize * levels**2,
        f"{option}: a register of {levels:,} levels",
        "use fewer levels",
    )
