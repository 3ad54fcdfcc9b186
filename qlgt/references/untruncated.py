"""The ground state of U(1) itself on a small lattice, approached on ever more natural orbitals."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from qlgt.bases.adapted import Adapted, AdaptedRegister
from qlgt.bases.electric import Electric
from qlgt.bases.register import Basis, Register
from qlgt.exact.space import Space
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.classical import candidate_windings
from qlgt.model.flavours import Numbers, sectors, sectors_near
from qlgt.model.harmonic import angle_width, is_harmonic_exact
from qlgt.model.theory import QED
from qlgt.references.natural_orbitals import TuckerState, axis_products, improve, mean_field
from qlgt.support.errors import ConvergenceError
from qlgt.support.limits import readable
from qlgt.support.types import Array

_WIDEST_CUTOFF, _WELL_LEVELS = 120, 20
_MOST_CONFIGURATIONS = 1000  # of the matter: its mean field is diagonalised as a dense matrix
_FIRST_BUDGET, _FIRST_ROUNDS = 128, 4
# Within this budget a round is repeated, a few times at most, while ⟨□⟩ changes by this much.
_CHEAP_BUDGET, _MOST_ROUNDS, _LARGE_CHANGE = 8192, 3, 0.04
_FEWEST_ORBITALS = 2.5  # per register, on average, before a value is worth quoting
_ROUNDING = 1e-10
_FIRST_SECTORS = 9  # of the flavours' numbers, by the free fermions' energy
_HARMONIC = 300  # beta/a, from which the Gaussian is more precise than the orbitals
Precision = Callable[[float], float]


class Converged(NamedTuple):
    """⟨□⟩ in U(1), and its uncertainty. The energy, where it is known, is an upper bound."""

    plaquette: float
    uncertainty: float
    energy: float = math.inf


def converged(model: QED, precision: Precision, most_states: int) -> Converged:
    """⟨□⟩, refined until it is known to `precision(⟨□⟩)` or `most_states` are in use.

    Raises `ConvergenceError` if so few states can say nothing about this model.
    """
    if is_gaussian(model):
        variance = angle_width(dataclasses.replace(model, variables="rotators")) ** 2
        return Converged(1 - variance / 2, variance**3 + 1e-15)  # the next order vanishes
    if model.variables != "rotators":
        model = dataclasses.replace(model, variables="rotators")
    windings = [model]
    if model.has_winding_sectors and model.winding is None:
        windings = [dataclasses.replace(model, winding=w) for w in candidate_windings(model)]
    found = (lowest(sector, precision, most_states)[0] for sector in windings)
    return min(found, key=lambda values: values.energy)


def is_gaussian(model: QED) -> bool:
    """Whether the coupling is so weak that the harmonic vacuum is the best reference."""
    return not model.matter and model.beta > _HARMONIC * model.spacing and is_harmonic_exact(model)


def lowest(
    model: QED, precision: Precision, most_states: int
) -> tuple[Converged, "Ladder", TuckerState]:
    """The values in the sector (N_f) of lowest energy, with its ladder and state.

    The sectors climb together, and one drops out when it can no longer catch up. As long as
    several are left, the distance between their ⟨□⟩ counts as uncertainty.
    """
    with threadpool_limits(1):
        return _race(_likely_sectors(model, most_states), precision, most_states)


def _race(
    rivals: list["Ladder"], precision: Precision, most_states: int
) -> tuple[Converged, "Ladder", TuckerState]:
    for index in range(max(1, (most_states // _FIRST_BUDGET).bit_length())):
        rungs = {ladder: ladder.rung(index) for ladder in rivals}
        winner = min(rivals, key=lambda ladder: rungs[ladder][0].energy)
        best, state = rungs[winner]
        rivals = [own for own in rivals if own.energy_floor(index) <= best.energy]
        left = [rungs[ladder][0] for ladder in rivals]
        doubt = max(own.uncertainty + abs(own.plaquette - best.plaquette) for own in left)
        if doubt <= max(precision(best.plaquette), 2 * _ROUNDING):
            break
    return best._replace(uncertainty=doubt), winner, state


def _likely_sectors(model: QED, most_states: int) -> list["Ladder"]:
    """The free fermions' lowest sectors, and all that lie next to the best of those so far."""
    narrow = assemble(model, Electric(1))
    configurations, is_split = narrow.matter_dimension, len(model.flavours) > 1
    if is_split:  # about the largest sector
        sites, count = len(model.lattice.sites), len(model.flavours)
        even = ((model.particles + flavour) // count for flavour in range(count))
        configurations = math.prod(math.comb(sites, number) for number in even)
    needed = math.ceil(_FEWEST_ORBITALS ** min(len(narrow.gauge_registers), 500))
    needed *= min(configurations, 4)
    if needed > most_states or configurations > min(most_states / 60, _MOST_CONFIGURATIONS):
        raise ConvergenceError(
            f"U(1) on this lattice is too large to solve in passing "
            f"({readable(narrow.dimension)} states at l = 1)"
        )
    if not is_split:
        return [_ladder(model, None)]
    found: dict[Numbers, Ladder] = {}
    waiting = sectors(model, _FIRST_SECTORS)
    while new := {_first_of_its_kind(model, numbers) for numbers in waiting} - found.keys():
        found |= {numbers: _ladder(model, numbers) for numbers in sorted(new)}
        waiting = sectors_near(model, min(found, key=lambda n: found[n].rung(0)[0].energy))
    return [*found.values()]


def _first_of_its_kind(model: QED, numbers: Numbers) -> Numbers:
    """The same sector up to exchanges of identical flavours."""
    pairs = [*zip(model.flavours, numbers, strict=True)]
    rising = {kind: iter(sorted(n for own, n in pairs if own == kind)) for kind in model.flavours}
    return tuple(next(rising[kind]) for kind in model.flavours)


class Ladder:
    """Rounds on twice as many states each, kept for later calls. `numbers` fixes the N_f."""

    def __init__(self, model: QED, numbers: Numbers | None) -> None:
        self.ham = ham = _wide(model)
        space = Space(ham)
        if numbers is not None:
            by_site = space.occupations.reshape(ham.matter_dimension, -1, len(numbers))
            space = Space(ham, np.flatnonzero((by_site.sum(axis=1) == numbers).all(axis=1)))
        self._configurations = space.sizes[-1]
        self._energy = axis_products(space, ham.terms)
        self._plaquette = axis_products(space, ham.plaquette)
        self._constant = sum(term.coefficient for term in ham.terms if not term.factors)
        self._gap = ham.energy_scale / 4
        self._rungs: list[tuple[Converged, TuckerState]] = []
        self._first_energy = math.inf

    def rung(self, index: int) -> tuple[Converged, TuckerState]:
        while index >= len(self._rungs):
            self._rungs.append(self._next_rung(_FIRST_BUDGET << len(self._rungs)))
        return self._rungs[index]

    def energy_floor(self, index: int) -> float:
        """A rung's energy, less as much again as the last two rungs have gained."""
        before = self.rung(index - 2)[0].energy if index >= 2 else self._first_energy
        energy = self.rung(index)[0].energy
        return energy - abs(before - energy) - _ROUNDING

    def _next_rung(self, budget: int) -> tuple[Converged, TuckerState]:
        if not self._rungs:
            starts = [*self._starts()]
            self._first_energy = self._constant + min(s.mean(self._energy) for s in starts)
            state = min(map(self._relaxed, starts), key=lambda s: s.mean(self._energy))
            return self._values(state, np.inf), state
        values, state = self._rungs[-1]
        for _ in range(_MOST_ROUNDS if budget <= _CHEAP_BUDGET else 1):
            last = values.plaquette
            state, left_out = improve(self._energy, state, budget, self._gap)
            values = self._values(state, 0.0)
            if abs(values.plaquette - last) < _LARGE_CHANGE:
                break
        changes = [abs(values.plaquette - before.plaquette) for before, _ in self._rungs[-2:]]
        # ⟨□⟩ can stand still by chance, so the weight left out counts too.
        uncertainty = sum(changes) + left_out + _ROUNDING if len(changes) == 2 else np.inf
        return values._replace(uncertainty=float(uncertainty)), state

    def _values(self, state: TuckerState, uncertainty: float) -> Converged:
        energy = self._constant + state.mean(self._energy)
        return Converged(state.mean(self._plaquette), uncertainty, energy)

    def _relaxed(self, state: TuckerState) -> TuckerState:
        for _ in range(_FIRST_ROUNDS if self.ham.model.matter else 1):
            state = improve(self._energy, state, _FIRST_BUDGET, self._gap)[0]
        return state

    def _starts(self) -> Iterator[TuckerState]:
        """Product states in the well at zero flux; and without a well, if matter can rival it."""
        model = self.ham.model
        wells = [model.magnetic_coupling]
        if model.matter and 2 * abs(model.matter.kappa) > model.magnetic_coupling:
            wells.append(0.0)
        for well in wells:
            depth = well / (4 * model.electric_coupling)
            vectors = [_well_state(register, depth) for register in self.ham.gauge_registers]
            axis = len(vectors)
            means = [
                math.prod(
                    float(vectors[i] @ m @ vectors[i]) for i, m in product.items() if i < axis
                )
                for product in self._energy
            ]
            matter = mean_field(self._energy, axis, means, self._configurations)
            orbitals = [v[:, None] for v in vectors] + [np.linalg.eigh(matter)[1][:, :4]]
            count = orbitals[-1].shape[1]
            yield TuckerState(orbitals, np.full(count, count**-0.5))


_ladder = lru_cache(maxsize=64)(Ladder)


def _well_state(register: Register, depth: float) -> Array:
    if isinstance(register, AdaptedRegister):
        return np.eye(register.levels)[0]
    lowering = register.lowering(1)
    return np.linalg.eigh(register.value(2) - depth * (lowering + lowering.T) / 2)[1][:, 0]


@lru_cache(maxsize=4)
def _wide(model: QED) -> Hamiltonian:
    """The model on registers so wide that their cutoff is far below every other error."""
    hopping = 4 * abs(model.matter.kappa) * model.matter.charge**2 if model.matter else 0
    depth = (2 * model.magnetic_coupling + hopping) / (4 * model.electric_coupling)
    cutoff = int(7 + 5 * depth**0.25) + (2 * abs(model.matter.charge) if model.matter else 0)
    basis: Basis = Electric(min(cutoff, _WIDEST_CUTOFF), background="centred")
    if cutoff > _WIDEST_CUTOFF:  # the angles are then small, and wells hold them in fewer levels
        basis = Adapted(_WELL_LEVELS, strength=1.0, string_strength=1.0)
    return assemble(model, basis)
