"""The kernel for CZ circuits, and the objectives, against Qiskit."""

import dataclasses

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy import sparse

from qlgt.optimisers.cz_circuit import CZCircuit
from qlgt.optimisers.objectives import Objective
from qlgt.simulate.kernels import cz


def random_circuit(width, turns, rng):
    pairs = tuple(tuple(rng.permutation(width)[:2].tolist()) for _ in range(5))
    return CZCircuit(width, pairs, rng.normal(size=(width + 10, turns)))


def run(circuit):
    """The kernel's row, and the complex state that it stands for."""
    (row,) = cz.vectors(1, circuit.steps[0])
    cz.prepare(*circuit.steps, row)
    parts = row[: 1 << circuit.steps[0]].reshape(-1, 1 << circuit.width)
    return row, [1, -1j][: len(parts)] @ parts


@pytest.mark.parametrize("quantity", ["energy", "infidelity"])
@pytest.mark.parametrize(("width", "turns"), [(3, 1), (7, 1), (3, 3)])
def test_value_and_gradient(width, turns, quantity):
    rng, unit = np.random.default_rng(width), 1j if turns == 3 else 1
    circuit, size = random_circuit(width, turns, rng), 1 << width
    half = rng.normal(size=(size, size)) + unit * rng.normal(size=(size, size))
    matrix, amplitudes = (half + half.conj().T) / size, np.array([0.6, -0.8 * unit])
    objective = Objective.infidelity(amplitudes, [0, 2], size)
    if quantity == "energy":
        objective = Objective.energy(sparse.csr_array(matrix), np.arange(size))

    def plain(angles):
        state = Statevector(dataclasses.replace(circuit, angles=angles).circuit()).data
        if quantity == "energy":
            return np.vdot(state, matrix @ state).real
        inside = state[[0, 2]]
        return 4 - 3 * np.vdot(inside, inside).real - np.vdot(amplitudes, inside).real ** 2

    row, _ = run(circuit)
    value, image = objective(row[: len(objective.target)])
    gradient = cz.gradient(*circuit.steps, row, np.pad(image, (0, len(row) - len(image))))
    steps = 1e-6 * np.eye(circuit.angles.size).reshape(-1, *circuit.angles.shape)
    slopes = [(plain(circuit.angles + s) - plain(circuit.angles - s)) / 2e-6 for s in steps]
    assert value == pytest.approx(plain(circuit.angles), abs=1e-5)
    assert gradient[circuit.slots] == pytest.approx(slopes, abs=1e-5)


def test_phases_leave_the_state_as_it_is():
    rng = np.random.default_rng(0)
    circuit = dataclasses.replace(random_circuit(4, 3, rng), phases=rng.normal(size=4))
    np.testing.assert_allclose(run(circuit)[1], Statevector(circuit.circuit()).data, atol=1e-5)


@pytest.mark.parametrize(("a", "b"), [(0, 3), (2, 4), (6, 1), (5, 4)])
def test_partial_traces_within_and_across_blocks(a, b):
    left, right = np.random.default_rng(0).normal(size=(2, 1, 128)).astype(np.float32)
    ket, bra = (np.moveaxis(v.reshape([2] * 7), (6 - b, 6 - a), (0, 1)) for v in (left, right))
    found = cz.pair_traces(left, right, np.array([[0, a, b]]))[0]
    np.testing.assert_allclose(found, ket.reshape(4, -1) @ bra.reshape(4, -1).T, atol=1e-4)
