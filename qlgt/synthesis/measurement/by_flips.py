"""Settings for the compact code: matrix elements grouped by the XOR of row and column."""

import itertools
from collections.abc import Mapping

import numpy as np
from qiskit import QuantumCircuit

from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support.types import Array
from qlgt.synthesis.measurement.readout import Readout, TableProduct
from qlgt.synthesis.measurement.setting import Setting
from qlgt.synthesis.parity import bits


def flip_settings(encoded: Encoded, observables: Mapping[str, Observable]) -> list[Setting]:
    """One setting for each set of flipped bits, and a second where an element is imaginary.

    A CX ladder makes the pair |b⟩, |b ⊕ flips⟩ differ in one qubit, which is then read in X or Y.
    """
    bands: dict[tuple[int, bool], dict[str, Array]] = {}
    for name, observable in observables.items():
        entries = encoded.matrix(observable).tocoo()
        flips = entries.row ^ entries.col
        for imaginary, part in ((False, entries.data.real), (True, -entries.data.imag)):
            present = abs(part) > 1e-15 * abs(entries.data)
            for flip in np.unique(flips[present]).tolist():
                band, own = np.zeros(2**encoded.num_qubits), present & (flips == flip)
                band[entries.row[own]] = part[own]
                bands.setdefault((flip, imaginary), {})[name] = band
    return [_setting(encoded, *key, bands[key]) for key in sorted(bands)]


def _setting(encoded: Encoded, flips: int, imaginary: bool, bands: dict[str, Array]) -> Setting:
    rotation = QuantumCircuit(encoded.num_qubits)
    strings = np.arange(2**encoded.num_qubits)
    outcomes, signs, flipped = strings.copy(), np.ones(len(strings)), bits(flips)
    for target, control in itertools.pairwise(flipped):
        rotation.cx(control, target)
        outcomes ^= (outcomes >> control & 1) << target
    if flipped:
        if imaginary:
            rotation.sdg(flipped[-1])
        else:  # a real element is the same in both rows of a pair; an imaginary one has its sign
            signs -= 2 * (strings >> flipped[-1] & 1)
        rotation.h(flipped[-1])
    origin = np.argsort(outcomes)
    products = {
        name: [TableProduct(1, {0: (signs * band)[origin]})] for name, band in bands.items()
    }
    used = np.minimum(strings, strings ^ flips) < encoded.hamiltonian.dimension
    valid = {} if used.all() else {0: used[origin].astype(float)}
    return Setting(rotation, Readout([(0, encoded.num_qubits)], products, valid))
