"""How far a truncation's ground state is from U(1), estimated at little cost."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

from qlgt.bases.magnetic import Magnetic
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.references.in_passing import QUICK_STATES, untruncated_values
from qlgt.support.errors import ConvergenceError, warn
from qlgt.support.uncertain import ByQuantity, Precision
from qlgt.truncation.chain_error import SHARE_OF_THE_RUN, chain_excess
from qlgt.truncation.extrapolation import extrapolated

QUANTITIES = ("energy", "plaquette", "condensate", "gap")
SHARPNESS = 8  # a reference is refined until it is this much better than what it judges
_MOST_STATES = 1 << 20  # of a reference in passing, however large the run
_FINEST_SHARE = 1e-3  # of 1 − ⟨□⟩: no small lattice is judged more precisely
# An automatic choice is poor beyond these: in ⟨□⟩ or a flavour's condensate; as a share of 1 − ⟨□⟩;
# as a share of a gap or a potential; and in a chain's energy per site, over each flavour's κ.
_POOR, _POOR_SHARE, POOR_DIFFERENCE, _POOR_ENERGY = 0.02, 0.25, 0.1, 0.01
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

    def estimate() -> ByQuantity:
        if solved or not ham.plaquette:
            return excess(ham, own, sharp(own))
        plaquette = own.get("plaquette", 0.5)
        finest = _FINEST_SHARE * min(abs(plaquette), abs(1 - plaquette))
        scales = {"energy": ham.model.magnetic_coupling, "plaquette": 1.0}
        return extrapolated(ham, {name: finest * scales[name] for name in scales if name in own})

    return reported(ham, estimate, own, unasked, ham.known_errors)


def sharp(names: Collection[str]) -> Precision:
    """Each excess to a small share of itself."""
    return dict.fromkeys(names, lambda excess: abs(excess) / SHARPNESS)


def excess(
    ham: Hamiltonian, values: Mapping[str, float], precision: Precision, most_states: int = 0
) -> ByQuantity:
    """How far the `values` of `ham` lie above those of U(1), each to `precision` of that excess.

    The reference takes `most_states`, or a small share of the truncation's if that is more.
    """
    if not ham.plaquette:
        return chain_excess(ham, precision)

    def wanted(name: str, true: float) -> float:
        return precision[name](values[name] - true)

    states = max(QUICK_STATES, most_states, min(ham.dimension // SHARE_OF_THE_RUN, _MOST_STATES))
    true = untruncated_values(ham.model, {n: partial(wanted, n) for n in precision}, states)
    return {name: own.below(values[name]) for name, own in true.items()}


def reported(
    ham: Hamiltonian,
    estimate: Callable[[], ByQuantity],
    values: Mapping[str, float],
    unasked: Collection[str] = (),
    known: Mapping[str, float] | None = None,
) -> TruncationErrors:
    """The error of each of `values`, with a warning if one has none or qlgt's own choice is poor.

    `known` are errors that were estimated before.
    """
    basis, automatic = ham.basis, ham.automatic
    confined = isinstance(basis, Magnetic) and basis.resolution != basis.cutoff
    if automatic and confined and ham.model.has_flat_directions:
        warn(
            "the magnetic window confines the flat direction of link variables round each periodic "
            "axis, so the energy and the gap are too high; use `variables` rotators"
        )
    found, reason = {}, "U(1) on this lattice is too large to solve for it in passing"
    try:
        found = estimate()
    except ConvergenceError as cause:
        reason = str(cause)
    errors = {name: own.bound for name, own in found.items()}
    for name in values.keys() & (known or {}).keys():
        errors[name] = min((known or {})[name], errors.get(name, float("inf")))
    asked = [name for name in values if name not in unasked]
    if missing := [name for name in asked if name not in errors]:
        which = f" in the {' and the '.join(missing)}" * bool(errors)
        warn(
            f"no estimate of the truncation error{which}: {reason}; compare with a larger `cutoff` "
            "or `levels`"
        )
    judged = {name: errors[name] for name in asked if name in errors}
    if automatic and automatic.accuracy is None:
        _warn_if_poor(ham, values, judged)
    elif automatic and automatic.accuracy:
        for name in sorted({"gap", "condensate"} & judged.keys() - set(automatic.quantities)):
            if name in found and abs(found[name].value) - found[name].doubt > automatic.accuracy:
                warn(
                    f"the {name} may be {judged[name]:.2g} from its value in U(1), beyond the "
                    f"accuracy {automatic.accuracy:g}; name it in Auto(quantities=…) to bound it"
                )
    return {name: errors.get(name) for name in values}


def _warn_if_poor(ham: Hamiltonian, values: Mapping[str, float], errors: dict[str, float]) -> None:
    model = ham.model
    flavours = len(model.flavours)
    allowed = {"condensate": _POOR * flavours, "gap": POOR_DIFFERENCE * values.get("gap", 0)}
    if "plaquette" in errors:
        distance = 1 - values["plaquette"] + errors["plaquette"]
        allowed["plaquette"] = min(_POOR, _POOR_SHARE * distance)
    elif model.matter and not ham.plaquette and "energy" in errors:
        errors = errors | {"energy per site": errors["energy"] / model.lattice.nx}
        allowed["energy per site"] = _POOR_ENERGY * abs(model.matter.kappa) * flavours
    poor = {n: e for n, e in errors.items() if n in allowed and e > allowed[n] + 1e-8}
    if poor:
        warn_of_poor_choice(ham, poor)


def warn_of_poor_choice(ham: Hamiltonian, errors: Mapping[str, float]) -> None:
    """Say that these quantities are too far from U(1) in the truncation that qlgt chose."""
    assert ham.automatic is not None
    distances = " and ".join(f"the {name} may be {error:.2g}" for name, error in errors.items())
    warn(
        f"the automatic truncation ({ham.basis.name}, l = {ham.automatic.cutoff}) is poor here: "
        f"{distances} from its value in U(1); raise `cutoff`, or use `accuracy`"
    )
