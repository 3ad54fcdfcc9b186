"""Monte Carlo against diagonalisation, both expansions, and an independent implementation."""

import json
import math

import numpy as np
import pytest
from helpers import CONVERGED, as_json, command

import qlgt
from benchmarks.monte_carlo import VALUES, box_expansion, model_of
from qlgt import QED, Electric, Lattice, ground_state, reference, truncate
from qlgt.model.classical import candidate_windings
from qlgt.references.monte_carlo import sampling
from qlgt.support.errors import collected_warnings
from qlgt.support.uncertain import Uncertain

CASES = json.loads(VALUES.read_text())["monte_carlo"]
SQUARE, CUBE = Lattice(3, 3, "open"), Lattice.of((2, 2, 2), "open")


def sampled(model, precision=2e-3, **options):
    return reference(model, "monte-carlo", precision=precision, **options)


def assert_agrees(found, energy, plaquette):
    assert abs(found.energy - energy) <= 4 * found.energy_error
    assert abs(found.plaquette - plaquette) <= 4 * found.plaquette_error


@pytest.mark.parametrize("beta", [0.1, 1, 3, 100])
def test_the_small_torus(beta):
    true = CONVERGED[beta]
    found = sampled(QED(beta=beta, variables="links"), 0.009 * min(true, 1 - true))
    assert abs(found.plaquette - true) < 4 * found.plaquette_error
    assert found.plaquette_error < 0.01 * min(found.plaquette, 1 - found.plaquette)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        QED(SQUARE, 1.3, static=[(0, 0, 1), (2, 1, -1)]),
        QED(SQUARE, 0.4, static=[(0, 1, 2), (2, 2, -2)]),
        QED(SQUARE, 3, spacing=2.5),
        QED(beta=0.8, winding=(1, 0)),
        QED(Lattice(3, 2, "periodic,open"), 0.9, static=[(0, 0, 1), (1, 1, -1)], winding=(1,)),
        QED(CUBE, 0.7, static=[(0, 0, 0, 1), (1, 1, 0, -1)]),
    ],
    ids=repr,
)
def test_every_observable_against_diagonalisation(model):
    basis = Electric(3 if model.lattice == CUBE else 5, background="centred")
    exact = ground_state(truncate(model, basis), observe="all")
    found = sampled(model, observe="all")
    assert_agrees(found, exact.energy, exact.plaquette)
    assert found.observables.keys() == exact.observables.keys()
    for name, value in exact.observables.items():
        error = found.observable_errors[name]
        assert abs(found.observables[name] - value) <= 4.5 * error < 0.1, name


@pytest.mark.slow
def test_the_lowest_winding_sector_is_found():
    model = QED(Lattice(3, 2), 0.8, static=[(0, 0, 1), (2, 0, -1)])
    exact = ground_state(truncate(model, Electric(3, background="centred")))
    assert exact.hamiltonian.model.winding != (0, 0)
    assert_agrees(sampled(model), exact.energy, exact.plaquette)
    with pytest.warns(qlgt.QlgtWarning, match="the same energy"):
        sampled(QED(static=[(0, 0, 1), (1, 0, -1)]))


def test_the_strong_coupling_expansion():
    x = 0.5**2
    w = -(x**2) / 2 + 73 * x**4 / 1920 - 5207 * x**6 / 1843200
    assert_agrees(sampled(QED(Lattice(6, 6), 0.5)), 36 * w / (2 * 0.5), 0.1238203)


def test_the_weak_coupling_expansion():
    beta, c = 30, 0.956674
    energy = 64 * (-beta + c - c**2 / (8 * beta))
    found = sampled(QED(Lattice(8, 8), beta))
    assert abs(found.plaquette - (1 - c / (2 * beta))) < 4 * found.plaquette_error < 5e-4
    assert found.energy == pytest.approx(energy, abs=0.01)  # the next order is about 0.004


@pytest.mark.parametrize("beta", [pytest.param(0.45, marks=pytest.mark.slow), 10])
def test_both_expansions_in_a_box(beta):
    side = 4 if beta < 1 else 3
    found = sampled(QED(Lattice.of([side] * 3), beta))
    energy, plaquette = box_expansion(side, beta)
    assert abs(found.plaquette - plaquette) < 4 * found.plaquette_error < 4e-3
    assert found.energy == pytest.approx(energy, abs=0.03)


def test_a_box_compares_only_the_windings_that_can_be_lowest():
    def windings(*site):
        return candidate_windings(QED(Lattice.of((4, 4, 4)), static=[(0, 0, 0, 1), (*site, -1)]))

    assert windings(0, 0, 3) == [(0, 0, -1)]
    assert windings(1, 2, 0) == [(0, 0, 0), (0, -1, 0)]


@pytest.mark.parametrize(("plaquette", "warnings"), [(0.25, 0), (0.4, 1), (0.6, 0)])
def test_the_transition_of_a_box_is_pointed_out(plaquette, warnings, monkeypatch):
    found = {"energy": Uncertain(-25.0, 0.0), "plaquette": Uncertain(plaquette, 0.0)}
    monkeypatch.setattr(sampling, "rounds", lambda *_: [(found, "")])
    with collected_warnings() as notes:
        for sides in (4, 4, 4), (2, 2, 2), (9, 9):
            sampled(QED(Lattice.of(sides), 0.8))
    assert ["near the transition" in note for note in notes] == [True] * warnings


@pytest.mark.parametrize("case", CASES[1::3], ids=lambda case: case["args"])
def test_independent_values(case):
    found = sampled(model_of(case["args"]))
    for name in ("energy", "plaquette"):
        error = math.hypot(getattr(found, f"{name}_error"), case[f"{name}_error"])
        assert abs(getattr(found, name) - case[name]) < 4 * error


@pytest.mark.slow
def test_error_bars_match_the_scatter_of_seeds():
    model = QED(Lattice(2, 2, "open"), 4)
    true = ground_state(truncate(model, Electric(10))).plaquette
    runs = [sampled(model, 0.01, seed=seed) for seed in range(24)]
    pulls = [(run.plaquette - true) / run.plaquette_error for run in runs]
    assert 0.6 < np.sqrt(np.mean(np.square(pulls))) < 1.5


@pytest.mark.slow
def test_a_seed_gives_one_result_on_any_number_of_cores(monkeypatch):
    model = QED(SQUARE, 2)
    threaded = sampled(model, seed=5)
    monkeypatch.setattr(
        sampling,
        "over_slices",
        lambda work, size, _: [work(slice(i, i + 1)) for i in reversed(range(size))][::-1],
    )
    assert sampled(model, seed=5) == threaded != sampled(model, seed=6)


@pytest.mark.slow
def test_it_runs_until_the_precision_or_says_why_not():
    model, events = QED(SQUARE, 2), []
    first = sampled(model, 1.0)
    finer = sampled(model, first.plaquette_error / 2, progress=events.append)
    assert finer.plaquette_error <= first.plaquette_error / 2
    assert events[-1].total > events[1].total
    wanted = first.energy_error / 2
    assert reference(model, energy_precision=wanted).energy_error <= wanted
    short = pytest.warns(qlgt.QlgtWarning, match="short of `precision` 1e-06.*`max_work`")
    with qlgt.limits(max_work=0.2), short:
        sampled(model, 1e-6)


@pytest.mark.slow
def test_the_command():
    found = as_json("reference --lattice 8x8 --boundary open --beta 10 --observe energy-parts")
    assert (found["method"], "basis" in found) == ("monte-carlo", False)
    assert found["plaquette_error"] <= 0.003 * (1 - found["plaquette"])
    assert sum(found["observables"].values()) == pytest.approx(found["energy"])
    assert found["observable_errors"].keys() == found["observables"].keys()
    exact = as_json("reference --basis electric -l 2")
    assert (exact["method"], exact["energy_error"]) == ("exact", 0)
    assert exact["energy"] == pytest.approx(as_json("exact --basis electric -l 2")["energy"])
    assert "±" in command("reference --method monte-carlo --precision 0.01")[1]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--method monte-carlo --matter fermions", "--matter fermions"),
        ("--method monte-carlo --basis electric", "--basis electric: has no effect"),
        ("--method monte-carlo --observe charge", "--observe charge"),
        ("--method monte-carlo --lattice 20x20 --beta 1e6", "--beta 1e+06"),
        ("--method monte-carlo --lattice 12x12x12", "over the limit of 300"),
        ("--method monte-carlo --lattice 8 --variables all-links", "a chain has none"),
        ("--method exact --precision 0.01", "--precision 0.01: has no effect"),
        ("--method exact --lattice 8x8", "exact diagonalisation"),
        ("--method carlo", "--method carlo"),
        ("--precision 0", "--precision 0"),
    ],
)
def test_refusals(options, named):
    status, _, err = command(f"reference {options}")
    assert (status, named in err) == (2, True), err


@pytest.mark.slow
def test_a_scan_of_the_untruncated_theory(tmp_path):
    path = tmp_path / "scan.jsonl"
    line = f"scan --method monte-carlo --precision 0.002 --beta 1,3 --out {path}"
    for point in as_json(line)["points"]:
        assert abs(point["plaquette"] - CONVERGED[point["beta"]]) < 4 * point["plaquette_error"]
        assert "basis" not in point["inputs"]
    assert "2 points: 0 new" in command(line)[1]
    assert command(f"{line} -l 2")[0] == 2
    axes = qlgt.plot(qlgt.read_scan(path)).axes[0]
    assert (axes.lines[0].get_label(), len(axes.collections)) == ("monte-carlo", 1)


@pytest.mark.slow
def test_a_vqe_scan_is_drawn_over_its_reference(tmp_path):
    def scan(**options):
        model, path = QED(Lattice(2, 2, "open")), tmp_path / "scan.jsonl"
        return qlgt.scan(
            model, [4, 8], Electric(1), path, method="vqe", backend="statevector", **options
        )

    assert (scan().computed, scan(reference="auto").computed) == (2, 0)
    result = scan(reference="monte-carlo")
    values = [point["reference"]["plaquette"] for point in result.points]
    assert values == pytest.approx([0.87, 0.94], abs=0.01)  # the truncation stays below 0.71
    alone = type(result)(tuple(point | {"exact": None} for point in result.points))
    (line,) = (c for c in qlgt.plot(alone).axes[0].lines if c.get_label() == "monte-carlo")
    assert list(line.get_ydata()) == values
