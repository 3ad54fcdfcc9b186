"""The smallest truncation that meets an accuracy."""

import dataclasses
from collections.abc import Callable, Iterator

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.constraints import has_states
from qlgt.model.quench import Quench
from qlgt.model.theory import QED
from qlgt.references.untruncated import require_orbitals
from qlgt.support.errors import ConvergenceError, TooLargeError, collected_warnings, warn
from qlgt.support.limits import readable
from qlgt.support.uncertain import Allowance
from qlgt.support.work import MORE_WORK
from qlgt.truncation.error_estimate import ErrorEstimate, estimate_errors
from qlgt.truncation.question import Question, affordable_states

# Every count up to 17, then only those that fill their qubits or come half-way.
LEVEL_COUNTS = (*range(2, 18), 23, 31, 32, 47, 63, 64, 95, 127, 128, 191, 255, 256)
_DOUBT_SHARE = 0.2  # of the accuracy, which the doubt in an estimate may take


def fewest_qubits(
    model: QED,
    auto: Auto,
    quench: Quench | None,
    build: Callable[[Basis], Hamiltonian],
    potentials: Callable[[Basis], list[Question]] | None = None,
) -> Hamiltonian:
    """The first truncation, by rising levels, whose estimated errors are below `auto.accuracy`.

    Fewer levels never take more qubits, in any code. Among equals the electric and the magnetic
    basis come first, since their circuits are cheaper. `build` truncates the model, and
    `potentials` finds V(r), if that is wanted. If only a further quantity can't be checked, the
    last truncation that was good enough for the first is taken, with a warning.
    """
    if not model.formulation.gauge_count:
        return build(Electric(1, background=auto.background))
    accuracy, most = auto.accuracy or 0.0, affordable_states()
    allowed = {  # the energy is bounded per site
        name: accuracy * (len(model.lattice.sites) if name == "energy" else 1)
        for name in _bounded(model, auto, quench) + ["potential"] * bool(potentials)
    }

    def error(ham: Hamiltonian, name: str) -> float:
        asked = [Question(ham, {}, most, quench=quench, theory=model)]
        asked = potentials(ham.basis) if potentials and name == "potential" else asked
        precision = {name: Allowance(_DOUBT_SHARE * allowed[name])}
        found = (dataclasses.replace(own, precision=precision, most_states=most) for own in asked)
        return max(_checked(name, estimate_errors(own)[name], allowed[name]) for own in found)

    best: Basis | None = None
    try:
        if model.matter and model.lattice.planes and not quench:
            require_orbitals(model, most)  # a refusal comes before any truncation is tuned
        for basis in _candidates(model, auto, quench):
            must_be_solved = model.lattice.planes and (quench or model.matter or best)
            if must_be_solved and (states := assemble(model, basis).dimension) > most:
                size = f"{readable(states)} states, too many unless you {MORE_WORK}"
                raise ConvergenceError(f"the next truncation to try has {size}")
            errors = {}
            with collected_warnings():
                ham = build(basis)
                for name in allowed:
                    if (found := error(ham, name)) > allowed[name]:
                        break
                    errors[name], best = found, ham.basis
            if len(errors) == len(allowed):
                return dataclasses.replace(build(ham.basis), known_errors={} if quench else errors)
        raise ConvergenceError(f"it is not met with up to {LEVEL_COUNTS[-1]} levels per register")
    except ConvergenceError as reason:
        if best is None:
            raise TooLargeError(
                f"`accuracy` {accuracy:g}: can't be checked here: {reason}; accept a larger error, "
                "or give `basis` and a size"
            ) from None
        first, *others = allowed
        further = " and the ".join(others)
        warn(f"`accuracy` {accuracy:g}: bounds the {first}, but maybe not the {further}: {reason}")
        return build(best)


def _bounded(model: QED, auto: Auto, quench: Quench | None) -> list[str]:
    """The quantities that the accuracy bounds. A chain's condensate is always reported."""
    names = ["plaquette"] if model.lattice.planes else ["energy", "condensate"]
    if quench and model.matter and not model.lattice.planes:
        names.remove("energy")
    applies = {"condensate": bool(model.matter), "gap": quench is None}
    return [name for name in dict.fromkeys([*names, *auto.quantities]) if applies.get(name, True)]


def _checked(name: str, found: ErrorEstimate, allowed: float) -> float:
    """The error, unless its doubt is so large that more levels can't be expected to help."""
    if found.method is None:
        raise ConvergenceError(found.reason)
    excess, doubt = found.excess
    most = (1 - _DOUBT_SHARE) * allowed if found.method.solves_u1 else 2 * max(allowed, abs(excess))
    # A mere bound, as from a shorter chain, has no excess, and falls with more levels.
    if excess and doubt > most and found.excess.bound > allowed:
        raise ConvergenceError(
            f"the error in the {name} is only known to {doubt:.1g} "
            f"({found.method.name}), unless you {MORE_WORK}"
        )
    return found.excess.bound


def _candidates(model: QED, auto: Auto, quench: Quench | None) -> Iterator[Basis]:
    formulation = model.formulation
    background = formulation.background(auto.background)
    for levels in LEVEL_COUNTS:
        if levels % 2 and (not formulation.on_every_link or has_states(model, levels // 2)):
            yield Electric(levels // 2, background=background)
        # No other basis holds the bare vacuum.
        if not formulation.takes_any_basis or (quench and quench.from_beta is None):
            continue
        if levels % 2 and (resolution := Magnetic(levels // 2).harmonic_resolution(model)) > 1:
            yield Magnetic(levels // 2, resolution, background=background)
        yield Adapted(levels, background=auto.background)
