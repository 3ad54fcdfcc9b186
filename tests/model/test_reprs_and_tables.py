import re

import pytest
from helpers import CATALOGUE, each_model

import qlgt


@each_model
def test_the_repr_of_a_model_or_basis_builds_it_again(name):
    names = {name: getattr(qlgt, name) for name in qlgt.__all__ if name[0].isupper()}
    for value in (*CATALOGUE[name], qlgt.Auto(2), qlgt.Auto(accuracy=0.1)):
        assert eval(repr(value), names) == value


def test_results_show_their_values():
    model, basis = qlgt.QED(qlgt.Lattice(3, 2, "open")), qlgt.Electric(2)
    ham = qlgt.truncate(model, basis)
    assert repr(ham).endswith("Electric(cutoff=2): 2 registers, 25 states>")
    assert repr(qlgt.encode(ham)).endswith("6 qubits in the gray code>")
    exact = qlgt.ground_state(ham, 2, observe="wilson")
    cells = {
        name: rest for name, *rest in (re.split("  +", own) for own in str(exact).splitlines())
    }
    rows = {name: rest[0] for name, rest in cells.items()}
    assert float(cells["gap"][1]) == pytest.approx(exact.truncation_errors["gap"], rel=0.05)
    assert float(rows["level 1"]) == pytest.approx(exact.energies[1])
    assert float(rows["wilson[1x1]"]) == pytest.approx(exact.plaquette)
    potential = qlgt.static_potential(model, basis)
    assert f"<td>2</td><td>{potential.potential[1]:.8g}</td>" in potential._repr_html_()
    paulis = qlgt.pauli(qlgt.encode(ham))
    assert f"{len(paulis.terms)} terms; the largest 40 follow" in str(paulis)
