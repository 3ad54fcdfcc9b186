"""Energies with and without charges share their zero point, and V(r) says how good it is."""

import numpy as np
import pytest
from helpers import STRIP, as_json, command

import qlgt
from benchmarks.error_estimates import potential_errors
from qlgt import QED, Adapted, Auto, Electric, Fermions, Lattice, Magnetic, truncate
from qlgt.bases.magnetic import TwistedRegister
from qlgt.exact.spectrum import lowest_values
from qlgt.references.weak_coupling import coulomb_energy


def energy(model, basis):
    return lowest_values(truncate(model, basis), ["energy"])["energy"]


# At weak coupling V is g²/2 times the resistance between the sites, with one ohm per link.
@pytest.mark.parametrize(("beta", "cutoff"), [(72, 1), (20, 2), (5, 3)])
@pytest.mark.parametrize(("site", "share"), [("1,0", 17 / 48), ("1,1", 7 / 16), ("2,2", 3 / 4)])
def test_a_pair_costs_its_coulomb_energy(beta, cutoff, site, share):
    line = f"exact --lattice 3x3 --boundary open --beta {beta} -l {cutoff}"
    pair = as_json(f"{line} --static 0,0,-1 --static {site},1")
    assert pair["energy"] - as_json(line)["energy"] == pytest.approx(share / beta, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"lattice": Lattice(2, 2)},
        {"lattice": Lattice(2, 2), "variables": "all-rotators"},
        {"lattice": Lattice(3, 2, "periodic,open")},
        {"lattice": STRIP, "variables": "links"},
        {"lattice": Lattice(2, 2, "open"), "matter": Fermions(0.5)},
    ],
    ids=str,
)
def test_other_models_share_the_zero_point_too(options):
    models = [QED(beta=40, static=s, **options) for s in ((), [(0, 0, -1), (1, 1, 1)])]
    plain = [QED(m.lattice, 40, matter=m.matter, static=m.static) for m in models]
    true = np.diff([energy(model, Adapted(9, strength=1)) for model in plain])
    assert np.diff([energy(model, Auto(1)) for model in models]) == pytest.approx(true, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("beta", [1, 1.75, 1.8, 1.9, 2, 2.2, 2.45, 3.4, 200])
def test_every_separation_at_two_levels_a_side(beta):
    assert max(potential_errors(beta, Auto(2))) < 0.1


@pytest.mark.parametrize(("levels", "resolution"), [(3, 1), (5, 2), (5, 3)])
def test_the_twisted_register_is_its_fourier_sum(levels, resolution):
    register = TwistedRegister(levels, resolution)
    fields = np.arange(-resolution, resolution + 1) + 0.5
    waves = np.exp(1j * np.outer(register.angles, fields)) / np.sqrt(len(fields))
    means = np.r_[fields[:-1], 0]
    for power, diagonal in (1, means - 0.5), (2, fields**2 - means + 0.25):
        expected = waves * diagonal @ waves.conj().T
        np.testing.assert_allclose(register.value(power), expected, atol=1e-12)


@pytest.mark.parametrize("beta", [1, 1.5, 2.5])
def test_tunnelling_bounds_what_the_coulomb_energy_misses(beta):
    pair = QED(STRIP, beta, static=[(0, 0, 1), (2, 1, -1)])
    true = energy(pair, Electric(12)) - energy(QED(STRIP, beta), Electric(12))
    value, doubt = coulomb_energy(pair)
    assert doubt / 10 < true - value < doubt


@pytest.mark.parametrize(
    ("model", "basis"),
    [
        (QED(STRIP, 1.5), Electric(1)),
        (QED(STRIP, 30), Magnetic(1)),
        (QED(STRIP, 2, matter=Fermions(0.5)), Adapted(2)),
        (QED(Lattice.of(6), 20, matter=Fermions(0.2)), Electric(1)),
    ],
    ids=str,
)
def test_each_distance_has_its_truncation_error(model, basis):
    found = qlgt.static_potential(model, basis)
    true = qlgt.static_potential(model, Electric(22, background="centred")).potential
    errors = abs(np.subtract(found.potential, true))
    assert errors.min() > 1e-6
    assert found.truncation_errors["potential"] == pytest.approx(errors, rel=0.3)


def test_accuracy_bounds_the_potential():
    line = "exact --lattice 3x2 --boundary open --beta 1.2 --potential"
    true = as_json(f"{line} -l 9")["potential"]
    result = as_json(f"{line} --accuracy 0.002")
    assert result["potential"] == pytest.approx(true, abs=0.002)
    assert max(result["truncation_errors"]["potential"]) <= 0.002
    assert {"energy", "plaquette"} < result["truncation_errors"].keys()


def test_a_poor_potential_is_a_warning():
    with pytest.warns(qlgt.QlgtWarning, match="poor here: the potential may be"):
        qlgt.static_potential(QED(Lattice(3, 3, "open"), 1.7))


def test_the_string_breaks_by_default():
    line = "exact --lattice 8 --boundary open --matter fermions --mass 1 --kappa 0.05 --beta 0.2"
    # A pair costs 2m and screens both ends; the other sign leaves a link of flux at each.
    broken = as_json(f"{line} --potential")["potential"]
    assert broken[::2] == pytest.approx([2] * 4, abs=0.01)
    unscreened = as_json(f"{line} --potential --first-charge 1")["potential"]
    assert unscreened[::2] == pytest.approx([2.5, 7, 7, 7], abs=0.02)
    assert as_json(f"{line} --potential --matter-charge -1")["potential"] == pytest.approx(broken)
    assert command(f"{line} --first-charge 1")[0] == 2
    assert command(f"{line} --potential --first-charge 0")[0] == 2
