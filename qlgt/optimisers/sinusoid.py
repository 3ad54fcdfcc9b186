"""An optimiser for noisy energies: fit the sinusoid along one parameter, and go to its minimum.

The method is that of Nakanishi, Fujii and Todo (2020) and of Ostaszewski et al. (2021).
"""

from dataclasses import dataclass

import numpy as np

from qlgt.support.types import Array

_GRID = np.linspace(-np.pi, np.pi, 4097)


@dataclass(frozen=True)
class SinusoidStep:
    """For an energy with `harmonics` harmonics in each parameter, over a period of 2π."""

    harmonics: int

    @property
    def offsets(self) -> Array:
        return 2 * np.pi * np.arange(2 * self.harmonics + 1) / (2 * self.harmonics + 1)

    def probes(self, parameters: Array, index: int) -> Array:
        rows = np.tile(parameters, (len(self.offsets), 1))
        rows[:, index] += self.offsets
        return rows

    def move(self, values: Array, errors: Array) -> tuple[float, float]:
        """The shift of the parameter, and the fitted energy there.

        A shift is taken only if its gain stands out from the noise, or a parameter that hardly
        matters would jump about.
        """
        turns = np.arange(1, self.harmonics + 1)[:, None, None]
        kernel = (1 + 2 * np.cos(turns * (_GRID[:, None] - self.offsets)).sum(axis=0)) / len(values)
        change = kernel - kernel[len(_GRID) // 2]
        cautious = change @ values + 0.5 * np.sqrt(change**2 @ errors**2)
        best = int(np.argmin(cautious + 1e-12 * abs(values).max() * abs(_GRID)))
        return float(_GRID[best]), float(kernel[best] @ values)
