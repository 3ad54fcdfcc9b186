"""The flavours' numbers that the local ansatz starts from, against every sector's exact energy."""

from functools import cache

import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

import qlgt
from qlgt import QED, Electric, Fermions, Lattice, encode, truncate
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.ansatz import Local, trained_state
from qlgt.ansatze.local.sector import SectorSearch
from qlgt.ansatze.local.state import trained_moves
from qlgt.ansatze.local.training import train_moves
from qlgt.hamiltonian.matrices.space import Space
from qlgt.support.errors import collected_warnings
from qlgt.support.progress import silent


def two_flavours(sides, mu, mass=0.5, kappa=1):
    matter = Fermions(kappa=kappa, flavours=[mass, (mass, mu)])
    return truncate(QED(Lattice.of(sides, "open"), matter=matter), Electric(1))


@cache
def jumps(sides):
    """The values of μ at which the second flavour gains a particle."""
    ham, energies = two_flavours(sides, 0), {}
    for space in Space(ham).flavour_sectors():
        matrix = space.sparse_matrix(ham.terms)
        lowest = eigsh(matrix, 1, which="SA")[0][0] if space.dimension > 1 else matrix[0, 0]
        energies[space.occupations[0, 1::2].sum()] = lowest
    sites = len(ham.model.lattice.sites)
    return np.diff([energies[number] for number in range(sites // 2, sites + 1)])


def numbers_of(state):
    occupations = state.plan.start[len(state.ham.gauge_registers) :]
    return sum(occupations[::2]), sum(occupations[1::2])


@pytest.mark.slow
def test_over_a_grid_of_chemical_potentials():
    search, warned, roughly_wrong = SectorSearch(two_flavours(8, 0), silent), 0, 0
    for mu in np.arange(0, 3.3, 0.15):
        model, gained = two_flavours(8, mu).model, (jumps(8) < mu).sum()
        with collected_warnings() as notes:
            assert search.lowest(model) == (4 - gained, 4 + gained) or notes
        warned += bool(notes)
        roughly_wrong += search.roughly(model) != (4 - gained, 4 + gained)
    assert warned <= 1 <= roughly_wrong


@pytest.mark.slow
def test_sixteen_sites_just_past_the_first_jump():
    """DMRG gives −35.7247, against −35.6847 for (6, 10) and −35.6338 for (8, 8)."""
    ham = two_flavours(16, 2)
    assert SectorSearch(ham, silent).lowest(ham.model) == (7, 9)


def test_a_rough_training_that_promises_too_much_is_found_out(monkeypatch):
    """On 16 sites that of (4, 12) is too low by 10."""

    def deceived(plan, progress, rough):
        fit = train_moves(plan, progress, rough=rough)
        return fit._replace(energies=[e - 10 * (sum(plan.start[::2]) == 1) for e in fit.energies])

    monkeypatch.setattr("qlgt.ansatze.local.sector.train_moves", deceived)
    search, model = SectorSearch(ham := two_flavours(4, 0), silent), ham.model
    assert (search.roughly(model), search.lowest(model)) == ((1, 3), (2, 2))


@pytest.mark.parametrize("sides", [4, (2, 2)], ids=str)
def test_level_sectors_are_named(sides):
    ham = two_flavours(sides, jumps(sides)[0])
    with pytest.warns(qlgt.QlgtWarning, match="are level") as caught:
        SectorSearch(ham, silent).lowest(ham.model)
    assert all(numbers in str(caught[0].message) for numbers in ("(2, 2)", "(1, 3)"))


def test_a_checkpoint_keeps_the_sector_that_it_was_trained_in(monkeypatch):
    monkeypatch.setattr(SectorSearch, "lowest", lambda *_: (1, 3))
    ham = two_flavours(4, 0, mass=2, kappa=0.3)
    task = Training(encode(ham), 0, simulate=False)
    states = trained_moves(ham, 1, silent, rough=True)[0], trained_state(ham, 1, silent)[0]
    resumed = [Local().resume(task, state.angles + 0.01, None).classical for state in states]
    assert [*map(numbers_of, resumed)] == [(2, 2), (1, 3)]


@pytest.mark.slow
def test_large_angles_do_not_deceive_the_short_windows(monkeypatch):
    """With six rounds they promise an energy 4 below the sector's exact one, and give 1.2 above."""
    monkeypatch.setattr(SectorSearch, "lowest", lambda *_: (3, 7))
    (state, energies), exact = trained_state(two_flavours(10, 0), 1, silent), -7.828
    assert exact < state.energy(state.angles) < exact + 0.25
    assert energies[-1] > exact
