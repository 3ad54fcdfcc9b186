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
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import guarded_observables
from qlgt.model.classical import candidate_windings
from qlgt.model.flavours import Numbers, sectors, sectors_near
from qlgt.model.theory import QED
from qlgt.references.natural_orbitals import TuckerState, axis_products, improve, mean_field
from qlgt.references.weak_coupling import coulomb_energy, gaussian_values, is_gaussian
from qlgt.support.errors import ConvergenceError
from qlgt.support.limits import readable
from qlgt.support.progress import Event, report
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Precision, Uncertain, shortfall

_WIDEST_CUTOFF, _WELL_LEVELS = 120, 20
_MOST_CONFIGURATIONS = 1000  # of the matter: its mean field is diagonalised as a dense matrix
_FIRST_BUDGET, _FIRST_ROUNDS = 128, 4
# Within this budget a round is repeated, a few times at most, while ⟨□⟩ changes by this much.
_CHEAP_BUDGET, _MOST_ROUNDS, _LARGE_CHANGE = 8192, 3, 0.04
_FEWEST_ORBITALS = 2.5  # per register, on average, before a value is worth quoting
_ROUNDING = 1e-10
_FIRST_SECTORS = 9  # of the flavours' numbers, by the free fermions' energy
_STATES_FOR_A_GAP = 3  # the third guards against a close level that overtakes the second


def converged(model: QED, precision: Precision, most_states: int) -> ByQuantity:
    """The energy, ⟨□⟩ and the condensate, refined to `precision` or until `most_states` are in use.

    Raises `ConvergenceError` if so few states can say nothing about this model.
    """
    found = (
        gaussian_values(own) if is_gaussian(own) else lowest(own, precision, most_states)[0]
        for own in windings(model)
    )
    return min(found, key=lambda values: values["energy"].value)


def converged_gap(model: QED, precision: Callable[[float], float], most_states: int) -> Uncertain:
    """The same for the gap, over all the sectors that the model's variables hold."""
    candidates = windings(model)
    if is_gaussian(candidates[0]):
        own = min(candidates, key=lambda sector: coulomb_energy(sector).value)
        gap, least = gaussian_values(own)["gap"], coulomb_energy(own).value
        above = (coulomb_energy(other).value - least for other in _other_windings(model, own))
        return gap._replace(value=min([gap.value, *above]))
    rough = {"energy": lambda _: model.electric_coupling / 8}
    found = [lowest(sector, rough, most_states) for sector in candidates]
    best = min(found, key=lambda own: own[0]["energy"].value)[1]
    own, numbers = best.model, best.numbers
    rivals = [_ladder(own, numbers, _STATES_FOR_A_GAP)]
    rivals += [_ladder(own, near, 1) for near in (sectors_near(own, numbers) if numbers else ())]
    rivals += [_ladder(other, None, 1) for other in _other_windings(model, own)]
    with threadpool_limits(1):
        return _race_for_gap(rivals, precision, most_states)


def windings(model: QED) -> list[QED]:
    """The model in rotators, in each winding sector that can hold the ground state."""
    model = dataclasses.replace(model, variables="rotators")
    if not model.has_winding_sectors or model.winding is not None:
        return [model]
    return [dataclasses.replace(model, winding=winding) for winding in candidate_windings(model)]


def _other_windings(model: QED, sector: QED) -> list[QED]:
    """The low winding sectors that the model's variables hold beside `sector`."""
    if model.has_winding_sectors or sector.winding is None:
        return []
    steps = np.eye(len(sector.winding), dtype=int)
    near = (dataclasses.replace(sector, winding=sector.winding + s) for s in (*steps, *-steps))
    return [other for other in dict.fromkeys([*windings(model), *near]) if other != sector]


class Rung(NamedTuple):
    """A round's state, its energies, its first state's values, and the weight left out."""

    state: TuckerState
    levels: Array
    values: dict[str, float]
    left_out: float


def lowest(
    model: QED, precision: Precision, most_states: int
) -> tuple[ByQuantity, "Ladder", TuckerState]:
    """The values in the sector (N_f) of lowest energy, with its ladder and state.

    The sectors climb together, and one drops out when it can no longer catch up. As long as
    several are left, the distance between their values counts as doubt.
    """
    with threadpool_limits(1):
        rivals = _likely_sectors(model, most_states)
        for index in _rungs_within(most_states):
            winner = min(rivals, key=lambda ladder: ladder.rung(index).levels[0])
            rung = winner.rung(index)
            rivals = [own for own in rivals if own.energy_floor(index) <= rung.levels[0]]
            found = {
                name: Uncertain(value, max(own.distance(index, name, value) for own in rivals))
                for name, value in rung.values.items()
            }
            if shortfall(found, precision, winner.rounding) <= 1 and winner.may_stop(index):
                break
    return found, winner, rung.state


def _race_for_gap(
    rivals: list["Ladder"], precision: Callable[[float], float], most_states: int
) -> Uncertain:
    gaps: list[float] = []
    for index in _rungs_within(most_states):
        first, second, *_ = sorted(e for ladder in rivals for e in ladder.rung(index).levels)
        rivals = [own for own in rivals if own.energy_floor(index) <= second]
        gaps.append(float(second - first))
        left_out = sum(own.rung(index).left_out * own.ham.energy_scale for own in rivals)
        doubt = _doubt(gaps, left_out) + rivals[0].rounding / 2
        settled = doubt <= max(precision(gaps[-1]), rivals[0].rounding)
        if settled and all(own.may_stop(index) for own in rivals):
            break
    return Uncertain(gaps[-1], doubt)


def _rungs_within(most_states: int) -> range:
    return range(max(1, (most_states // _FIRST_BUDGET).bit_length()))


def _doubt(history: list[float], left_out: float) -> float:
    """A value's change over two doublings. It can stand still by chance, so `left_out` counts."""
    changes = [abs(history[-1] - before) for before in history[-3:-1]]
    return sum(changes) + left_out if len(changes) == 2 else math.inf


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
        return [_ladder(model, None, 1)]
    found: dict[Numbers, Ladder] = {}
    waiting = sectors(model, _FIRST_SECTORS)
    while new := {_first_of_its_kind(model, numbers) for numbers in waiting} - found.keys():
        found |= {numbers: _ladder(model, numbers, 1) for numbers in sorted(new)}
        waiting = sectors_near(model, min(found, key=lambda n: found[n].rung(0).levels[0]))
    return [*found.values()]


def _first_of_its_kind(model: QED, numbers: Numbers) -> Numbers:
    """The same sector up to exchanges of identical flavours."""
    pairs = [*zip(model.flavours, numbers, strict=True)]
    rising = {kind: iter(sorted(n for own, n in pairs if own == kind)) for kind in model.flavours}
    return tuple(next(rising[kind]) for kind in model.flavours)


class Ladder:
    """Rounds on twice as many amplitudes each, kept for later calls.

    `numbers` fixes the N_f, and `count` is the number of the lowest states that are followed.
    """

    def __init__(self, model: QED, numbers: Numbers | None, count: int) -> None:
        self.model, self.numbers, self._count = model, numbers, count
        self.ham = ham = _wide(model)
        space = Space(ham)
        if numbers is not None:
            by_site = space.occupations.reshape(ham.matter_dimension, -1, len(numbers))
            space = Space(ham, np.flatnonzero((by_site.sum(axis=1) == numbers).all(axis=1)))
        self._configurations = space.sizes[-1]
        operators = guarded_observables(ham)
        self._operators = {name: axis_products(space, own) for name, own in operators.items()}
        self._energy = self._operators.pop("energy")
        self._constant = sum(term.coefficient for term in ham.terms if not term.factors)
        self._gap = ham.energy_scale / 4
        self.rounding = 2 * _ROUNDING * max(1, ham.energy_scale, model.magnetic_coupling * 1e-3)
        self._rungs: list[Rung] = []
        self._first_energy = math.inf

    def rung(self, index: int) -> Rung:
        while index >= len(self._rungs):
            self._rungs.append(self._next_rung(_FIRST_BUDGET << len(self._rungs)))
        return self._rungs[index]

    def distance(self, index: int, name: str, value: float) -> float:
        """The farthest that this sector's converged value can lie from `value`."""
        history = [self.rung(own).values[name] for own in range(index + 1)]
        left_out = self.rung(index).left_out * (self.ham.energy_scale if name == "energy" else 1)
        return abs(history[-1] - value) + _doubt(history, left_out) + self.rounding / 2

    def may_stop(self, index: int) -> bool:
        """Whether a rung is past those on which values stand still before they have converged.

        They do while each register has two orbitals, and with matter or excited states the first
        rungs can rest at a level that isn't the lowest.
        """
        least = _FEWEST_ORBITALS ** len(self.ham.gauge_registers)
        if self.model.matter or self._count > 1:
            least = max(least, _CHEAP_BUDGET)
        return _FIRST_BUDGET << index >= least or self.rung(index).left_out < _ROUNDING

    def energy_floor(self, index: int) -> float:
        """A rung's energy, less as much again as the last two rungs have gained."""
        energy = float(self.rung(index).levels[0])
        before = self.rung(index - 2).levels[0] if index >= 2 else self._first_energy
        return energy - abs(before - energy) - self.rounding

    def _next_rung(self, budget: int) -> Rung:
        if not self._rungs:
            starts = [*self._starts()]
            self._first_energy = self._constant + min(s.means(self._energy)[0] for s in starts)
            return min(map(self._relaxed, starts), key=lambda rung: rung.levels[0])
        rung = self._rungs[-1]
        if budget > 8 * _CHEAP_BUDGET:
            report(Event(f"solving U(1) on {budget:,} states, for the truncation error"))
        for _ in range(_MOST_ROUNDS if budget <= _CHEAP_BUDGET else 1):
            last, rung = rung.values["plaquette"], self._round(rung.state, budget)
            if abs(rung.values["plaquette"] - last) < _LARGE_CHANGE:
                break
        return rung

    def _round(self, state: TuckerState, budget: int) -> Rung:
        state, left_out = improve(self._energy, state, budget, self._gap, self._count)
        levels = self._constant + state.means(self._energy)
        values = {name: float(state.means(own)[0]) for name, own in self._operators.items()}
        return Rung(state, levels, {"energy": float(levels[0])} | values, left_out)

    def _relaxed(self, state: TuckerState) -> Rung:
        for _ in range(_FIRST_ROUNDS if self.model.matter or self._count > 1 else 1):
            rung = self._round(state, _FIRST_BUDGET)
            state = rung.state
        return rung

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
