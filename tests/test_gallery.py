"""Each file in circuits/ does what its table says."""

import numpy as np
import pytest
from helpers import ROOT, as_json
from qiskit import qasm3
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

from circuits.rebuild import DT, GROUND_STATES, STEPS
from qlgt.synthesis.simulate import final_state

GALLERY = ROOT / "circuits"


def load(name, options):
    circuit = qasm3.load(GALLERY / f"{name}.qasm")
    (row,) = (
        line for line in (GALLERY / "README.md").read_text().splitlines() if f"[{name}]" in line
    )
    assert f"`{options}` | {circuit.num_qubits} |" in row
    assert f"| {circuit.num_nonlocal_gates()} |" in row
    matrix = SparsePauliOp.from_list(as_json(f"pauli {options}")["terms"]).to_matrix()
    return circuit, matrix, np.linalg.eigh(matrix)[1]


def test_every_file_is_listed():
    assert {path.stem for path in GALLERY.glob("*.qasm")} == {*GROUND_STATES, *STEPS}


@pytest.mark.parametrize(("name", "options"), GROUND_STATES.items())
def test_ground_state(name, options):
    circuit, _, vectors = load(name, options)
    assert abs(np.vdot(vectors[:, 0], Statevector(circuit).data)) ** 2 > 0.999


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), STEPS.items())
def test_step(name, options):
    circuit, matrix, vectors = load(name, options)
    state = (vectors[:, 0] + vectors[:, 1]) / 2**0.5
    exact = expm(-1j * DT * matrix) @ state
    assert (
        np.linalg.norm(final_state(circuit, state)[: len(state)] - exact)
        < 0.01
        < np.linalg.norm(state - exact)
    )
