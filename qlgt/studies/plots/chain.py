"""The field and the charge along a chain, in one state or through a quench."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qlgt.studies.plots.flux import VISIBLE, FluxMap
from qlgt.studies.plots.style import (
    CHARGE,
    FIELD,
    FLUX_COLOUR,
    charge_colour,
    panels,
    whole_numbers,
)


def chain_figure(flux: FluxMap) -> Figure:
    """⟨E⟩ on each link, above the dynamical charge on each site."""
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    above.stairs(flux.fields, np.arange(len(flux.fields) + 1), fill=True, color=FLUX_COLOUR)
    sites = np.arange(len(flux.charges))
    below.bar(sites, flux.charges, width=0.6, color=[*map(charge_colour, flux.charges)])
    for axes, name in (above, FIELD), (below, CHARGE):
        axes.axhline(0, color="0.5", linewidth=0.6)
        axes.set_ylabel(name)
        axes.use_sticky_edges = False
    _mark_sites(above, below, flux)
    return figure


def chain_history_figure(history: Mapping[float, FluxMap]) -> Figure:
    """Site across and time upwards: the field, and the charge if it was measured."""
    maps = list(history.values())
    shown = {FIELD: (np.array([flux.fields for flux in maps]), 0.5)}
    if any(flux.charges.any() for flux in maps):
        shown[CHARGE] = np.array([flux.charges for flux in maps]), 0.0
    figure, all_axes = panels(1, len(shown))
    for axes, (name, (values, offset)) in zip(all_axes, shown.items(), strict=True):
        reach, places = max(abs(values).max(), VISIBLE), np.arange(values.shape[1]) + offset
        mesh = axes.pcolormesh(places, [*history], values, cmap="RdBu_r", vmin=-reach, vmax=reach)
        figure.colorbar(mesh, ax=axes, label=name)
        axes.set_ylabel("time")
        _mark_sites(axes, axes, maps[0])
    return figure


def _mark_sites(axes: Any, below: Any, flux: FluxMap) -> None:
    """The static charges over one panel, and the sites' numbers under the same or another."""
    below.set_xlabel("site, round the ring" if flux.lattice.periodic else "site")
    whole_numbers(below.xaxis)
    for site, charge in flux.static:
        colour = charge_colour(charge)
        axes.axvline(site, color=colour, linestyle=":")
        above = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "bottom"}
        axes.text(site, 1.01, f"$Q = {charge:+d}$", color=colour, **above)
