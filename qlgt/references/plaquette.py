"""⟨□⟩ in U(1) itself, by whichever method suits the model and the effort allowed."""

from qlgt.model.theory import QED
from qlgt.references.base import ReferenceResult
from qlgt.references.monte_carlo.method import lowest_sector, plaquette_and_error
from qlgt.references.monte_carlo.work import is_box, least_work
from qlgt.references.untruncated import Converged, Precision, converged, is_gaussian
from qlgt.support.errors import ConvergenceError
from qlgt.support.progress import silent

QUICK_STATES = 1 << 15  # a reference on this many states takes under a second
_QUICK_WORK = 0.4  # and so does this much Monte Carlo
_SIGMAS = 2  # in a Monte Carlo value's uncertainty
# Plaquettes. Natural orbitals converge quickly on few, and can't start on many. On a torus the
# plaquette left out entangles all registers, and their changes understate their error; so in a box.
_FEW, _MANY, _MANY_ON_A_TORUS = 6, 12, 9


def untruncated_plaquette(model: QED, precision: Precision, most_states: int) -> Converged:
    """⟨□⟩ to `precision(⟨□⟩)`, at no more than the cost of `most_states` natural orbital states.

    Raises `ConvergenceError` if that is too little to say anything.
    """
    plaquettes, work = len(model.lattice.plaquettes), _QUICK_WORK * most_states / QUICK_STATES
    if model.matter or plaquettes <= _FEW or is_gaussian(model) or least_work(model) > 2 * work:
        return converged(model, precision, most_states)
    if plaquettes >= (_MANY_ON_A_TORUS if model.lattice.is_torus or is_box(model) else _MANY):
        return _sampled(model, precision, work)
    quick = converged(model, precision, QUICK_STATES)
    if quick.uncertainty <= precision(quick.plaquette) or most_states < 2 * QUICK_STATES:
        return quick
    sampled = _sampled(model, precision, work)
    if sampled.uncertainty <= precision(sampled.plaquette):
        return sampled
    try:
        return min(sampled, converged(model, precision, most_states), key=lambda c: c.uncertainty)
    except ConvergenceError:
        return sampled


def _sampled(model: QED, precision: Precision, work: float) -> Converged:
    def shortfall(found: ReferenceResult) -> float:
        plaquette, error = plaquette_and_error(found)
        return _SIGMAS * error / max(precision(plaquette), 1e-15)

    plaquette, error = plaquette_and_error(lowest_sector(model, (), shortfall, work, 0, silent)[0])
    return Converged(plaquette, _SIGMAS * error)
