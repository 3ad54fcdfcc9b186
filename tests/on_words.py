"""A simulator for wide circuits whose states hold few bit strings."""

import numpy as np


def run_on_words(circuit, words, amplitudes):
    """The circuit on a state that is given by its bit strings and their amplitudes."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    for gate in circuit.data:
        bit = index[gate.qubits[0]]
        values = words >> bit & 1
        if gate.name == "cx":
            words = words ^ values << index[gate.qubits[1]]
        elif abs(gate.matrix[0, 1]) < 1e-15:
            amplitudes = amplitudes * gate.matrix.diagonal()[values]
        else:
            rest, rows = np.unique(words & ~(1 << bit), return_inverse=True)
            pairs = np.zeros((2, len(rest)), complex)
            pairs[values, rows] = amplitudes
            words, amplitudes = np.r_[rest, rest | 1 << bit], (gate.matrix @ pairs).ravel()
            kept = abs(amplitudes) > 1e-13
            words, amplitudes = words[kept], amplitudes[kept]
    return dict(zip(words.tolist(), amplitudes * np.exp(1j * circuit.global_phase), strict=True))
