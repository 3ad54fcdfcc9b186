"""A truncation's error on a lattice too large to diagonalise, from its registers on small ones.

The error per plaquette approaches its bulk value as the share of plaquettes at an edge falls, so
the two largest open lattices that can be solved are extrapolated in 1/side. What periodic axes or
static charges add to the error is measured once, and falls at least as fast.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from qlgt.bases.electric import Electric
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import lowest_values
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.classical import candidate_windings
from qlgt.model.gauss import gauge_register_count
from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED
from qlgt.references.in_passing import QUICK_STATES, untruncated_values
from qlgt.support.errors import ConvergenceError
from qlgt.support.uncertain import ByQuantity, Uncertain
from qlgt.truncation.smaller import moved

MOST_STATES = 300_000  # on a small lattice; they take a few seconds
NO_SMALLER_BOXES = "the boxes that can be diagonalised are too few to extrapolate from"
_REFERENCE_STATES = 4 * QUICK_STATES
_SHARPNESS = 16  # a small lattice's error is known to this share, unless that is past all need
_MARGIN = 0.5  # of whatever is extrapolated
_MOST_GROWTH = 30


def extrapolated(
    ham: Hamiltonian, finest: Mapping[str, float], most_states: int = MOST_STATES
) -> ByQuantity:
    """How far the energy and ⟨□⟩ of `ham` lie above those of U(1).

    `finest` names those that are wanted, with the precision per plaquette beyond which no
    reference is refined.
    """
    model, lattice = ham.model, ham.model.lattice
    _require_local(ham)
    levels = min(register.levels for register in ham.gauge_registers)

    def largest(like: QED) -> list[QED]:
        """The models that fit, the largest last."""
        smaller = [moved(like, small) for small in _growing(like.lattice, levels, most_states)]
        return [m for m in smaller if _fits(m, levels, most_states)]

    bulk = QED(dataclasses.replace(lattice, boundary="open"), model.beta, spacing=model.spacing)
    if model.keeps_gauss_law:
        bulk = dataclasses.replace(bulk, variables=model.variables)
    sizes = largest(bulk)
    if len(sizes) < 3:
        raise ConvergenceError(
            f"{levels} levels per register are too many to try on small lattices"
        )
    large, small = sizes[-1].lattice, sizes[-3].lattice
    near, far = (_measured(sizes[index], ham.basis, finest) for index in (-1, -3))
    edge = float(np.mean(np.logical_not(lattice.wraps) / np.array(lattice.sides)))
    lever = (_edge_share(large) - edge) / (_edge_share(small) - _edge_share(large))
    added = dict.fromkeys(finest, 0.0)
    if any(lattice.wraps) or not model.is_vacuum:
        if not (own := largest(model)):
            raise ConvergenceError(f"{levels} levels per register are too many for this `boundary`")
        share = (1 + _MARGIN) * _edge_share(lattice) / _edge_share(own[-1].lattice)
        for name, excess in _measured(own[-1], ham.basis, finest).items():
            added[name] = share * max(excess.bound - abs(near[name].value), 0)
    found = {}
    for name in finest:
        value, doubt = _continued(near[name], far[name], lever)
        found[name] = Uncertain(*(_size(name, model) * own for own in (value, doubt + added[name])))
    return found


def _continued(near: Uncertain, far: Uncertain, lever: float) -> Uncertain:
    """The excess `lever` times as far beyond `near` as that is from `far`."""
    step = lever * (near.value - far.value)
    if abs(far.value) > 3 * far.doubt and (ratio := near.value / far.value) > 1:
        # The tail beyond a cutoff grows exponentially with the width of the state.
        step = max(step, near.value * (min(ratio**lever, _MOST_GROWTH) - 1), key=abs)
    doubt = _MARGIN * abs(step) + math.hypot((1 + lever) * near.doubt, lever * far.doubt)
    return Uncertain(near.value + step, doubt)


def _size(name: str, model: QED) -> int:
    """A quantity over its value per plaquette."""
    return len(model.lattice.plaquettes) if name == "energy" else 1


def _fits(model: QED, levels: int, most_states: int) -> bool:
    if model.keeps_gauss_law:
        return 0 < assemble(model, Electric(levels // 2)).dimension <= most_states
    return bool(levels ** gauge_register_count(model) <= most_states)


def _require_local(ham: Hamiltonian) -> None:
    """Only then does the error per plaquette settle as the lattice grows."""
    model = ham.model
    if model.matter:
        raise ConvergenceError("a lattice this large has no reference with `matter`")
    if len(model.lattice.sides) == 3:
        raise ConvergenceError(NO_SMALLER_BOXES)
    if model.variables == "links":
        raise ConvergenceError("with `variables` links the error grows with the lattice")
    if ham.basis.background == "tree" and not (model.is_vacuum or model.keeps_gauss_law):
        raise ConvergenceError("with `background` tree the error grows with the lattice")


def _measured(model: QED, basis: Basis, finest: Mapping[str, float]) -> ByQuantity:
    """Each quantity's excess per plaquette."""
    if model.has_winding_sectors and model.winding is None:
        model = dataclasses.replace(model, winding=candidate_windings(model)[0])
    own = lowest_values(assemble(model, basis), finest)

    def precision(name: str) -> Callable[[float], float]:
        least = finest[name] * _size(name, model)
        return lambda value: max(abs(own[name] - value) / _SHARPNESS, least)

    true = untruncated_values(model, {name: precision(name) for name in own}, _REFERENCE_STATES)
    return {
        name: Uncertain(*(part / _size(name, model) for part in true[name].below(value)))
        for name, value in own.items()
    }


def _edge_share(lattice: Lattice) -> float:
    return float(np.mean(1 / np.array(lattice.sides)))


def _growing(lattice: Lattice, levels: int, most_states: int) -> Iterator[Lattice]:
    """Ever larger parts of the lattice, with a site more along each axis in turn."""
    sides = [2] * len(lattice.sides)
    while levels ** (len((part := lattice.resized(sides)).plaquettes) - 1) <= most_states:
        yield part
        short = [axis for axis, side in enumerate(lattice.sides) if sides[axis] < side]
        if not short:
            return
        sides[min(short, key=sides.__getitem__)] += 1
