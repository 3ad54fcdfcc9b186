"""Trotter steps and measurement plans on chains, cylinders and boxes, and with flavours."""

from collections import defaultdict

import numpy as np
import pytest
from helpers import random_state
from on_words import run_on_words
from plain_lattice import plain_hamiltonian
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from qlgt import (
    QED,
    Bosons,
    Electric,
    Fermions,
    Lattice,
    compile_trotter,
    encode,
    trotter,
    truncate,
)
from qlgt.hamiltonian.matrices.space import Space
from qlgt.synthesis.measurement.plan import measurement_plan, standard_observables
from qlgt.synthesis.trotter.compile import TrotterCompiler
from qlgt.synthesis.trotter.patterns import term_colours
from qlgt.synthesis.trotter.signs import sign_gates, without_signs

FLAVOURS = [(0.2, 0), (0.5, 0.9), (-0.3, 0.4)]


def on_qubits(sides, boundary, flavours=1, variables="all-links", static=(), matter=None):
    if flavours:
        matter = Fermions(kappa=0.8, hopping="staggered", flavours=FLAVOURS[:flavours])
    model = QED(Lattice.of(sides, boundary), 0.7, matter=matter, static=static, variables=variables)
    return encode(truncate(model, Electric(1)))


SMALL = {
    "chain": (9, "open", 1, "rotators", [(1, 1), (5, 1)]),
    "chain of bosons": (4, "open", 0, "rotators", [(3, -2)], Bosons(0.2)),
    "ring": (6, "periodic", 1, "rotators"),
    "ring, links, flavours": (4, "periodic", 2, "links", [(3, -1)]),
    "cylinder": ((2, 2), "open,periodic", 1, "rotators"),
    "ring, all links, flavours": (4, "periodic", 2, "all-links", [(2, 1)]),
    "plaquette, all links, flavours": ((2, 2), "open", 3, "all-links", [(0, 0, 1), (1, 1, 1)]),
    "cylinder, all links": ((2, 2), "periodic,open", 1, "all-links"),
}


@pytest.mark.parametrize(("name", "order"), [(name, 1 + k % 2) for k, name in enumerate(SMALL)])
def test_steps_agree_with_the_exponential_and_keep_each_flavour(name, order):
    qubits = on_qubits(*SMALL[name])
    ham, words, compiler = qubits.hamiltonian, qubits.code_words(), TrotterCompiler(qubits)
    first_flavour = Space(ham).levels()[:, len(ham.gauge_registers) :: len(ham.model.flavours)]
    sector = first_flavour.sum(axis=1) == np.median(first_flavour.sum(axis=1)).round()
    state, errors = random_state(ham.dimension) * sector, []
    for dt in (0.02, 0.01):
        final = run_on_words(compiler._product(dt, 1, order), words[sector], state[sector])
        found = np.zeros_like(state)
        found[sector] = [final.pop(word, 0) for word in words[sector].tolist()]
        assert np.linalg.norm([*final.values()]) < 1e-10
        errors.append(np.linalg.norm(found - expm_multiply(-1j * dt * ham.to_sparse(), state)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.1)


def test_a_chain_evolves_as_plain_fermions_do():
    states, matrix = plain_hamiltonian((4,), (False,), 0.7, 4, FLAVOURS[:2], 0.8)
    words = [sum(n << 2 * (k % 4) + k // 4 for k, n in enumerate(modes)) for _, modes in states]
    circuit = trotter(on_qubits(4, "open", 2, "rotators"), 0.05, 4, 4)
    start = words.index(0b10_01_11_00)
    final = run_on_words(circuit, np.array(words[start : start + 1]), np.ones(1))
    exact = expm(-0.2j * matrix)[:, start]
    assert final[words[start]] == pytest.approx(exact[start], abs=1e-5)
    assert [abs(final.get(word, 0)) for word in words] == pytest.approx(abs(exact), abs=1e-5)


@pytest.mark.parametrize(("sites", "flavours"), [(8, 1), (31, 1), (12, 2)])
def test_the_coulomb_energy_of_a_chain_takes_half_a_cx_per_pair(sites, flavours):
    step = compile_trotter(on_qubits(sites, "open", flavours, "rotators"), 0.05)
    modes = sites * flavours
    assert step.two_qubit_gates <= modes**2 / 4 + 2 * modes
    assert step.two_qubit_depth <= modes + 3


@pytest.mark.parametrize(("boundary", "flavours"), [("open", 1), ("periodic,open,periodic", 3)])
def test_the_cz_gates_of_a_box_give_each_term_its_signs(boundary, flavours):
    ham = on_qubits((2, 3, 4), boundary, flavours).hamiltonian
    terms = [term for term in ham.terms if term.has_adjoint]
    colours = [[terms[i] for i in colour] for colour in term_colours(ham, terms)]
    for colour, pairs in zip(colours, sign_gates(ham.registers, colours), strict=True):
        beside = defaultdict(set)
        for one, other in pairs:
            beside[one].add(other)
            beside[other].add(one)
        for term in colour:
            moved, signs = {*without_signs(term).registers}, set()
            for register in moved:
                assert moved.isdisjoint(beside[register])
                signs ^= beside[register]
            assert signs == {*term.registers} - moved


@pytest.mark.parametrize(
    ("small", "large", "boundary", "flavours", "most"),
    [
        (6, 20, "open", 1, 21),
        (6, 20, "periodic", 3, 44),
        ((6, 6), (8, 8), "periodic,open", 1, 142),
        ((4, 4, 4), (6, 6, 5), "open", 0, 175),
    ],
)
def test_depth_does_not_grow_with_all_links(small, large, boundary, flavours, most):
    steps = [compile_trotter(on_qubits(n, boundary, flavours), 0.05) for n in (small, large)]
    assert steps[0].two_qubit_depth == steps[1].two_qubit_depth <= most


@pytest.mark.parametrize("name", SMALL)
def test_post_selected_plans_have_the_exact_means(name):
    qubits = on_qubits(*SMALL[name])
    ham, wanted = qubits.hamiltonian, standard_observables(qubits, "all")
    plan, state = measurement_plan(qubits, wanted), random_state(ham.dimension)
    means = dict(plan.constants)
    for rotation, readout in plan.settings:
        final = run_on_words(rotation, qubits.code_words(), state)
        chances = abs(np.array([*final.values()])) ** 2
        values, weights = readout.evaluate(readout.split([*final]), postselect=True)
        assert chances @ weights == pytest.approx(1)
        for key, value in values.items():
            means[key] += chances @ value
    matrices = {key: Space(ham).sparse_matrix(own.terms) for key, own in wanted.items()}
    exact = {key: np.vdot(state, matrix @ state).real for key, matrix in matrices.items()}
    assert means == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    ("case", "most"),
    [
        ((12, "open", 2, "rotators"), 3),
        ((12, "periodic", 2), 3),
        (((6, 6), "periodic,open", 1), 9),
        (((4, 4, 4), "open", 0), 9),
        (((4, 4, 4), "open", 1), 15),
    ],
    ids=str,
)
def test_plans_have_few_settings(case, most):
    qubits = on_qubits(*case)
    assert len(measurement_plan(qubits, standard_observables(qubits)).settings) <= most
