"""Gauss's law, the bases' matrices, and the fast solvers against plain ones."""

import dataclasses
import itertools
import subprocess
import sys

import numpy as np
import pytest
from helpers import (
    DEGENERATE,
    STRIP,
    dense,
    each_model,
    expecting,
    hamiltonian,
    random_state,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import qlgt
from qlgt import QED, Adapted, Electric, Fermions, Lattice, Magnetic, ground_state, truncate
from qlgt.bases.magnetic import MagneticRegister
from qlgt.exact.evolution import evolved_states
from qlgt.exact.spectrum import lowest_states, tolerance
from qlgt.hamiltonian.matrices.matrix_free import MatrixFree
from qlgt.hamiltonian.matrices.space import Space
from qlgt.model.classical import shortest_strings


@given(
    st.integers(2, 6),
    st.integers(2, 6),
    st.sampled_from(["periodic", "open"]),
    st.sampled_from(["rotators", "links"]),
)
def test_gauss_law_holds_on_any_lattice(nx, ny, boundary, variables):
    lattice = Lattice(nx, ny, boundary)
    gauss = QED(lattice, variables=variables).formulation.gauss
    divergence = np.zeros((nx * ny, len(lattice.links)))
    for index, link in enumerate(lattice.links):
        divergence[lattice.site_index[link.start], index] += 1
        divergence[lattice.site_index[lattice.end(link)], index] -= 1
    charges = np.arange(nx * ny) - (nx * ny - 1) / 2
    assert not (divergence @ gauss.loops).any()
    np.testing.assert_allclose(divergence @ (gauss.charge_paths @ charges), charges)
    assert np.linalg.matrix_rank(gauss.loops.toarray()) == len(lattice.links) - nx * ny + 1


@given(st.integers(1, 4), st.integers(0, 9))
def test_magnetic_closed_forms_are_the_fourier_transform(cutoff, extra):
    resolution = cutoff + extra
    values, order = np.arange(-resolution, resolution + 1), 2 * resolution + 1
    fourier = (
        np.exp(2j * np.pi * np.outer(np.arange(-cutoff, cutoff + 1), values) / order) / order**0.5
    )
    register = MagneticRegister(2 * cutoff + 1, resolution)
    for found, electric in [
        (register.value(1), np.diag(values)),
        (register.value(2), np.diag(values**2)),
        (register.lowering(1), np.roll(np.eye(order), -1, axis=0)),
    ]:
        np.testing.assert_allclose(found, fourier @ electric @ fourier.conj().T, atol=1e-11)


def test_adapted_basis_is_variational_and_tuned():
    model = QED(beta=100)
    tuned = truncate(model, Adapted(4))
    others = [ground_state(truncate(model, Adapted(4, strength=c))).energy for c in (1, 3)]
    assert (
        ground_state(truncate(model, Magnetic(7))).energy < ground_state(tuned).energy < min(others)
    )
    assert qlgt.encode(tuned).num_qubits == 6


@each_model
@pytest.mark.parametrize("inner", [1, 10, 2500])
def test_matrix_free_product_matches_the_matrix(name, inner, monkeypatch):
    monkeypatch.setattr("qlgt.hamiltonian.matrices.matrix_free._INNER_SIZE", inner)
    ham = hamiltonian(name)
    state = random_state(ham.dimension)
    found = MatrixFree(Space(ham), ham.terms).apply(state)
    np.testing.assert_allclose(found, dense(ham) @ state, atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "basis", "count"),
    [
        (QED(beta=0.4), Electric(5), 12),
        (QED(beta=1e8), Magnetic(5), 4),
        (QED(beta=2, matter=Fermions(0, 1, 1, "staggered")), Magnetic(1), 6),
        (QED(beta=0.05, matter=Fermions(0, 1)), Electric(1), 3),
        (QED(Lattice(3, 2), 3), Adapted(4), 5),
        (QED(Lattice(3, 3, "open"), 0.02, static=[(0, 0, 1), (2, 2, -1)]), Electric(3), 2),
    ],
)
def test_iterative_solver_finds_every_low_level(model, basis, count):
    ham = truncate(model, basis)
    assert ham.dimension > 800
    expected = np.linalg.eigvalsh(dense(ham))[:count]
    assert ground_state(ham, count).energies == pytest.approx(expected, abs=1e-9, rel=1e-14)


def test_close_levels_survive_many_restarts():
    found = ground_state(truncate(QED(Lattice(3, 2), 0.1), Electric(2)), 3).energies
    assert found == pytest.approx([-0.00149999, 19.9275493, 19.9277863], abs=1e-7)


@pytest.mark.slow
def test_a_cluster_wider_than_the_block_is_resolved(monkeypatch):
    monkeypatch.setattr("qlgt.exact.davidson._COMFORTABLE_ENTRIES", 0)  # as in a large space
    ham = truncate(QED(STRIP, 0.01, matter=Fermions(0, 0.01)), Magnetic(3))
    expected = np.linalg.eigvalsh(dense(ham))[:2]
    assert lowest_states(ham, 2)[0] == pytest.approx(expected, abs=1e-9)


SWEPT = [  # each with a cutoff that gives some hundreds of states
    (QED(), 3),
    (QED(Lattice(3, 2)), 1),
    (QED(variables="links"), 1),
    (QED(static=[(0, 0, 1), (1, 1, -1)], winding=(0, 0)), 3),
    (QED(STRIP, matter=Fermions(0, 5)), 2),
    (QED(STRIP, matter=qlgt.Bosons(), static=[(0, 0, 1), (1, 1, -1)]), 9),
]


@pytest.mark.parametrize("seed", range(24))
def test_iterative_solver_matches_a_dense_one_at_any_coupling(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    model, cutoff = SWEPT[seed // 4]
    adapted = Adapted(2 * cutoff + 1, strength=2, string_strength=1)
    basis = (Electric(cutoff), Magnetic(cutoff), adapted)[seed % 3]
    ham = truncate(dataclasses.replace(model, beta=10 ** rng.uniform(-2, 3)), basis)
    matrix, count = dense(ham), 1 + seed % 8
    monkeypatch.setattr("qlgt.exact.spectrum._is_dense", lambda *_: False)
    if seed % 2:  # the few vectors that a large space is given
        monkeypatch.setattr("qlgt.exact.davidson._COMFORTABLE_ENTRIES", 0)
    energies, states, _ = lowest_states(ham, count)
    assert energies == pytest.approx(np.linalg.eigvalsh(matrix)[:count], abs=tolerance(ham))
    np.testing.assert_allclose(states.conj() @ states.T, np.eye(count), atol=1e-10)


def test_an_unconverged_solver_gives_no_number(monkeypatch):
    monkeypatch.setattr("qlgt.exact.davidson._MAX_ITERATIONS", 3)
    with pytest.raises(qlgt.ConvergenceError, match="residual"):
        ground_state(truncate(QED(beta=3), Electric(5)))


def test_degeneracy_is_announced():
    mirrored = QED(STRIP, matter=qlgt.Bosons(kappa=0), static=[(0, 0, -1), (1, 0, 1), (2, 0, -1)])
    with pytest.warns(qlgt.QlgtWarning, match="degenerate"):  # the boson screens either end
        assert ground_state(truncate(mirrored, Electric(6))).degenerate


@pytest.mark.parametrize("side", [2, 3])
@pytest.mark.parametrize("far", [(1, 0), (0, 1), (1, 1)])
@expecting(DEGENERATE)
def test_sectors_that_only_the_truncation_splits_count_as_degenerate(side, far):
    model = QED(qlgt.Lattice(side, 2), 0.3, static=[(0, 0, 1), (*far, -1)])
    converged = sorted(
        ground_state(truncate(dataclasses.replace(model, winding=winding), Electric(4))).energy
        for winding in itertools.product((-1, 0), repeat=2)
    )
    tied = sum(energy - converged[0] < 1e-7 for energy in converged[1:])
    ham = truncate(model, Electric(1))
    assert (len(ham.tied_windings), ground_state(ham).degenerate) == (tied, tied > 0)


@pytest.mark.slow
@pytest.mark.parametrize("cutoff", [2, 5])
def test_time_evolution_is_the_matrix_exponential(cutoff):
    ham = truncate(QED(beta=2, winding=(1, 0)), Magnetic(cutoff))
    state = random_state(ham.dimension)
    *_, final = evolved_states(ham, state, 0.35, 2)
    np.testing.assert_allclose(final, expm(-0.7j * dense(ham)) @ state, atol=1e-11)


def test_the_shortest_string_crosses_the_edge_of_a_large_torus():
    with pytest.warns(qlgt.QlgtWarning, match="too large to compare"):
        truncate(QED(Lattice(8, 8), static=[(0, 0, 1), (4, 0, -1)]))
    ham = truncate(QED(Lattice(8, 8), static=[(0, 3, 1), (7, 3, -1)]))
    assert abs(shortest_strings(ham.model)[1]).sum() == 1


@pytest.mark.slow
def test_kernels_run_without_a_folder_for_their_cache():
    script = """
import numba.core.caching, qlgt
numba.core.caching.CacheImpl._locator_classes = []  # none finds a folder that it can write to
import qlgt.simulate.kernels.cz_training
print(qlgt.ground_state(qlgt.truncate(qlgt.QED(), qlgt.Electric(5))).energy)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(ground_state(truncate(QED(), Electric(4))).energy)
