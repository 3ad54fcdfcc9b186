"""Chains, cylinders, boxes and flavours, against plain calculations and stored values."""

import itertools
import json
import pickle

import numpy as np
import pytest
from helpers import DATA, DEGENERATE, as_json, command, dense, expecting
from plain_lattice import plain_hamiltonian

import qlgt
from qlgt import QED, Electric, Fermions, Lattice, truncate
from qlgt.exact.spectrum import lowest_states
from qlgt.model.classical import bare_occupations

STORED = json.loads((DATA / "large-reference-values.json").read_text())["geometries"]
TWO, THREE = [(0.1, 0), (0.6, 0.5)], [(0.1, 0), (0.4, 1.5), (-0.3, -0.2)]


def lowest(model, cutoff):
    return lowest_states(truncate(model, Electric(cutoff)))[0][0]


@pytest.mark.parametrize("case", STORED, ids=lambda case: case["args"])
def test_stored_values(case, monkeypatch):
    monkeypatch.setattr("qlgt.algorithms.ground.ground_errors", lambda *_, **__: {})
    found = as_json(f"exact {case['args']}")
    assert found["energy"] == pytest.approx(case["energy"], abs=1e-8)
    assert found["plaquette"] == pytest.approx(case.get("plaquette"), abs=1e-8)
    assert found.get("flavour_numbers") == case.get("flavour_numbers")


@pytest.mark.parametrize(
    ("sides", "boundary", "cutoff", "flavours", "charge", "static"),
    [
        ((5,), "open", 2, TWO, 1, [(1, 1)]),
        ((6,), "periodic", 1, TWO[:1], 1, []),
        ((4,), "periodic", 2, TWO[1:], 1, [(0, -1)]),
        ((4,), "periodic", 1, TWO, 1, [(2, 1)]),
        ((4,), "periodic", 2, TWO, 2, []),
        ((2,), "periodic", 2, THREE, -1, []),
        ((2, 2), "open", 1, THREE, 1, [(1, 0, -1)]),
        ((2, 2), "periodic,open", 1, TWO, -1, []),
        ((3, 2), "open,periodic", 1, TWO[:1], 1, [(0, 0, 1), (2, 1, -1)]),
        ((2, 2), "open", 3, TWO, 3, []),
    ],
)
def test_all_links_have_the_whole_spectrum_of_plain_fermions(
    sides, boundary, cutoff, flavours, charge, static
):
    lattice = Lattice.of(sides, boundary)
    matter = Fermions(0, 0.8, charge, "staggered", flavours=flavours)
    model = QED(lattice, 1.3, matter=matter, static=static, variables="all-links")
    _, plain = plain_hamiltonian(
        sides, lattice.wraps, 1.3, cutoff, flavours, 0.8, charge, True, static
    )
    ham, levels = truncate(model, Electric(cutoff)), np.linalg.eigvalsh(plain)
    assert np.linalg.eigvalsh(dense(ham)) == pytest.approx(levels, abs=1e-10)
    assert lowest_states(ham, 4)[0] == pytest.approx(levels[:4], abs=1e-8)


@pytest.mark.parametrize("variables", ["rotators", "links"])
@pytest.mark.parametrize(
    ("sides", "boundary", "beta", "matter", "static", "cutoffs"),
    [
        (8, "open", 0.5, Fermions(0.5), [(1, 1), (6, -1)], (1, 4)),
        (6, "periodic", 1, Fermions(0.3), [], (6, 6)),
        (4, "periodic", 1, Fermions(flavours=TWO), [(1, 1)], (7, 7)),
        ((2, 2), "open", 1, Fermions(hopping="staggered", flavours=TWO), [], (6, 6)),
        ((2, 2), "open,periodic", 0.6, Fermions(0.5, hopping="staggered"), [], (5, 5)),
        ((3, 2), "periodic,open", 0.7, None, [(0, 0, 1), (2, 1, -1)], (4, 4)),
        ((2, 2, 2), "open", 0.4, None, [(0, 0, 0, 1), (1, 0, 1, -1)], (4, 3)),
    ],
)
def test_solving_gauss_s_law_converges_to_all_links(
    sides, boundary, beta, matter, static, cutoffs, variables
):
    solved, kept = (
        lowest(QED(Lattice.of(sides, boundary), beta, matter=matter, static=static, variables=v), l)
        for v, l in zip((variables, "all-links"), cutoffs, strict=True)  # noqa: E741
    )
    assert solved == pytest.approx(kept, abs=1e-6)


@pytest.mark.parametrize("wraps", [*itertools.product(["open", "periodic"], repeat=3)], ids=str)
def test_the_rotators_of_a_box_give_every_closed_field_once(wraps):
    lattice = Lattice.of((3, 2, 4), wraps)
    gauss = QED(lattice).formulation.gauss
    assert len(gauss.names) == len(lattice.links) - len(lattice.sites) + 1
    assert abs(np.linalg.det(gauss.loops[list(gauss.free_links)].toarray())) == pytest.approx(1)
    for powers, path in zip(gauss.plaquette_powers, lattice.plaquette_loops.values(), strict=True):
        field = gauss.loops @ np.array([powers.get(i, 0) for i in range(len(gauss.names))])
        assert {lattice.links[i]: field[i] for i in np.flatnonzero(field)} == path


def test_permuting_the_axes_changes_no_energy():
    fermions = Fermions(0.5, hopping="staggered")
    cylinders = Lattice(2, 3, "periodic,open"), Lattice(3, 2, "open,periodic")
    energies = [lowest(QED(c, matter=fermions, variables="all-links"), 1) for c in cylinders]
    assert energies == pytest.approx([STORED[4]["energy"]] * 2, abs=1e-8)
    boxes = (Lattice.of((2, 2, 2), np.roll(["periodic", "open", "open"], k)) for k in range(3))
    energies = [lowest(QED(box, 0.8, variables="all-links"), 1) for box in boxes]
    assert energies == pytest.approx([STORED[8]["energy"]] * 3, abs=1e-8)


@pytest.mark.parametrize("variables", ["rotators", "all-links"])
@pytest.mark.parametrize(("sites", "flavours"), [(12, [(0.3, 0)]), (7, [(0.2, 0), (0.5, 1.7)])])
def test_an_open_chain_without_a_coupling_holds_free_fermions(sites, flavours, variables):
    hopping = np.eye(sites, k=1) + np.eye(sites, k=-1)
    signs = np.diag((-1.0) ** np.arange(sites))
    levels = np.sort([np.linalg.eigvalsh(hopping + m * signs) - mu for m, mu in flavours], None)
    matter = Fermions(flavours=flavours)
    model = QED(Lattice.of(sites, "open"), 1e8, matter=matter, variables=variables)
    free = levels[: sites // 2 * len(flavours)].sum()
    assert lowest(model, 4) == pytest.approx(free, abs=1e-6)


@expecting(DEGENERATE)
def test_equal_flavours_keep_whole_numbers_at_a_level_crossing():
    model = QED(Lattice.of(4, "open"), matter=Fermions(flavours=[0.2, 0.2]), static=[(1, -1)])
    result = qlgt.ground_state(truncate(model))
    assert result.degenerate
    assert sorted(result.flavour_numbers) == [2, 3]
    assert result.observables["flavour_number[0]"] == pytest.approx(result.flavour_numbers[0])


def test_every_sector_has_a_bare_state():
    model = QED(Lattice(2, 2, "open"), matter=Fermions(flavours=THREE), static=[(0, 0, 1)])
    for numbers in (n for n in itertools.product(range(5), repeat=3) if sum(n) == 5):
        occupations = bare_occupations(model, numbers).reshape(4, 3)
        assert occupations.max() == 1
        assert tuple(occupations.sum(axis=0)) == numbers


def test_lattices_and_links_are_plain_values():
    assert Lattice.of((3, 2), ["open", "Open"]) == Lattice(3, 2, "open")
    assert Lattice(4) == Lattice(4, 2)
    for lattice in Lattice.of(5, "open"), Lattice.of((2, 3, 2), "open,periodic,open"):
        assert eval(repr(lattice)) == lattice
        assert pickle.loads(pickle.dumps(lattice.links)) == lattice.links
    link = Lattice(3, 2).links[3]
    assert link == (link.x, link.y, link.axis) == (1, 0, "y")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--lattice 2x2x2x2", "has 4 axes"),
        ("--lattice 8x1 --matter fermions", "leave that axis out: 8"),
        ("--lattice 8 --boundary open,open --matter fermions", "2 words, but --lattice 8 has 1"),
        ("--lattice 2x2x2 --boundary periodic,open", "has 3 axes"),
        ("--boundary open,closed", "--boundary closed: unknown"),
        ("--lattice 8", "on a chain without matter"),
        ("--lattice 5 --matter fermions", "periodic side of odd length"),
        ("--lattice 3x2 --boundary periodic,open --matter fermions", "periodic side of odd"),
        ("--lattice 8 --matter fermions --static 1,0,1", "X,Q, a site of the 8 lattice"),
        ("--lattice 2x2x2 --static 0,0,1 --static 1,0,-1", "X,Y,Z,Q"),
        ("--lattice 4 --matter fermions --static 4,1", "x from 0 to 3"),
        ("--lattice 2 --matter fermions --flavour 1 --flavour 2 --static 0,3", "can't hold"),
        ("--boundary periodic,open --winding 1,0", "RX, one for each periodic axis"),
        ("--lattice 2x2x2 --variables all-rotators", "every cube"),
        ("--flavour 0.1", "without --matter fermions"),
        ("--matter bosons --flavour 0.1", "without --matter fermions"),
        ("--matter fermions --flavour 0.1 --mass 1", "--mass 1: has no effect with --flavour"),
        ("--matter fermions --flavour 0.1,2,3", "MASS or MASS,MU"),
        ("--matter fermions --flavour 0.1,nan", "finite"),
        ("--matter fermions --flavour 0.1,0:1:3", "qlgt scan"),
        ("--lattice 4 --matter fermions --observe wilson", "on a chain"),
    ],
)
def test_what_does_not_fit_the_lattice_is_refused_with_the_cause(options, cause):
    status, out, err = command(f"exact {options}")
    assert (status, out) == (2, "")
    assert cause in " ".join(err.split())
