"""A measurement setting, and a plan made of them."""

from collections.abc import Sequence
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
    """An observable is its constant plus its mean in each setting. Bit k is qubit `measured[k]`.

    The last `on_all_qubits` settings measure every qubit in order instead.
    """

    settings: list[Setting]
    constants: dict[str, float]
    measured: tuple[int, ...]
    on_all_qubits: int = 0

    def measured_in(self, setting: int) -> Sequence[int]:
        whole = setting >= len(self.settings) - self.on_all_qubits
        return range(self.settings[setting].rotation.num_qubits) if whole else self.measured

    def spreads(self, state: Array | None, noise: float = 0.0) -> dict[str, Array]:
        """Each observable's standard deviation for one shot of each setting.

        That is in `state`, with a share `noise` of random outcomes; without a state, a bound.
        """
        spreads = {name: np.zeros(len(self.settings)) for name in self.constants}
        for index, (_, readout) in enumerate(self.settings):
            if state is None:
                for name, products in readout.products.items():
                    sizes = [
                        abs(c) * np.prod([abs(t).max() for t in ts.values()]) for c, ts in products
                    ]
                    spreads[name][index] = np.linalg.norm(sizes)
                continue
            chances = self.probabilities(index, state)
            chances = (1 - noise) * chances + noise / len(chances)
            values, _ = readout.evaluate(readout.split(np.arange(len(chances))))
            for name, value in values.items():
                spreads[name][index] = np.sqrt(chances @ (value - chances @ value) ** 2)
        return spreads

    def probabilities(self, setting: int, state: Array) -> Array:
        measured = self.measured_in(setting)
        chances = abs(final_state(self.settings[setting].rotation, state)) ** 2
        strings = np.arange(len(chances))
        outcomes = sum((strings >> qubit & 1) << bit for bit, qubit in enumerate(measured))
        return np.bincount(outcomes, chances, 2 ** len(measured))
