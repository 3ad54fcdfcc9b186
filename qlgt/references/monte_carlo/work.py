"""The length of a run and its cost in seconds, known before Numba is loaded."""

from collections.abc import Sequence
from typing import NamedTuple

from qlgt.model.theory import QED
from qlgt.support.progress import Progress, silent
from qlgt.support.uncertain import Precision
from qlgt.support.work import Budget

SIGMAS = 2  # in an error that serves as a bound
POPULATIONS, FEWEST_WALKERS = 8, 4
FIRST_BLOCKS = 4  # per population; each is two lags long, and settling takes a block and a half
WALKERS_PER_VARIANCE = 24  # of the weights over one lag
_PER_HOP, _PER_ENTRY = 2e-7, 1e-9  # seconds; the second for each entry of a dense matrix


class Request(NamedTuple):
    """What to measure, how well, and at what cost. Errors are of so many `sigmas`."""

    precision: Precision
    budget: Budget
    groups: Sequence[str] = ()
    progress: Progress = silent
    sigmas: float = 1


def is_box(model: QED) -> bool:
    return len(model.lattice.sides) == 3


def shortest_step(model: QED) -> float:
    """Half the inverse of the gap: a flux loop at strong coupling, a photon at weak coupling."""
    return 0.5 / max(4 * model.electric_coupling, 2 / model.spacing)


def lag(model: QED) -> int:
    """The steps of forward walking to try first.

    The guide is least exact between strong and weak coupling, and strings of flux relax slowly.
    """
    if not model.is_vacuum:
        return 30
    first = 0.3 if is_box(model) else 0.8
    return 20 if first < model.beta / model.spacing < 4 else 10


def walker_step_work(model: QED, hops: float) -> float:
    """A hop rescales every plaquette's rates. In a box it changes twice as many curls."""
    per_hop = _PER_HOP + _PER_ENTRY * len(model.lattice.plaquettes)
    return (hops + 1) * per_hop * (1 + is_box(model))


def least_work(model: QED) -> float:
    """The shortest run at weak coupling, where the hops grow as beta.

    A box also needs walkers in proportion to its volume, most of all near its transition.
    """
    plaquettes, step = len(model.lattice.plaquettes), shortest_step(model)
    hops, walkers, modes = model.magnetic_coupling * plaquettes * step, float(FEWEST_WALKERS), 0.0
    if is_box(model):
        x = (model.beta / model.spacing) ** 2
        # The weights' variance per plaquette and unit of time, roughly as measured on 4×4×4.
        noise = min(0.01 * min(x, 1) ** 2, 0.0012 / max(x, 0.1)) / model.spacing
        walkers = max(walkers, WALKERS_PER_VARIANCE * noise * plaquettes * step * lag(model))
        hops, modes = hops * min(x / 2, 1), _PER_ENTRY * plaquettes**3 / 3
    steps = POPULATIONS * walkers * (2 * FIRST_BLOCKS + 3) * lag(model)
    return modes + steps * walker_step_work(model, hops)
