"""Renormalisation by a Clifford calibration circuit, whose answer is known.

It has the circuit's two-qubit gates, with every rotation rounded to a Clifford gate, and without
noise it would read all zeros. Twirling turns the noise into Pauli errors, which shrink each product
of Z by a factor. The calibration measures that factor, and the circuit's value is divided by it.
The idea is that of Urbanek et al. (2021) and of Farrell et al. (2024).
"""

import itertools
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, PauliList
from qiskit.transpiler import Target

from qlgt.devices.errors import JobFailedError, NoCalibrationError
from qlgt.mitigation.rounding import rounded
from qlgt.mitigation.twirling import Twirled, merged
from qlgt.qubits.pauli_sums import walsh_transform
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array

_FAINTEST = 0.03  # a factor below this would magnify every other error too much


class Renormalisation(Twirled):
    """Each product of Z is divided by what the noise leaves of it in a calibration circuit."""

    name, renormalises = "renormalise", True


def calibration_circuit(
    circuit: QuantumCircuit, measured: Sequence[int], target: Target | None
) -> QuantumCircuit:
    """The rounded circuit, started in the product state that it takes to zeros on `measured`."""
    width = circuit.num_qubits
    at_end = np.eye(width, dtype=bool)[list(measured)]
    found = []
    for widest_axis in (2, 1, width):
        clifford = rounded(circuit, widest_axis)
        at_start = PauliList.from_symplectic(at_end, at_end & False).evolve(
            Clifford(clifford), frame="h"
        )
        letters = at_start.x + 2 * at_start.z.astype(int)
        needed, spread = letters.max(axis=0), np.count_nonzero(letters)
        if ((letters == needed) | (letters == 0)).all():
            found.append((spread, clifford, needed, at_start.phase == 2))
            if spread == len(measured):  # as little entangling as can be
                break
    if not found:
        raise NoCalibrationError(
            "`mitigation` renormalise: this circuit has no calibration circuit with a known "
            "answer. That takes one qubit per register, and Trotter steps or `ansatz` local; use "
            "zne instead"
        )
    _, clifford, needed, flipped = min(found, key=lambda candidate: candidate[0])
    calibration = QuantumCircuit(width)
    for qubit in np.flatnonzero(needed % 2).tolist():  # X or Y
        calibration.h(qubit)
        if needed[qubit] == 3:
            calibration.s(qubit)
    calibration.compose(clifford, inplace=True)
    for qubit in itertools.compress(measured, flipped):
        calibration.x(qubit)
    return merged(calibration, target)


def renormalised(tables: Array, own: Array, calibration: Array) -> tuple[Array, Array]:
    """Rows of values for a few bits' outcomes, with each product of Z divided by its factor.

    `own` and `calibration` are the two circuits' distributions over those outcomes. The second
    result has each row's derivative with respect to `calibration`.
    """
    size = len(calibration)
    weights = walsh_transform(tables)
    means, factors = size * walsh_transform(own), size * walsh_transform(calibration)
    used = abs(weights).max(axis=0) > ROUNDING * abs(weights).max()
    if factors[used].min(initial=1) < _FAINTEST:
        raise JobFailedError(
            f"noise leaves under {_FAINTEST:.0%} of a term's signal, which is too little to "
            "renormalise; use a shorter circuit or a better device"
        )
    factors = np.where(used, factors, 1)
    return (
        size * walsh_transform(weights / factors),
        -size * walsh_transform(weights * means / factors**2),
    )
