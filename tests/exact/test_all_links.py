"""Converged values against a calculation that keeps every link."""

import itertools

import pytest
from all_links import AllLinks
from helpers import DEGENERATE, STRIP, expecting

from qlgt import (
    QED,
    Adapted,
    Bosons,
    Electric,
    Fermions,
    Lattice,
    Magnetic,
    ground_state,
    static_potential,
    truncate,
)

PAIR = [(0, 0, 1), (2, 1, -1)]


def energy(model, basis):
    return ground_state(truncate(model, basis)).energy


@pytest.mark.slow
@pytest.mark.parametrize("variables", ["rotators", "links"])
@pytest.mark.parametrize("staggered", [False, True])
def test_fermions_on_the_torus(staggered, variables):
    plain = AllLinks(
        2, 2, True, 0.3, 24, matter="fermions", mass=0.4, kappa=0.8, staggered=staggered
    )
    matter = Fermions(0.4, 0.8, 1, "staggered" if staggered else "uniform")
    model = QED(beta=0.3, matter=matter, variables=variables)
    assert energy(model, Electric(3)) == pytest.approx(plain.energy, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "charge", "static"),
    [
        (Fermions, 1, PAIR),
        (Fermions, 1, [(1, 1, 1)]),
        (Fermions, -2, [(0, 1, -2)]),
        (Bosons, 1, [(0, 0, -1), (2, 1, -1)]),
        (Bosons, -2, [(1, 0, 2)]),
    ],
)
def test_matter_with_static_charges_in_every_basis(kind, charge, static):
    plain = AllLinks(3, 2, False, 0.7, 44, static, kind.name, 0.3, 0.9, charge, True)
    model = QED(STRIP, 0.7, matter=kind(0.3, 0.9, charge, "staggered"), static=static)
    for basis in (Electric(6), Magnetic(7, 7), Adapted(13, strength=1)):
        assert energy(model, basis) == pytest.approx(plain.energy, abs=1e-7)


@pytest.mark.slow
def test_observables():
    plain = AllLinks(3, 2, False, 0.7, 40, PAIR, "fermions", 0.3, 0.9)
    model = QED(STRIP, 0.7, matter=Fermions(0.3, 0.9), static=PAIR)
    result = ground_state(truncate(model, Magnetic(7, 7)), observe="all")
    expected = {"wilson[2x1]": plain.wilson(0, 0, 2, 1)}
    for x in (0, 1):
        expected[f"plaquette[{x},0]"] = plain.wilson(x, 0, 1, 1)
    expected["wilson[1x1]"] = (expected["plaquette[0,0]"] + expected["plaquette[1,0]"]) / 2
    for i, (x, y, axis) in enumerate(plain.links):
        expected[f"field[{x},{y},{axis}]"] = plain.mean(lambda e, n, i=i: e[i])
        expected[f"field_squared[{x},{y},{axis}]"] = plain.mean(lambda e, n, i=i: e[i] ** 2)
    for i, (x, y) in enumerate(plain.sites):
        expected[f"charge[{x},{y}]"] = plain.mean(lambda e, n, i=i: n[i]) - (x + y) % 2
    signs = [(-1) ** (x + y) for x, y in plain.sites]
    expected["condensate"] = (
        plain.mean(lambda e, n: sum(s * k for s, k in zip(signs, n, strict=True))) / 6
    )
    parts = {
        "electric_energy": plain.mean(lambda e, n: sum(k * k for k in e)) / 1.4,
        "magnetic_energy": -1.4 * expected["wilson[1x1]"],
        "mass_energy": 0.3 * 6 * expected["condensate"],
    }
    expected |= parts | {"hopping_energy": plain.energy - sum(parts.values())}
    assert result.observables == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@expecting(DEGENERATE)
def test_moving_or_reflecting_charges_on_a_torus_changes_nothing():
    windings = itertools.product((-1, 0), repeat=2)
    lowest = min(AllLinks(3, 2, True, 0.4, 29, PAIR, winding=w).energy for w in windings)
    for dx, dy, flip in [(0, 0, 1), (1, 0, 1), (2, 1, 1), (0, 1, -1), (1, 1, -1)]:
        static = [((flip * x + dx) % 3, (y + dy) % 2, q) for x, y, q in PAIR]
        assert energy(QED(Lattice(3, 2), 0.4, static=static), Electric(4)) == pytest.approx(
            lowest, abs=1e-7
        )


def test_static_potential():
    found = static_potential(QED(STRIP, 0.8), Electric(5))
    vacuum = AllLinks(3, 2, False, 0.8, 50).energy
    expected = [
        AllLinks(3, 2, False, 0.8, 50, [(0, 0, 1), (r, 0, -1)]).energy - vacuum for r in (1, 2)
    ]
    assert found.distances == (1, 2)
    assert found.potential == pytest.approx(expected, abs=1e-8)
