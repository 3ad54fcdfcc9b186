"""The magnetic basis: a range of the angles of Z_N, the right choice at weak coupling."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import toeplitz

from qlgt.bases.electric import checked_cutoff
from qlgt.bases.register import Basis, Register
from qlgt.model.harmonic import angle_width, balanced_group_order
from qlgt.model.theory import QED
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.reprs import call_repr
from qlgt.support.types import Array

_SERIES_RANGE = 5  # standard deviations of the angle


@dataclass(frozen=True)
class MagneticRegister(Register):
    """Level k is r = k − l, with P = exp(−2πi r/N) and N = 2·resolution + 1.

    With F[r,n] = exp(2πi rn/N)/√N and n = −L…L, R = F n F† and R² = F n² F†. Both depend on
    d = r − r' only, and their closed forms cost the same at any L.
    """

    levels: int
    resolution: int

    @property
    def order(self) -> float:
        return 2.0 * self.resolution + 1

    @property
    def angles(self) -> Array:
        return 2 * np.pi * (np.arange(self.levels) - self.reference) / self.order

    def value(self, power: int) -> Array:
        distances = np.arange(1, self.levels)
        diagonal = 0.0 if power == 1 else (self.order**2 - 1) / 12
        return toeplitz(np.r_[diagonal, self._bands(power, distances)])

    def _bands(self, power: int, distances: Array) -> Array:
        """The matrix elements at r − r' = d > 0."""
        sign, angle = (-1.0) ** distances, np.pi * distances / self.order
        if power == 1:
            return np.asarray(-0.5j * sign / np.sin(angle))
        return np.asarray(0.5 * sign * np.cos(angle) / np.sin(angle) ** 2)

    def lowering(self, power: int) -> Array:
        return np.diag(np.exp(-1j * power * self.angles))

    def value_state(self, value: int) -> Array:
        inside = abs(value) <= self.resolution
        return np.asarray(inside * np.exp(1j * value * self.angles) / np.sqrt(self.order))

    def off_centre(self, offset: float) -> Register:
        if offset == -0.5 and type(self) is MagneticRegister:
            return TwistedRegister(self.levels, self.resolution)
        return self


@dataclass(frozen=True)
class TwistedRegister(MagneticRegister):
    """The same angles for a state centred on R = −½, so that it keeps the vacuum's energy.

    Here F[r,n] = exp(2πi r(n + ½)/N)/√N. In Z_N the fields n + ½ = ±N/2 are one state, which gets
    their mean, 0, and their square, so the register is symmetric about −½.
    """

    def value(self, power: int) -> Array:
        offset = np.subtract.outer(np.arange(self.levels), np.arange(self.levels))
        sign, identity = (-1.0) ** offset, np.eye(self.levels)
        centred = super().value(1) * np.cos(np.pi * offset / self.order)
        if power == 1:
            return np.asarray(centred - identity / 2)
        square = super().value(2) + sign / (2 + 2 * np.cos(np.pi * offset / self.order))
        return np.asarray(square - centred + identity / 4)

    def value_state(self, value: int) -> Array:
        inside = -self.resolution - 1 <= value <= self.resolution
        return np.asarray(inside * np.exp(1j * (value + 0.5) * self.angles) / np.sqrt(self.order))


@dataclass(frozen=True)
class SeriesRegister(MagneticRegister):
    """The paper's series (its Sec. 3): R = Σ f^s_ν sin(2πνR/N), R² = Σ f^c_ν cos(2πνR/N) + const.

    exp(2πiR/N) becomes the shift r → r − 1 that doesn't wrap.
    """

    def _bands(self, power: int, distances: Array) -> Array:
        from scipy.special import polygamma

        sign, near = (-1.0) ** distances, distances / (2 * self.order)
        if power == 1:
            sine = -sign / (2 * np.pi) * (polygamma(0, near + 0.5) - polygamma(0, near))
            return np.asarray(0.5j * sine)
        cosine = sign / (4 * np.pi**2) * (polygamma(1, near) - polygamma(1, near + 0.5))
        return np.asarray(0.5 * cosine)


@dataclass(frozen=True)
class Magnetic(Basis):
    """The magnetic basis: the angles 2πr/(2L + 1) with r = −l … l. Best at weak coupling.

    Args:
        cutoff: l, which gives 2l + 1 levels per register.
        resolution: L, as a whole number, "auto" (from the harmonic theory) or "sequence" (the
            search of Haase et al.).
        scheme: "projected" takes R and R² of the group Z_(2L+1) within the range of angles;
            "series" takes the Fourier series of Haase et al.
        background: The field that R = 0 stands for: "tree" carries every charge to the origin, and
            "centred" lays the shortest strings between the static charges.

    Examples:
        >>> qlgt.truncate(qlgt.QED(beta=10), qlgt.Magnetic(cutoff=2, resolution=8)).basis
        Magnetic(cutoff=2, resolution=8)
    """

    name: ClassVar[str] = "magnetic"
    _described = ("cutoff", "resolution", "scheme")
    cutoff: int = 1
    resolution: int | str = "auto"
    scheme: str = "projected"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_frozen(
            self,
            cutoff=checked_cutoff(self.cutoff),
            scheme=checks.choice("scheme", self.scheme, ("projected", "series")),
        )
        if isinstance(self.resolution, str):
            name = checks.choice("resolution", self.resolution, ("auto", "sequence"))
            checks.set_frozen(self, resolution=name)
            return
        resolution = checks.integer("resolution", self.resolution)
        checks.set_frozen(self, resolution=resolution)
        checks.finite("resolution", resolution)
        if resolution < self.lowest_resolution:
            raise InputError(
                f"`resolution` {resolution}: too small for `cutoff` {self.cutoff} in the "
                f"{self.scheme} scheme; use at least {self.lowest_resolution}, or auto"
            )

    def __repr__(self) -> str:
        return call_repr(self, "cutoff")

    @property
    def lowest_resolution(self) -> int:
        """The smallest L that this cutoff and scheme allow."""
        return self.cutoff + (self.scheme == "series")

    def harmonic_resolution(self, model: QED) -> int:
        """The resolution that "auto" stands for.

        Args:
            model: The theory.

        Returns:
            The L at which the ranges in angle and in flux span equally many standard deviations.
            A chain has no magnetic energy to narrow the angle, and gets the whole circle.

        Examples:
            >>> qlgt.Magnetic(cutoff=2).harmonic_resolution(qlgt.QED(beta=10))
            7
        """
        if not model.lattice.planes:
            return self.lowest_resolution
        levels = 2 * self.cutoff + 1
        order = balanced_group_order(model, levels)
        if self.scheme == "series":
            # Its own error falls only as a power of N, so a wider range than this is wasted.
            order = max(order, np.pi * levels / (_SERIES_RANGE * angle_width(model)))
        return max(self.lowest_resolution, math.floor(order / 2))

    def register(self, model: QED, stiffness: float, is_string: bool) -> Register:
        kind = SeriesRegister if self.scheme == "series" else MagneticRegister
        return kind(2 * self.cutoff + 1, int(self.resolution))
