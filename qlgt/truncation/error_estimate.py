"""How far a truncation's ⟨□⟩ is from U(1), estimated at little cost."""

from collections.abc import Callable

from qlgt.bases.magnetic import Magnetic
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.references.plaquette import QUICK_STATES, untruncated_plaquette
from qlgt.support.errors import ConvergenceError, warn
from qlgt.truncation.chain_error import energy_error, report
from qlgt.truncation.extrapolation import extrapolated

_SHARE_OF_THE_RUN = 40  # times fewer states than the truncation has, where that is more
SHARPNESS = 8  # a reference is refined until it is this much better than what it judges
_FINEST_SHARE = 1e-3  # of 1 − ⟨□⟩: no small lattice is judged more precisely
POOR, _POOR_SHARE = 0.02, 0.25  # an absolute error, and one relative to 1 − ⟨□⟩
_POOR_ENERGY = 0.01  # per site of a chain, in units of each flavour's κ


def ground_error(ham: Hamiltonian, plaquette: float | None) -> float | None:
    """|⟨□⟩ − U(1)'s| plus the latter's uncertainty, for a ground state with this `plaquette`.

    A chain has none, and the error in its energy is logged instead.
    """
    if plaquette is None or not ham.plaquette:
        _report_chain(ham)
        return None

    def estimate() -> float:
        states = max(QUICK_STATES, ham.dimension // _SHARE_OF_THE_RUN)
        found = untruncated_plaquette(
            ham.model, lambda value: abs(value - plaquette) / SHARPNESS, states
        )
        return abs(plaquette - found.plaquette) + found.uncertainty

    return reported(ham, estimate, plaquette)


def large_lattice_error(ham: Hamiltonian, plaquette: float | None) -> float | None:
    """The same where the truncation can't be diagonalised, extrapolated from smaller lattices.

    `plaquette` is any rough value of ⟨□⟩, and sets only the precision.
    """
    if plaquette is None or not ham.plaquette:
        _report_chain(ham)
        return None
    precision = _FINEST_SHARE * min(abs(plaquette), abs(1 - plaquette))
    return reported(ham, lambda: extrapolated(ham, precision).error, plaquette)


def _report_chain(ham: Hamiltonian) -> None:
    if not ham.plaquette:
        hopping = abs(ham.model.matter.kappa) * len(ham.model.flavours) if ham.model.matter else 0
        report(ham, "the energy per site", lambda: energy_error(ham), _POOR_ENERGY * hopping + 1e-9)


def reported(ham: Hamiltonian, estimate: Callable[[], float], plaquette: float) -> float | None:
    """The estimate, with a warning if there is none or if an automatic choice is poor."""
    basis, automatic = ham.basis, ham.automatic
    confined = isinstance(basis, Magnetic) and basis.resolution != basis.cutoff
    if automatic and confined and ham.model.has_flat_directions:
        warn(
            "the magnetic window confines the flat direction of link variables round each periodic "
            "axis, so the energy and the gap are too high; use `variables` rotators"
        )
    try:
        error = estimate()
    except ConvergenceError as reason:
        warn(
            f"no estimate of the truncation error: {reason}; compare with a larger `cutoff` or "
            "`levels`"
        )
        return None
    poor = error > min(POOR, _POOR_SHARE * (1 - plaquette + error) + 1e-9)
    if automatic and automatic.accuracy is None and poor:
        warn(
            f"the automatic truncation ({basis.name}, l = {automatic.cutoff}) is poor here: the "
            f"plaquette may be {error:.2g} from its value in U(1); raise `cutoff`, or use "
            "`accuracy`"
        )
    return error
