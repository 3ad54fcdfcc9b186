import numpy as np
import pytest
from helpers import each_model, hamiltonian, random_state

import qlgt


@each_model
def test_both_forms_act_as_the_pauli_sum_does_on_the_code_words(name):
    ham = hamiltonian(name)
    encoded = qlgt.encode(ham)
    words = encoded.code_words()
    expected = encoded.to_pauli().to_matrix(sparse=True)[words][:, words].toarray()
    np.testing.assert_allclose(ham.to_sparse().toarray(), expected, atol=1e-11)
    assert not ham.is_real or abs(expected.imag).max() < 1e-11
    operator = ham.linear_operator()
    block = np.column_stack([random_state(ham.dimension, seed) for seed in (0, 1)])
    for vectors in (block, block[:, 0], np.arange(ham.dimension) % 3):
        np.testing.assert_allclose(operator @ vectors, expected @ vectors, atol=1e-10)
        np.testing.assert_allclose(operator.H @ vectors, expected @ vectors, atol=1e-10)


@pytest.mark.parametrize("method", ["to_sparse", "linear_operator"])
def test_a_space_that_is_too_large_is_refused(method):
    ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(6, 6), matter=qlgt.Fermions()), qlgt.Electric(1))
    with pytest.raises(qlgt.TooLargeError, match=f"{method}.*max_memory"):
        getattr(ham, method)()
