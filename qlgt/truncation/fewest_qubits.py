"""The smallest truncation that meets an accuracy."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.exact.spectrum import lowest_values
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.constraints import has_states
from qlgt.model.gauss import gauge_register_count
from qlgt.model.quench import Quench
from qlgt.model.theory import QED
from qlgt.references.in_passing import untruncated_values
from qlgt.support.errors import (
    ConvergenceError,
    TooLargeError,
    collected_warnings,
    named,
    warn,
)
from qlgt.support.limits import readable
from qlgt.support.uncertain import ByQuantity, Precision, Uncertain
from qlgt.truncation.chain_error import WHOLE_CONFIGURATIONS, chain_excess
from qlgt.truncation.extrapolation import NO_SMALLER_BOXES, extrapolated
from qlgt.truncation.quench_error import curve_excess

REFERENCE_STATES, _MOST_STATES = 1 << 21, 3_000_000  # each takes up to about a minute
_QUENCH_STATES = 1 << 19
_MOST_LEVELS = 257
REFERENCE_SHARE, _SMALL_LATTICE_SHARE = 0.2, 0.04  # of the accuracy
Judge = Callable[[Hamiltonian], Uncertain]  # a quantity's excess over its value in U(1)


def fewest_qubits(
    model: QED,
    auto: Auto,
    quench: Quench | None,
    build: Callable[[Basis], Hamiltonian],
    potential: Judge | None = None,
) -> Hamiltonian:
    """The first truncation, by rising levels, whose estimated errors are below `auto.accuracy`.

    Fewer levels never take more qubits, in any code. Among equals the electric and the magnetic
    basis come first, since their circuits are cheaper. `build` truncates the model, and
    `potential` judges V(r), if that is wanted. If only a further quantity can't be checked, the
    last truncation that was good enough for the first is taken, with a warning.
    """
    if not gauge_register_count(model):
        return build(Electric(1, background=auto.background))
    accuracy = auto.accuracy or 0.0
    option, remedy = f"`accuracy` {accuracy:g}", "accept a larger error, or give `basis` and a size"
    best: Basis | None = None
    try:
        judges = {
            name: _judge(model, name, accuracy, quench) for name in _bounded(model, auto, quench)
        }
        judges |= {"potential": potential} if potential else {}
        for basis in _candidates(model, auto, quench):
            is_small_only = model.lattice.planes and (quench or model.matter or best)
            if is_small_only and (states := assemble(model, basis).dimension) > _MOST_STATES:
                raise ConvergenceError(f"the next truncation to try has {readable(states)} states")
            errors = {}
            with collected_warnings():
                ham = build(basis)
                for name, judge in judges.items():
                    if (found := judge(ham)).bound > accuracy * _scale(name, model):
                        break
                    errors[name], best = found.bound, basis
            if len(errors) == len(judges):
                return dataclasses.replace(build(basis), known_errors={} if quench else errors)
            # A mere bound, as from a shorter chain, has the value 0 and falls with more levels.
            if errors and found.value and found.doubt > max(accuracy, abs(found.value)):
                raise ConvergenceError(f"the {name} in U(1) is only known to {found.doubt:.1g}")
        raise ConvergenceError(f"it is not met with up to {_MOST_LEVELS} levels per register")
    except ConvergenceError as reason:
        if best is None:
            message = f"{named(option)}: can't be checked here: {reason}; {remedy}"
            raise TooLargeError(message) from None
        first, *others = judges
        further = " and the ".join(others)
        warn(f"{named(option)}: bounds the {first}, but maybe not the {further}: {reason}")
        return build(best)


def _bounded(model: QED, auto: Auto, quench: Quench | None) -> Sequence[str]:
    """The quantities that the accuracy bounds. A chain's condensate is always reported."""
    names = ["plaquette"] if model.lattice.planes else ["energy", "condensate"]
    if quench and model.matter and not model.lattice.planes:
        names.remove("energy")
    applies = {"condensate": bool(model.matter), "gap": quench is None}
    return [name for name in dict.fromkeys([*names, *auto.quantities]) if applies.get(name, True)]


def _scale(name: str, model: QED) -> int:
    """The energy is bounded per site."""
    return len(model.lattice.sites) if name == "energy" else 1


def _judge(model: QED, name: str, accuracy: float, quench: Quench | None) -> Judge:
    precision: Precision = {name: lambda _: REFERENCE_SHARE * accuracy * _scale(name, model)}

    def only(found: ByQuantity) -> Uncertain:
        if name not in found:
            raise ConvergenceError("U(1) on this lattice is too large to solve for it")
        return found[name]

    if quench is not None:
        return lambda ham: curve_excess(ham, quench, precision, _QUENCH_STATES)[name]
    if not model.lattice.planes:
        return lambda ham: only(chain_excess(ham, precision, WHOLE_CONFIGURATIONS))

    @cache
    def reference(sector: QED) -> Uncertain:
        found = only(untruncated_values(sector, precision, REFERENCE_STATES))
        if found.doubt > 0.8 * accuracy:
            raise ConvergenceError(f"the value in U(1) is only known to {found.doubt:.1g}")
        return found

    def excess(ham: Hamiltonian) -> Uncertain:
        if ham.dimension <= _MOST_STATES:
            true = reference(ham.model if name == "gap" else model)
            return true.below(lowest_values(ham, [name])[name])
        if name != "plaquette":
            raise ConvergenceError(f"the truncation has {readable(ham.dimension)} states")
        found = extrapolated(ham, {name: _SMALL_LATTICE_SHARE * accuracy})[name]
        if abs(found.value) < found.doubt / 2 and found.doubt > 2 * accuracy:
            raise ConvergenceError(f"the error is only known to {found.doubt:.1g}")
        return found

    smallest = Electric(1) if model.keeps_gauss_law else Adapted(2, background="tree")
    if len(model.lattice.sides) == 3 and assemble(model, smallest).dimension > _MOST_STATES:
        raise ConvergenceError(NO_SMALLER_BOXES)
    if model.matter and name == "plaquette":
        reference(model)  # a refusal comes before any truncation is tuned
    return excess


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
