"""The paper's convergence results, the truncation error, and the resource table."""

import csv
import json

import numpy as np
import pytest
from helpers import CONVERGED, as_json

import qlgt
from qlgt import (
    QED,
    Adapted,
    Auto,
    Electric,
    Fermions,
    Magnetic,
    ground_state,
    optimal_resolution,
    truncate,
)


def plaquette_at_beta_10(basis):
    return ground_state(truncate(QED(beta=10), basis)).plaquette


def test_the_electric_basis_rounds_to_the_papers_0_9572():
    """The paper gives 0.9572 ± 0.0001 at l = 10, and prints four decimals."""
    assert round(plaquette_at_beta_10(Electric(10)), 4) == 0.9573


@pytest.mark.slow
def test_the_resolutions_at_which_the_series_scheme_gives_the_papers_0_9572():
    """The paper doesn't state its L, so this finds those that agree. ⟨□⟩ rises with L."""
    found = {L: plaquette_at_beta_10(Magnetic(10, L, "series")) for L in range(16, 28)}
    assert np.all(np.diff([*found.values()]) > 0)
    assert [L for L in found if 0.9571 <= round(found[L], 4) <= 0.9573] == [*range(17, 27)]
    assert [L for L in found if abs(found[L] - 0.9572) <= 1e-4] == [*range(21, 26)]


@pytest.mark.slow
def test_fourier_fidelity_at_cutoff_10():
    assert qlgt.fourier_fidelity(QED(beta=5), 10, scheme="series").fidelity > 0.9999


def test_fourier_fidelity_is_the_maximum_over_the_resolution():
    model, values = QED(beta=20), np.arange(-2, 3)
    electric, found = ground_state(truncate(model, Electric(2))).state, {}
    for resolution in range(3, 25):
        one = np.exp(2j * np.pi * np.outer(values, values) / (2 * resolution + 1)) / np.sqrt(
            2 * resolution + 1
        )
        magnetic = ground_state(truncate(model, Magnetic(2, resolution))).state
        found[resolution] = abs(np.vdot(magnetic, np.kron(np.kron(one, one), one) @ electric)) ** 2
    assert qlgt.fourier_fidelity(model, 2) == pytest.approx(
        (max(found.values()), max(found, key=found.get))
    )


@pytest.mark.slow
@pytest.mark.parametrize(("cutoff", "kink"), [(2, 14), (3, 20), (4, 24)])
def test_the_kink_and_the_frozen_minimum_at_beta_100(cutoff, kink):
    search = optimal_resolution(QED(beta=100), cutoff, scheme="series")
    assert (search.resolution, search.frozen_minimum, search.frozen) == (kink, True, False)
    assert search.infidelities[cutoff + 1] < search.infidelities[cutoff + 2]


def test_freezing_is_reported():
    with pytest.warns(qlgt.QlgtWarning, match="frozen"):
        ham = truncate(QED(beta=10), Magnetic(2, "sequence", "series"))
    assert ham.basis.resolution == 3
    assert ground_state(ham).plaquette / CONVERGED[10] - 1 == pytest.approx(0.039, abs=1e-3)
    assert not optimal_resolution(QED(beta=0.5), 2).frozen


@pytest.mark.slow
def test_optimal_resolution_grows_as_one_over_g():
    betas = np.array([1e2, 1e3, 1e4, 1e6])
    found = [optimal_resolution(QED(beta=beta), 2).resolution for beta in betas]
    assert np.polyfit(np.log(betas), np.log(found), 1)[0] == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
def test_the_negative_dip_needs_uniform_hopping():
    def plaquette(hopping):
        return ground_state(
            truncate(QED(beta=0.3, matter=Fermions(10, 10, 1, hopping)), Electric(2))
        ).plaquette

    assert plaquette("uniform") < -0.3
    assert plaquette("staggered") > 0


def test_the_crossover_is_the_fourier_fidelitys_maximum():
    found = qlgt.crossover(QED(), 2)
    assert found.g == pytest.approx(found.beta**-0.5)
    assert all(
        qlgt.fourier_fidelity(QED(beta=found.beta * f), 2).fidelity < found.fidelity
        for f in (0.3, 0.9, 1.1, 3)
    )


def test_states_needed():
    strong, weak = qlgt.states_needed(QED(beta=0.1)), qlgt.states_needed(QED(beta=10))
    assert (strong.electric, weak.electric) == (27, 2197)
    assert weak.scaled_group <= 125 < weak.fixed_group < weak.electric


@pytest.mark.parametrize("beta", [0.5, 1.5, 10, 1000])
@pytest.mark.parametrize("basis", [Electric(1), Auto(1), Auto(2), Adapted(4)], ids=str)
def test_truncation_error_against_the_converged_values(beta, basis):
    estimate = qlgt.truncation_error(truncate(QED(beta=beta), basis))
    assert estimate.error == pytest.approx(abs(estimate.plaquette - CONVERGED[beta]), abs=1e-7)


@pytest.mark.slow
def test_converge_command():
    result = as_json("converge --beta 100 -l 2")
    assert (result["L_opt"], result["frozen_minimum"], len(result["rows"])) == (14, True, 1)
    assert result["g_m"] == qlgt.crossover(QED(), 2).g


@pytest.mark.slow
def test_resource_counts_are_those_of_the_commands(tmp_path):
    path = tmp_path / "table.csv"
    rows = as_json(
        "resources --beta 10 --basis electric,magnetic --encoding gray,compact "
        f"--backend fake_guadalupe --csv {path}"
    )["rows"]
    assert len(rows) == len(list(csv.DictReader(path.read_text().splitlines()))) == 4
    for row in rows:
        case = f"--beta 10 --basis {row['basis']} --encoding {row['encoding']}"
        assert row["pauli_terms"] == len(as_json(f"pauli {case}")["terms"])
        assert (
            row["two_qubit_gates"]
            == as_json(f"trotter --dt 0.05 {case}")["two_qubit_gates"]
            < row["routed_two_qubit_gates"]
        )
        assert row["plaquette_error"] == pytest.approx(
            abs(row["plaquette"] / CONVERGED[10] - 1), abs=1e-6
        )


def test_resources_beyond_exact_diagonalisation():
    gray, compact = as_json("resources --lattice 5x5 --encoding gray,compact")["rows"]
    assert (gray["states"], gray["plaquette_error"], compact["two_qubit_gates"]) == (
        3**24,
        None,
        None,
    )
    assert gray["pauli_terms"] > 8**24 // 2
    assert any("--encoding gray" in note for note in compact["notes"])


@pytest.mark.slow
def test_paper_command(tmp_path):
    result = as_json(f"paper --out {tmp_path} --quick --format svg")
    assert len(result["files"]) == len(list(tmp_path.iterdir())) == 6
    assert json.loads((tmp_path / "values.json").read_text())["L_opt_at_beta_100"] == {"2": 14}
