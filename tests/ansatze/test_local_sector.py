"""The flavours' numbers that the local ansatz starts from, against every sector's exact energy."""

import copy
import itertools
from functools import cache, partial

import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

import qlgt
from qlgt import QED, Electric, Fermions, Lattice, encode, truncate
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.ansatz import Local, local_values, trained_circuit
from qlgt.ansatze.local.sector import lowest_numbers, sector_energies
from qlgt.ansatze.local.training import train
from qlgt.hamiltonian.matrices.space import Space
from qlgt.support.progress import silent
from qlgt.support.work import Budget

NUMBERS = "qlgt.ansatze.local.ansatz._numbers"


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


def numbers_of(local):
    occupations = [own.level for own in local.orbitals[len(local.ham.gauge_registers) :]]
    return sum(occupations[::2]), sum(occupations[1::2])


def searcher(ham):
    """μ only shifts a sector's energy, so the energies at μ = 0 serve every search."""

    @cache
    def at_zero(numbers):
        return itertools.tee(sector_energies(ham, Budget(), silent, numbers), 1)[0]

    def search(mu, most=None):
        def shifted(numbers):
            for own in itertools.islice(copy.copy(at_zero(numbers)), most):
                yield own._replace(value=own.value - mu * numbers[1])

        return lowest_numbers(two_flavours(ham.model.lattice.sides, mu).model, shifted)

    return search


@pytest.mark.slow
def test_over_a_grid_of_chemical_potentials():
    search, tied, roughly_wrong = searcher(two_flavours(8, 0)), 0, 0
    for mu in np.arange(0, 3.3, 0.15):
        found, gained = search(mu), (jumps(8) < mu).sum()
        assert found.sector.numbers == (4 - gained, 4 + gained) or found.ties
        tied += bool(found.ties)
        roughly_wrong += search(mu, 1).sector.numbers != (4 - gained, 4 + gained)
    assert tied <= 1 <= roughly_wrong


@pytest.mark.slow
def test_sixteen_sites_just_past_the_first_jump():
    """DMRG gives −35.7247, against −35.6847 for (6, 10) and −35.6338 for (8, 8)."""
    ham = two_flavours(16, 2)
    found = lowest_numbers(ham.model, partial(sector_energies, ham, Budget(), silent))
    assert (found.sector.numbers, found.ties) == ((7, 9), ())


def test_a_rough_training_that_promises_too_much_is_found_out(monkeypatch):
    """On 16 sites that of (4, 12) is too low by 10."""

    def deceived(local, *given, rough):
        found = train(local, *given, rough=rough)
        return found._replace(energies=[e - 10 * (1 in numbers_of(local)) for e in found.energies])

    monkeypatch.setattr("qlgt.ansatze.local.sector.train", deceived)
    search = searcher(two_flavours(4, 0))
    assert (sorted(search(0, 1).sector.numbers), search(0).sector.numbers) == ([1, 3], (2, 2))


@pytest.mark.parametrize("sides", [4, (2, 2)], ids=str)
def test_level_sectors_are_named(sides):
    with pytest.warns(qlgt.QlgtWarning, match="the same energy is found") as caught:
        trained_circuit(two_flavours(sides, jumps(sides)[0]), 1, silent)
    assert all(numbers in str(caught[0].message) for numbers in ("(2, 2)", "(1, 3)"))


def test_a_checkpoint_keeps_the_sector_that_it_was_trained_in(monkeypatch):
    ham, found = two_flavours(4, 0, mass=2, kappa=0.3), []
    for numbers in ((2, 2), (1, 3)):
        monkeypatch.setattr(NUMBERS, lambda *_, rough=False, own=numbers: own)
        found.append(trained_circuit(ham, 1, silent).parameters)
    monkeypatch.setattr(NUMBERS, lambda _ham, _progress, rough: (2, 2) if rough else (1, 3))
    task = Training(encode(ham), 0, simulate=False)
    resumed = [Local().resume(task, own + 0.01, None).rotations for own in found]
    assert [*map(numbers_of, resumed)] == [(2, 2), (1, 3)]


@pytest.mark.slow
def test_large_angles_do_not_deceive_the_short_windows(monkeypatch):
    """With six rounds they promise an energy 4 below the sector's exact one, and give 1.2 above."""
    monkeypatch.setattr(NUMBERS, lambda *_, rough: (3, 7))
    (local, parameters, energies), exact = trained_circuit(two_flavours(10, 0), 1, silent), -7.828
    found, _ = local_values(local, parameters, {"H": local.ham.terms})
    assert exact < found["H"].value < exact + 0.25
    assert energies[-1] > exact
