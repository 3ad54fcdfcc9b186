"""Values in U(1) itself, by whichever method suits the model and the effort allowed."""

import contextlib

from qlgt.model.theory import QED
from qlgt.references.choice import suits_monte_carlo
from qlgt.references.monte_carlo.method import sampled_values
from qlgt.references.monte_carlo.work import is_box, least_work
from qlgt.references.untruncated import converged, converged_gap
from qlgt.references.weak_coupling import is_gaussian
from qlgt.support.errors import ConvergenceError
from qlgt.support.uncertain import ByQuantity, Precision, shortfall

QUICK_STATES = 1 << 15  # a reference on this many states takes under a second
_QUICK_WORK = 0.4  # and so does this much Monte Carlo
# Plaquettes. Natural orbitals converge quickly on few, and can't start on many. On a torus the
# plaquette left out entangles all registers, and their changes understate their error; so in a box.
_FEW, _MANY, _MANY_ON_A_TORUS = 6, 12, 9


def untruncated_values(model: QED, precision: Precision, most_states: int) -> ByQuantity:
    """The quantities in `precision`, at no more than the cost of `most_states` orbital states.

    The gap is left out where only Monte Carlo fits. Raises `ConvergenceError` if nothing does.
    """
    found = _ground_values(model, precision, most_states) if precision.keys() - {"gap"} else {}
    if "gap" in precision:
        each = max(QUICK_STATES, most_states // 4)  # several states share the effort
        with contextlib.suppress(ConvergenceError):
            found["gap"] = converged_gap(model, precision["gap"], each)
    return {name: found[name] for name in precision if name in found}


def states_to_start(model: QED) -> int:
    """The effort, as `most_states`, with which Monte Carlo can start, up to about half a minute."""
    runs = least_work(model) / _QUICK_WORK if suits_monte_carlo(model) else 0
    return int(QUICK_STATES * min(max(runs, 2), 64))


def _ground_values(model: QED, precision: Precision, most_states: int) -> ByQuantity:
    plaquettes, work = len(model.lattice.plaquettes), _QUICK_WORK * most_states / QUICK_STATES
    if model.matter or plaquettes <= _FEW or is_gaussian(model) or least_work(model) > 2 * work:
        return converged(model, precision, most_states)
    if plaquettes >= (_MANY_ON_A_TORUS if model.lattice.is_torus or is_box(model) else _MANY):
        return sampled_values(model, precision, work)
    quick = converged(model, precision, QUICK_STATES)
    if shortfall(quick, precision) <= 1 or most_states < 2 * QUICK_STATES:
        return quick
    found = [quick, sampled_values(model, precision, work)]
    if shortfall(found[-1], precision) > 1:
        found.append(converged(model, precision, most_states))
    return {name: min((own[name] for own in found), key=lambda v: v.doubt) for name in quick}
