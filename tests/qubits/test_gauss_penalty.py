"""With all links, the penalty puts every string that breaks Gauss's law above the ground state."""

import numpy as np
import pytest
from helpers import PLAQUETTE, STRIP
from scipy.sparse.csgraph import connected_components

import qlgt
from qlgt import QED, Bosons, Electric, Fermions, Lattice, encode, truncate
from qlgt.qubits.encoded import Observable

CHAIN = Lattice.of(3, "open")


def lowest(matrix):
    """The lowest eigenvalue, block by block, so that no sector can be missed."""
    _, blocks = connected_components(matrix != 0)
    floors = matrix.diagonal().real + abs(matrix.diagonal()) - abs(matrix).sum(axis=1)
    best = np.inf
    for block in dict.fromkeys(blocks[np.argsort(floors)]):
        own = np.flatnonzero(blocks == block)
        if floors[own].min() > best:  # Gershgorin
            return best
        best = min(best, np.linalg.eigvalsh(matrix[own][:, own].toarray())[0])
    return best


@pytest.mark.parametrize(
    ("lattice", "beta", "matter", "static", "encoding"),
    [
        (STRIP, 0.05, None, [(0, 0, 1), (2, 1, -1)], "gray"),
        (STRIP, 30, None, [(0, 0, 2), (2, 1, -2)], "binary"),
        (PLAQUETTE, 0.1, Fermions(-20, 1), [], "gray"),
        (PLAQUETTE, 1, Fermions(5, 8, -1), [(0, 0, 1)], "gray"),
        (PLAQUETTE, 0.1, Fermions(40, 1, 2), [(0, 0, 1), (1, 1, -1)], "binary"),
        (PLAQUETTE, 1, Bosons(-9, 3), [(0, 1, -1)], "gray"),
        (PLAQUETTE, 1, Fermions(0.3), [(0, 0, 1), (1, 1, -1)], "compact"),
        (CHAIN, 18, Fermions(0, 5, 2, flavours=[(-2, -80), (-1, 150)]), [], "gray"),
        (CHAIN, 1, Fermions(flavours=[(0.1, -30), (2, 40), (0, 5)]), [(1, 1)], "binary"),
        (Lattice.of(6, "open"), 1, Fermions(-50, 1, 2), [], "gray"),
    ],
)
def test_the_lowest_eigenvalue_is_the_ground_energy(lattice, beta, matter, static, encoding):
    model = QED(lattice, beta, matter=matter, static=static, variables="all-links")
    ham = truncate(model, Electric(1))
    qubits, energy = encode(ham, encoding), qlgt.ground_state(ham).energy
    assert lowest(qubits.matrix(Observable(ham.terms, True))) == pytest.approx(energy)
    if encoding != "compact":
        assert lowest(qubits.matrix(Observable(ham.terms))) < energy - 0.1


def test_the_pauli_sum_is_local():
    def widest_and_largest(side):
        model = QED(Lattice(side, side), matter=Fermions(0.5), variables="all-links")
        paulis = encode(truncate(model)).to_pauli()
        weights = (paulis.paulis.x | paulis.paulis.z).sum(axis=1)
        return weights.max(), abs(paulis.coeffs[weights > 0]).max(), (len(paulis) - 1) / side**2

    assert widest_and_largest(6) == pytest.approx(widest_and_largest(4))
