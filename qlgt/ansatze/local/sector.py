"""The flavours' numbers (N_f) that the local ansatz starts from.

A rough training finds the sectors that may be lowest, but can't tell them apart: a shallow circuit
leaves an added particle where it starts, and so misses its kinetic energy. On a chain, close rivals
are therefore relaxed in imaginary time until one is clearly lowest.
"""

import contextlib
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from qlgt.ansatze.local.move_schedule import MoveSchedule
from qlgt.ansatze.local.training import ROUNDS_WITH_MINIMA, train
from qlgt.bases.electric import Electric
from qlgt.exact.bare import starting_levels
from qlgt.exact.classical_state import classical_values, levels_at
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.terms import matrix_of, split_local
from qlgt.model.flavours import Numbers, free_numbers, vacuum_numbers
from qlgt.model.sectors import Lowest, Sector, lowest_sector
from qlgt.model.theory import QED
from qlgt.simulate.local.engines import means_in, site_of
from qlgt.simulate.local.moves import Band
from qlgt.simulate.local.product_state import mean_of
from qlgt.simulate.local.sparse_state import SparseState, pair_gate
from qlgt.support.errors import InputError
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.uncertain import Uncertain
from qlgt.support.work import Budget

_STEP, _RESOLUTION = 0.7, 0.01  # imaginary time in units of 1/κ, and its error in units of κ


def first_levels(ham: Hamiltonian, numbers: Numbers | None) -> list[int]:
    """The bare vacuum in this sector; a negative mass may favour the other sublattice."""
    start = starting_levels(ham, numbers)
    if any(mass < 0 for mass, _ in ham.model.flavours):
        values = classical_values(ham, numbers)
        return start if values is None else list(levels_at(ham, values))
    return start


def lowest_numbers(model: QED, energies: Callable[[Numbers], Iterable[Uncertain]]) -> Lowest:
    """The ground state's sector by these `energies`, and any that may be as low."""
    drawn = Counter[Sector]()

    def counted(sector: Sector) -> Iterator[Uncertain]:
        for energy in energies(sector.numbers or ()):
            drawn[sector] += 1
            yield energy

    starts = [Sector(numbers=own) for own in (vacuum_numbers(model), free_numbers(model))]
    # Large angles can deceive a rough training's short windows, so the best gets a second energy.
    return lowest_sector(
        model, starts, counted, upper_bounds=True, is_settled=lambda own: drawn[own] > 1
    )


def sector_energies(
    ham: Hamiltonian, budget: Budget, progress: Progress, numbers: Numbers
) -> Iterator[Uncertain]:
    """Ever better upper bounds. A pair of particles gains no more than a site of the vacuum."""
    model, sites, start = ham.model, len(ham.model.lattice.sites), None
    assert model.matter is not None
    if all(0 <= number <= sites for number in numbers):
        with contextlib.suppress(InputError):  # the links can't carry this sector's flux
            start = first_levels(ham, numbers)
    if start is None:
        return
    progress(event := Event(f"trying the flavours' numbers {numbers}"))
    schedule = MoveSchedule(ham, start, 1, ROUNDS_WITH_MINIMA)
    rough = train(schedule.circuit, silent, schedule.stages, rough=True).energies
    level, error = _RESOLUTION * abs(model.matter.kappa), 2 * (rough[0] - rough[-1]) / sites
    yield Uncertain(rough[-1], max(error, level))
    relaxing = _relaxing(ham, numbers, budget)
    while error > level and budget.left > 0 and not model.lattice.planes:
        progress(event)
        energy, error = next(relaxing)
        error *= 1 + (energy > rough[-1])  # it has further to go than its slope shows
        yield Uncertain(energy, max(error, level))


def _with_all_links(ham: Hamiltonian) -> Hamiltonian:
    """The same chain with local terms only, and room for any likely field."""
    model = ham.model
    if model.formulation.is_local:
        return ham
    assert model.matter is not None
    static = sum(map(abs, model.static_charges.values()))
    cutoff = static + max(1, abs(model.matter.charge)) * (len(model.flavours) + 1)
    return assemble(dataclasses.replace(model, variables="all-links"), Electric(cutoff))


def _relaxing(ham: Hamiltonian, numbers: Numbers, budget: Budget) -> Iterator[Uncertain]:
    """exp(−τH) on a chain's bare state.

    The error is √(−dE/dτ) = √(2 Var H), which is just what a particle on one site has yet to gain.
    """
    ham = _with_all_links(ham)
    model, start, place = ham.model, first_levels(ham, numbers), site_of(ham)
    assert model.matter is not None
    hops = sorted(
        (sorted(Band.of(place[f.register], matrix_of(ham.registers, f)) for f in factors), size)
        for size, factors in ham.parts["hopping"]
    )
    local, _ = split_local(ham.registers, ham.parts["electric"] + ham.parts["mass"])
    pair = 2 * max(abs(mass) for mass, _ in model.flavours)
    pair += model.electric_coupling * model.matter.charge**2
    step = _STEP / max(abs(model.matter.kappa), pair / 2)
    state, energy = SparseState([1] * len(place), _RESOLUTION**2 / 10), math.inf
    for register, site in place.items():
        state.rotate(site, np.eye(ham.registers[register].levels)[:, [start[register]]])

    def damp() -> None:
        for register, matrix in local.items():
            cost = matrix.diagonal() - matrix.diagonal()[start[register]]
            state.rotate(place[register], np.diag(np.exp(-step / 4 * cost)))

    for done in itertools.count():
        for sweep in (hops, hops[::-1]):
            damp()
            for bands, size in sweep:
                cosh, sinh = math.cosh(step / 2 * size), -math.sinh(step / 2 * size)
                state.apply(pair_gate(bands, cosh, sinh, sinh))
            damp()
        state.normalise()
        state.weights = [own / own.sum() for own in state.weights]
        means = means_in(state, ham, [term.factors for term in ham.terms])
        before, energy = energy, mean_of(ham.terms, means.__getitem__)
        budget.spend(state.seconds)
        state.seconds = 0.0
        if done > 1:  # until then the rough training is closer
            yield Uncertain(energy, math.sqrt(abs(before - energy) / step))
