"""A register on every link: the states that obey Gauss's law, and the fermions' local signs."""

import dataclasses
import itertools
import json

import numpy as np
import pytest
from all_links import AllLinks
from helpers import DATA, PLAQUETTE, STRIP, as_json, command, dense, random_state
from scipy.sparse.linalg import expm_multiply

import qlgt
from qlgt import QED, Bosons, Electric, Fermions, InputError, Lattice, ground_state, truncate
from qlgt.exact.bare import BareState
from qlgt.exact.evolution import evolved_states
from qlgt.hamiltonian.matrices.space import Space

VALUES = json.loads((DATA / "large-reference-values.json").read_text())["all_links"]
PAIR = [(0, 0, 1), (2, 1, -1)]


def on_links(lattice, cutoff=1, beta=1.0, **options):
    return truncate(QED(lattice, beta, variables="all-links", **options), Electric(cutoff))


@pytest.mark.parametrize("case", VALUES, ids=lambda case: case["args"])
def test_reference_values(case, monkeypatch):
    monkeypatch.setattr("qlgt.algorithms.ground.ground_errors", lambda *_, **__: {})
    found = as_json(f"exact {case['args']}")
    assert found["energy"] == pytest.approx(case["energy"], abs=1e-8)
    assert found["plaquette"] == pytest.approx(case["plaquette"], abs=1e-8)


@pytest.mark.parametrize(
    ("lattice", "matter", "static"),
    [
        (STRIP, None, PAIR),
        (Lattice(2, 2), None, []),
        (PLAQUETTE, Fermions(charge=-1), [(0, 1, -1)]),
        (PLAQUETTE, Fermions(charge=0), []),
        (PLAQUETTE, Bosons(charge=2), [(0, 0, -2), (1, 1, -2)]),
        (PLAQUETTE, Bosons(), [(0, 0, 1), (1, 1, -1)]),
        (PLAQUETTE, Bosons(), [(0, 0, 1), (1, 0, -1)]),
    ],
)
def test_the_states_are_those_that_obey_gauss_law_in_order(lattice, matter, static):
    ham = on_links(lattice, matter=matter, static=static)
    sizes = [register.levels for register in ham.registers]
    levels = np.array([*itertools.product(*map(range, sizes[::-1]))])[:, ::-1]
    fields, filling = levels[:, : len(lattice.links)] - 1, levels[:, len(lattice.links) :]
    obeys = filling.sum(axis=1) == ham.model.particles
    for index, site in enumerate(lattice.sites):
        flow = [(link.start == site) - (lattice.end(link) == site) for link in lattice.links]
        charge = ham.model.static_charges.get(site, 0)
        if matter:
            charge = charge + matter.charge * (filling[:, index] - matter.background(site))
        obeys &= fields @ flow == charge
    assert ham.dimension == obeys.sum() and ham.dimension_is_exact
    assert np.array_equal(Space(ham).levels(), levels[obeys])


@pytest.mark.parametrize(
    ("sides", "periodic", "cutoff", "budget", "charge", "static"),
    [
        ((3, 2), False, 1, 7, 1, []),
        ((2, 3), False, 2, 28, -1, [(0, 0, 1), (1, 2, -1)]),
        ((3, 2), False, 1, 7, 1, [(1, 1, 1)]),
        ((3, 2), False, 2, 28, 2, PAIR),
        ((3, 2), False, 3, 63, 3, []),
        ((2, 2), True, 1, 8, 1, []),
        ((2, 2), True, 1, 8, -1, [(0, 0, 1), (1, 0, -1)]),
    ],
)
def test_local_signs_give_plain_fermions(sides, periodic, cutoff, budget, charge, static):
    plain, signless = (
        AllLinks(*sides, periodic, 0.9, budget, static, kind, 0.3, 1.1, charge, True, cutoff=cutoff)
        for kind in ("fermions", "hard-core")
    )
    assert abs(plain.energy - signless.energy) > 1e-4
    lattice = Lattice(*sides, "periodic" if periodic else "open")
    ham = on_links(
        lattice, cutoff, 0.9, matter=Fermions(0.3, 1.1, charge, "staggered"), static=static
    )
    spectra = (np.linalg.eigvalsh(m) for m in (dense(ham), plain.matrix.toarray()))
    assert next(spectra) == pytest.approx(next(spectra), abs=1e-10)
    found = ground_state(ham, observe="wilson")
    width, height = (1, 1) if periodic else (sides[0] - 1, sides[1] - 1)
    loops = [
        plain.wilson(x, y, width, height) for x, y in (plain.corners if periodic else [(0, 0)])
    ]
    assert found.observables[f"wilson[{width}x{height}]"] == pytest.approx(np.mean(loops), abs=1e-8)


@pytest.mark.parametrize(
    "options",
    [{"static": PAIR}, {"matter": Fermions(0.3)}, {"matter": Bosons(0.2), "static": [(1, 0, -2)]}],
)
def test_converged_it_agrees_with_rotators(options):
    own = ground_state(on_links(STRIP, 5, 0.7, **options), observe="all")
    other = ground_state(truncate(QED(STRIP, 0.7, **options), Electric(6)), observe="all")
    assert own.energy == pytest.approx(other.energy, abs=1e-8)
    assert own.observables == pytest.approx(other.observables, abs=1e-6)


def test_the_stored_product_and_evolution_match_the_matrix():
    ham = on_links(STRIP, 4, matter=Fermions(0.3))
    matrix, state = dense(ham), random_state(ham.dimension)
    assert ham.dimension > 800
    assert ham.linear_operator() @ state == pytest.approx(matrix @ state)
    *_, last = evolved_states(ham, state, 0.01, 2)
    assert last == pytest.approx(expm_multiply(-0.02j * ham.to_sparse(), state), abs=1e-10)


def test_the_bare_state_has_the_shortest_strings_that_fit():
    charges = [(0, 0, 3), (1, 0, -3)]
    ham = on_links(STRIP, 2, static=charges)
    (index,) = np.flatnonzero(BareState(ham).vector())
    assert dense(ham)[index, index] == dense(ham).diagonal().min() == 7 / 2
    with pytest.raises(InputError, match="no state obeys Gauss's law; raise `cutoff`"):
        on_links(STRIP, 1, static=charges)
    screened = on_links(STRIP, matter=Fermions(), static=[(0, 0, -3), (2, 1, 3)])
    with pytest.raises(InputError, match="bare state; raise `cutoff`"):
        BareState(screened)


def test_a_large_lattice_gets_a_bound_and_a_long_strip_a_count():
    large = on_links(Lattice(20, 20), matter=Fermions())
    assert not large.dimension_is_exact and "up to" in repr(large)
    with pytest.raises(qlgt.TooLargeError, match="up to"):
        ground_state(large)
    # A strip's plaquettes hold −1, 0 or 1, and neighbours differ by at most 1.
    ways = np.linalg.matrix_power(np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]]), 38).sum()
    assert on_links(Lattice(2, 40, "open")).dimension == ways


def test_only_the_electric_basis_is_taken():
    model = QED(PLAQUETTE, 50, variables="all-links")
    assert isinstance(truncate(model).basis, Electric)
    for basis in qlgt.Magnetic(1), qlgt.Adapted(3):
        with pytest.raises(InputError, match="breaks Gauss's law"):
            truncate(model, basis)
    ham = truncate(dataclasses.replace(model, beta=2), qlgt.Auto(accuracy=1e-3))
    assert ham.basis.cutoff > 1 and qlgt.truncation_error(ham).error < 1e-3


def test_one_plaquette_has_the_rotators_sequence_fidelity():
    expected = qlgt.sequence_fidelity(truncate(QED(PLAQUETTE, 4), Electric(2)))
    assert qlgt.sequence_fidelity(on_links(PLAQUETTE, 2, 4)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("converge", "would break Gauss's law"),
        ("exact --background centred", "around zero"),
        ("exact --winding 1,0", "in rotators"),
        ("vqe --lattice 3x3 --boundary open --ansatz adaptive", "--max-train-qubits"),
    ],
)
def test_commands_refuse_with_the_reason(line, reason):
    status, _, error = command(f"{line} --variables all-links")
    assert status and reason in " ".join(error.split())
