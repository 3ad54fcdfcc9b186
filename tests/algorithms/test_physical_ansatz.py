"""The ansatz that grows from hops, judged by its circuit's own state."""

import numpy as np
import pytest
from helpers import ignore_warnings
from qiskit.quantum_info import Statevector

import qlgt

pytestmark = ignore_warnings
SQUARE, STRIP = qlgt.Lattice(2, 2, "open"), qlgt.Lattice(3, 2, "open")
FERMIONS = qlgt.Fermions(1, 1)


def on_qubits(model, encoding="gray", basis=None):
    return qlgt.encode(qlgt.truncate(model, basis or qlgt.Electric(1)), encoding)


def found(qubits, **options):
    """The result, and the fidelity of its circuit with the exact state."""
    result = qlgt.vqe(qubits, "statevector", ansatz="physical", seed=1, **options)
    exact = qubits.embed(qlgt.ground_state(qubits.hamiltonian).state)
    state = Statevector(result.circuit).data
    assert abs(exact).max() ** 2 < 0.98  # so no bit string passes
    assert np.linalg.norm(state[qubits.code_words()]) == pytest.approx(1, abs=1e-9)
    return result, abs(np.vdot(exact, state)) ** 2


@pytest.mark.parametrize(
    ("model", "encoding", "tolerance"),
    [
        (qlgt.QED(SQUARE, matter=FERMIONS), "gray", 1e-4),
        (qlgt.QED(SQUARE, matter=FERMIONS, variables="all-links"), "gray", 1e-3),
        (qlgt.QED(SQUARE, 2, matter=qlgt.Bosons(1, 0.5)), "gray", 1e-3),
        (qlgt.QED(SQUARE, matter=qlgt.Fermions(1, 1, charge=3)), "gray", 1e-3),
        (qlgt.QED(STRIP, matter=qlgt.Fermions(0.3, 1)), "binary", 1e-2),
    ],
)
def test_it_reaches_its_tolerance(model, encoding, tolerance):
    result, fidelity = found(on_qubits(model, encoding), tolerance=tolerance)
    assert 1 - fidelity < tolerance
    assert result.history[-1][1] == pytest.approx(result.energy, abs=1e-9)


def test_the_papers_torus_with_fermions():
    result, fidelity = found(on_qubits(qlgt.QED(beta=1, matter=FERMIONS)))
    assert fidelity > 0.99
    assert result.two_qubit_gates <= 400


@pytest.mark.parametrize(
    ("matter", "encoding", "basis"),
    [
        (None, "gray", None),
        (FERMIONS, "one-hot", None),
        (FERMIONS, "compact", None),
        (FERMIONS, "gray", qlgt.Magnetic(1)),
        (FERMIONS, "gray", qlgt.Adapted(4)),
    ],
)
def test_what_it_cannot_take_is_refused(matter, encoding, basis):
    with pytest.raises(qlgt.InputError, match="physical: it takes"):
        found(on_qubits(qlgt.QED(SQUARE, matter=matter), encoding, basis))
