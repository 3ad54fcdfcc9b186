import numpy as np
import pytest

import qlgt
from qlgt.qubits.encoded import Observable


@pytest.mark.parametrize("encoding", ["gray", "binary", "one-hot", "compact"])
@pytest.mark.parametrize("ancillas", [0, 2])
def test_expectation_ignores_ancillas_above_the_encoded_qubits(encoding, ancillas):
    ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(3, 2, "open")), qlgt.Electric(1))
    encoded = qlgt.encode(ham, encoding)
    vector = np.random.default_rng(1).normal(size=(2 ** (encoded.num_qubits + ancillas), 2)) @ [
        1,
        1j,
    ]
    dense = np.kron(np.eye(2**ancillas), encoded.to_pauli().to_matrix())
    value = encoded.expectation(Observable(ham.terms, True), vector)
    assert value == pytest.approx(np.vdot(vector, dense @ vector).real)
