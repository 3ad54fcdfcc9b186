"""The truncation errors that go with a result, and the warnings when they are unknown or large."""

import math
from collections.abc import Collection, Iterable, Mapping

from qlgt.bases.magnetic import Magnetic
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import guarded_observables
from qlgt.model.quench import Quench
from qlgt.support.errors import warn
from qlgt.support.uncertain import Allowance
from qlgt.truncation.error_estimate import QUANTITIES, estimate_errors
from qlgt.truncation.question import IN_PASSING, SHARP, Question, affordable_states, in_passing

# An automatic choice is poor beyond these: in ⟨□⟩ or a flavour's condensate; as a share of 1 − ⟨□⟩;
# and as a share of a gap or a potential.
_POOR, _POOR_SHARE, _POOR_DIFFERENCE = 0.02, 0.25, 0.1
TruncationErrors = dict[str, float | None]


def ground_errors(
    ham: Hamiltonian,
    values: Mapping[str, float | None],
    solved: bool = True,
    unasked: Collection[str] = (),
) -> TruncationErrors:
    """For each of the `QUANTITIES` in `values`, its distance from U(1) plus the doubt in that.

    `values` are the truncated ground state's; if not `solved` they are only rough, and set the
    precision. Quantities that are `unasked` get their estimate, but no warning.
    """
    own = {name: value for name in QUANTITIES if (value := values.get(name)) is not None}
    precision = dict.fromkeys(own, SHARP)
    if not solved and (plaquette := own.get("plaquette")):
        # A circuit's values don't need an error far below the digits that it can measure.
        least = SHARP(SHARP(min(abs(plaquette), abs(1 - plaquette))))
        depth = ham.model.magnetic_coupling * len(ham.model.lattice.plaquettes)
        precision = {
            n: Allowance(least * (depth if n == "energy" else 1), SHARP.share) for n in own
        }
    question = Question(ham, precision, in_passing(ham), own if solved else {})
    return reported(ham, [(question, own)], unasked)[0]


def quench_errors(ham: Hamiltonian, quench: Quench, names: Collection[str]) -> TruncationErrors:
    """The greatest error from the first state to the last, estimated at little cost.

    There is one for each of the energy, the plaquette and the condensate that is among `names`.
    """
    if ham.model.has_redundant_rotator and quench.from_beta is None:
        warn(
            "with `variables` all-rotators a quench from the bare state averages over the total "
            "magnetic flux, which is zero in U(1); no `cutoff` removes that error, though a larger "
            "`lattice` delays it; `variables` rotators has none"
        )
    own = {name: 0.0 for name in guarded_observables(ham) if name in names}
    question = Question(
        ham, dict.fromkeys(own, SHARP), affordable_states(IN_PASSING), quench=quench
    )
    return reported(ham, [(question, own)])[0]


def reported(
    ham: Hamiltonian,
    questions: Iterable[tuple[Question, Mapping[str, float]]],
    unasked: Collection[str] = (),
) -> list[TruncationErrors]:
    """Each question's errors, with a warning if one is unknown, or poor beside the values given.

    `ham` says whether qlgt chose the truncation, and what errors it found when it did.
    """
    basis, automatic = ham.basis, ham.automatic
    confined = isinstance(basis, Magnetic) and basis.resolution != basis.cutoff
    if automatic and confined and ham.model.has_flat_directions:
        warn(
            "the magnetic basis's range confines the flat direction of link variables round each "
            "periodic axis, so the energy and the gap are too high; use `variables` rotators"
        )
    answers: list[TruncationErrors] = []
    unknown: dict[str, str] = {}
    poor: dict[str, float] = {}
    for question, values in questions:
        answers.append({})
        known = {} if question.quench else ham.known_errors
        for name, found in estimate_errors(question).items():
            error = min(found.excess.bound, known.get(name, math.inf))
            answers[-1][name] = error if error < math.inf else None
            if name in unasked:
                continue
            if error == math.inf:
                unknown[name] = found.reason
            elif error > _acceptable(ham, name, values[name], error) + 1e-8:
                poor[name] = max(error, poor.get(name, 0))
    if unknown:
        warn(
            f"no estimate of the truncation error in the {' and the '.join(unknown)}: "
            f"{unknown.popitem()[1]}; compare with a larger `cutoff` or `levels`"
        )
    if poor:
        _warn_of_poor_choice(ham, poor)
    return answers


def _acceptable(ham: Hamiltonian, name: str, value: float, error: float) -> float:
    """The error beyond which qlgt's own choice is poor. That of the user is never judged."""
    model, automatic = ham.model, ham.automatic
    if automatic is None:
        return math.inf
    if automatic.accuracy:  # what it bounds was judged when the truncation was chosen
        bounded = "energy", "plaquette" if ham.plaquette else "condensate", *automatic.quantities
        return math.inf if name in bounded else automatic.accuracy
    if name == "plaquette":
        return min(_POOR, _POOR_SHARE * (1 - value + error))
    if name == "condensate":
        return _POOR * len(model.flavours)
    if name != "energy":
        return _POOR_DIFFERENCE * abs(value)
    # A chain has no ⟨□⟩. Its energy is judged beside κ for each particle, as a condensate is.
    kappa = abs(model.matter.kappa) if model.matter and not ham.plaquette else math.inf
    return _POOR * kappa * max(len(model.modes), 1) / 2


def _warn_of_poor_choice(ham: Hamiltonian, errors: dict[str, float]) -> None:
    assert ham.automatic is not None
    if "energy" in errors:
        errors["energy per site"] = errors.pop("energy") / len(ham.model.lattice.sites)
    distances = " and ".join(f"the {name} may be {error:.2g}" for name, error in errors.items())
    size, remedy = f"l = {ham.automatic.cutoff}", "; raise `cutoff`, or use `accuracy`"
    if accuracy := ham.automatic.accuracy:
        size = f"{ham.gauge_registers[0].levels} levels"
        remedy = (
            f", beyond the accuracy {accuracy:g}; that bounds a gap or a condensate if it is named "
            "in Auto(quantities=…), and a potential with `method` exact"
        )
    warn(
        f"the automatic truncation ({ham.basis.name}, {size}) is poor here: {distances} from its "
        f"value in U(1){remedy}"
    )
