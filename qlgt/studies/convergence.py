"""The convergence study: every measure of a truncation, over cutoffs and couplings."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qlgt.bases.auto import Auto
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.exact.spectrum import plaquette_of, require_solvable
from qlgt.model.theory import QED
from qlgt.studies.accuracy import (
    StateCounts,
    counts_table,
    require_plaquettes,
    states_needed,
    truncation_error,
)
from qlgt.studies.fidelities import Crossover, crossover, fourier_fidelity
from qlgt.support import checks
from qlgt.support.display import Parts, Table, Tabular, cell
from qlgt.support.errors import ConvergenceError, InputError, warn
from qlgt.support.progress import Event, Progress, silent
from qlgt.truncation.sequence import sequence_fidelity
from qlgt.truncation.truncate import optimal_resolution, truncate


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
class Convergence(Tabular):
    """The measures of a truncation, over cutoffs and couplings.

    Attributes:
        rows: One for each cutoff and coupling.
        crossovers: g_m for each cutoff.
        state_counts: The states needed at each coupling.
        inputs: The model and the scheme, as plain values.
    """

    rows: tuple[ConvergenceRow, ...]
    crossovers: dict[int, Crossover]
    state_counts: tuple[StateCounts, ...]
    inputs: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Convergence: {len(self.rows)} rows, l = {sorted({r.cutoff for r in self.rows})}>"

    def _parts(self) -> Parts:
        rows = [
            {
                "beta": row.beta,
                "l": row.cutoff,
                "1 - Fourier": f"{1 - row.fourier_fidelity:.2e}",
                "1 - sequence (e)": f"{1 - row.sequence_fidelity_electric:.2e}",
                "1 - sequence (m)": f"{1 - row.sequence_fidelity_magnetic:.2e}",
                "L_opt": f"{row.L_opt}{' (frozen)' * row.frozen}",
                "L auto": row.L_auto,
                "plaquette": f"{row.plaquette:.7f}",
                "error": cell(row.truncation_error, 2),
                "g_m": self.crossovers[row.cutoff].g if self.crossovers else None,
            }
            for row in self.rows
        ]
        parts: Parts = [
            "{lattice} {boundary} lattice, {scheme} scheme".format(**self.inputs),
            Table([*rows[0]], [[*row.values()] for row in rows], 4),
        ]
        counts = self.state_counts
        return [*parts, "", "states needed", counts_table(counts)] if counts else parts

    def to_dict(self) -> dict[str, Any]:
        """Return what `qlgt converge --json` prints."""
        g_m = {cutoff: found.g for cutoff, found in self.crossovers.items()}
        rows = [vars(row) | {"g_m": g_m.get(row.cutoff)} for row in self.rows]
        single = rows[0] if len(rows) == 1 else {}
        return (
            self.inputs | single | {"rows": rows, "state_counts": [*map(vars, self.state_counts)]}
        )


def converge(
    model: QED,
    cutoffs: int | Iterable[int] = (1,),
    betas: float | Iterable[float] | None = None,
    *,
    scheme: str = "projected",
    accuracy: float = 0.01,
    quick: bool = False,
    progress: Progress = silent,
) -> Convergence:
    """Study how a truncation converges: fidelities, L_opt, g_m, errors and states needed.

    Args:
        model: The theory.
        cutoffs: One cutoff l, or several.
        betas: One coupling 1/g², or several; by default the model's.
        scheme: The magnetic basis's scheme, "projected" or "series".
        accuracy: The relative error in ⟨□⟩ for which states are counted.
        quick: Leave out g_m and the counts of states.
        progress: Called with an `Event` at each stage.

    Returns:
        A table with a row for each cutoff and coupling.

    Examples:
        >>> qlgt.converge(qlgt.QED(qlgt.Lattice(2, 2, "open")), [1, 2], quick=True)
        <Convergence: 2 rows, l = [1, 2]>
    """
    if not isinstance(model, QED):
        raise InputError(f"model {model!r}: give a qlgt.QED")
    require_plaquettes(model, "the convergence study")
    if not model.formulation.takes_any_basis:
        raise InputError(
            f"`variables` {model.variables}: the study compares the electric with the magnetic "
            "basis, which would break Gauss's law here; use `variables` rotators, or scan over "
            "`cutoff`"
        )
    accuracy = checks.positive("accuracy", accuracy)
    couplings = checks.listed(model.beta if betas is None else betas)
    models = [dataclasses.replace(model, beta=beta) for beta in couplings]
    bases = [Magnetic(cutoff, scheme=scheme) for cutoff in checks.listed(cutoffs)]
    if not (models and bases):
        raise InputError("the study has no rows; give at least one cutoff and coupling")
    for basis in bases:
        require_solvable(truncate(model, basis))
    rows, crossovers, counts = [], {}, []
    for basis in bases:
        for at in models:
            progress(Event(f"l = {basis.cutoff}, beta = {at.beta:g}"))
            rows.append(_row(at, basis))
        if not quick:
            progress(Event(f"l = {basis.cutoff}: finding g_m"))
            crossovers[basis.cutoff] = crossover(model, basis.cutoff, scheme=scheme)
    for at in [] if quick else models:
        progress(Event(f"beta = {at.beta:g}: counting states"))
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
