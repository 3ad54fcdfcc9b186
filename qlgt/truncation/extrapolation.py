"""The truncation error of a lattice too large to solve, from the same registers on smaller ones."""

import dataclasses
import math
from collections.abc import Callable, Mapping

import numpy as np

from qlgt.bases.electric import Electric
from qlgt.exact.spectrum import lowest_values
from qlgt.hamiltonian.hamiltonian import assemble
from qlgt.model.constraints import has_states
from qlgt.model.lattice import Lattice
from qlgt.model.sectors import winding_sectors
from qlgt.model.theory import QED
from qlgt.references.untruncated import STATES_PER_CONFIGURATION
from qlgt.support.errors import ConvergenceError
from qlgt.support.uncertain import Allowance, ByQuantity, Uncertain
from qlgt.truncation.question import IN_PASSING, ON_REQUEST, SHARP, Question, affordable_states
from qlgt.truncation.smaller import moved, shorter_chains
from qlgt.truncation.wider import from_wider_registers

_MARGIN = 0.5  # the share of an extrapolated error that may have been missed
_MOST_GROWTH = 30  # of the error per plaquette, from the largest lattice solved


def from_a_shorter_chain(question: Question, wanted: Mapping[str, Allowance]) -> ByQuantity:
    """A bound on each excess, from the longest chain that can be widened.

    It says nothing of the gap where static charges or flavours make levels cross.
    """
    ham, long, sites = question.ham, question.ham.model, question.ham.model.lattice.nx
    most = question.most_states // STATES_PER_CONFIGURATION
    cuts_every_link = long.formulation.on_every_link  # else only one, whatever the length
    if cuts_every_link and ham.matter_dimension > most**2:
        # Far from the ends the field is wider than on a short open chain, but not than on a ring.
        long = moved(long, Lattice.of(sites + sites % 2))
    for model in shorter_chains(long):
        if assemble(model, Electric(1)).matter_dimension > most or model.lattice.nx < 4:
            continue
        if cuts_every_link and not has_states(model, ham.link_cutoff):
            break
        short = Question(
            assemble(model, ham.basis), wanted, question.most_states, {}, question.quench
        )
        growth = {"energy": sites / model.lattice.nx} if cuts_every_link else {}
        return {
            name: Uncertain(0.0, growth.get(name, 1) * excess.bound / (1 - _MARGIN))
            for name, excess in from_wider_registers(short, wanted).items()
            if name != "gap" or not (model.static or len(model.flavours) > 1)
        }
    raise ConvergenceError("even a short chain with this `matter` is too large to solve in passing")


def from_smaller_lattices(
    excesses: Callable[[Question], ByQuantity], question: Question, wanted: Mapping[str, Allowance]
) -> ByQuantity:
    """The excess of the energy and of ⟨□⟩, from the `excesses` of small lattices.

    The error per plaquette approaches its bulk value as the share of plaquettes at an edge falls,
    so two open lattices that can be solved are extrapolated in 1/side. What periodic axes or
    static charges add to the error is measured once, and falls at least as fast.
    """
    ham, model, lattice = question.ham, question.ham.model, question.ham.model.lattice
    _require_local(model, ham.basis.background)
    levels = min(register.levels for register in ham.gauge_registers)
    most = min(question.most_states, affordable_states(ON_REQUEST))

    def measured(small: QED) -> ByQuantity:
        """The excesses, scaled to the size of the whole lattice."""
        own = assemble(winding_sectors(small)[0].of(small), ham.basis)
        scale = {"energy": len(lattice.plaquettes) / len(small.lattice.plaquettes), "plaquette": 1}
        sharper = SHARP.share / 2  # extrapolation multiplies the doubts
        each = {n: Allowance(sharper * w.absolute / scale[n], sharper) for n, w in wanted.items()}
        work = max(most // 2, affordable_states(IN_PASSING))
        found = excesses(Question(own, each, work, lowest_values(own, wanted)))
        return {name: Uncertain(*(scale[name] * part for part in found[name])) for name in wanted}

    bulk = QED(dataclasses.replace(lattice, boundary="open"), model.beta, spacing=model.spacing)
    if model.formulation.on_every_link:
        bulk = dataclasses.replace(bulk, variables=model.variables)
    is_bulk = model.is_vacuum and not any(lattice.wraps)
    sizes, alike = _parts(bulk, levels, most), [] if is_bulk else _parts(model, levels, most)
    if len(sizes) < 3 or not (is_bulk or alike):
        raise ConvergenceError(
            f"{levels} levels per register are too many to try on small lattices"
        )
    large, small = sizes[-1].lattice, sizes[-3].lattice
    near, far = measured(sizes[-1]), measured(sizes[-3])
    edge = float(np.mean(np.logical_not(lattice.wraps) / np.array(lattice.sides)))
    lever = (_edge_share(large) - edge) / (_edge_share(small) - _edge_share(large))
    found = {name: _continued(near[name], far[name], lever) for name in wanted}
    for name, excess in measured(alike[-1]).items() if alike else ():
        share = (1 + _MARGIN) * _edge_share(lattice) / _edge_share(alike[-1].lattice)
        added = share * max(excess.bound - abs(near[name].value), 0)
        found[name] = Uncertain(found[name].value, found[name].doubt + added)
    return found


def _continued(near: Uncertain, far: Uncertain, lever: float) -> Uncertain:
    """The excess `lever` times as far beyond `near` as that is from `far`."""
    step = lever * (near.value - far.value)
    if abs(far.value) > 3 * far.doubt and (ratio := near.value / far.value) > 1:
        # The tail beyond a cutoff grows exponentially with the width of the state.
        step = max(step, near.value * (min(ratio**lever, _MOST_GROWTH) - 1), key=abs)
    doubt = _MARGIN * abs(step) + math.hypot((1 + lever) * near.doubt, lever * far.doubt)
    return Uncertain(near.value + step, doubt)


def _require_local(model: QED, background: str) -> None:
    """Only then does the error per plaquette settle as the lattice grows."""
    formulation = model.formulation
    if model.matter:
        raise ConvergenceError("a lattice this large has no reference with `matter`")
    if len(model.lattice.sides) == 3:
        raise ConvergenceError("the boxes that can be diagonalised are too few to extrapolate from")
    if not (formulation.on_plaquettes or formulation.on_every_link):
        raise ConvergenceError("with `variables` links the error grows with the lattice")
    if formulation.background(background) != formulation.background("centred"):
        raise ConvergenceError("with `background` tree the error grows with the lattice")


def _edge_share(lattice: Lattice) -> float:
    return float(np.mean(1 / np.array(lattice.sides)))


def _parts(model: QED, levels: int, most_states: int) -> list[QED]:
    """The model on ever larger parts of its lattice that can be solved, a site more at a time."""
    lattice, sides, parts = model.lattice, [2] * len(model.lattice.sides), []
    while levels ** (len((part := lattice.resized(sides)).plaquettes) - 1) <= most_states:
        small = moved(model, part)
        states = levels**small.formulation.gauge_count
        if small.formulation.is_constrained:
            states = assemble(small, Electric(levels // 2)).dimension
        parts += [small] * (0 < states <= most_states)
        if not (short := [axis for axis, side in enumerate(lattice.sides) if sides[axis] < side]):
            break
        sides[min(short, key=sides.__getitem__)] += 1
    return parts
