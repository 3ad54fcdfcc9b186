"""The adapted basis: one rotator's own lowest states, good at every coupling."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import eigh_tridiagonal

from qlgt.bases.register import Basis, Register, require_levels
from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.limits import require_memory
from qlgt.support.types import Array


@dataclass(frozen=True)
class AdaptedRegister(Register):
    """The lowest eigenstates of R² − depth·cos θ, even and odd under R → −R by turns."""

    levels: int
    depth: float

    @property
    def reference(self) -> int:
        return 0

    @cached_property
    def _reach(self) -> int:
        """An electric cutoff beyond which the states are below rounding."""
        reach = int(self.levels + 12 + (8 + np.sqrt(2 * self.levels)) * abs(self.depth) ** 0.25)
        require_memory(
            2000 * reach * self.levels,
            "--basis adapted at so weak a coupling",
            "use --basis magnetic",
        )
        return reach

    @cached_property
    def _states(self) -> Array:
        """Columns of amplitudes on R = −reach…reach. Solving each parity alone splits the pairs."""
        reach = self._reach
        states = np.zeros((2 * reach + 1, self.levels))
        for parity in (0, 1):
            values = np.arange(parity, reach + 1)
            hops = np.full(len(values) - 1, -self.depth / 2)
            hops[0] *= 1 if parity else np.sqrt(2)
            last = (self.levels - 1 - parity) // 2
            _, half = eigh_tridiagonal(values**2.0, hops, select="i", select_range=(0, last))
            # The outermost lobe fixes the sign: inner amplitudes can vanish at strong coupling.
            large = abs(half) > 0.1 * abs(half).max(axis=0)
            outermost = len(half) - 1 - np.argmax(large[::-1], axis=0)
            half = half * np.sign(half[outermost, np.arange(last + 1)])
            half[values > 0] /= np.sqrt(2)
            states[reach - values, parity::2] = (-1) ** parity * half
            states[reach + values, parity::2] = half
        return states

    def value(self, power: int) -> Array:
        values = np.arange(-self._reach, self._reach + 1.0) ** power
        matrix = self._states.T @ (values[:, None] * self._states)
        allowed = np.add.outer(np.arange(self.levels), np.arange(self.levels)) % 2 == power % 2
        return np.asarray(allowed * (matrix + matrix.T) / 2)

    def lowering(self, power: int) -> Array:
        return np.asarray(self._states[:-power].T @ self._states[power:])

    def value_state(self, value: int) -> Array:
        if abs(value) > self._reach:
            return np.zeros(self.levels)
        return np.array(self._states[self._reach + value])


@dataclass(frozen=True)
class Adapted(Basis):
    """Keep the `levels` lowest eigenstates of (g²/2)(AᵀA)_ii R² − c·cos θ/(g²a²).

    The basis is variational, so c = `strength` is chosen by energy when it is None. A string has
    no plaquette term: its potential is −`string_strength`·|κ|·cos θ, chosen in the same way.
    """

    name: ClassVar[str] = "adapted"
    levels: int = 4
    strength: float | None = field(default=None, kw_only=True)
    string_strength: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        checks.settle(self, levels=checks.integer("--levels", self.levels, 2))
        require_levels(f"--levels {self.levels}", self.levels)
        if self.strength is not None:
            checks.settle(self, strength=checks.positive("strength", self.strength))
        if self.string_strength is not None:
            checks.settle(
                self, string_strength=checks.finite("string_strength", self.string_strength)
            )

    def register(self, model: QED, stiffness: float, is_string: bool) -> Register:
        if is_string and model.matter:
            well = (self.string_strength or 0.0) * abs(model.matter.kappa)
        else:
            well = (self.strength or 1.0) * model.magnetic_coupling
        return AdaptedRegister(self.levels, well / (model.electric_coupling * stiffness))

    def describe(self) -> dict[str, Any]:
        return {
            "basis": self.name,
            "levels": self.levels,
            "strength": self.strength,
            "string_strength": self.string_strength,
        }
