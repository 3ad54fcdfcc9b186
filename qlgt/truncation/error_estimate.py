"""The one estimate of a truncation's distance from U(1), and the table of methods behind it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from qlgt.model.theory import QED
from qlgt.references.monte_carlo.method import can_be_sampled, sampled_values
from qlgt.references.untruncated import converged, converged_gap, states_to_start
from qlgt.references.weak_coupling import coulomb_potential, gaussian_values, is_gaussian
from qlgt.support.errors import ConvergenceError, TooLargeError
from qlgt.support.limits import readable
from qlgt.support.uncertain import Allowance, ByQuantity, Uncertain, shortfall
from qlgt.support.work import MORE_WORK
from qlgt.truncation.extrapolation import from_a_shorter_chain, from_smaller_lattices
from qlgt.truncation.question import IN_PASSING, SECONDS_PER_STATE, Question, affordable_states
from qlgt.truncation.wider import can_widen, from_wider_registers

QUANTITIES = ("plaquette", "condensate", "energy", "gap")
_MANY_PLAQUETTES = 9  # on fewer, natural orbitals converge faster than Monte Carlo
Wanted = Mapping[str, Allowance]


class ErrorMethod(NamedTuple):
    """A way to estimate some `quantities`' excess over U(1), for the questions that it `fits`.

    `excess` raises `ConvergenceError` if the problem proves too large. A method that `solves_u1`
    has a doubt that is the same for every truncation.
    """

    name: str
    quantities: tuple[str, ...]
    fits: Callable[[Question], bool]
    excess: Callable[[Question, Wanted], ByQuantity]
    solves_u1: bool = False


class ErrorEstimate(NamedTuple):
    """A quantity's `excess` over U(1) by a `method`; or an infinite doubt, and the `reason`."""

    excess: Uncertain
    method: ErrorMethod | None = None
    reason: str = ""


def estimate_errors(question: Question) -> dict[str, ErrorEstimate]:
    """An estimate for each quantity: the first in `METHODS` that is precise enough, or the best."""
    wanted, reason = dict(question.precision), ""
    found: dict[str, ErrorEstimate] = {}
    for method in METHODS:
        own = {name: wanted[name] for name in wanted if name in method.quantities}
        if not (own and method.fits(question)):
            continue
        try:
            answers = method.excess(question, own)
        except (ConvergenceError, TooLargeError) as cause:
            answers, reason = {}, str(cause)
        for name, excess in answers.items():
            if excess.doubt < (found[name].excess.doubt if name in found else math.inf):
                found[name] = ErrorEstimate(excess, method)
            if shortfall({name: excess}, own) <= 1:
                del wanted[name]
    if len(found) < len(question.precision) and not reason:
        states = readable(question.ham.dimension)
        reason = f"no method reaches this model ({states} states) unless you {MORE_WORK}"
    unknown = ErrorEstimate(Uncertain(0.0, math.inf), reason=reason)
    return {name: found.get(name, unknown) for name in question.precision}


def excesses(question: Question) -> ByQuantity:
    """The same without the methods. Raises `ConvergenceError` if a quantity has no estimate."""
    found = estimate_errors(question)
    for reason in filter(None, (own.reason for own in found.values())):
        raise ConvergenceError(reason)
    return {name: own.excess for name, own in found.items()}


def _beside_u1(
    name: str,
    quantities: tuple[str, ...],
    fits: Callable[[Question], bool],
    solve_u1: Callable[[QED, Wanted, int], ByQuantity],
) -> ErrorMethod:
    """The method that subtracts U(1)'s own values from those of a ground state with plaquettes."""

    def excess(q: Question, wanted: Wanted) -> ByQuantity:
        about = {n: replace(w, origin=q.solved[n]) if w.share else w for n, w in wanted.items()}
        true = solve_u1(q.model, about, q.most_states)
        return {n: true[n].below(q.solved[n]) for n in wanted}

    def applies(q: Question) -> bool:
        return _is_plane(q) and q.is_solvable and fits(q)

    return ErrorMethod(name, quantities, applies, excess, solves_u1=True)


def _sampled(model: QED, wanted: Wanted, most_states: int) -> ByQuantity:
    # Half, since a run that has begun can take longer than it was given.
    return sampled_values(model, most_states * SECONDS_PER_STATE / 2, **wanted)


def _from_two_energies(question: Question, wanted: Wanted) -> ByQuantity:
    """V's excess. Most of the two energies' cancels, so both are refined until the rest shows."""
    assert question.vacuum is not None
    energy, potential = question.values["energy"], question.values["potential"]
    precision, most = wanted["potential"], question.most_states
    allowed = precision(precision(potential))  # as if V's excess were small
    while True:
        # A power of two, so that several distances share their vacuum.
        each = {"energy": Allowance(2.0 ** math.floor(math.log2(allowed / 2)))}
        pair = excesses(Question(question.ham, each, most, {"energy": energy}))["energy"]
        empty = excesses(Question(question.vacuum, each, most, {"energy": energy - potential}))
        found = Uncertain(pair.value - empty["energy"].value, pair.doubt + empty["energy"].doubt)
        if not precision(found.value) < found.doubt <= allowed:
            return {"potential": found}
        allowed = max(precision(found.value), allowed / 100)


def _is_plane(question: Question) -> bool:
    """Whether it is about a ground state with plaquettes, on a plane or in a box."""
    return bool(question.ham.plaquette) and not question.quench


def _fits_monte_carlo(question: Question) -> bool:
    model, seconds = question.model, question.most_states * SECONDS_PER_STATE
    is_large = len(model.lattice.plaquettes) >= _MANY_PLAQUETTES
    return is_large and not is_gaussian(model) and can_be_sampled(model, seconds)


def _fits_orbitals(question: Question) -> bool:
    """Natural orbitals give way to Monte Carlo where they are slow or would understate their error.

    They do on many registers that are entangled by a plaquette left out, on a torus or in a box.
    """
    model = question.model
    if not _fits_monte_carlo(question):
        return not is_gaussian(model)
    leaves_one_out = model.lattice.is_torus or len(model.lattice.planes) > 1
    return not leaves_one_out and states_to_start(model) <= affordable_states(IN_PASSING)


_V, _GAUGE, _GROUND = ("potential",), ("plaquette", "energy"), ("plaquette", "condensate", "energy")
METHODS = (  # the cheapest first
    ErrorMethod(
        "nothing truncated",
        QUANTITIES + _V,
        lambda q: not q.ham.gauge_registers,
        lambda _, wanted: dict.fromkeys(wanted, Uncertain(0.0, 0.0)),
    ),
    _beside_u1("Coulomb energy", _V, lambda q: not q.model.matter, coulomb_potential),
    ErrorMethod("two energies", _V, lambda q: bool(q.vacuum), _from_two_energies, solves_u1=True),
    _beside_u1("Gaussian", QUANTITIES, lambda q: is_gaussian(q.model), gaussian_values),
    _beside_u1("natural orbitals", _GROUND, _fits_orbitals, converged),
    _beside_u1("Monte Carlo", _GAUGE, _fits_monte_carlo, _sampled),
    _beside_u1("natural orbitals", ("gap",), lambda q: not is_gaussian(q.model), converged_gap),
    ErrorMethod("wider registers", QUANTITIES, can_widen, from_wider_registers),
    ErrorMethod(
        "shorter chain",
        QUANTITIES,
        lambda q: not (q.ham.plaquette or can_widen(q)),
        from_a_shorter_chain,
    ),
    ErrorMethod(
        "smaller lattices",
        _GAUGE,
        lambda q: _is_plane(q) and not q.is_solvable,
        partial(from_smaller_lattices, excesses),
    ),
)
