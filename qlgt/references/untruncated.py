"""The ground state of U(1) itself on a small lattice, approached on ever more natural orbitals."""

import dataclasses
import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from qlgt.bases.adapted import Adapted
from qlgt.bases.electric import Electric
from qlgt.exact.spectrum import DENSE_DIMENSION
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import guarded_observables
from qlgt.model.flavours import Numbers, free_numbers, sectors_near
from qlgt.model.sectors import Sector, lowest_of, lowest_sector, winding_sectors
from qlgt.model.theory import QED
from qlgt.references.natural_orbitals import TuckerState, axis_products, improve, product_state
from qlgt.support.errors import ConvergenceError
from qlgt.support.progress import Event, report
from qlgt.support.uncertain import NEGLIGIBLE, ByQuantity, Precision, Uncertain, shortfall
from qlgt.support.work import MORE_WORK

STATES_PER_CONFIGURATION = 64  # of the matter, before the gauge field beside it is nearly free
# From this beta/a the angles are so small that the Gaussian is more precise than natural orbitals,
# and that so many levels of a well hold them.
_VERY_WEAK, _WELL_LEVELS = 300, 20
_FIRST_STATES = 128
# Up to so many states a round is cheap: it is repeated so often, while ⟨□⟩ changes by this much.
CHEAP_STATES, _ROUNDS, _LARGE_CHANGE = 8192, 4, 0.04
_FEWEST_ORBITALS = 2.5  # per register, on average, before a value is worth quoting


def converged(model: QED, precision: Precision, most_states: int) -> ByQuantity:
    """The energy, ⟨□⟩ and the condensate, refined to `precision` or until `most_states` are in use.

    The distance to the values of any sector that may be as low counts as doubt.
    """
    best, *ties = lowest(model, precision, most_states).values()
    return {
        name: Uncertain(value, max(own[name].below(value).bound for own in (best, *ties)))
        for name, (value, _) in best.items()
    }


def converged_gap(model: QED, precision: Precision, most_states: int) -> ByQuantity:
    """The same for the gap, over all the sectors that the model's variables hold."""
    each = min(most_states, max(most_states // 4, 4 * CHEAP_STATES))  # several states share them
    first, *_ = lowest(model, {"energy": lambda _: model.electric_coupling / 8}, each)
    own, numbers = first.model, first.numbers
    ground = _ladder(own, numbers, count=3)  # a third state may yet overtake the second
    rivals = [_ladder(own, near) for near in sectors_near(own, numbers or ())]
    rivals += [_ladder(other, None) for other in other_windings(model, own)]

    def gaps(ladder: OrbitalLadder) -> Iterator[Uncertain]:
        return (found["gap"] for found in ladder.climb(precision, each, ground))

    with threadpool_limits(1):
        best, *ties = lowest_of([ground, *rivals], gaps, is_settled=lambda _: False).values()
    return {"gap": Uncertain(best.value, max(gap.doubt for gap in (best, *ties)))}


def lowest(model: QED, precision: Precision, most_states: int) -> dict["OrbitalLadder", ByQuantity]:
    """The values in the sector of lowest energy, and after it in each that may be as low."""
    require_orbitals(model, most_states)
    model, reached = in_rotators(model), {}

    def energies(sector: Sector) -> Iterator[Uncertain]:
        ladder = _ladder(sector.of(model), sector.numbers)
        for found in ladder.climb(precision, most_states):
            reached[sector] = ladder, found
            yield found["energy"]

    numbers = free_numbers(model) if len(model.flavours) > 1 else None
    starts = [sector._replace(numbers=numbers) for sector in winding_sectors(model)]
    with threadpool_limits(1):
        best = lowest_sector(model, starts, energies, upper_bounds=True, is_settled=lambda _: False)
    return dict(reached[sector] for sector in (best.sector, *best.ties) if sector in reached)


def states_to_start(model: QED) -> float:
    """The fewest states that say anything about this model, as a power of two; or infinity."""
    narrow, count = assemble(in_rotators(model), Electric(1)), len(model.flavours)
    configurations = narrow.matter_dimension
    if count > 1:  # about the largest sector
        even = ((model.particles + flavour) // count for flavour in range(count))
        configurations = math.prod(math.comb(len(model.lattice.sites), number) for number in even)
    if configurations > 2 * DENSE_DIMENSION:  # the matter's mean field is a dense matrix
        return math.inf
    needed = _FEWEST_ORBITALS ** min(len(narrow.gauge_registers), 500) * min(configurations, 4)
    return 2.0 ** math.ceil(math.log2(max(needed, configurations * STATES_PER_CONFIGURATION)))


def require_orbitals(model: QED, most_states: int) -> None:
    if (needed := states_to_start(model)) > most_states:
        remedy = f" unless you {MORE_WORK}" * math.isfinite(needed)
        raise ConvergenceError(f"U(1) on the {model.lattice} lattice is too large to solve{remedy}")


def in_rotators(model: QED) -> QED:
    return dataclasses.replace(model, variables="rotators")


def is_very_weak(model: QED) -> bool:
    return model.beta > _VERY_WEAK * model.spacing


def other_windings(model: QED, own: QED) -> list[QED]:
    """The low winding sectors that the model's variables hold beside `own`, in rotators."""
    if model.has_winding_sectors or own.winding is None:
        return []
    steps = np.eye(len(own.winding), dtype=int)
    low = [sector.winding for sector in winding_sectors(in_rotators(model))]
    low += [own.winding + step for step in (*steps, *-steps)]
    others = dict.fromkeys(dataclasses.replace(own, winding=winding) for winding in low)
    return [other for other in others if other != own]


class Rung(NamedTuple):
    """A round's state, its energies, its first state's values, and the weight left out."""

    state: TuckerState
    levels: list[float]
    values: dict[str, float]
    left_out: float


class OrbitalLadder:
    """Rounds on twice as many amplitudes each, kept for later calls.

    `numbers` fixes the N_f, and `count` is the number of the lowest states that are followed.
    """

    def __init__(self, model: QED, numbers: Numbers | None, count: int = 1) -> None:
        self.model, self.numbers, self._count = model, numbers, count
        self.ham = ham = _wide(model)
        self._space = space = Space(ham)
        if numbers is not None:
            by_site = space.occupations.reshape(ham.matter_dimension, -1, len(numbers))
            self._space = Space(ham, np.flatnonzero((by_site.sum(axis=1) == numbers).all(axis=1)))
        operators = guarded_observables(ham)
        self._operators = {name: axis_products(self._space, own) for name, own in operators.items()}
        self._energy = self._operators.pop("energy")
        self._constant = sum(term.coefficient for term in ham.terms if not term.factors)
        self.rung = cache(self._solved)  # by the number of states

    def climb(
        self, precision: Precision, most_states: int, ground: "OrbitalLadder | None" = None
    ) -> Iterator[ByQuantity]:
        """Each rung's values, or its gap above `ground`, until they are precise enough.

        A value's doubt is its change over two doublings. It can stand still by chance, so the
        weight left out is added. It does while each register has two orbitals, and with matter or
        excited states the first rungs can rest at a level that isn't the lowest.
        """
        scale, history = self.ham.energy_scale, list[dict[str, float]]()
        rounding = NEGLIGIBLE * max(1, scale, self.model.magnetic_coupling * 1e-3)
        least = _FEWEST_ORBITALS ** len(self.ham.gauge_registers)
        least = max(least, CHEAP_STATES * bool(self.model.matter or ground))
        for doublings in range(max(1, (most_states // _FIRST_STATES).bit_length())):
            states, found = _FIRST_STATES << doublings, {}
            _, levels, values, left_out = self.rung(states)
            if ground:
                values = {"gap": abs(levels[ground is self] - ground.rung(states).levels[0])}
                left_out += ground.rung(states).left_out * (ground is not self)
            for name, value in values.items():
                change = sum(abs(value - own[name]) for own in history[-2:])
                doubt = change + left_out * (scale if name in ("energy", "gap") else 1) + rounding
                found[name] = Uncertain(value, doubt if doublings >= 2 else math.inf)
            history.append(values)
            yield found
            may_stop = states >= least or left_out < NEGLIGIBLE
            if may_stop and shortfall(found, precision, 2 * rounding) <= 1:
                return

    def _solved(self, states: int) -> Rung:
        if states == _FIRST_STATES:
            # The well at zero flux; and none, if matter can rival it.
            matter, well = self.model.matter, self.model.magnetic_coupling
            wells = [well, 0.0] if matter and 2 * abs(matter.kappa) > well else [well]
            starts = (product_state(self._space, self._energy, own) for own in wells)
            rungs = (self._rounds(start, states, _ROUNDS) for start in starts)
            return min(rungs, key=lambda rung: rung.levels[0])
        rung = self.rung(states // 2)
        if states > 8 * CHEAP_STATES:
            report(Event(f"solving U(1) on {states:,} states, for the truncation error"))
        for _ in range(_ROUNDS if states <= CHEAP_STATES else 1):
            last, rung = rung.values["plaquette"], self._rounds(rung.state, states, 1)
            if abs(rung.values["plaquette"] - last) < _LARGE_CHANGE:
                break
        return rung

    def _rounds(self, state: TuckerState, most_states: int, rounds: int) -> Rung:
        gap = self.ham.energy_scale / 4
        for _ in range(rounds):
            state, left_out = improve(self._energy, state, most_states, gap, self._count)
        levels = (self._constant + state.means(self._energy)).tolist()
        values = {name: float(state.means(own)[0]) for name, own in self._operators.items()}
        return Rung(state, levels, {"energy": levels[0]} | values, left_out)


_ladder = lru_cache(maxsize=64)(OrbitalLadder)


def _wide(model: QED) -> Hamiltonian:
    """The model on registers so wide that their cutoff is far below every other error."""
    if is_very_weak(model):
        return assemble(model, Adapted(_WELL_LEVELS, strength=1.0, string_strength=1.0))
    hopping = 4 * abs(model.matter.kappa) * model.matter.charge**2 if model.matter else 0
    depth = (2 * model.magnetic_coupling + hopping) / (4 * model.electric_coupling)
    cutoff = int(7 + 5 * depth**0.25) + (2 * abs(model.matter.charge) if model.matter else 0)
    return assemble(model, Electric(cutoff, background="centred"))
