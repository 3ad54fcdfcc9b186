"""The adapted basis: one rotator's own lowest states, good at every coupling."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import eigh_tridiagonal

from qlgt.bases.register import Basis, Register, require_levels
from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.limits import require_memory
from qlgt.support.reprs import call_repr
from qlgt.support.types import Array


@dataclass(frozen=True)
class AdaptedRegister(Register):
    """The lowest eigenstates of (R − centre)² − depth·cos θ.

    At centre 0 they are even and odd under R → −R by turns.
    """

    levels: int
    depth: float
    centre: float = 0.0

    @property
    def reference(self) -> int:
        return 0

    @cached_property
    def _reach(self) -> int:
        """An electric cutoff beyond which the states are below rounding."""
        reach = int(self.levels + 12 + (8 + np.sqrt(2 * self.levels)) * abs(self.depth) ** 0.25)
        require_memory(
            2000 * reach * self.levels,
            "`basis` adapted at so weak a coupling",
            "use `basis` magnetic",
        )
        return reach

    @cached_property
    def _states(self) -> Array:
        """Columns of amplitudes on R = −reach…reach. Solving each parity alone splits the pairs."""
        reach = self._reach
        if self.centre:
            squares = (np.arange(-reach, reach + 1) - self.centre) ** 2
            hops = np.full(2 * reach, -self.depth / 2)
            return _lowest_states(squares, hops, self.levels)
        states = np.zeros((2 * reach + 1, self.levels))
        for parity in (0, 1):
            values = np.arange(parity, reach + 1)
            hops = np.full(len(values) - 1, -self.depth / 2)
            hops[0] *= 1 if parity else np.sqrt(2)
            half = _lowest_states(values**2.0, hops, (self.levels + 1 - parity) // 2)
            half[values > 0] /= np.sqrt(2)
            states[reach - values, parity::2] = (-1) ** parity * half
            states[reach + values, parity::2] = half
        return states

    def value(self, power: int) -> Array:
        values = np.arange(-self._reach, self._reach + 1.0) ** power
        matrix = self._states.T @ (values[:, None] * self._states)
        allowed = np.add.outer(np.arange(self.levels), np.arange(self.levels)) % 2 == power % 2
        return np.asarray((allowed | bool(self.centre)) * (matrix + matrix.T) / 2)

    def lowering(self, power: int) -> Array:
        return np.asarray(self._states[:-power].T @ self._states[power:])

    def value_state(self, value: int) -> Array:
        if abs(value) > self._reach:
            return np.zeros(self.levels)
        return np.array(self._states[self._reach + value])

    def off_centre(self, offset: float) -> Register:
        return AdaptedRegister(self.levels, self.depth, offset)


def _lowest_states(diagonal: Array, hops: Array, count: int) -> Array:
    _, states = eigh_tridiagonal(diagonal, hops, select="i", select_range=(0, count - 1))
    # The outermost lobe fixes the sign: inner amplitudes can vanish at strong coupling.
    large = abs(states) > 0.1 * abs(states).max(axis=0)
    outermost = len(states) - 1 - np.argmax(large[::-1], axis=0)
    return np.asarray(states * np.sign(states[outermost, np.arange(count)]))


@dataclass(frozen=True)
class Adapted(Basis):
    """The adapted basis: each register's own lowest states. Good at every coupling.

    They are the eigenstates of (g²/2)·n·R² − c·cos θ/(g²a²) for a loop of n links. A loop that
    winds round the lattice has no plaquette term, and takes the potential −s·|κ|·cos θ instead.

    Args:
        levels: The number of states per register.
        strength: c. None means the value that gives the lowest ground energy.
        string_strength: s, chosen in the same way if None.
        background: "centred" centres R² on the mean field of the charges and the other registers;
            "tree" carries every charge to the origin.

    Examples:
        >>> qlgt.truncate(qlgt.QED(), qlgt.Adapted(levels=2, strength=1)).dimension
        8
    """

    name: ClassVar[str] = "adapted"
    _described = ("levels", "strength", "string_strength")
    levels: int = 4
    strength: float | None = field(default=None, kw_only=True)
    string_strength: float | None = field(default=None, kw_only=True)
    background: str = field(default="centred", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_frozen(self, levels=checks.integer("levels", self.levels, 2))
        require_levels(f"`levels` {self.levels}", self.levels)
        for name in ("strength", "string_strength"):
            if (value := getattr(self, name)) is not None:
                checks.set_frozen(self, **{name: checks.finite(name, value)})

    def __repr__(self) -> str:
        return call_repr(self, "levels")

    def register(self, model: QED, stiffness: float, is_string: bool) -> Register:
        if model.matter and (is_string or not model.lattice.planes):
            well = (self.string_strength or 0.0) * abs(model.matter.kappa)
        else:
            well = (1.0 if self.strength is None else self.strength) * model.magnetic_coupling
        return AdaptedRegister(self.levels, well / (model.electric_coupling * stiffness))
