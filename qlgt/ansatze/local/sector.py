"""The flavours' numbers (N_f) that the local ansatz starts from.

A rough training finds the sectors that may be lowest, but can't tell them apart: a shallow circuit
leaves an added particle where it starts, and so misses its kinetic energy. On a chain, close rivals
are therefore relaxed in imaginary time until one is clearly lowest.
"""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qlgt.ansatze.local.moves import MovePlan, product_of
from qlgt.ansatze.local.training import train_moves
from qlgt.ansatze.local.values import means_in, pair_gate
from qlgt.ansatze.local.windows import whole_lattice
from qlgt.bases.electric import Electric
from qlgt.exact.bare import starting_levels
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.hamiltonian.terms import split_local
from qlgt.model.flavours import Numbers, sectors, sectors_near, vacuum_numbers
from qlgt.model.theory import QED
from qlgt.simulate.local.sparse_state import SparseState
from qlgt.support.errors import InputError, warn
from qlgt.support.progress import Event, Progress, silent

_SKETCH_ROUNDS = 4
_STEP, _RESOLUTION = 0.7, 0.01  # imaginary time in units of 1/κ, and its error in units of κ
_MOST_HOPS = 2500  # in all steps together; about a minute


class _Estimate(NamedTuple):
    """The sector's lowest energy lies up to about `error` below `energy`."""

    energy: float
    error: float


class SectorSearch:
    """μ only shifts each sector's energy, so one search serves models that differ in μ alone."""

    def __init__(self, ham: Hamiltonian, progress: Progress) -> None:
        self._ham, self._progress = ham, progress
        self._found: dict[Numbers, list[_Estimate]] = {}
        self._sources: dict[Numbers, Iterator[_Estimate]] = {}

    def roughly(self, model: QED) -> Numbers:
        """The lowest after a rough training, searched in ever shorter strides."""

        def energy(numbers: Numbers) -> float:
            return self._estimate(model, numbers, 0).energy

        free, vacuum = sectors(model, 1)[0], vacuum_numbers(model)
        best = min((vacuum, free), key=energy)
        stride = max(1, max(abs(np.subtract(free, vacuum))) // 2)
        while stride:
            steps = (np.subtract(near, best) for near in sectors_near(model, best))
            tried = [tuple((best + stride * step).tolist()) for step in steps]
            if (lowest := min([best, *tried], key=energy)) == best:
                stride //= 2
            best = lowest
        return best

    def lowest(self, model: QED) -> Numbers:
        """The ground state's numbers, with a warning if others may be as low."""
        assert model.matter is not None
        stages, level = {self.roughly(model): 0}, _RESOLUTION * abs(model.matter.kappa)
        most = 0 if model.lattice.planes else _MOST_HOPS // len(model.modes)
        while True:
            known = {own: self._estimate(model, own, stage) for own, stage in stages.items()}
            best = min(known, key=known.__getitem__)
            if new := sorted(set(sectors_near(model, best)) - stages.keys()):
                stages |= dict.fromkeys(new, 0)
                continue
            if not (model.lattice.planes or stages[best] or known[best].error <= level):
                stages[best] = 1  # large angles can deceive a rough training's short windows
                continue
            floors = {own: energy - max(error, level) for own, (energy, error) in known.items()}
            rivals = [own for own in known if own != best and floors[own] <= known[best].energy]
            if not rivals:
                return best
            vaguest = max([best, *rivals], key=lambda own: known[own].error)
            if known[vaguest].error <= level or sum(stages.values()) >= most:
                break
            stages[vaguest] += 1
        rival = min(rivals, key=floors.__getitem__)
        warn(
            f"the flavours' numbers {best} and {rival} are level in energy to within "
            f"{known[rival].energy - known[best].energy + max(known[rival].error, level):.1g}: the "
            f"local ansatz takes {best}, but the ground state may have the others"
        )
        return best

    def _estimate(self, model: QED, numbers: Numbers, stage: int) -> _Estimate:
        found = self._found.setdefault(numbers, [])
        source = self._sources.setdefault(numbers, self._estimates(numbers))
        while len(found) <= stage:
            self._progress(Event(f"trying the flavours' numbers {numbers}: step {len(found) + 1}"))
            found.append(next(source))
        pairs = zip(model.flavours, self._ham.model.flavours, numbers, strict=True)
        shift = sum((mu - other) * number for (_, mu), (_, other), number in pairs)
        return _Estimate(found[stage].energy - shift, found[stage].error)

    def _estimates(self, numbers: Numbers) -> Iterator[_Estimate]:
        """Ever better ones. A pair of particles gains no more than a site of the vacuum does."""
        ham, sites = self._ham, len(self._ham.model.lattice.sites)
        start: Sequence[int] = ()
        if all(0 <= number <= sites for number in numbers):
            with contextlib.suppress(InputError):  # the links can't carry this sector's flux
                start = starting_levels(ham, numbers)
        if not start:
            yield from itertools.repeat(_Estimate(np.inf, 0.0))
        fit = train_moves(MovePlan(ham, list(start), 1, _SKETCH_ROUNDS), silent, rough=True)
        yield _Estimate(fit.energies[-1], 2 * fit.gain / sites)
        for energy, error in _relaxing(_with_all_links(ham), numbers):
            behind = energy > fit.energies[-1]  # then it has further to go than its slope shows
            yield _Estimate(energy, error * (1 + behind))


def _with_all_links(ham: Hamiltonian) -> Hamiltonian:
    """The same chain with local terms only, and room for any likely field."""
    model = ham.model
    if model.keeps_gauss_law:
        return ham
    assert model.matter is not None
    static = sum(map(abs, model.static_charges.values()))
    cutoff = static + max(1, abs(model.matter.charge)) * (len(model.flavours) + 1)
    return assemble(dataclasses.replace(model, variables="all-links"), Electric(cutoff))


def _relaxing(ham: Hamiltonian, numbers: Numbers) -> Iterator[_Estimate]:
    """exp(−τH) on a chain's bare state.

    The error is √(−dE/dτ) = √(2 Var H), which is just what a particle on one site has yet to gain.
    """
    model, whole = ham.model, whole_lattice(MovePlan(ham, starting_levels(ham, numbers), 0))
    assert model.matter is not None
    terms = [whole.within(product_of(ham, term)) for term in ham.terms]
    hops = sorted((own for own in terms if len(own.parts) > 1), key=lambda own: min(own.parts))
    local, _ = split_local(ham.registers, ham.parts["electric"] + ham.parts["mass"])
    costs = {
        whole.place[r]: m.diagonal() - m.diagonal()[whole.plan.start[r]] for r, m in local.items()
    }
    pair = 2 * max(abs(mass) for mass, _ in model.flavours)
    pair += model.electric_coupling * model.matter.charge**2
    step = _STEP / max(abs(model.matter.kappa), pair / 2)
    sizes = [ham.registers[register].levels for register in whole.place]
    state, energy = SparseState(sizes, whole.start, _RESOLUTION**2 / 10), math.inf

    def damp() -> None:
        for site, cost in costs.items():
            state.rotate(site, np.diag(np.exp(-step / 4 * cost)))

    for done in itertools.count():
        for sweep in (hops, hops[::-1]):
            damp()
            for coefficient, parts in sweep:  # the coefficient holds the adjoint's too
                size = -step / 4 * coefficient
                state.apply(pair_gate(parts, math.cosh(size), math.sinh(size), math.sinh(size)))
            damp()
        state.normalise()
        state.weights = [own / own.sum() for own in state.weights]
        before, energy = energy, sum(means_in(state, terms))
        if done > 1:  # until then the rough training is closer
            yield _Estimate(energy, math.sqrt(abs(before - energy) / step))
