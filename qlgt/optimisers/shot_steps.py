"""An optimiser for noisy energies: fit a curve along one parameter, and go to its minimum."""

from dataclasses import dataclass

import numpy as np

from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array


@dataclass(frozen=True)
class ShotStep:
    """Energies at `offsets` give those at `shifts`, which are centred on zero, by the matrix `fit`.

    A shift is taken only as far as its gain stands out by `caution` standard deviations, or a
    parameter that hardly matters would jump about.
    """

    offsets: Array
    shifts: Array
    fit: Array
    caution: float

    def probes(self, parameters: Array, index: int) -> Array:
        rows = np.tile(parameters, (len(self.offsets), 1))
        rows[:, index] += self.offsets
        return rows

    def move(self, values: Array, errors: Array) -> tuple[float, float]:
        """The shift of the parameter, and the fitted energy there."""
        change = self.fit - self.fit[len(self.fit) // 2]
        cautious = change @ values + self.caution * np.sqrt(change**2 @ errors**2)
        best = int(np.argmin(cautious + ROUNDING * abs(values).max() * abs(self.shifts)))
        return float(self.shifts[best]), float(self.fit[best] @ values)


def sinusoid_step(harmonics: int) -> ShotStep:
    """For an energy with so many `harmonics` in each parameter, over a period of 2π.

    The method is that of Nakanishi, Fujii and Todo (2020) and of Ostaszewski et al. (2021).
    """
    count, shifts = 2 * harmonics + 1, np.linspace(-np.pi, np.pi, 4097)
    offsets, turns = 2 * np.pi * np.arange(count) / count, np.arange(1, harmonics + 1)
    waves = np.cos(turns[:, None, None] * (shifts[:, None] - offsets))
    return ShotStep(offsets, shifts, (1 + 2 * waves.sum(axis=0)) / count, caution=0.5)


def parabola_step(width: float = 0.5) -> ShotStep:
    """Near a minimum: three energies `width` apart, however many gates share the angle."""
    x = np.linspace(-2, 2, 401)
    fit = np.column_stack([1 - x**2, x * (x + 1) / 2, x * (x - 1) / 2])
    return ShotStep(width * np.array([0, 1, -1]), width * x, fit, caution=1.0)
