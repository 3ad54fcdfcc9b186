"""The field and the charge in a box, in perspective."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

from qlgt.studies.plots.flux import FluxMap, link_ends
from qlgt.studies.plots.style import FIELD_SIZE, charge_colour

_LEAST_FIELD = 0.005


def box_figure(titled: Mapping[str, FluxMap]) -> Figure:
    """A panel for each title, with |⟨E⟩| as each link's colour and width, all on one scale."""
    columns = min(3, len(titled))
    rows = math.ceil(len(titled) / columns)
    figure = Figure(figsize=(3.4 * columns + 1, 3.4 * rows), layout="constrained")
    strongest = max(_LEAST_FIELD, *(abs(flux.fields).max() for flux in titled.values()))
    for number, (title, flux) in enumerate(titled.items(), 1):
        axes: Any = figure.add_subplot(rows, columns, number, projection="3d", title=title)
        axes.computed_zorder = False  # or the links would cover the charges' labels
        links, sizes = np.array([*map(link_ends, flux.lattice.links)]), abs(flux.fields)
        axes.add_collection3d(Line3DCollection(links, colors="0.8", linewidths=0.5))
        scale = {"cmap": "YlOrBr", "norm": PowerNorm(0.5, 0, strongest)}
        widths = 5 * np.sqrt(sizes / strongest)
        lines = Line3DCollection(links, array=sizes, linewidths=widths, **scale)
        axes.add_collection3d(lines)
        colours = [*map(charge_colour, flux.charges)]
        axes.scatter(*np.transpose(flux.lattice.sites), s=150 * abs(flux.charges), c=colours)
        for *site, charge in flux.static:
            frame = {"boxstyle": "square,pad=0.15", "fc": "white", "ec": charge_colour(charge)}
            axes.text(*site, f"${charge:+d}$", color=frame["ec"], bbox=frame, ha="center")
        axes.set_box_aspect(links.max(axis=(0, 1)))
        axes.set_axis_off()
    figure.colorbar(lines, ax=figure.axes, shrink=0.7, label=FIELD_SIZE)
    return figure
