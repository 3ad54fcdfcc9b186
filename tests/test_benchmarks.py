"""The baselines of the benchmarks, which a fault would make look worse than they are."""

import itertools

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector, random_hermitian

from benchmarks.generic_vqe import RealAmplitudes
from benchmarks.shots import ERROR, shots_by_groups, sorted_insertion


@pytest.mark.parametrize("entanglement", ["reverse_linear", "pairwise"])
def test_the_generic_gradient_against_qiskit_and_the_shift_rule(entanglement):
    ansatz, matrix = RealAmplitudes(5, 2, entanglement), random_hermitian(32, seed=1).data.real
    angles = np.random.default_rng(1).normal(size=15)

    def energy(angles):
        return Statevector(ansatz.circuit.assign_parameters(angles)).expectation_value(matrix).real

    found, gradient = ansatz.energy_and_gradient(angles, matrix)
    assert found == pytest.approx(energy(angles))
    assert gradient == pytest.approx(
        [(energy(angles + shift) - energy(angles - shift)) / 2 for shift in np.pi / 2 * np.eye(15)]
    )


@pytest.mark.parametrize("qubit_wise", [True, False])
def test_sorted_insertion_splits_a_sum_into_commuting_groups(qubit_wise):
    operator = SparsePauliOp.from_operator(random_hermitian(8, seed=1))
    groups = sorted_insertion(operator, qubit_wise)
    assert sum(groups).equiv(operator)
    assert all(len(group.group_commuting(qubit_wise)) == 1 for group in groups)
    for earlier, later in itertools.combinations(groups, 2):
        assert len((earlier + later[0]).group_commuting(qubit_wise)) > 1


def test_general_groups_share_the_shots_of_xx_and_yy():
    """On |00⟩ each term has unit variance, and their sum has none."""
    operator, state = SparsePauliOp(["XX", "YY"]), np.eye(4)[0]
    shots = [shots_by_groups(sorted_insertion(operator, wise), state) for wise in (True, False)]
    assert shots == pytest.approx([(2 / ERROR) ** 2, 0])
