"""How far a static potential is from that of U(1)."""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.references.untruncated import windings
from qlgt.references.weak_coupling import coulomb_energy
from qlgt.support.errors import ConvergenceError
from qlgt.support.uncertain import Uncertain
from qlgt.truncation.error_estimate import SHARPNESS, excess

_FIRST_SHARE = 0.01  # of V: the first precision, before its error is known
_ROUNDING = 1e-9


class Solved(NamedTuple):
    """A truncation, and the energy that was found for it with that method's own error."""

    ham: Hamiltonian
    energy: float
    error: float


def potential_excess(
    vacuum: Solved,
    pairs: Sequence[Solved],
    most_states: int = 0,
    precision: float | None = None,
) -> list[Uncertain]:
    """How far each E(pair) − E(vacuum) lies above its value in U(1); the doubt may be infinite.

    Most of the two energies' errors cancel, so both are refined until the difference is known to
    `precision`, or by default to a small share of itself. On a plane or in a box that includes
    the error of the method that found the energies.
    """

    @cache
    def energy_excess(solved: Solved, allowed: float) -> Uncertain:
        ham, wanted = solved.ham, {"energy": lambda _: allowed}
        with contextlib.suppress(ConvergenceError):
            return excess(ham, {"energy": solved.energy}, wanted, most_states)["energy"]
        return Uncertain(0.0, math.inf)

    return [_refined(vacuum, pair, energy_excess, precision) for pair in pairs]


def _refined(
    vacuum: Solved,
    pair: Solved,
    energy_excess: Callable[[Solved, float], Uncertain],
    precision: float | None,
) -> Uncertain:
    potential = pair.energy - vacuum.energy
    best = _coulomb_potential(pair.ham).below(potential)
    allowed = max(precision or _FIRST_SHARE * abs(potential), _ROUNDING)
    while True:
        if best.doubt > allowed:
            rounded = 2.0 ** math.floor(math.log2(allowed / 2))  # so that distances share a vacuum
            charged, empty = energy_excess(pair, rounded), energy_excess(vacuum, rounded)
            found = Uncertain(charged.value - empty.value, charged.doubt + empty.doubt)
            best = min(best, found, key=lambda own: own.doubt)
        wanted = max(precision or abs(best.value) / SHARPNESS, _ROUNDING)
        if best.doubt > allowed or best.doubt <= wanted:
            return best
        allowed = max(wanted, allowed / 100)


def _coulomb_potential(ham: Hamiltonian) -> Uncertain:
    """V in U(1) at weak coupling, where there is no matter."""
    if ham.model.matter or not ham.plaquette:
        return Uncertain(0.0, math.inf)
    return min(map(coulomb_energy, windings(ham.model)))
