"""The figures of Haase et al., drawn from values that `studies.paper` computes."""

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
    families["adapted"] = {f"{levels} levels": curve for levels, curve in adapted.items()}
    for (title, curves), upper, lower in zip(
        families.items(), all_axes[:3], all_axes[3:], strict=True
    ):
        for (label, curve), style in zip(curves.items(), series_styles(), strict=False):
            upper.plot(betas, curve, label=label, **style)
            lower.plot(betas, abs(np.divide(curve, true) - 1), **style)
        upper.plot(betas, true, "k--", label="U(1)")
        upper.set(xscale="log", ylim=(-0.03, 1.03), title=title, ylabel=PLAQUETTE)
        lower.set(
            xscale="log", yscale="log", ylim=(1e-7, 300), xlabel=BETA, ylabel="relative error"
        )
        upper.legend(loc="lower right")
    return figure


def matter_figure(cutoff: int, curves: dict[str, list[float]]) -> Figure:
    figure, (left, right) = panels(1, 2)
    labels = (
        f"electric, $l$ = {cutoff}",
        f"magnetic, $l$ = {cutoff}",
        f"adapted, {2 * cutoff} levels",
    )
    for name, label, style in zip(
        ("electric", "magnetic", "adapted"), labels, series_styles(), strict=False
    ):
        left.plot(curves["beta"], curves[name], label=label, **style)
    left.axhline(0, color="0.7", linewidth=0.6)
    left.set(xscale="log", xlabel=BETA, ylabel=PLAQUETTE)
    left.legend()
    right.plot(curves["beta"], curves["fidelity"], "o-", color=COLOURS[0])
    right.set(xscale="log", xlabel=BETA, ylabel="Fourier fidelity", ylim=(0, 1))
    return figure


def resolution_figure(searches: dict[int, ResolutionSearch]) -> Figure:
    figure, (axes,) = panels()
    for (cutoff, search), style in zip(searches.items(), series_styles(), strict=False):
        axes.semilogy(
            *zip(*search.infidelities.items(), strict=True),
            color=style["color"],
            label=f"$l$ = {cutoff}",
        )
        axes.plot(search.resolution, search.infidelities[search.resolution], **style)
    axes.set(xlabel="$L$", ylabel=r"sequence infidelity at $\beta$ = 100")
    axes.legend(ncols=2)
    return figure
