"""Monte Carlo at strong coupling and DMRG near a degeneracy, against exact diagonalisation."""

import importlib.metadata

import pytest

import qlgt
from qlgt import QED, Electric, Fermions, Lattice, ground_state, reference, truncate
from qlgt.support.errors import collected_warnings

SQUARE = Lattice(3, 3, "open")
CORNERS = [(0, 0, 1), (2, 2, 1), (2, 0, -1), (0, 2, -1)]
slow = pytest.mark.slow


def pulls(found, exact):
    """Each value's distance from the exact one, in its own errors."""
    off = {"energy": (found.energy - exact.energy) / found.energy_error}
    for name, value in exact.observables.items():
        off[name] = (found.observables[name] - value) / found.observable_errors[name]
    return {name: abs(own) for name, own in off.items()}


def exactly(model, observe=()):
    return ground_state(truncate(model, Electric(3, background="centred")), observe=observe)


@pytest.mark.parametrize(("beta", "seed"), [(0.1, 5), (0.05, 1), (0.001, 0)])
def test_monte_carlo_allows_for_states_that_it_never_met(beta, seed):
    model, groups = QED(SQUARE, beta), ["field", "field-squared", "wilson"]
    found, exact = (
        reference(model, "monte-carlo", observe=groups, seed=seed),
        exactly(model, groups),
    )
    assert max(pulls(found, exact).values()) < 4
    assert found.energy_error < 1e-4 * abs(exact.energy)
    name = "field_squared[0,0,x]"
    assert found.observable_errors[name] < 0.01 * exact.observables[name] + 1e-10


def test_a_guide_is_not_fitted_by_forbidding_hops():
    model = QED(SQUARE, 0.4, static=CORNERS)
    found = reference(model, "monte-carlo", precision=0.01, seed=1)
    assert abs(found.energy - exactly(model).energy) < 4 * found.energy_error < 0.002


@slow
def test_strings_that_walkers_cannot_pass_between():
    model = QED(SQUARE, 0.1, static=CORNERS)
    with pytest.warns(qlgt.QlgtWarning, match="several arrangements"):
        found = reference(model, "monte-carlo", observe="field")
    assert found.observables["field[0,0,x]"] == pytest.approx(0.5, abs=0.2)
    assert max(pulls(found, exactly(model, "field")).values()) < 4


@slow
def test_a_guide_that_cannot_split_a_double_string_is_warned_of():
    model = QED(Lattice(4, 2, "open"), 0.25, static=[(2, 0, -2), (3, 0, 2)])
    with pytest.warns(qlgt.QlgtWarning, match="did not settle"):
        reference(model, "monte-carlo", precision=0.05)


@pytest.mark.parametrize(
    ("sites", "mass", "seed"),
    [
        (4, -30, 0),
        *(pytest.param(*case, marks=slow) for case in [(8, -6, 1), (12, -3, 0)]),
    ],
)
def test_dmrg_covers_the_mixing_of_two_close_levels(sites, mass, seed):
    ham = truncate(QED(Lattice.of(sites, "periodic"), matter=Fermions(mass)), Electric(3))
    with collected_warnings() as notes:
        found = reference(ham, "dmrg", observe="field", seed=seed)
    with collected_warnings():
        exact = ground_state(ham, states=2, observe="field")
    off = pulls(found, exact)
    assert max(off[name] for name in off if name != "condensate") <= 1
    assert found.errors_are == "bounds"
    assert found.observable_errors["field[0,x]"] < 2e-3 or "another" in notes[0]


@slow
def test_dmrg_warns_of_level_flavour_sectors():
    def chain(potential):
        matter = Fermions(flavours=[(0.5, 0), (0.5, potential)])
        return truncate(QED(Lattice.of(4, "open"), matter=matter), Electric(1))

    # A sector's energy is linear in the potential, so two values place the crossing.
    low, high = (ground_state(chain(potential)) for potential in (0.1, 3))
    n, m = (own.flavour_numbers[1] for own in (low, high))
    slope = (ground_state(chain(0.2)).energy - low.energy) / (0.1 * n)
    assert abs(n - m) == 1
    crossing = (high.energy - low.energy + slope * (0.1 * n - 3 * m)) / (slope * (n - m))
    with pytest.warns(qlgt.QlgtWarning, match="the same energy") as caught:
        reference(chain(crossing), "dmrg")
    assert all(numbers in str(caught[0].message) for numbers in ("(2, 2)", "(1, 3)"))
    assert reference(chain(crossing - 1e-4), "dmrg").flavour_numbers == low.flavour_numbers


@pytest.mark.parametrize("method", ["dmrg", "auto"])
def test_an_old_tenpy_is_named(method, monkeypatch):
    real = importlib.metadata.version
    monkeypatch.setattr(
        importlib.metadata, "version", lambda name: "1.0.7" if "tenpy" in name else real(name)
    )
    ham = truncate(QED(Lattice.of(50, "open"), matter=Fermions(1)), Electric(1))
    with pytest.raises(qlgt.InputError, match=r"TeNPy 1\.1 or later, and 1\.0\.7 is installed"):
        reference(ham, method)
