"""The truncation error of a chain, which has no plaquette to be judged by."""

import logging
import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from qlgt.bases.electric import Electric
from qlgt.exact.spectrum import lowest_states
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.constraints import has_states
from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED
from qlgt.support.errors import ConvergenceError, warn
from qlgt.truncation.smaller import moved, shorter_chains

QUICK_CONFIGURATIONS = 1000  # of the matter; a few solutions with so many take under a second
_MEAN_CUTOFF, _WIDEST_CUTOFF = 32, 400  # with all the configurations allowed, and with few
_SHARE_OF_THE_RUN, _SHARPNESS = 40, 8
_MARGIN = 2  # on what a shorter chain gives
_LOG = logging.getLogger("qlgt")


class ChainError(NamedTuple):
    """An absolute error in a quantity per site, and the length of the chain that gave it."""

    error: float
    sites: int


def energy_error(
    ham: Hamiltonian, most_configurations: int | None = None, precision: float | None = None
) -> ChainError:
    """The error in the ground energy per site, from ever wider cutoffs."""
    most = most_configurations or quick_configurations(ham)

    def measure(own: Hamiltonian) -> float:
        model, sites = own.model, own.model.lattice.nx
        energy, before = float(lowest_states(own)[0][0]), math.inf
        cutoff = wider_cutoff(model, max(r.levels for r in own.gauge_registers) // 2)
        while True:
            wide = _wide_energy(model, cutoff)
            distance, change = abs(wide - energy) / sites, abs(wide - before) / sites
            before, cutoff = wide, wider_cutoff(model, cutoff)
            wanted = max(distance / _SHARPNESS if precision is None else precision, 1e-10)
            fits = own.matter_dimension * cutoff <= _MEAN_CUTOFF * most and cutoff <= _WIDEST_CUTOFF
            if change <= wanted or (change < math.inf and not fits):
                return distance + change

    return on_a_short_chain(ham, measure, most)


def quick_configurations(ham: Hamiltonian) -> int:
    """How many configurations of the matter an estimate in passing may take."""
    share = ham.matter_dimension // _SHARE_OF_THE_RUN
    is_solvable = share <= 100 * QUICK_CONFIGURATIONS  # else the run's time doesn't grow with it
    return max(share * is_solvable, QUICK_CONFIGURATIONS)


def wider_cutoff(model: QED, cutoff: int) -> int:
    """Half as wide again, and wide enough for one more hop of the matter."""
    return cutoff + max(1, cutoff // 2, abs(model.matter.charge) if model.matter else 0)


def on_a_short_chain(
    ham: Hamiltonian, measure: Callable[[Hamiltonian], float], most_configurations: int
) -> ChainError:
    """An error per site, measured on the chain itself or else scaled from a shorter one."""
    sites = ham.model.lattice.nx
    if not ham.gauge_registers:
        return ChainError(0.0, sites)
    if ham.matter_dimension <= most_configurations:
        return ChainError(measure(ham), sites)
    long = ham.model
    if long.keeps_gauss_law and ham.matter_dimension > most_configurations**2:
        # Far from the ends the field is wider than on a short open chain, but not than on a ring.
        long = moved(long, Lattice.of(sites + sites % 2))
    for model in shorter_chains(long):
        short = assemble(model, Electric(1))
        if short.matter_dimension > most_configurations or model.lattice.nx < 4:
            continue
        if model.keeps_gauss_law and not has_states(model, ham.link_cutoff):
            break
        # With Gauss's law solved only one link is cut off, and all sites share its error.
        share = 1 if model.keeps_gauss_law else model.lattice.nx / sites
        return ChainError(_MARGIN * share * measure(assemble(model, ham.basis)), model.lattice.nx)
    raise ConvergenceError("even a short chain with this `matter` is too large to solve in passing")


def report(
    ham: Hamiltonian, quantity: str, estimate: Callable[[], ChainError], poor: float
) -> None:
    """Log what stands in for ⟨□⟩'s error, or warn if it is above `poor` by an automatic choice."""
    automatic = ham.automatic if ham.automatic and ham.automatic.accuracy is None else None
    if not (automatic or _LOG.isEnabledFor(logging.INFO)):
        return
    reason = "a chain has no plaquette, so truncation_error is null"
    if not ham.gauge_registers:
        _LOG.info(f"{reason}; this one is not truncated at all")
        return
    try:
        error, sites = estimate()
    except ConvergenceError as cause:
        warn(f"{reason}, and {quantity} has no estimate either: {cause}; try a larger `cutoff`")
        return
    source = f", judging by a chain of {sites} sites" * (sites < ham.model.lattice.nx)
    remark = f"{quantity} may be {max(error, 1e-10):.2g} from its value in U(1){source}"
    if automatic and error > poor:
        warn(
            f"the automatic truncation ({ham.basis.name}, l = {automatic.cutoff}) is poor here: "
            f"{remark} ({reason}); raise `cutoff`, or use `accuracy`"
        )
    else:
        _LOG.info(f"{reason}; {remark}")


@lru_cache(maxsize=64)
def _wide_energy(model: QED, cutoff: int) -> float:
    return float(lowest_states(assemble(model, Electric(cutoff, background="centred")))[0][0])
