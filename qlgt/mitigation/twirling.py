"""Pauli twirls, which turn any gate noise into Pauli errors."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from qlgt.devices.native_gates import twirled
from qlgt.mitigation.base import Mitigation

_SHOTS_PER_TWIRL, _FEWEST_TWIRLS, _MOST_TWIRLS = 1000, 4, 16  # an error bar needs their scatter


class Twirled(Mitigation):
    """A method that relies on the gates' noise being Pauli errors."""

    def copies(
        self, circuit: QuantumCircuit, shots: int, most: int, target: Target | None, seed: int
    ) -> list[QuantumCircuit]:
        count = max(1, min(max(shots // _SHOTS_PER_TWIRL, _FEWEST_TWIRLS), most, _MOST_TWIRLS))
        return [merged(twirl, target) for twirl in twirled(circuit, count, seed)]


def merged(circuit: QuantumCircuit, target: Target | None) -> QuantumCircuit:
    """One-qubit gates joined, and written in the device's own."""
    return Optimize1qGatesDecomposition(basis=None if target else ["u"], target=target)(circuit)
