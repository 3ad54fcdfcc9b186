"""The smallest truncation that meets an accuracy."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import plaquette_of
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.constraints import has_states
from qlgt.model.gauss import gauge_register_count
from qlgt.model.quench import Quench
from qlgt.model.theory import QED
from qlgt.references.plaquette import untruncated_plaquette
from qlgt.references.untruncated import Converged
from qlgt.support.errors import (
    ConvergenceError,
    InputError,
    TooLargeError,
    collected_warnings,
    named,
)
from qlgt.support.limits import readable
from qlgt.truncation.chain_error import energy_error
from qlgt.truncation.extrapolation import NO_SMALLER_BOXES, extrapolated
from qlgt.truncation.quench_error import condensate_error, curve_error

_REFERENCE_STATES, _MOST_STATES = 1 << 21, 3_000_000  # each takes up to about a minute
_QUENCH_STATES, _CHAIN_CONFIGURATIONS = 1 << 19, 15_000
_MOST_LEVELS = 257
_REFERENCE_SHARE, _SMALL_LATTICE_SHARE = 0.2, 0.04  # of the accuracy


def fewest_qubits(
    model: QED, auto: Auto, quench: Quench | None, build: Callable[[Basis], Hamiltonian]
) -> Hamiltonian:
    """The first truncation, by rising levels, whose estimated error is below `auto.accuracy`.

    Fewer levels never take more qubits, in any code. Among equals the electric and the magnetic
    basis come first, since their circuits are cheaper. `build` truncates the model. A chain is
    judged by its energy per site, or in a quench by its condensate.
    """
    if not gauge_register_count(model):
        return build(Electric(1, background=auto.background))
    accuracy = auto.accuracy or 0.0
    option, remedy = f"`accuracy` {accuracy:g}", "accept a larger error, or give `basis` and a size"
    try:
        error_of = _judge(model, accuracy, quench)
        for basis in _candidates(model, auto, quench):
            is_small_only = model.lattice.planes and (quench or model.matter)
            if is_small_only and (states := assemble(model, basis).dimension) > _MOST_STATES:
                raise ConvergenceError(f"the next truncation to try has {readable(states)} states")
            with collected_warnings():
                error = error_of(build(basis))
            if error <= accuracy:
                return build(basis)
    except ConvergenceError as reason:
        raise TooLargeError(f"{named(option)}: can't be checked here: {reason}; {remedy}") from None
    raise InputError(
        f"{named(option)}: not met with up to {_MOST_LEVELS} levels per register; {remedy}"
    )


def _judge(model: QED, accuracy: float, quench: Quench | None) -> Callable[[Hamiltonian], float]:
    precision = _REFERENCE_SHARE * accuracy
    if not model.lattice.planes:
        if quench is None:
            return lambda ham: energy_error(ham, _CHAIN_CONFIGURATIONS, precision).error
        return lambda ham: condensate_error(ham, quench, _QUENCH_STATES, precision).error
    if quench is not None:
        return lambda ham: curve_error(ham, quench, _QUENCH_STATES, precision)

    @cache
    def reference() -> Converged:
        found = untruncated_plaquette(model, lambda _: precision, _REFERENCE_STATES)
        if found.uncertainty > 0.8 * accuracy:
            raise ConvergenceError(f"the value in U(1) is only known to {found.uncertainty:.1g}")
        return found

    def error_of(ham: Hamiltonian) -> float:
        if ham.dimension <= _MOST_STATES:
            return abs(plaquette_of(ham) - reference().plaquette) + reference().uncertainty
        estimate = extrapolated(ham, _SMALL_LATTICE_SHARE * accuracy)
        if abs(estimate.excess) < estimate.doubt / 2 and estimate.doubt > 2 * accuracy:
            raise ConvergenceError(f"the error is only known to {estimate.doubt:.1g}")
        return estimate.error

    smallest = Electric(1) if model.keeps_gauss_law else Adapted(2, background="tree")
    if len(model.lattice.sides) == 3 and assemble(model, smallest).dimension > _MOST_STATES:
        raise ConvergenceError(NO_SMALLER_BOXES)
    if model.matter:
        reference()  # a refusal comes before any truncation is tuned
    return error_of


def _candidates(model: QED, auto: Auto, quench: Quench | None) -> Iterator[Basis]:
    background = auto.background
    plain = "tree" if model.is_vacuum or model.keeps_gauss_law else background
    for levels in itertools.takewhile(lambda n: n <= _MOST_LEVELS, _level_counts()):
        if model.keeps_gauss_law:
            if levels % 2 and has_states(model, levels // 2):
                yield Electric(levels // 2, background=plain)
            continue
        if levels % 2:
            yield Electric(levels // 2, background=plain)
        if quench is not None and quench.from_beta is None:
            continue  # no other basis holds the bare vacuum
        if levels % 2 and (resolution := Magnetic(levels // 2).harmonic_resolution(model)) > 1:
            yield Magnetic(levels // 2, resolution, background=plain)
        yield Adapted(levels, background=background)


def _level_counts() -> Iterator[int]:
    """Every count up to 17, then only those that fill their qubits or come half-way."""
    yield from range(2, 18)
    for width in itertools.count(5):
        yield from (3 * 2 ** (width - 2) - 1, 2**width - 1, 2**width)
