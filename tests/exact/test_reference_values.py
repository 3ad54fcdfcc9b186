"""Values from an independent implementation, from other publications, and from the two limits."""

import json

import numpy as np
import pytest
from helpers import CONVERGED, DATA, as_json

from qlgt import QED, Adapted, Auto, Electric, Lattice, Magnetic, ground_state, truncate

CASES = json.loads((DATA / "reference-values.json").read_text())


def plaquette(model, basis):
    return ground_state(truncate(model, basis)).plaquette


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["args"])
def test_independent_implementation(case):
    result = as_json(f"exact {case['args']}")
    assert result["energy"] == pytest.approx(case["energy"], abs=1e-8)
    assert result["plaquette"] == pytest.approx(case["plaquette"], abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "energy", "digits", "value"),
    [
        ("--beta 1.4 --variables links --basis electric -l 1", -2.1821946003, 10, 0.57316493),
        (
            "--boundary open --beta 4 --basis magnetic -l 1 -L 8 --scheme series",
            -1.33717722,
            8,
            0.96962565,
        ),
    ],
)
def test_values_published_with_qc_lattice_h(arguments, energy, digits, value):
    result = as_json(f"exact {arguments}")
    assert (round(result["energy"], digits), round(result["plaquette"], 8)) == (energy, value)


@pytest.mark.parametrize(("beta", "value"), CONVERGED.items())
def test_converged_plaquette(beta, value):
    assert plaquette(QED(beta=beta), Auto(9)) == pytest.approx(value, abs=6e-8)


@pytest.mark.parametrize(("beta", "value"), CONVERGED.items())
def test_automatic_and_adapted_bases_at_every_coupling(beta, value):
    """At weak coupling the frozen state, with ⟨□⟩ = 1, passes any bound but one on 1 − ⟨□⟩."""
    model = QED(beta=beta)
    for basis, of_value, of_distance in (
        (Auto(2), 0.0015 if beta >= 5 else 0.025, 0.015 if beta >= 5 else 0.04),
        (Auto(3), 0.002, 0.004),
        (Adapted(4), 0.012, 0.003 if beta >= 5 else 0.012),
        (Adapted(5), 0.001, 0.002),
    ):
        found = plaquette(model, basis)
        assert found == pytest.approx(value, rel=of_value)
        assert 1 - found == pytest.approx(1 - value, rel=of_distance)


@pytest.mark.parametrize("lattice", [Lattice(2, 2), Lattice(3, 2)], ids=str)
def test_strong_coupling_limit(lattice):
    assert plaquette(QED(lattice, 0.01), Electric(1)) == pytest.approx(0.01**2 / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("lattice", "beta", "basis", "tolerance"),
    [
        (Lattice(2, 2), 1e4, Magnetic(6), 1e-4),
        (Lattice(3, 2), 1e4, Magnetic(4), 5e-3),
        (Lattice(2, 2), 1e8, Auto(2), 0.01),
        (Lattice(2, 2), 1e8, Adapted(5), 0.01),
    ],
)
def test_weak_coupling_limit(lattice, beta, basis, tolerance):
    kx, ky = np.meshgrid(*(2 * np.pi * np.arange(n) / n for n in (lattice.nx, lattice.ny)))
    omega = 2 * np.hypot(np.sin(kx / 2), np.sin(ky / 2))
    found = 1 - plaquette(QED(lattice, beta), basis)
    assert found == pytest.approx(omega.mean() / (4 * beta), rel=tolerance)


@pytest.mark.slow
def test_lowest_winding_sector_is_found_and_reported():
    charges = "exact --lattice 3x2 --beta 0.5 --static 0,0,1 --static 2,0,-1 -l 3"
    lowest = as_json(charges)
    assert (round(lowest["energy"], 5), lowest["winding"]) == (0.79289, [-1, 0])
    assert round(as_json(f"{charges} --winding 0,0")["energy"], 5) == 1.77124
    assert as_json(f"{charges} --winding -1,0")["energy"] == lowest["energy"]


def test_automatic_resolution_follows_the_spacing():
    """H(beta, a) = H(beta/a, 1)/a, so the choices and the plaquette depend on beta/a alone."""
    scaled, unit = (truncate(model, Auto(2)) for model in (QED(beta=5, spacing=0.25), QED(beta=20)))
    assert scaled.basis == unit.basis
    assert ground_state(scaled).plaquette == pytest.approx(ground_state(unit).plaquette, abs=1e-12)
