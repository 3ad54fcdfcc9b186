"""Monte Carlo as a `Reference`: what it accepts, when it stops, and the winding sector."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import GROUPS
from qlgt.model.classical import are_mirror_images, candidate_windings
from qlgt.model.elements import label
from qlgt.model.theory import QED
from qlgt.references.base import ReferenceResult, Refinable
from qlgt.references.monte_carlo.work import is_box, least_work
from qlgt.support.errors import InputError, TooLargeError, warn
from qlgt.support.progress import Progress
from qlgt.support.seeds import derive_seed

_PRECISION, _SHARE_OF_ONE_MINUS = 3e-4, 0.003  # by default, whichever is less
_DEFAULT_WORK, _MOST_WORK = 60.0, 600.0  # see `work.py`
_TIED_SIGMAS = 3
# ⟨□⟩ in a box, on either side of its jump; and the plaquettes from which that is sharp.
_TRANSITION, _SHARP_FROM = (0.3, 0.5), 64


@dataclass(frozen=True)
class MonteCarlo(Refinable):
    """The untruncated pure gauge theory, to one-sigma errors in ⟨□⟩ and in the energy."""

    name, summary = "monte-carlo", "samples the untruncated pure gauge theory"
    is_truncated = False

    def check(self, ham: Hamiltonian) -> None:
        self.check_model(ham.model)

    def check_model(self, model: QED) -> None:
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
        if (work := least_work(model)) > _MOST_WORK / 2:
            raise TooLargeError(
                f"`beta` {model.beta:g}: Monte Carlo on the {model.lattice} lattice needs about "
                f"{work / 60:.2g} minutes or more, over the limit of {_MOST_WORK / 120:g}; use a "
                "smaller `beta` or `lattice`"
            )

    def solve(
        self, ham: Hamiltonian, observe: Sequence[str], seed: int, progress: Progress
    ) -> ReferenceResult:
        return self.solve_model(ham.model, observe, seed, progress)

    def solve_model(
        self, model: QED, observe: Sequence[str], seed: int, progress: Progress
    ) -> ReferenceResult:
        self.check_model(model)
        most_work = _MOST_WORK if self.asked else _DEFAULT_WORK
        result, doubt = lowest_sector(model, observe, self._shortfall, most_work, seed, progress)
        if doubt:
            warn(doubt)
        if _is_near_transition(model, result):
            warn(
                f"`beta` {model.beta:g} is near the transition between the confined and the "
                "Coulomb phase of a box, where the Monte Carlo walkers relax slowly and can stay "
                "in one phase; the values may be further off than their error bars say"
            )
        if self._shortfall(result) > 1:
            asked = " and ".join(f"`{option}` {value:g}" for option, value in self.asked.items())
            warn(
                f"Monte Carlo stopped at its limit of work, short of {asked or 'its usual target'}"
                f": the plaquette is known to {result.plaquette_error:.1e} and the energy to "
                f"{result.energy_error:.1e}; average the results of several seeds"
            )
        return result

    def _shortfall(self, result: ReferenceResult) -> float:
        plaquette, error = plaquette_and_error(result)
        usual = min(_PRECISION, _SHARE_OF_ONE_MINUS * max(1 - plaquette, 1e-12))
        precision = self.precision or (math.inf if self.energy_precision else usual)
        energy_precision = self.energy_precision or math.inf
        return max(error / precision, result.energy_error / energy_precision)


def plaquette_and_error(result: ReferenceResult) -> tuple[float, float]:
    """Monte Carlo refuses chains, so its results have both."""
    assert result.plaquette is not None
    assert result.plaquette_error is not None
    return result.plaquette, result.plaquette_error


def _is_near_transition(model: QED, result: ReferenceResult) -> bool:
    """Judged by ⟨□⟩, since open faces move the transition's coupling."""
    is_sharp = is_box(model) and len(model.lattice.plaquettes) >= _SHARP_FROM
    return is_sharp and _TRANSITION[0] < plaquette_and_error(result)[0] < _TRANSITION[1]


def lowest_sector(
    model: QED,
    observe: Sequence[str],
    shortfall: Callable[[ReferenceResult], float],
    most_work: float,
    seed: int,
    progress: Progress,
) -> tuple[ReferenceResult, str]:
    """The values in the winding sector of lowest energy, and a remark if others tie with it."""
    from qlgt.references.monte_carlo.sampling import Request, sampled  # it loads Numba

    sectors, mirrored = _winding_sectors(model)
    groups = [*GROUPS] if "all" in observe else observe
    request = Request(MonteCarlo.name, groups, shortfall, most_work / len(sectors), progress)
    with threadpool_limits(1):  # the populations take the cores, and rounding stays the same
        found = {s: sampled(s, request, derive_seed(seed, i)) for i, s in enumerate(sectors)}
    lowest = min(found, key=lambda sector: found[sector].energy)
    best = found.pop(lowest)
    tied = [other for other in mirrored if are_mirror_images(lowest, other)]
    for sector, other in found.items():
        error = math.hypot(best.energy_error, other.energy_error)
        tied += [sector] if other.energy - best.energy < _TIED_SIGMAS * error else []
    others = " and ".join(label(sector.winding or ()) for sector in tied)
    return best, others and (
        f"the values are those of `winding` {label(lowest.winding or ())}; {others} has the same "
        "energy within the errors"
    )


def _winding_sectors(model: QED) -> tuple[list[QED], list[QED]]:
    """The sectors that can be lowest, in rotators; and apart, those that only mirror one."""
    model = dataclasses.replace(model, variables="rotators")
    if not model.has_winding_sectors or model.winding is not None:
        return [model], []
    distinct: list[QED] = []
    mirrored: list[QED] = []
    for winding in candidate_windings(model):
        sector = dataclasses.replace(model, winding=winding)
        is_image = any(are_mirror_images(sector, other) for other in distinct)
        (mirrored if is_image else distinct).append(sector)
    return distinct, mirrored
