"""A measurement setting, and a plan made of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout
from qlgt.synthesis.simulate import final_state


class Setting(NamedTuple):
    """Apply `rotation`, measure, and read the bit strings with `readout`."""

    rotation: QuantumCircuit
    readout: Readout


@dataclass(frozen=True)
class MeasurementPlan:
    """An observable is its constant plus its mean in each setting. Bit k is qubit `measured[k]`."""

    settings: list[Setting]
    constants: dict[str, float]
    measured: tuple[int, ...]

    def spreads(self, state: Array | None, noise: float = 0.0) -> dict[str, Array]:
        """Each observable's standard deviation for one shot of each setting.

        That is in `state`, with a share `noise` of random outcomes; without a state, a bound.
        """
        spreads = {name: np.zeros(len(self.settings)) for name in self.constants}
        for index, (rotation, readout) in enumerate(self.settings):
            if state is None:
                for name, products in readout.products.items():
                    sizes = [
                        abs(c) * np.prod([abs(t).max() for t in ts.values()]) for c, ts in products
                    ]
                    spreads[name][index] = np.linalg.norm(sizes)
                continue
            chances = self.probabilities(rotation, state)
            chances = (1 - noise) * chances + noise / len(chances)
            values, _ = readout.evaluate(readout.split(np.arange(len(chances))))
            for name, value in values.items():
                spreads[name][index] = np.sqrt(chances @ (value - chances @ value) ** 2)
        return spreads

    def probabilities(self, rotation: QuantumCircuit, state: Array) -> Array:
        chances = abs(final_state(rotation, state)) ** 2
        strings = np.arange(len(chances))
        outcomes = sum((strings >> qubit & 1) << bit for bit, qubit in enumerate(self.measured))
        return np.bincount(outcomes, chances, 2 ** len(self.measured))
