"""The convergence study: every measure of a truncation, over cutoffs and couplings."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from qlgt.bases.auto import Auto
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.exact.sequence import sequence_fidelity
from qlgt.exact.spectrum import require_solvable
from qlgt.exact.truncation import optimal_resolution, truncate
from qlgt.model.theory import QED
from qlgt.studies.accuracy import StateCounts, plaquette_of, states_needed, truncation_error
from qlgt.studies.fidelities import Crossover, crossover, fourier_fidelity
from qlgt.support import checks
from qlgt.support.errors import ConvergenceError, warn
from qlgt.support.types import Progress, silent


@dataclass(frozen=True)
class ConvergenceRow:
    """The magnetic values are at `L_opt`. `plaquette` and its error are for `Auto`."""

    beta: float
    cutoff: int
    fourier_fidelity: float
    fourier_resolution: int
    sequence_fidelity_electric: float
    sequence_fidelity_magnetic: float
    L_opt: int
    L_auto: int
    frozen: bool
    frozen_minimum: bool
    plaquette_electric: float
    plaquette_magnetic: float
    plaquette: float
    truncation_error: float | None
    truncation_error_of_one_minus: float | None


@dataclass(frozen=True)
class Convergence:
    rows: tuple[ConvergenceRow, ...]
    crossovers: dict[int, Crossover]
    state_counts: tuple[StateCounts, ...]
    inputs: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        g_m = {cutoff: found.g for cutoff, found in self.crossovers.items()}
        rows = [vars(row) | {"g_m": g_m.get(row.cutoff)} for row in self.rows]
        single = rows[0] if len(rows) == 1 else {}
        return (
            self.inputs | single | {"rows": rows, "state_counts": [*map(vars, self.state_counts)]}
        )


def converge(
    model: QED,
    cutoffs: Iterable[int] = (1,),
    betas: Iterable[float] | None = None,
    *,
    scheme: str = "projected",
    accuracy: float = 0.01,
    quick: bool = False,
    progress: Progress = silent,
) -> Convergence:
    """A row for each cutoff and coupling. `quick` leaves out g_m and the counts of states."""
    checks.positive("--accuracy", accuracy)
    models = [model] if betas is None else [dataclasses.replace(model, beta=beta) for beta in betas]
    bases = [Magnetic(cutoff, scheme=scheme) for cutoff in cutoffs]
    for basis in bases:
        require_solvable(truncate(model, basis))
    rows, crossovers, counts = [], {}, []
    for basis in bases:
        for at in models:
            progress(f"l = {basis.cutoff}, beta = {at.beta:g}")
            rows.append(_row(at, basis))
        if not quick:
            progress(f"l = {basis.cutoff}: finding g_m")
            crossovers[basis.cutoff] = crossover(model, basis.cutoff, scheme=scheme)
    for at in [] if quick else models:
        progress(f"beta = {at.beta:g}: counting states")
        try:
            counts.append(states_needed(at, accuracy))
        except ConvergenceError as error:
            warn(f"no count of states at beta = {at.beta:g}: {error}")
    return Convergence(
        tuple(rows), crossovers, tuple(counts), model.describe() | {"scheme": bases[0].scheme}
    )


def _row(model: QED, basis: Magnetic) -> ConvergenceRow:
    cutoff = basis.cutoff
    search = optimal_resolution(model, cutoff, scheme=basis.scheme)
    electric, automatic = truncate(model, Electric(cutoff)), truncate(model, Auto(cutoff))
    fourier = fourier_fidelity(model, cutoff, scheme=basis.scheme)
    try:
        estimate = truncation_error(automatic)
    except ConvergenceError as error:
        warn(f"no truncation error: {error}")
        estimate = None
    return ConvergenceRow(
        beta=model.beta,
        cutoff=cutoff,
        fourier_fidelity=fourier.fidelity,
        fourier_resolution=fourier.resolution,
        sequence_fidelity_electric=sequence_fidelity(electric),
        sequence_fidelity_magnetic=1 - search.infidelities[search.resolution],
        L_opt=search.resolution,
        L_auto=basis.harmonic_resolution(model),
        frozen=search.frozen,
        frozen_minimum=search.frozen_minimum,
        plaquette_electric=plaquette_of(electric),
        plaquette_magnetic=plaquette_of(
            truncate(model, dataclasses.replace(basis, resolution=search.resolution))
        ),
        plaquette=estimate.plaquette if estimate else plaquette_of(automatic),
        truncation_error=estimate.error if estimate else None,
        truncation_error_of_one_minus=estimate.relative_to_one_minus if estimate else None,
    )
