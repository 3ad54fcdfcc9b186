"""The truncation errors of a chain, from wider cutoffs on itself or on a shorter one."""

import dataclasses
import math
from collections.abc import Callable, Collection
from functools import lru_cache

from qlgt.bases.electric import Electric
from qlgt.exact.spectrum import lowest_values
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.constraints import has_states
from qlgt.model.gauss import gauge_register_count
from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED
from qlgt.support.errors import ConvergenceError
from qlgt.support.uncertain import ByQuantity, Precision, Uncertain, shortfall
from qlgt.truncation.smaller import moved, shorter_chains

QUICK_CONFIGURATIONS = 1000  # of the matter; a few solutions with so many take under a second
WHOLE_CONFIGURATIONS = 15_000  # with up to so many, ground states take a few seconds
SHARE_OF_THE_RUN = 40  # an estimate in passing takes this many times fewer states than the run
_MEAN_CUTOFF, _WIDEST_CUTOFF = 32, 400  # with all the configurations allowed, and with few
_MARGIN = 2  # on what a shorter chain gives


def chain_excess(
    ham: Hamiltonian, precision: Precision, most_configurations: int | None = None
) -> ByQuantity:
    """How far each quantity in `precision` lies above its value in U(1), from wider cutoffs."""
    most = most_configurations or _quick_configurations(ham)

    def measure(own: Hamiltonian) -> ByQuantity:
        model, names = own.model, frozenset(precision)
        if model.matter and model.keeps_gauss_law:  # far fewer states, and no cutoff if it is open
            model = dataclasses.replace(model, variables="rotators")
        values, before = lowest_values(own, names), dict.fromkeys(names, math.inf)
        cutoff = wider_cutoff(model, max(r.levels for r in own.gauge_registers) // 2)
        while True:
            wide = _wide_values(model, cutoff if gauge_register_count(model) else 1, names)
            found = {n: Uncertain(values[n] - wide[n], abs(wide[n] - before[n])) for n in names}
            missed, before = shortfall(found, precision, 1e-10), wide
            cutoff = wider_cutoff(model, cutoff)
            fits = own.matter_dimension * cutoff <= _MEAN_CUTOFF * most and cutoff <= _WIDEST_CUTOFF
            if missed <= 1 or (missed < math.inf and not fits):
                return found

    return on_a_short_chain(ham, precision, measure, most)


def _quick_configurations(ham: Hamiltonian) -> int:
    """How many configurations of the matter an estimate in passing may take."""
    if ham.matter_dimension <= WHOLE_CONFIGURATIONS:
        return ham.matter_dimension + QUICK_CONFIGURATIONS
    share = ham.matter_dimension // SHARE_OF_THE_RUN
    is_solvable = share <= 100 * QUICK_CONFIGURATIONS  # else the run's time doesn't grow with it
    return max(share * is_solvable, QUICK_CONFIGURATIONS)


def wider_cutoff(model: QED, cutoff: int) -> int:
    """Half as wide again, and wide enough for one more hop of the matter."""
    return cutoff + max(1, cutoff // 2, abs(model.matter.charge) if model.matter else 0)


def on_a_short_chain(
    ham: Hamiltonian,
    names: Collection[str],
    measure: Callable[[Hamiltonian], ByQuantity],
    most_configurations: int,
) -> ByQuantity:
    """The excess of each quantity: measured on the chain itself, or bounded by a shorter one's.

    A shorter one says nothing of the gap where static charges or flavours make levels cross.
    """
    sites = ham.model.lattice.nx
    if not ham.gauge_registers:
        return {name: Uncertain(0.0, 0.0) for name in names}
    if ham.matter_dimension <= most_configurations:
        return measure(ham)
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
        # With all links each is cut off. Otherwise only one is, whatever the length.
        growth = {"energy": sites / model.lattice.nx} if model.keeps_gauss_law else {}
        has_crossings = bool(model.static) or len(model.flavours) > 1
        return {
            name: Uncertain(0.0, _MARGIN * growth.get(name, 1) * excess.bound)
            for name, excess in measure(assemble(model, ham.basis)).items()
            if not (name == "gap" and has_crossings)
        }
    raise ConvergenceError("even a short chain with this `matter` is too large to solve in passing")


@lru_cache(maxsize=64)
def _wide_values(model: QED, cutoff: int, names: frozenset[str]) -> dict[str, float]:
    return lowest_values(assemble(model, Electric(cutoff, background="centred")), names)
