"""An optimiser for noisy energies near their minimum: fit a parabola along one parameter."""

from dataclasses import dataclass

import numpy as np

from qlgt.support.types import Array

_REACH = 2  # times the width


@dataclass(frozen=True)
class ParabolaStep:
    """Three energies, `width` apart. That is all it takes, however many gates share the angle."""

    width: float = 0.5

    def probes(self, parameters: Array, index: int) -> Array:
        rows = np.tile(parameters, (3, 1))
        rows[:, index] += self.width * np.array([0, 1, -1])
        return rows

    def move(self, values: Array, errors: Array) -> tuple[float, float]:
        """The shift of the parameter, and the fitted energy there.

        As in `SinusoidStep`, a shift is taken only as far as its gain stands out from the noise.
        """
        x = np.linspace(-_REACH, _REACH, 401)[:, None]
        change = np.hstack([-(x**2), x * (x + 1) / 2, x * (x - 1) / 2])
        best = int(np.argmin(change @ values + np.sqrt(change**2 @ errors**2)))
        return float(self.width * x[best, 0]), float(values[0] + change[best] @ values)
