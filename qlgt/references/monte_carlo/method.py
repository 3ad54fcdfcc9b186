"""Monte Carlo as a `Reference`: what it accepts, when it stops, and the winding sector."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from threadpoolctl import threadpool_limits

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import GROUPS
from qlgt.model.sectors import Sector, lowest_sector, warn_of_ties, winding_sectors
from qlgt.model.theory import QED
from qlgt.references.base import ReferenceResult, Refinable, result_of
from qlgt.references.monte_carlo.work import SIGMAS, Request, is_box, least_work
from qlgt.references.untruncated import in_rotators
from qlgt.support.errors import InputError, collected_warnings, warn
from qlgt.support.progress import Progress
from qlgt.support.seeds import derive_seed
from qlgt.support.uncertain import Allowance, ByQuantity, Uncertain, shortfall
from qlgt.support.work import MORE_WORK, Budget, Effort

_PRECISION, _SHARE_OF_ONE_MINUS = 3e-4, 0.003  # in ⟨□⟩ by default, whichever is less
# ⟨□⟩ in a box, on either side of its jump; and the plaquettes from which that is sharp.
_TRANSITION, _SHARP_FROM = (0.3, 0.5), 64


@dataclass(frozen=True)
class MonteCarlo(Refinable):
    """The untruncated pure gauge theory, to one-sigma errors in ⟨□⟩ and in the energy."""

    name, is_truncated = "monte-carlo", False

    @staticmethod
    def _applies(model: QED) -> bool:
        return can_be_sampled(model)

    def check(self, ham: Hamiltonian) -> None:
        model = ham.model
        if model.matter:
            raise InputError(
                f"`matter` {model.matter.name}: Monte Carlo solves only the pure gauge theory, "
                "with `static` charges; use exact diagonalisation or DMRG"
            )
        if not model.lattice.plaquettes:
            raise InputError(
                f"`lattice` {model.lattice}: Monte Carlo needs plaquettes, and a chain has none; "
                "use exact diagonalisation or DMRG"
            )
        # The blocks that give the first error bar can't be cut short, so they may take longer.
        work = f"`beta` {model.beta:g}: Monte Carlo on the {model.lattice} lattice"
        Budget(Effort.LONG).require(least_work(model), work, "use a smaller `beta` or `lattice`")

    def solve(
        self, ham: Hamiltonian, observe: Sequence[str], seed: int, progress: Progress
    ) -> ReferenceResult:
        self.check(ham)
        model = ham.model
        usual = {"plaquette": lambda value: min(_PRECISION, _SHARE_OF_ONE_MINUS * (1 - value))}
        precision = self.precisions if self.asked else usual
        groups = [*GROUPS] if "all" in observe else observe
        request = Request(precision, self.budget(Effort.USUAL), groups, progress)
        found = _sampled(model, request, seed)
        plaquette, energy = found["plaquette"], found["energy"]
        # The transition is told by ⟨□⟩, since open faces move its coupling.
        is_sharp = is_box(model) and len(model.lattice.plaquettes) >= _SHARP_FROM
        if is_sharp and _TRANSITION[0] < plaquette.value < _TRANSITION[1]:
            warn(
                f"`beta` {model.beta:g} is near the transition between the confined and the "
                "Coulomb phase of a box, where the Monte Carlo walkers relax slowly and can stay "
                "in one phase; the values may be further off than their error bars say"
            )
        if shortfall(found, precision) > 1:
            warn(
                f"Monte Carlo stopped at its limit of work, short of {self.target}: the plaquette "
                f"is known to {plaquette.doubt:.1e} and the energy to {energy.doubt:.1e}; "
                f"{MORE_WORK}, or average the results of several seeds"
            )
        return result_of(self.name, found)


def can_be_sampled(model: QED, seconds: float = math.inf) -> bool:
    """Whether Monte Carlo applies, and its shortest run takes no more than `seconds`."""
    return not model.matter and bool(model.lattice.plaquettes) and least_work(model) <= seconds


@lru_cache(maxsize=16)  # for the next truncation that is tried, or the next distance
def sampled_values(model: QED, seconds: float, **precision: Allowance) -> ByQuantity:
    """The energy and ⟨□⟩ for another calculation's use: bounds for errors, and no warnings."""
    budget = Budget()
    budget.seconds = seconds
    with collected_warnings():
        return _sampled(model, Request(precision, budget, sigmas=SIGMAS))


def _sampled(model: QED, request: Request, seed: int = 0) -> ByQuantity:
    """The values in the winding sector of lowest energy."""
    from qlgt.references.monte_carlo.sampling import rounds  # it loads Numba

    starts = winding_sectors(model := in_rotators(model))
    latest: dict[Sector, tuple[ByQuantity, str]] = {}

    def estimates(sector: Sector) -> Iterator[Uncertain]:
        for found in rounds(sector.of(model), request, derive_seed(seed, starts.index(sector))):
            latest[sector], (energy, error) = found, found[0]["energy"]
            yield Uncertain(energy, error * SIGMAS / request.sigmas)

    with threadpool_limits(1):  # the populations take the cores, and rounding stays the same
        best, _, ties = lowest_sector(model, starts, estimates, is_settled=lambda _: False)
    for remark in dict.fromkeys(remark for _, remark in latest.values() if remark):
        warn(remark)
    warn_of_ties(best, ties)
    return latest[best][0]
