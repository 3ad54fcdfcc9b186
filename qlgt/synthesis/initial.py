"""The circuit of the bare vacuum."""

import numpy as np
from qiskit import QuantumCircuit

from qlgt.exact.bare import BareState
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.synthesis.frames import home_frames
from qlgt.synthesis.parity import bits
from qlgt.synthesis.small_unitary import isometry_circuit


def bare_circuit(bare: BareState, dense: Encoded) -> QuantumCircuit:
    """The state in the Gray, binary or compact code."""
    if isinstance(dense, ByRegister):
        states = [f.isometry @ part for f, part in zip(home_frames(dense), bare.parts, strict=True)]
    else:
        states = [dense.embed(bare.vector())]
    circuit = QuantumCircuit(dense.num_qubits)
    for qubits, state in zip(dense.qubits, states, strict=True):
        if np.count_nonzero(state) > 1:
            zero = np.eye(len(state), 1)
            circuit.compose(isometry_circuit(zero, state[:, None]), qubits, inplace=True)
            continue
        word = int(np.flatnonzero(state)[0])
        circuit.global_phase += float(np.angle(state[word]))
        for bit in bits(word):
            circuit.x(qubits[bit])
    return circuit
