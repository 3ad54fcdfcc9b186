"""The energy, the gap, the condensate and V(r) each say how far they are from U(1)."""

import re

import numpy as np
import pytest
from helpers import (
    CONVERGED,
    PLAQUETTE,
    POOR,
    STRIP,
    as_json,
    command,
    expecting,
)
from plain_lattice import plain_hamiltonian

import qlgt
from benchmarks.error_estimates import error_ratios, true_values
from benchmarks.random_models import random_chain, random_model
from qlgt import QED, Adapted, Auto, Electric, Fermions, Lattice, ground_state, truncate
from qlgt.exact.spectrum import lowest_values
from qlgt.references.untruncated import converged, converged_gap
from qlgt.references.weak_coupling import gaussian_values
from qlgt.truncation.error_report import ground_errors

LIGHT_RING = "exact --lattice 10 --matter fermions --g 0.1 --kappa 0.5 --mass -0.00125 --states 2"
RING_GAP, RING_CONDENSATE = 0.056761, -0.00075


def test_the_gap_at_weak_coupling():
    result = as_json("exact --beta 100 --states 2")
    assert result["truncation_errors"]["gap"] == pytest.approx(result["gap"] - 1.9957, rel=0.15)
    assert result["truncation_errors"]["plaquette"] == result["truncation_error"] < 5e-4
    assert result["methods"] == {"ansatz": None, "simulator": None, "reference": "exact"}
    _, out, err = command("exact --beta 100 --states 2")
    assert re.search(r"gap +2.574\d+ +0.[56]\d\n", out)
    assert "the gap may be" in err
    accurate = as_json("exact --beta 100 --states 2 --accuracy 0.001")
    assert accurate["gap"] == pytest.approx(1.9957, abs=0.001)
    assert accurate["truncation_errors"]["gap"] <= 0.001


@pytest.mark.slow
def test_the_gap_and_the_condensate_of_a_light_ring():
    rough = as_json(LIGHT_RING)
    errors, condensate = rough["truncation_errors"], rough["observables"]["condensate"]
    assert errors["gap"] == pytest.approx(rough["gap"] - RING_GAP, rel=0.15)
    assert errors["condensate"] == pytest.approx(RING_CONDENSATE - condensate, rel=0.15)
    accurate = as_json(f"{LIGHT_RING} --accuracy 0.001")
    assert accurate["gap"] == pytest.approx(RING_GAP, abs=0.001)
    assert accurate["observables"]["condensate"] == pytest.approx(RING_CONDENSATE, abs=0.001)


def test_accuracy_bounds_a_condensate_that_is_observed():
    line = "exact --boundary open --matter fermions --mass 0.3 --kappa 3 --beta 10 --accuracy 0.002"
    model = QED(PLAQUETTE, 10, matter=Fermions(0.3, 3))
    true = lowest_values(truncate(model, Electric(40)), ["condensate"])["condensate"]
    plain = lowest_values(truncate(model, Auto(accuracy=0.002)), ["condensate"])["condensate"]
    result = as_json(f"{line} --observe condensate")
    assert abs(result["observables"]["condensate"] - true) <= 0.002 < abs(plain - true)
    assert result["truncation_errors"]["condensate"] <= 0.002


def test_python_says_when_the_accuracy_left_the_gap_out():
    with pytest.warns(qlgt.QlgtWarning, match="the gap may be .* beyond the accuracy"):
        ground_state(truncate(QED(beta=100), Auto(accuracy=0.001)), 2)
    result = ground_state(truncate(QED(beta=100), Auto(accuracy=0.001, quantities="gap")), 2)
    assert result.gap == pytest.approx(1.9957, abs=0.001)
    with pytest.raises(qlgt.InputError, match="without `accuracy`"):
        Auto(quantities="gap")


@pytest.mark.parametrize("method", ["auto", "dmrg"])
def test_a_reference_says_that_its_truncation_is_poor(method):
    line = f"reference --beta 1.37 --method {method}"
    result = as_json(line)
    error = result["plaquette"] - 0.6804
    assert result["truncation_errors"]["plaquette"] == pytest.approx(error, rel=0.15)
    assert result["methods"]["reference"] == result["method"]
    _, out, err = command(line)
    assert "is poor here" in err
    assert re.search(r"plaquette .* 0.07\d\n", out)


def test_monte_carlo_truncates_nothing():
    found = qlgt.reference(QED(beta=2), "monte-carlo", precision=0.003)
    assert found.plaquette == pytest.approx(CONVERGED[2], abs=0.01)
    assert found.truncation_errors == {"energy": 0, "plaquette": 0}


@pytest.mark.parametrize(
    ("sides", "wraps", "beta", "flavours"),
    [
        ((2, 2), (False, False), 3, [(0.4, 0)]),
        ((2, 2), (False, False), 0.7, [(0.2, 0), (0.5, 1.2)]),  # the gap is to another sector
    ],
)
def test_the_untruncated_gap_against_a_plain_matrix(sides, wraps, beta, flavours):
    plain = plain_hamiltonian(sides, wraps, beta, 7, flavours, 1, 1, False, [])[1]
    levels = np.linalg.eigvalsh(plain)
    model = QED(Lattice(*sides, "open"), beta, matter=Fermions(flavours=flavours))
    found = converged_gap(model, {"gap": lambda _: 1e-5}, 1 << 15)["gap"]
    assert found.value == pytest.approx(levels[1] - levels[0], abs=1e-5)
    assert found.doubt < 1e-5


@pytest.mark.parametrize("beta", [2, 500])
def test_with_link_variables_the_gap_is_to_a_winding_sector(beta):
    solve = gaussian_values if beta > 300 else converged_gap
    found = solve(QED(beta=beta, variables="links"), {"gap": lambda _: 1e-4}, 1 << 15)["gap"]
    sectors = [QED(beta=beta, winding=winding) for winding in ((0, 0), (1, 0))]
    vacuum, wound = (ground_state(truncate(m, Adapted(9, strength=1))).energy for m in sectors)
    assert found.value == pytest.approx(wound - vacuum, abs=1e-4)


@pytest.mark.parametrize("model", [QED(beta=400), QED(STRIP, 200, spacing=0.5)], ids=str)
def test_the_gaussian_agrees_with_wide_registers(model):
    true = lowest_values(truncate(model, qlgt.Magnetic(10)), ["energy", "plaquette", "gap"])
    for name, (value, doubt) in gaussian_values(model).items():
        assert abs(value - true[name]) <= doubt < 0.002, name


def test_the_orbitals_do_not_rest_on_a_higher_level():
    model = QED(beta=0.15, matter=Fermions(0.03, 0.25), static=[(0, 0, 1), (1, 0, -1)])
    true = ground_state(truncate(model, Electric(2, background="centred"))).energy
    found = converged(model, {"energy": lambda _: 0.005}, 1 << 15)["energy"]
    assert abs(found.value - true) <= found.doubt + 1e-4 < 0.006


def test_two_orbitals_per_register_do_not_pass_for_convergence():
    model = QED(Lattice(4, 4, "open"))
    true = qlgt.reference(model, "monte-carlo").plaquette
    found = converged(model, {"plaquette": lambda _: 0.002}, 1 << 15)["plaquette"]
    assert abs(found.value - true) < found.doubt + 6e-4 < 0.003
    assert ground_state(truncate(model, Auto(accuracy=0.005))).plaquette == pytest.approx(
        true, abs=0.005
    )


@pytest.mark.slow
def test_the_errors_of_a_lattice_that_was_not_diagonalised():
    ham = truncate(QED(Lattice(5, 5, "open"), 1), Adapted(2))
    true, own = qlgt.reference(ham.model, "monte-carlo"), ground_state(ham)
    rough = {"energy": true.energy, "plaquette": true.plaquette}
    estimates = ground_errors(ham, rough, solved=False)
    for name, value in rough.items():
        error, noise = abs(getattr(own, name) - value), 2 * getattr(true, f"{name}_error")
        assert noise < error
        assert (error - noise) / 1.5 < estimates[name] < 5 * (error + noise), name


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2000, 2004))
@expecting(POOR)
def test_each_estimate_on_random_models(seed):
    for model in random_model(seed, ("2x2 open", "3x2 open"), ("3x2 open",)), random_chain(seed):
        truth = true_values(model, 20_000)
        ratios = error_ratios(model, Auto(1), truth)
        assert {"energy", "gap"} <= ratios.keys() == truth.keys()
        assert max(ratios.values()) <= 2


def test_spacing_on_a_chain_is_a_warning():
    line = "exact --lattice 6 --boundary open --matter fermions"
    assert "give --g as g·a" in command(f"{line} --spacing 0.5")[2]
    assert command(line)[2] == ""


def test_a_long_diagonalisation_shows_progress():
    events = []
    ground_state(truncate(QED(Lattice(3, 3)), Electric(2)), progress=events.append)
    assert events and all("390,625 states: residual" in event for event in events)
    events.clear()
    ground_state(truncate(QED(Lattice(3, 3)), Electric(1)), progress=events.append)
    assert not events


@pytest.mark.slow
def test_the_gap_of_a_long_ring_with_charges():
    def ring(sites):
        return QED(Lattice.of(sites), 198.5, matter=Fermions(0.38, 0.52), static=[(2, 1), (7, -1)])

    narrow = truncate(ring(14), Electric(1, background="centred"))
    true = lowest_values(truncate(ring(14), Electric(6)), ["gap"])["gap"]
    result = ground_state(narrow, 2)
    assert result.truncation_errors["gap"] == pytest.approx(abs(result.gap - true), rel=0.2)
    with pytest.warns(qlgt.QlgtWarning, match="no estimate of the truncation error in the gap"):
        errors = ground_errors(truncate(ring(40), Electric(1)), {"energy": 0.0, "gap": 1.0})
    assert errors["gap"] is None and errors["energy"] > 0
