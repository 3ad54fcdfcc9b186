"""The numerical results of Haase et al. (Quantum 5, 393), with the adapted basis added."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from qlgt.bases.adapted import Adapted
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.exact.truncation import optimal_resolution, truncate
from qlgt.model.theory import QED, Fermions
from qlgt.studies.accuracy import converged_plaquette, plaquette_of, states_needed
from qlgt.studies.convergence import Convergence, converge
from qlgt.studies.fidelities import crossover, fourier_fidelity
from qlgt.studies.plots.curves import convergence_figure
from qlgt.studies.plots.plot import save_figure
from qlgt.studies.plots.style import BETA, COLOURS, PLAQUETTE, STYLE, panels, series_styles
from qlgt.studies.tables import write_csv
from qlgt.support import checks
from qlgt.support.files import FIGURE_SUFFIXES, PathLike, check_output, write_whole
from qlgt.support.types import Progress, silent

_SCHEME = "series"
_FIGURES = ("convergence", "plaquette", "matter", "resolution")


@dataclass(frozen=True)
class PaperResult:
    files: tuple[Path, ...]
    values: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {"files": [*map(str, self.files)]} | self.values


def reproduce_paper(
    folder: PathLike,
    *,
    figure_format: str = "png",
    quick: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> PaperResult:
    """Write four figures, the table of state counts and `values.json`. `quick` only sketches."""
    kind = checks.choice("--format", figure_format, [suffix[1:] for suffix in FIGURE_SUFFIXES])
    names = [*(f"{name}.{kind}" for name in _FIGURES), "state-counts.csv", "values.json"]
    files = [check_output("--out", Path(folder) / name, overwrite=overwrite) for name in names]
    cutoffs, top = ((1, 2), 2) if quick else ((1, 2, 3, 4, 6), 10)
    betas = np.geomspace(0.1, 100, 3 if quick else 16).tolist()
    study = converge(QED(), cutoffs, betas, scheme=_SCHEME, quick=True, progress=progress)
    values: dict[str, Any] = {}
    with matplotlib.rc_context(STYLE):
        figures = [convergence_figure(study), _plaquette_figure(study, betas)]
        figures.append(
            _matter_figure(
                1 if quick else 2,
                np.geomspace(0.01, 100, 2 if quick else 13).tolist(),
                values,
                progress,
            )
        )
        figures.append(_resolution_figure((2,) if quick else (2, 3, 4, 6, 8, 10), values, progress))
        progress("the largest cutoff, and the counts of states")
        values |= _largest_cutoff(top)
        counts = [
            vars(states_needed(QED(beta=beta), of_one_minus=one_minus))
            | {"of": "1-plaquette" if one_minus else "plaquette"}
            for one_minus in (False, True)
            for beta in ((0.1,) if quick else (0.1, 1, 10, 100))
        ]
        for figure, file in zip(figures, files, strict=False):
            save_figure(figure, file)
    values["state_counts"] = counts
    write_csv(counts, files[-2], overwrite=True)
    write_whole(files[-1], json.dumps(values, indent=1).encode() + b"\n")
    return PaperResult(tuple(files), values)


def _largest_cutoff(cutoff: int) -> dict[str, Any]:
    model = QED(beta=10)
    optimal = optimal_resolution(model, cutoff, scheme=_SCHEME).resolution
    bases = {
        "electric": Electric(cutoff),
        "series": Magnetic(cutoff, scheme=_SCHEME),
        "series_at_L_opt": Magnetic(cutoff, optimal, _SCHEME),
        "projected": Magnetic(cutoff),
        "adapted": Adapted(5),
    }
    return {
        "largest_cutoff": cutoff,
        "plaquette_at_beta_10": {
            name: plaquette_of(truncate(model, basis)) for name, basis in bases.items()
        },
        "crossover": crossover(model, cutoff, scheme=_SCHEME)._asdict(),
    }


def _plaquette_figure(study: Convergence, betas: list[float]) -> Figure:
    figure, all_axes = panels(2, 3)
    true = np.array([converged_plaquette(QED(beta=beta)).plaquette for beta in betas])
    cutoffs = sorted({row.cutoff for row in study.rows})
    families = {
        name: {
            f"$l$ = {c}": [getattr(row, key) for row in study.rows if row.cutoff == c]
            for c in cutoffs
        }
        for name, key in (
            ("electric", "plaquette_electric"),
            (r"magnetic, series at $L_\mathrm{opt}$", "plaquette_magnetic"),
        )
    }
    families["adapted"] = {
        f"{levels} levels": [
            plaquette_of(truncate(QED(beta=beta), Adapted(levels))) for beta in betas
        ]
        for levels in (3, 4, 5, 7)
    }
    for (title, curves), upper, lower in zip(
        families.items(), all_axes[:3], all_axes[3:], strict=True
    ):
        for (label, curve), style in zip(curves.items(), series_styles(), strict=False):
            upper.plot(betas, curve, label=label, **style)
            lower.plot(betas, abs(curve / true - 1), **style)
        upper.plot(betas, true, "k--", label="U(1)")
        upper.set(xscale="log", ylim=(-0.03, 1.03), title=title, ylabel=PLAQUETTE)
        lower.set(
            xscale="log", yscale="log", ylim=(1e-7, 300), xlabel=BETA, ylabel="relative error"
        )
        upper.legend(loc="lower right")
    return figure


def _matter_figure(
    cutoff: int, betas: list[float], values: dict[str, Any], progress: Progress
) -> Figure:
    """m = κ = 10, with L from the pure gauge theory as in the paper."""
    curves: dict[str, list[float]] = {"electric": [], "magnetic": [], "adapted": [], "fidelity": []}
    for beta in betas:
        progress(f"with matter, beta = {beta:.3g}")
        model = QED(beta=beta, matter=Fermions(mass=10, kappa=10))
        magnetic = Magnetic(
            cutoff, optimal_resolution(QED(beta=beta), cutoff, scheme=_SCHEME).resolution, _SCHEME
        )
        for basis in (Electric(cutoff), magnetic, Adapted(2 * cutoff)):
            curves[basis.name].append(plaquette_of(truncate(model, basis)))
        curves["fidelity"].append(fourier_fidelity(model, cutoff, scheme=_SCHEME).fidelity)
    values["matter"] = {"beta": betas} | curves
    figure, (left, right) = panels(1, 2)
    labels = (
        f"electric, $l$ = {cutoff}",
        f"magnetic, $l$ = {cutoff}",
        f"adapted, {2 * cutoff} levels",
    )
    for curve, label, style in zip(curves.values(), labels, series_styles(), strict=False):
        left.plot(betas, curve, label=label, **style)
    left.axhline(0, color="0.7", linewidth=0.6)
    left.set(xscale="log", xlabel=BETA, ylabel=PLAQUETTE)
    left.legend()
    right.plot(betas, curves["fidelity"], "o-", color=COLOURS[0])
    right.set(xscale="log", xlabel=BETA, ylabel="Fourier fidelity", ylim=(0, 1))
    return figure


def _resolution_figure(
    cutoffs: tuple[int, ...], values: dict[str, Any], progress: Progress
) -> Figure:
    figure, (axes,) = panels()
    values["L_opt_at_beta_100"] = {}
    for cutoff, style in zip(cutoffs, series_styles(), strict=False):
        progress(f"L_opt at beta = 100, l = {cutoff}")
        search = optimal_resolution(QED(beta=100), cutoff, scheme=_SCHEME)
        values["L_opt_at_beta_100"][str(cutoff)] = search.resolution
        axes.semilogy(
            *zip(*search.infidelities.items(), strict=True),
            color=style["color"],
            label=f"$l$ = {cutoff}",
        )
        axes.plot(search.resolution, search.infidelities[search.resolution], **style)
    axes.set(xlabel="$L$", ylabel=r"sequence infidelity at $\beta$ = 100")
    axes.legend(ncols=2)
    return figure
