"""DMRG as a `Reference`: what it accepts, when it stops, and what it says if it stops short."""

import importlib.metadata
import importlib.util
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import observables
from qlgt.hamiltonian.terms import Operator, combine, squared_sum
from qlgt.model.constraints import gauss_constraints
from qlgt.references.base import ReferenceResult, Refinable
from qlgt.references.dmrg.work import expected_work, least_work
from qlgt.support.errors import ConvergenceError, InputError, TooLargeError, warn
from qlgt.support.limits import guiding_limit
from qlgt.support.progress import Progress

if TYPE_CHECKING:
    from qlgt.references.dmrg.search import Rival, Search

_OLDEST_TENPY = (1, 1)
# By default the usual errors are needed, and the fine ones are taken where they come cheaply.
_USUAL_ERROR, _FINE_ENERGY, _FINE_PLAQUETTE = 1e-3, 3e-8, 5e-7
_FINE_WORK, _USUAL_WORK, _MOST_WORK = 45.0, 270.0, 1200.0  # see `work.py`
_MODERATE_WORK = 400.0
_FEW_STATES = 10**7  # the bond dimension soon holds such a state whole, which is worth the wait
_FEWEST_BONDS = 8  # three stages must fit, and a product state tells nothing
_GAUSS_TOLERANCE, _LEAST_PLAQUETTE = 1e-8, 2e-7
_REMEDIES = {
    "work": "its limit of work; give `max_bond_dimension`, to go on to that however long it takes",
    "max_bond_dimension": "the limit `max_bond_dimension`; raise it",
    "max_memory": "the limit `max_memory`; raise it",
    "rounding": "the least error that it can vouch for; ask for less",
}


@dataclass(frozen=True)
class Dmrg(Refinable):
    """The truncation given, as a matrix product state of rising bond dimension.

    Its errors are estimated bounds, and not standard deviations.
    """

    name, summary = "dmrg", "solves the truncation as a matrix product state"
    is_truncated = True

    def check_unasked(self, ham: Hamiltonian) -> None:
        require_moderate(ham)
        self.check(ham)

    def check(self, ham: Hamiltonian) -> None:
        _require_tenpy()
        if self.precision and not ham.model.lattice.plaquettes:
            raise InputError(
                f"`precision` {self.precision:g}: a chain has no plaquette; give `energy_precision`"
            )
        most_bond = guiding_limit("max_bond_dimension")
        if most_bond is not None and most_bond < _FEWEST_BONDS:
            raise InputError(
                f"`max_bond_dimension` {most_bond}: DMRG finds its error by raising the bond "
                f"dimension twice; give at least {_FEWEST_BONDS}"
            )
        if most_bond is None and (work := least_work(ham)) > _MOST_WORK:
            raise TooLargeError(
                f"`lattice` {ham.model.lattice}: DMRG needs about {work / 60:.0f} minutes or more, "
                f"over the limit of {_MOST_WORK / 60:g}; use a smaller `lattice` or `cutoff`, or "
                "give `max_bond_dimension` to try anyway"
            )

    def solve(
        self, ham: Hamiltonian, observe: Sequence[str], seed: int, progress: Progress
    ) -> ReferenceResult:
        self.check(ham)
        operators = observables(ham, observe)
        from qlgt.references.dmrg.engine import silenced  # these load TeNPy
        from qlgt.references.dmrg.search import Search

        with silenced(), threadpool_limits(1):  # small blocks gain nothing from threads
            search = Search(ham, seed, progress)
            limit = self._converge(search)
            rivals = search.rivals()
            result = _result(search, rivals, ham, operators)
        if limit:
            asked = " and ".join(f"`{option}` {value:g}" for option, value in self.asked.items())
            warn(
                f"DMRG has not converged to {asked or f'{_USUAL_ERROR:g}'}: at bond dimension "
                f"{search.best.stages[-1].last.bond} the energy is an upper bound that may still "
                f"fall by about {result.energy_error:.1e}. It stopped at {_REMEDIES[limit]}"
            )
        mixed = max((r for r in rivals if r.gap), key=lambda rival: rival.share, default=None)
        if search.is_tied or ham.tied_windings:
            sectors = " and ".join(map(str, sorted(tied := set(search.runs.values()))))
            warn(
                "another state has the ground energy too, within DMRG's errors; values other than "
                "the energy belong to one of them"
                + (f". The flavour numbers {sectors} are level" if len(tied) > 1 else "")
            )
        elif mixed and not limit and (mixed.share > _USUAL_ERROR or self._is_short(result)):
            warn(
                f"another level lies about {mixed.gap:.0e} above the ground state, which is too "
                "close for DMRG to separate them fully; its errors are widened to allow for that"
            )
        return result

    def _is_short(self, result: ReferenceResult) -> bool:
        errors = {"precision": result.plaquette_error, "energy_precision": result.energy_error}
        return any((errors[option] or 0) > value for option, value in self.asked.items())

    def _converge(self, search: "Search") -> str | None:
        from qlgt.references.dmrg.search import Goal

        work = _MOST_WORK if self.asked else _USUAL_WORK
        work = math.inf if guiding_limit("max_bond_dimension") else work
        floor = 2 * search.problem.floor
        if self.asked:
            asked = Goal(self.energy_precision or math.inf, self.precision or math.inf, work)
            goal = Goal(max(asked.energy, floor), max(asked.plaquette, _LEAST_PLAQUETTE), work)
            return search.pursue(goal) or (None if goal == asked else "rounding")
        limit = search.pursue(Goal(_USUAL_ERROR + floor, _USUAL_ERROR, work))
        if limit is None:
            is_small = search.problem.ham.dimension <= _FEW_STATES
            work = _USUAL_WORK if is_small else _FINE_WORK
            search.pursue(Goal(_FINE_ENERGY + floor, _FINE_PLAQUETTE, work))
        return limit


def _require_tenpy() -> None:
    """The version is read without loading TeNPy, which takes seconds."""
    if importlib.util.find_spec("tenpy") is None:
        raise InputError(
            'DMRG needs TeNPy, which is not installed; run pip install ".[dmrg]" in a clone '
            "of qlgt, or pip install physics-tenpy"
        )
    try:
        version = importlib.metadata.version("physics-tenpy")
    except importlib.metadata.PackageNotFoundError:  # a source folder on the path
        version = importlib.import_module("tenpy").__version__
    if tuple(map(int, re.findall(r"\d+", version))) < _OLDEST_TENPY:
        needed = ".".join(map(str, _OLDEST_TENPY))
        raise InputError(
            f"DMRG needs TeNPy {needed} or later, and {version} is installed; run "
            f'pip install "physics-tenpy>={needed},<2"'
        )


def require_moderate(ham: Hamiltonian) -> None:
    """Refuse a problem that is too hard to start on unasked."""
    if expected_work(ham) > _MODERATE_WORK:
        raise TooLargeError(
            f"DMRG is unlikely to converge on the {ham.model.lattice} lattice in a few minutes; "
            "ask for dmrg by name to try it"
        )


def _result(
    search: "Search", rivals: Sequence["Rival"], ham: Hamiltonian, operators: dict[str, Operator]
) -> ReferenceResult:
    run, line = search.best, search.problem.line

    def measured(operator: Operator) -> tuple[float, float]:
        value, error = run.measured(operator)
        others = line.expectations(operator, [rival.state for rival in rivals]) if rivals else []
        shifts = (r.share * abs(other - value) for r, other in zip(rivals, others, strict=True))
        return value, error + max(shifts, default=0.0)

    if ham.model.keeps_gauss_law:
        (broken,) = line.expectations(_gauss_squared(ham), [run.state])
        if not abs(broken) < _GAUSS_TOLERANCE * len(ham.registers):
            raise ConvergenceError(f"DMRG's state breaks Gauss's law, with ⟨ΣG²⟩ = {broken:.1e}")
    plaquette, plaquette_error = measured(ham.plaquette) if ham.plaquette else (None, None)
    found = {name: measured(operator) for name, operator in operators.items()}
    values, errors = ({name: pair[k] for name, pair in found.items()} for k in (0, 1))
    error = search.error + max((rival.gain for rival in rivals), default=0.0)
    return ReferenceResult(
        Dmrg.name,
        run.energy,
        plaquette,
        error,
        plaquette_error,
        values,
        errors,
        errors_are="bounds",
    )


def _gauss_squared(ham: Hamiltonian) -> Operator:
    """Σ_n G_n², which is zero only where Gauss's law holds at every site."""
    rows = gauss_constraints(ham.model).rows()
    return combine(term for row in rows for term in squared_sum(*row))
