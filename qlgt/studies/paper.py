"""The numerical results of Haase et al. (Quantum 5, 393), with the adapted basis added."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np

from qlgt.bases.adapted import Adapted
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.exact.spectrum import plaquette_of
from qlgt.model.matter import Fermions
from qlgt.model.theory import QED
from qlgt.studies.accuracy import converged_plaquette, states_needed
from qlgt.studies.convergence import converge
from qlgt.studies.fidelities import crossover, fourier_fidelity
from qlgt.studies.plots.curves import convergence_figure
from qlgt.studies.plots.paper import matter_figure, plaquette_figure, resolution_figure
from qlgt.studies.plots.plot import save_figure
from qlgt.studies.plots.style import STYLE
from qlgt.studies.tables import write_csv
from qlgt.support import checks
from qlgt.support.display import Parts, Table, Tabular
from qlgt.support.files import FIGURE_SUFFIXES, PathLike, check_output, write_whole
from qlgt.support.progress import Event, Progress, silent
from qlgt.truncation.truncate import optimal_resolution, truncate

_SCHEME = "series"
_FIGURES = ("convergence", "plaquette", "matter", "resolution")


@dataclass(frozen=True)
class PaperResult(Tabular):
    """The `files` that `reproduce_paper` wrote, and the `values` in its `values.json`."""

    files: tuple[Path, ...]
    values: dict[str, Any]

    def __repr__(self) -> str:
        return f"<PaperResult: {len(self.files)} files in {self.files[0].parent}>"

    def _parts(self) -> Parts:
        rows = [*self.values["plaquette_at_beta_10"].items()]
        return [
            Table(("basis", "plaquette at beta = 10"), rows),
            *(f"wrote {f}" for f in self.files),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return what `qlgt paper --json` prints."""
        return {"files": [*map(str, self.files)]} | self.values


def reproduce_paper(
    folder: PathLike,
    *,
    figure_format: str = "png",
    quick: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> PaperResult:
    """Recompute and draw the results of Haase et al., Quantum 5, 393 (2021). It takes minutes.

    Args:
        folder: An existing folder for four figures, `state-counts.csv` and `values.json`.
        figure_format: "png", "pdf" or "svg".
        quick: Use few couplings and small cutoffs, for a first look.
        overwrite: Replace files that exist.
        progress: Called with an `Event` at each stage.

    Returns:
        The files written, and the values to compare with the paper's.

    Examples:
        >>> qlgt.reproduce_paper(".", quick=True)  # doctest: +SKIP
        <PaperResult: 6 files in .>
    """
    kind = checks.choice("figure_format", figure_format, [suffix[1:] for suffix in FIGURE_SUFFIXES])
    names = [*(f"{name}.{kind}" for name in _FIGURES), "state-counts.csv", "values.json"]
    files = [check_output("folder", Path(folder) / name, overwrite=overwrite) for name in names]
    cutoffs, top = ((1, 2), 2) if quick else ((1, 2, 3, 4, 6), 10)
    betas = np.geomspace(0.1, 100, 3 if quick else 16).tolist()
    study = converge(QED(), cutoffs, betas, scheme=_SCHEME, quick=True, progress=progress)
    models = [QED(beta=beta) for beta in betas]
    true = [converged_plaquette(model).value for model in models]
    adapted = {n: [plaquette_of(truncate(at, Adapted(n))) for at in models] for n in (3, 4, 5, 7)}
    matter_cutoff, points = (1, 2) if quick else (2, 13)
    matter = _with_matter(matter_cutoff, np.geomspace(0.01, 100, points).tolist(), progress)
    searches = {}
    for cutoff in (2,) if quick else (2, 3, 4, 6, 8, 10):
        progress(Event(f"L_opt at beta = 100, l = {cutoff}"))
        searches[cutoff] = optimal_resolution(QED(beta=100), cutoff, scheme=_SCHEME)
    progress(Event("the largest cutoff, and the counts of states"))
    counts = [
        vars(states_needed(QED(beta=beta), of_one_minus=one_minus))
        | {"of": "1-plaquette" if one_minus else "plaquette"}
        for one_minus in (False, True)
        for beta in ((0.1,) if quick else (0.1, 1, 10, 100))
    ]
    optimal = {str(cutoff): search.resolution for cutoff, search in searches.items()}
    values = {"matter": matter, "L_opt_at_beta_100": optimal, **_largest_cutoff(top)}
    values["state_counts"] = counts
    with matplotlib.rc_context(STYLE):
        save_figure(convergence_figure(study), files[0])
        save_figure(plaquette_figure(study, adapted, true), files[1])
        save_figure(matter_figure(matter_cutoff, matter), files[2])
        save_figure(resolution_figure(searches), files[3])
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


def _with_matter(cutoff: int, betas: list[float], progress: Progress) -> dict[str, list[float]]:
    """m = κ = 10, with L from the pure gauge theory as in the paper."""
    curves: dict[str, list[float]] = {"electric": [], "magnetic": [], "adapted": [], "fidelity": []}
    for beta in betas:
        progress(Event(f"with matter, beta = {beta:.3g}"))
        model = QED(beta=beta, matter=Fermions(mass=10, kappa=10))
        magnetic = Magnetic(
            cutoff, optimal_resolution(QED(beta=beta), cutoff, scheme=_SCHEME).resolution, _SCHEME
        )
        for basis in (Electric(cutoff), magnetic, Adapted(2 * cutoff)):
            curves[basis.name].append(plaquette_of(truncate(model, basis)))
        curves["fidelity"].append(fourier_fidelity(model, cutoff, scheme=_SCHEME).fidelity)
    return {"beta": betas} | curves
