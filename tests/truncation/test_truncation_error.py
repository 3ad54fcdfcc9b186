"""Every result says how far it is from U(1), and --accuracy finds a truncation that is near."""

import copy
import pickle
import re

import numpy as np
import pytest
from helpers import CONVERGED, DEGENERATE, POOR, STRIP, as_json, command, expecting

import qlgt
from benchmarks.random_models import plain_value, random_model
from qlgt import QED, Adapted, Auto, Electric, Fermions, Lattice, encode, ground_state, truncate
from qlgt.exact import spectrum
from qlgt.exact.spectrum import lowest_values
from qlgt.references.untruncated import converged
from qlgt.support.uncertain import Allowance
from qlgt.truncation.error_estimate import estimate_errors
from qlgt.truncation.error_report import ground_errors
from qlgt.truncation.question import SHARP, Question


@pytest.mark.parametrize(("beta", "value"), CONVERGED.items())
def test_the_untruncated_value(beta, value):
    found = converged(QED(beta=beta), {"plaquette": lambda _: 1e-8}, 1 << 15)["plaquette"]
    assert found.value == pytest.approx(value, abs=6e-8)
    assert found.doubt < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1012))
@expecting(POOR, DEGENERATE)
def test_estimates_and_accuracy_on_random_models(seed):
    model = random_model(seed, with_matter=("2x2 open", "3x2 open"))
    true, doubt = plain_value(model, 60_000)
    assert doubt < 5e-4
    for basis in (Auto(1), Adapted(2)):
        result = ground_state(truncate(model, basis))
        error = abs(result.plaquette - true)
        assert (error - doubt) / 2 <= result.truncation_error <= 2 * (error + doubt) + 1e-4
    for accuracy in (0.01, 0.001):
        result = ground_state(truncate(model, Auto(accuracy=accuracy)))
        assert abs(result.plaquette - true) <= accuracy + doubt


def test_the_default_says_that_it_is_poor():
    result = as_json("exact")
    assert result["truncation_error"] == pytest.approx(CONVERGED[1] - result["plaquette"], rel=0.15)
    _, out, err = command("exact")
    assert re.search(r"exact +truncation error\n(.*\n)*plaquette +0.46\d+ +0.057\n", out)
    assert "--accuracy" in err
    assert command("exact -l 3")[2] == command("exact --basis electric")[2] == ""


@pytest.mark.slow
def test_matter_that_prefers_another_flux():
    line = "exact --boundary open --matter fermions --kappa 5 --beta 2"
    result = as_json(line)
    assert (result["basis"], result["plaquette"] < 0) == ("electric", True)
    assert abs(result["plaquette"] + 0.0339) == pytest.approx(result["truncation_error"], rel=0.15)
    assert as_json(f"{line} --accuracy 1e-4")["plaquette"] == pytest.approx(-0.0339, abs=1.5e-4)
    assert as_json(line.replace("kappa 5", "kappa 0.2"))["basis"] == "magnetic"


@pytest.mark.slow
def test_flat_directions():
    assert "--variables rotators" in command("exact --beta 10 --variables links")[2]
    result = as_json("exact --beta 3 --variables links -l 3 --states 2")
    assert result["resolution"] == 3
    assert result["gap"] == pytest.approx(0.5 / 3, rel=0.05)  # one unit of flux round the torus


@pytest.mark.slow
def test_a_quench_is_judged_from_its_first_state_on():
    line = "evolve --beta 10 --from-beta 0.5 --time 0.2 --steps 2 --backend statevector --seed 1"
    result, wide = as_json(line), as_json(f"{line} --accuracy 0.01")
    assert result["plaquette"][0] == pytest.approx(CONVERGED[0.5], abs=0.003)
    true = abs(np.subtract(result["exact"]["plaquette"], wide["exact"]["plaquette"])).max()
    assert true / 2 < result["truncation_error"] < 2 * true
    assert as_json(f"{line} --basis magnetic")["truncation_error"] > 0.7
    assert as_json(line.replace("0.5", "20"))["basis"] == "magnetic"


def test_where_there_is_no_cheap_estimate():
    line = "exact --lattice 8x2 --boundary open --matter fermions --basis adapted --levels 2"
    ham = truncate(QED(Lattice(4, 4, "open"), matter=Fermions()), Electric(1))
    result = qlgt.ExactResult(ham, 0.0, 0.0, (0.0,), None, False, 0.0, {}, None)
    with pytest.warns(qlgt.QlgtWarning, match="no estimate of the truncation error"):
        assert result.truncation_error is None
    status, _, err = command(line.replace("--basis adapted --levels 2", "--accuracy 0.01"))
    assert (status, "can't be checked" in err) == (2, True)


@pytest.mark.parametrize(("beta", "accuracy"), [(0.3, 1e-3), (1, 1e-2), (3, 1e-3), (100, 1e-5)])
def test_no_smaller_truncation_meets_the_accuracy(beta, accuracy):
    model = QED(beta=beta)
    chosen = truncate(model, Auto(accuracy=accuracy))
    assert abs(ground_state(chosen).plaquette - CONVERGED[beta]) <= accuracy
    levels = chosen.gauge_registers[0].levels
    smaller = [Adapted(n) for n in range(2, levels)]
    smaller += [kind(n) for n in range(1, levels // 2) for kind in (Electric, qlgt.Magnetic)]
    for basis in smaller:
        assert (
            abs(ground_state(truncate(model, basis)).plaquette - CONVERGED[beta]) > 0.8 * accuracy
        )


@pytest.mark.slow
def test_accuracy_in_every_command(tmp_path):
    wanted = "--beta 3 --accuracy 0.01"
    chosen = as_json(f"exact {wanted}")
    assert (chosen["basis"], chosen["accuracy"]) == ("adapted", 0.01)
    results = [as_json(f"{name} {wanted}") for name in ("pauli", "trotter --dt 0.1", "vqe")]
    results += as_json(f"resources {wanted}")["rows"]
    results += as_json(f"scan {wanted} --out {tmp_path / 'scan.jsonl'}")["points"]
    assert {(r["levels"], r["strength"]) for r in results} == {
        (chosen["levels"], chosen["strength"])
    }
    assert results[2]["truncation_error"] == pytest.approx(chosen["truncation_error"])


@pytest.mark.parametrize("other", ["-l 2", "--basis electric", "--levels 3", "-L 4"])
def test_accuracy_stands_in_place_of_a_basis(other):
    status, _, err = command(f"exact --accuracy 0.01 {other}")
    assert (status, "with --accuracy" in err) == (2, True)


@pytest.mark.slow
def test_vqe_is_judged_by_one_minus_the_plaquette_too():
    line = "vqe --beta 100 -l 2 --backend statevector --seed 1"
    assert "the plaquette" in command(f"{line} --max-gates 0")[2]
    assert "the plaquette" not in command(line)[2]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_results_can_be_copied(clone):
    exact = ground_state(truncate(QED(STRIP, static=[(0, 1, 1), (2, 1, -1)]), Adapted(2)))
    encoded = encode(exact.hamiltonian)
    assert clone(exact).to_dict() == exact.to_dict()
    assert clone(encoded).to_pauli() == encoded.to_pauli()
    run = qlgt.prepare_evolve(encode(truncate(QED(STRIP), Electric(1))), 0.1, 1, seed=1)
    assert clone(run).run().plaquette == run.run().plaquette


@pytest.mark.slow
def test_numpy_values_and_lists_in_one_string(tmp_path):
    model = QED(STRIP, np.float32(1), static=np.array([[0, 0, 1], [1, 0, -1]], np.int8))
    result = qlgt.evolve(
        encode(truncate(model, Electric(np.int8(2)))),
        np.float32(0.25),
        np.int64(2),
        order=np.int32(2),
        shots=np.int64(500),
        seed=np.uint8(1),
        observe="field, plaquettes",
        job_file=tmp_path / "job.json",
    )
    assert {"field[0,0,x]", "plaquette[0,0]"} < set(result.curves)
    assert qlgt.collect(tmp_path / "job.json").inputs["static"] == [[0, 0, 1], [1, 0, -1]]


def test_monte_carlo_judges_a_torus():
    result = ground_state(truncate(QED(Lattice(3, 3)), Electric(1)))
    true = 0.4437 - result.plaquette
    assert true - 1e-3 < result.truncation_error < true + 3e-3


@pytest.mark.parametrize(
    ("model", "basis"),
    [
        (QED(Lattice(4, 4, "open"), 1), Electric(1)),
        (QED(Lattice(4, 4, "open"), 10), qlgt.Magnetic(1)),
        (QED(Lattice(4, 4, "open"), 1, static=[(0, 1, 1), (3, 1, -1)]), Auto(1)),
    ],
)
def test_the_error_extrapolated_from_smaller_lattices(model, basis):
    ham, true = truncate(model, basis), qlgt.reference(model, precision=1e-3)
    found = estimate_errors(Question(ham, {"plaquette": Allowance(1e-3), "energy": SHARP}, 100))
    for name, value in lowest_values(ham, found).items():
        error, noise = abs(value - getattr(true, name)), 2 * getattr(true, f"{name}_error")
        assert noise < error / 4
        assert error - noise < found[name].excess.bound < 2 * error
        assert found[name].method.name == "smaller lattices"


@pytest.mark.slow
def test_accuracy_on_a_lattice_too_large_to_diagonalise():
    model = QED(Lattice(10, 10, "open"), 1)
    assert truncate(model, Auto(accuracy=0.1)).gauge_registers[0].levels == 2
    links = truncate(QED(model.lattice, variables="links"), Electric(1))
    with pytest.warns(qlgt.QlgtWarning, match="grows with the lattice"):
        assert ground_errors(links, {"plaquette": 0.4}, solved=False) == {"plaquette": None}


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (QED(), "natural orbitals"),
        (QED(STRIP, 400), "Gaussian"),
        (QED(Lattice.of(4), 30, matter=Fermions(0.2)), "wider registers"),
    ],
    ids=str,
)
def test_each_estimate_names_its_method(model, method):
    ham = truncate(model, Auto(1))
    wide = truncate(
        model, Adapted(9, strength=1, string_strength=1) if ham.plaquette else Electric(9)
    )
    own, true = (lowest_values(h, ["energy"])["energy"] for h in (ham, wide))
    found = estimate_errors(Question(ham, {"energy": SHARP}, 1 << 15))["energy"]
    assert found.method.name == method
    assert found.excess.value == pytest.approx(own - true, rel=0.13)


def test_the_budget_limits_an_estimate_and_an_accuracy():
    ham = truncate(QED(Lattice(3, 3, "open"), 1, matter=Fermions()), Adapted(2, strength=1))
    with qlgt.limits(max_work=0.01):
        with pytest.warns(qlgt.QlgtWarning, match=r"no estimate .* `max_work`"):
            assert ground_state(ham).truncation_error is None
        with pytest.raises(qlgt.TooLargeError, match=r"can't be checked .* `max_work`"):
            truncate(ham.model, Auto(accuracy=0.01))


def test_nothing_is_solved_twice(monkeypatch):
    solved = []

    def counted(ham, *args, solve=spectrum._lowest_in):
        solved.append((ham.model, ham.basis))
        return solve(ham, *args)

    monkeypatch.setattr(spectrum, "_lowest_in", counted)
    ring = truncate(QED(Lattice.of(4), 7, matter=Fermions(0.2)), Electric(1))
    assert ground_state(ring).truncation_errors["energy"] > 0
    qlgt.static_potential(QED(STRIP, 0.3), Auto(accuracy=0.01))
    charged = [own for own in solved if own[0].static or own[0].matter]
    assert len(set(charged)) == len(charged) > 4
