"""Readout correction, for errors that are independent between qubits."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qlgt.devices.base import Counts
from qlgt.devices.errors import JobFailedError
from qlgt.hamiltonian.matrices.matrix_free import apply_on_axis
from qlgt.mitigation.base import Mitigation
from qlgt.support.types import Array

_DIRECTIONS = 24  # calibration errors are followed exactly for up to half as many qubits


class ReadoutCorrection(Mitigation):
    """Each qubit's two error rates are measured on all zeros and all ones, and inverted."""

    name, calibration_share = "readout", 0.08

    def calibration_circuits(self, width: int) -> list[QuantumCircuit]:
        ones = QuantumCircuit(width)
        ones.x(range(width))
        return [QuantumCircuit(width), ones]

    def calibrated(self, counts: Sequence[Counts], qubits: Sequence[int]) -> list[Mitigation]:
        flips = np.zeros((2, max(qubits) + 1))  # [v, q] is the chance that qubit q misreads v
        errors = np.zeros_like(flips)
        for value, own in enumerate(counts):
            shots = sum(own.values())
            for bit, qubit in enumerate(qubits):
                wrong = sum(count for outcome, count in own.items() if outcome >> bit & 1 != value)
                flips[value, qubit] = wrong / shots
                errors[value, qubit] = np.sqrt(wrong * (shots - wrong) / shots**3)
        if flips.sum(axis=0).max() > 0.8:
            raise JobFailedError(
                "a qubit's readout is too close to random to be corrected; use another device"
            )
        uncertain = np.flatnonzero(errors)
        signs = np.eye(len(uncertain))
        if len(uncertain) > _DIRECTIONS:
            signs = np.random.default_rng(0).choice([-1, 1], (_DIRECTIONS, len(uncertain)))
            signs = signs / _DIRECTIONS**0.5
        shifts = np.zeros((1 + len(signs), errors.size))
        shifts[1:, uncertain] = signs * errors.ravel()[uncertain]
        return [_Inverse(flips + shift.reshape(flips.shape)) for shift in shifts]


class _Inverse(Mitigation):
    """Tables whose mean under these readout errors is the true one: (M⁻¹)ᵀ on each bit."""

    def __init__(self, flips: Array) -> None:
        up, down = flips
        inverses = np.array([[1 - down, -up], [-down, 1 - up]]) / (1 - up - down)
        self.inverses = np.moveaxis(inverses, 2, 0)

    def correct_table(self, table: Array, qubits: Sequence[int]) -> Array:
        for bit, qubit in enumerate(qubits):
            table = apply_on_axis(self.inverses[qubit], table, 2**bit)
        return table
