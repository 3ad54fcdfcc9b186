"""The search for the lowest sector on made-up energies, and the classical minimum by listing."""

import numpy as np
import pytest

import qlgt
from qlgt import QED, Electric, Fermions, Lattice, truncate
from qlgt.exact.classical_state import classical_values, levels_at
from qlgt.hamiltonian.matrices.space import Space
from qlgt.model.sectors import Sector, lowest_of, lowest_sector, warn_of_ties, winding_sectors
from qlgt.support.uncertain import Uncertain


def test_only_close_sectors_are_refined_and_only_as_far_as_needed():
    energies, drawn = {"looks lower": 0.1, "lowest": 0.0, "far": 9.0, "empty": None}, []

    def estimates(name):
        for error in 0.5 ** np.arange(0 if energies[name] is None else 20):
            drawn.append(name)
            yield Uncertain(energies[name] + error * (0.9 if name == "lowest" else 0), error)

    assert [*lowest_of(energies, estimates)] == ["lowest"]
    assert drawn.count("far") == 1
    assert 4 < drawn.count("lowest") < 10


def test_errors_and_rounding_make_ties():
    energies = {"a": Uncertain(0, 0.3), "b": Uncertain(0.4, 0.2), "c": Uncertain(1, 0.2)}
    assert [*lowest_of(energies, lambda own: [energies[own]])] == ["a", "b"]
    assert [*lowest_of(energies, lambda own: [energies[own]], upper_bounds=True)] == ["a"]
    exact = lowest_of([1e-12, 0.0, 1.0], lambda own: [Uncertain(own, 0)], resolution=1e-9)
    assert [*exact] == [1e-12, 0.0]


def test_a_slight_rise_is_crossed_and_equal_flavours_tie():
    model = QED(Lattice.of(8, "open"), matter=Fermions(flavours=[0.5, 0.5]))
    energies, asked = {0: 0.0, 2: 0.1, 4: -1.0}, []

    def estimates(sector):
        asked.append(abs(sector.numbers[0] - sector.numbers[1]))
        return [Uncertain(energies.get(asked[-1], 5.0), 0.0)]

    found = lowest_sector(model, [Sector(numbers=(4, 4))], estimates)
    assert asked == [0, 2, 4, 6]
    assert {own.numbers for own in (found.sector, *found.ties)} == {(2, 6), (6, 2)}
    with pytest.warns(qlgt.QlgtWarning, match=r"same energy.*flavour numbers \(2, 6\)"):
        warn_of_ties(found.sector, found.ties)


@pytest.mark.parametrize("splits", [False, True])
def test_mirrored_windings_tie(splits):
    model, asked = QED(Lattice(4, 2), static=[(0, 0, 1), (2, 0, -1)]), []

    def estimates(sector):
        asked.append(sector)
        return [Uncertain(len(asked), 0.0)]

    starts = winding_sectors(model)
    found = lowest_sector(model, starts, estimates, splits_mirrors=splits)
    assert (found.sector, found.ties) == (starts[0], (starts[1],))
    assert (starts[1] in asked) == splits


@pytest.mark.parametrize("variables", ["rotators", "all-links"])
@pytest.mark.parametrize("mass", [0.1, 3])
def test_the_classical_minimum_is_the_lowest_diagonal_entry(variables, mass):
    static, matter = [(0, 0, 1), (2, 1, -1)], Fermions(mass)
    model = QED(Lattice(3, 2, "open"), 0.5, matter=matter, static=static, variables=variables)
    space = Space(ham := truncate(model, Electric(1)))
    diagonal = space.sparse_matrix(ham.terms).diagonal()
    (row,) = np.flatnonzero((space.levels() == levels_at(ham, classical_values(ham))).all(axis=1))
    assert diagonal[row] == pytest.approx(diagonal.min())
