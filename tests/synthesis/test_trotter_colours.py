"""Steps of constant depth: their counts, and their action against a plain calculation."""

import numpy as np
import pytest
from all_links import AllLinks
from helpers import dense, random_state
from on_words import run_on_words
from qiskit.quantum_info import Operator
from scipy.linalg import expm
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import expm_multiply

from qlgt import (
    QED,
    Adapted,
    Bosons,
    Electric,
    Fermions,
    Lattice,
    compile_trotter,
    encode,
    trotter,
    truncate,
)
from qlgt.synthesis.simulate import final_state
from qlgt.synthesis.small_unitary import isometry_circuit
from qlgt.synthesis.trotter.compile import TrotterCompiler

PAIR = [(1, 1, 1), (3, 1, -1)]
FERMIONS = {"matter": Fermions(1, 1), "variables": "all-links"}
ROWS = {  # boundary, model, basis, CX per plaquette or site, depth
    "two levels": ("open", {}, Adapted(2), 4, 8),
    "two levels, charges": ("open", {"static": PAIR}, Adapted(2), 4, 8),
    "electric": ("open", {}, Electric(1), 12, 30),
    "electric, charges": ("open", {"static": PAIR}, Electric(1), 12, 30),
    "torus": ("periodic", {"variables": "all-rotators"}, Adapted(4), 17, 40),
    "torus, charges": (
        "periodic",
        {"variables": "all-rotators", "static": PAIR, "winding": (0, 0)},
        Adapted(4, background="tree"),
        17,
        40,
    ),
    "fermions": ("open", FERMIONS, Electric(1), 90, 150),
    "fermions, torus": ("periodic", FERMIONS, Electric(1), 96, 150),
}


def step(row, side, **options):
    boundary, model, basis, *_ = ROWS[row]
    ham = truncate(QED(Lattice(side, side, boundary), 2, **model), basis)
    return compile_trotter(encode(ham), 0.05, **options), ham.model


@pytest.mark.parametrize("row", ROWS)
def test_counts_are_within_bounds_and_depth_is_the_same_at_two_sizes(row):
    *_, gates, depth = ROWS[row]
    (small, _), (large, model) = step(row, 6), step(row, 10)
    cells = model.lattice.sites if model.matter else model.lattice.plaquettes
    assert 3 * len(cells) < large.two_qubit_gates <= gates * len(cells)
    assert small.two_qubit_depth == large.two_qubit_depth <= depth


@pytest.mark.slow
@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("row", ["two levels", "electric", "fermions, torus"])
def test_higher_orders_have_constant_depth(row, order):
    assert len({step(row, side, order=order)[0].two_qubit_depth for side in (6, 8)}) == 1


@pytest.mark.parametrize("side", [3, 5, 9])
def test_odd_tori_take_one_more_colour(side):
    result, _ = step("torus", side)
    assert result.two_qubit_gates <= 17 * side**2
    assert result.two_qubit_depth <= 40


def test_odd_tori_with_all_links_have_constant_depth():
    models = (QED(Lattice(side, side), variables="all-links") for side in (7, 11))
    small, large = (compile_trotter(encode(truncate(m, Electric(1))), 0.05) for m in models)
    assert small.two_qubit_depth == large.two_qubit_depth


def test_two_levels_take_one_rotation_per_bond():
    result, _ = step("two levels", 6)
    assert result.two_qubit_gates == 2 * (2 * 5 * 4)


@pytest.mark.slow
def test_blocks_queue_only_when_ancillas_are_limited():
    small, large = (encode(truncate(QED(Lattice(n, n), **FERMIONS), Electric(2))) for n in (6, 10))
    free, few = (compile_trotter(large, 0.05, max_ancillas=most) for most in (None, 2))
    assert few.ancillas == 2 < free.ancillas
    assert compile_trotter(small, 0.05).two_qubit_depth == free.two_qubit_depth
    assert few.two_qubit_depth > 5 * free.two_qubit_depth


@pytest.mark.parametrize("time", [1e-5, 0.003, 0.05, 0.4, 3])
def test_three_levels_take_two_cx_for_any_time(time):
    words = np.eye(4)[:, [0, 1, 3]]
    for beta in (0.5, 1, 2, 10):
        unitary = expm(-1j * time * dense(truncate(QED(Lattice(2, 2, "open"), beta), Electric(1))))
        circuit = isometry_circuit(words, words @ unitary)
        assert circuit.count_ops().get("cx", 0) <= 2
        np.testing.assert_allclose(Operator(circuit).data @ words, words @ unitary, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "basis"),
    [
        (QED(Lattice(4, 3, "open"), 2), Electric(1)),
        (QED(Lattice(3, 3, "open"), 2, static=[(0, 0, 1), (2, 1, -1)]), Adapted(4)),
        (QED(Lattice(3, 2), 2, variables="all-rotators"), Electric(1)),
        (QED(Lattice(3, 3), 2, variables="all-rotators"), Adapted(2)),
        (QED(Lattice(4, 2, "open"), 2), Electric(2)),
    ],
)
def test_bonds_in_colours_agree_with_the_exponential(model, basis):
    qubits = encode(ham := truncate(model, basis))
    state, errors = random_state(ham.dimension), []
    for dt in (0.02, 0.01):
        final = final_state(trotter(qubits, dt, order=2), qubits.embed(state))[qubits.code_words()]
        errors.append(np.linalg.norm(final - expm_multiply(-1j * dt * ham.to_sparse(), state)))
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.05)


class PlainEvolution:
    """A plain calculation's states as bit strings, and its H with qlgt's sign for each state."""

    def __init__(self, model, statistics=None, cutoff=1):
        lattice, matter = model.lattice, model.matter
        self.qubits = encode(ham := truncate(model, Electric(cutoff)))
        options = {"matter": statistics or matter.name, "mass": matter.mass, "kappa": matter.kappa}
        plain = AllLinks(
            *lattice.sides,
            lattice.periodic,
            model.beta,
            len(lattice.links) * cutoff**2,
            model.static,
            charge=matter.charge,
            cutoff=cutoff,
            **options,
        )
        order = [plain.links.index(tuple(link)) for link in lattice.links]
        sites = [plain.sites.index(site) for site in lattice.sites]
        levels = np.array(
            [[*np.add(e, cutoff)[order], *np.array(n)[sites]] for e, n in plain.states]
        )
        self.words = (levels ^ levels >> 1) @ [1 << own.start for own in self.qubits.qubits]
        place = {word: i for i, word in enumerate(self.qubits.code_words().tolist())}
        rows = [place[word] for word in self.words.tolist()]
        ours, signs = ham.to_sparse()[rows][:, rows], np.zeros(len(rows))
        # Signs along a spanning tree are a choice of basis. Those round its cycles are physical.
        start = np.argmax(abs(plain.vector))
        reached, parents = breadth_first_order(abs(plain.matrix), start)
        edges = reached[1:], parents[reached[1:]]
        signs[start] = 1
        for child, parent, ratio in zip(*edges, ours[edges] / plain.matrix[edges], strict=True):
            signs[child] = signs[parent] * np.sign(ratio)
        self.matrix = plain.matrix * signs * signs[:, None]
        self.state = random_state(len(rows)) * abs(signs)

    def error(self, dt, steps=1, order=1):
        """The distance from exp(−iHt)ψ, having checked that the state obeys Gauss's law."""
        # Before its gates are merged, a circuit has one block open at a time, and stays sparse.
        circuit = TrotterCompiler(self.qubits)._product(dt, steps, order)
        final = run_on_words(circuit, self.words, self.state)
        found = np.array([final.pop(word, 0) for word in self.words.tolist()])
        assert np.linalg.norm(list(final.values())) < 1e-10
        exact = expm_multiply(-1j * dt * steps * self.matrix.tocsr(), self.state)
        return np.linalg.norm(found - exact)


def all_links(nx, ny, boundary, matter, static=()):
    return QED(Lattice(nx, ny, boundary), 1.3, matter=matter, static=static, variables="all-links")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "steps", "order"),
    [
        (all_links(3, 3, "open", Fermions(0.7, 0.9)), 1, 1),
        (all_links(2, 2, "periodic", Fermions(0.7, 0.9)), 2, 2),
        (all_links(3, 2, "open", Fermions(0.7, 0.9)), 1, 4),
        (all_links(2, 3, "open", Fermions(0.7, 0.9), [(0, 0, 1), (1, 2, -1)]), 2, 1),
        (all_links(3, 3, "open", Fermions(0.7, 0.9, charge=2)), 1, 1),
        (all_links(2, 2, "periodic", Fermions(0.7, 0.9, charge=2)), 1, 2),
        (all_links(3, 2, "open", Bosons(0.7, 0.9), [(0, 0, -1), (2, 1, -1)]), 1, 2),
    ],
    ids=str,
)
def test_all_links_agree_with_a_plain_calculation(model, steps, order):
    plain = PlainEvolution(model)
    coarse, fine = (plain.error(dt, steps, order) for dt in (0.04, 0.02))
    assert np.log2(coarse / fine) == pytest.approx(order + 1, abs=0.1)


def test_five_levels_return_their_ancillas():
    plain = PlainEvolution(all_links(3, 2, "open", Fermions(0.7, 0.9)), cutoff=2)
    assert plain.error(0.04) / plain.error(0.02) == pytest.approx(4, rel=0.05)


def test_hard_core_bosons_would_be_noticed():
    model = all_links(3, 2, "open", Fermions(0.7, 0.9))
    right, wrong = (PlainEvolution(model, s).error(0.02, order=2) for s in (None, "hard-core"))
    assert wrong > 100 * right


def test_merging_gates_changes_nothing():
    plain = PlainEvolution(all_links(2, 2, "open", Fermions(0.7, 0.9)))
    final = run_on_words(trotter(plain.qubits, 0.05, 2, 4), plain.words, plain.state)
    exact = expm(-0.1j * plain.matrix.toarray()) @ plain.state
    np.testing.assert_allclose([final[word] for word in plain.words.tolist()], exact, atol=1e-6)
