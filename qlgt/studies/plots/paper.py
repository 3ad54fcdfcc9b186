"""The figures of Haase et al., drawn from values that `studies.paper` computes."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from qlgt.studies.convergence import Convergence
from qlgt.studies.plots.style import BETA, COLOURS, PLAQUETTE, panels, series_styles
from qlgt.truncation.sequence import ResolutionSearch


def plaquette_figure(
    study: Convergence, adapted: dict[int, list[float]], true: list[float]
) -> Figure:
    figure, all_axes = panels(2, 3)
    betas = list(dict.fromkeys(row.beta for row in study.rows))
    electric, magnetic = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)
    for row in study.rows:
        electric[f"$l$ = {row.cutoff}"].append(row.plaquette_electric)
        magnetic[f"$l$ = {row.cutoff}"].append(row.plaquette_magnetic)
    families = electric, magnetic, {f"{levels} levels": own for levels, own in adapted.items()}
    titles = "electric", r"magnetic, series at $L_\mathrm{opt}$", "adapted"
    for title, curves, upper, lower in zip(titles, families, all_axes, all_axes[3:], strict=False):
        for (label, curve), style in zip(curves.items(), series_styles(), strict=False):
            upper.semilogx(betas, curve, label=label, **style)
            lower.loglog(betas, abs(np.divide(curve, true) - 1), **style)
        upper.plot(betas, true, "k--", label="U(1)")
        upper.set(ylim=(-0.03, 1.03), title=title, ylabel=PLAQUETTE)
        lower.set(ylim=(1e-7, 300), xlabel=BETA, ylabel="relative error")
        upper.legend(loc="lower right")
    return figure


def matter_figure(cutoff: int, curves: dict[str, list[float]]) -> Figure:
    figure, (left, right) = panels(1, 2)
    for name, style in zip(("electric", "magnetic", "adapted"), series_styles(), strict=False):
        size = f"{2 * cutoff} levels" if name == "adapted" else f"$l$ = {cutoff}"
        left.plot(curves["beta"], curves[name], label=f"{name}, {size}", **style)
    left.axhline(0, color="0.7", linewidth=0.6)
    left.set(xscale="log", xlabel=BETA, ylabel=PLAQUETTE)
    left.legend()
    right.plot(curves["beta"], curves["fidelity"], "o-", color=COLOURS[0])
    right.set(xscale="log", xlabel=BETA, ylabel="Fourier fidelity", ylim=(0, 1))
    return figure


def resolution_figure(searches: dict[int, ResolutionSearch]) -> Figure:
    figure, (axes,) = panels()
    for (cutoff, search), style in zip(searches.items(), series_styles(), strict=False):
        found = search.infidelities
        axes.semilogy([*found], [*found.values()], color=style["color"], label=f"$l$ = {cutoff}")
        axes.plot(search.resolution, found[search.resolution], **style)
    axes.set(xlabel="$L$", ylabel=r"sequence infidelity at $\beta$ = 100")
    axes.legend(ncols=2)
    return figure
