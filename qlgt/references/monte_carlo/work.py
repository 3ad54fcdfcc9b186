"""The length of a run and its cost, known before Numba is loaded.

Work is counted and never timed, so that a seed gives the same result on any machine's cores. Its
unit is about a second of one core.
"""

from qlgt.model.theory import QED

POPULATIONS, FEWEST_WALKERS = 8, 4
FIRST_BLOCKS = 4  # per population; each is two lags long, and settling takes a block and a half
_PER_HOP, _PER_PLAQUETTE = 2e-7, 1e-9


def shortest_step(model: QED) -> float:
    """Half the inverse of the gap: a flux loop at strong coupling, a photon at weak coupling."""
    return 0.5 / max(4 * model.electric_coupling, 2 / model.spacing)


def lag(model: QED) -> int:
    """The steps of forward walking to try first.

    The guide is least exact between strong and weak coupling, and strings of flux relax slowly.
    """
    if not model.is_vacuum:
        return 30
    return 20 if 0.8 < model.beta / model.spacing < 4 else 10


def walker_step_work(plaquettes: int, hops: float) -> float:
    return (hops + 1) * (_PER_HOP + _PER_PLAQUETTE * plaquettes)


def least_work(model: QED) -> float:
    """The shortest run at weak coupling, where the hops grow as beta."""
    plaquettes = len(model.lattice.plaquettes)
    hops = model.magnetic_coupling * plaquettes * shortest_step(model)
    steps = POPULATIONS * FEWEST_WALKERS * (2 * FIRST_BLOCKS + 3) * lag(model)
    return steps * walker_step_work(plaquettes, hops)
