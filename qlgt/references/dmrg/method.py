"""DMRG as a `Reference`: what it accepts, when it stops, and what it says if it stops short."""

import importlib.metadata
import importlib.util
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import observables
from qlgt.hamiltonian.terms import combine, squared_sum
from qlgt.model.sectors import Sector, exchanged, warn_of_ties
from qlgt.references.base import ReferenceResult, Refinable, result_of
from qlgt.references.dmrg.work import STAGES, first_bond, least_work, require_quick
from qlgt.references.exact import FEW_STATES
from qlgt.support.errors import ConvergenceError, InputError, warn
from qlgt.support.limits import guiding_limit
from qlgt.support.progress import Progress
from qlgt.support.seeds import derive_seed
from qlgt.support.uncertain import shortfall
from qlgt.support.work import Budget, Effort

_OLDEST_TENPY = "1.1"
_USUAL_ERROR = 1e-3  # in the energy and ⟨□⟩; smaller ones are taken where they come cheaply


@dataclass(frozen=True)
class Dmrg(Refinable):
    """The truncation given, as a matrix product state of rising bond dimension.

    Its errors are estimated bounds, and not standard deviations.
    """

    name, is_truncated = "dmrg", True

    def _check_unasked(self, ham: Hamiltonian) -> None:
        require_quick(ham)
        self.check(ham)

    def check(self, ham: Hamiltonian) -> None:
        _require_tenpy()
        if self.precision and not ham.model.lattice.plaquettes:
            raise InputError(
                f"`precision` {self.precision:g}: a chain has no plaquette; give `energy_precision`"
            )
        if (most := guiding_limit("max_bond_dimension") or math.inf) < 2**STAGES:
            raise InputError(
                f"`max_bond_dimension` {most}: DMRG finds its error by raising the bond "
                f"dimension twice; give at least {2**STAGES}"
            )
        # The stages that give the first error bar can't be cut short, so they may take the longest.
        Budget(Effort.FOR_A_PRECISION).require(
            least_work(ham, first_bond(ham, self.budget(Effort.LONG).seconds)),
            f"`lattice` {ham.model.lattice}: DMRG",
            "use a smaller `lattice`, `cutoff` or `max_bond_dimension`",
        )

    def solve(
        self, ham: Hamiltonian, observe: Sequence[str], seed: int, progress: Progress
    ) -> ReferenceResult:
        self.check(ham)
        operators = {"plaquette": ham.plaquette} if ham.plaquette else {}
        operators |= observables(ham, observe)
        from qlgt.references.dmrg.engine import silenced  # these load TeNPy
        from qlgt.references.dmrg.run import ENERGY_FLOOR, DmrgProblem
        from qlgt.references.dmrg.search import Runs

        with silenced(), threadpool_limits(1):  # small blocks gain nothing from threads
            problem = DmrgProblem(ham, derive_seed(seed, 0), self.budget(Effort.LONG), progress)
            runs = Runs(problem, derive_seed(seed, 1))
            if self.asked:
                limit = runs.converge(self.energy_precision or math.inf, self.precision or math.inf)
            elif not (limit := runs.converge(_USUAL_ERROR + problem.floor, _USUAL_ERROR)):
                # The bond dimension soon holds a small state whole, which is worth the wait.
                effort = Effort.LONG if ham.dimension <= FEW_STATES else Effort.USUAL
                problem.budget.seconds = Budget(effort).seconds
                runs.converge(0.0, 0.0)
            (best, *tied), others = runs.lowest, runs.admixtures()
            values = {name: runs.measured(own, others) for name, own in operators.items()}
            values["energy"] = energy = runs.energy(others)
            rows = ham.model.formulation.constraints.rows()
            squares = combine(term for row in rows for term in squared_sum(*row))
            (broken,) = problem.line.expectations(squares, [best.state])
        if not abs(broken) < ENERGY_FLOOR * len(ham.registers):
            raise ConvergenceError(f"DMRG's state breaks Gauss's law, with ⟨ΣG²⟩ = {broken:.1e}")
        ties = [*(run.sector for run in tied), *exchanged(ham.model, best.sector)]
        warn_of_ties(best.sector, ties := [*ties, *map(Sector, ham.tied_windings)])
        mixed = max((own for own in others if own.gap), key=lambda own: own.share, default=None)
        usual = dict.fromkeys(["plaquette"], lambda _: _USUAL_ERROR)
        is_short = not ties and shortfall(values, self.precisions if self.asked else usual) > 1
        if mixed and not (ties or limit) and (mixed.share > _USUAL_ERROR or is_short):
            warn(
                f"another level lies about {mixed.gap:.0e} above the ground state, which is too "
                "close for DMRG to separate them fully; its errors are widened to allow for that"
            )
        elif limit or is_short:
            reason = "the least error that it can vouch for; ask for less"
            warn(
                f"DMRG has not converged to {self.target}: at bond dimension "
                f"{best.stages[-1].last.bond} the energy is an upper bound that may still fall by "
                f"about {energy.doubt:.1e}. It stopped at "
                + (f"the limit `{limit}`; raise it" if limit else reason)
            )
        return result_of(self.name, values, "bounds")


def _require_tenpy() -> None:
    """The version is read without loading TeNPy, which takes seconds."""
    found = "it is not installed"
    if importlib.util.find_spec("tenpy") is not None:
        try:
            version = importlib.metadata.version("physics-tenpy")
        except importlib.metadata.PackageNotFoundError:  # a source folder on the path
            version = importlib.import_module("tenpy").__version__
        has, needs = ([*map(int, re.findall(r"\d+", own))] for own in (version, _OLDEST_TENPY))
        if has >= needs:
            return
        found = f"{version} is installed"
    raise InputError(
        f"DMRG needs TeNPy {_OLDEST_TENPY} or later, and {found}; run "
        'pip install ".[dmrg]" in a clone of qlgt, or pip install physics-tenpy --upgrade'
    )
