"""Figures of scans, against the coupling or against a chemical potential."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qlgt.hamiltonian.observables import headline
from qlgt.studies.plots.style import (
    PLAQUETTE,
    coupling_axis,
    distinguishing_labels,
    panels,
    series_styles,
)
from qlgt.studies.scans.curves import curves_of, fixed_inputs, jumps_of, position, scanned_flavour
from qlgt.studies.scans.scan import ScanResult
from qlgt.studies.scans.store import Record
from qlgt.studies.scans.summary import value_of
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array


def scan_figure(result: ScanResult, quantity: str | None) -> Figure:
    """Exact points as a curve; VQE points with their error bars, over their reference."""
    good = [point for point in result.points if point["status"] == "ok"]
    if not good:
        raise InputError("the scan has no finished point to draw; run `qlgt scan` first")
    if result.failed:
        warn(f"{len(result.failed)} failed points are left out of the figure")
    names = ["plaquette", "energy", "gap", *good[0].get("observables", {})]
    known = [name for name in names if all(value_of(p, name)[0] is not None for p in good)]
    if quantity is not None and quantity not in known:
        raise InputError(
            f"`quantity` {quantity}: not in every point; choose from {', '.join(known)}"
        )
    flavour = scanned_flavour(good)
    curves = curves_of(good, flavour)
    described = [fixed_inputs(curve[0], flavour) for curve in curves]
    figure, (axes,) = panels()
    if quantity is None and flavour is not None:
        _draw_densities(axes, curves, distinguishing_labels(described, ()), flavour)
    else:
        quantity = quantity or headline(known)
        labels = distinguishing_labels(described, ("basis", "cutoff", "levels"))
        _draw_curves(axes, curves, labels, quantity, flavour)
        axes.set_ylabel(PLAQUETTE if quantity == "plaquette" else quantity)
    if flavour is None:
        coupling_axis(axes)
    else:
        axes.set_xlabel(rf"chemical potential $\mu_{{{flavour}}}$")
    axes.legend()
    return figure


def _draw_densities(axes: Any, curves: list[list[Record]], labels: list[str], scanned: int) -> None:
    """Each flavour's points, on a line that steps where a jump has been located."""
    styles = series_styles()
    for points, label in zip(curves, labels, strict=True):
        sites = math.prod(map(int, points[0]["inputs"]["lattice"].split("x")))
        places = [position(point, scanned) for point in points]
        numbers = np.array([point["flavour_numbers"] for point in points])
        corners = list(zip(places, numbers.round().tolist(), strict=True))
        for jump in jumps_of(points, scanned):
            if jump["mu"] is not None:
                corners += [(jump["mu"], jump["before"]), (jump["mu"], jump["after"])]
        along, heights = zip(*sorted(corners, key=lambda c: (c[0], c[1][scanned])), strict=True)
        for flavour, style in zip(range(numbers.shape[1]), styles, strict=False):
            axes.plot(along, np.array(heights)[:, flavour] / sites, color=style["color"])
            name = ", ".join(filter(None, (f"flavour {flavour}", label)))
            axes.plot(places, numbers[:, flavour] / sites, linestyle="", label=name, **style)
    axes.set_ylabel("particles per site")


def _draw_curves(
    axes: Any, curves: list[list[Record]], labels: list[str], quantity: str, flavour: int | None
) -> None:
    for points, label, style in zip(curves, labels, series_styles(), strict=False):
        along = np.array([position(point, flavour) for point in points])
        method, found = points[0]["inputs"]["method"], _values(points, quantity)
        if method == "exact":
            marker = style["marker"] * (len(points) < 20)
            axes.plot(along, found[0], label=label, **style | {"marker": marker})
        elif method == "vqe":
            compared = [_comparisons(point) for point in points]
            for name in dict.fromkeys(name for own in compared for name in own):
                other = _values([own.get(name, {}) for own in compared], quantity)
                if (known := ~np.isnan(other[0])).any():
                    shown = name * (len(curves) == 1)
                    _draw_band(axes, along[known], other[:, known], style["color"], shown)
            name = label if "vqe" in label else f"VQE, {label}"
            axes.errorbar(along, *found, linestyle="", mfc="white", label=name, **style)
        else:
            name = label if method in label else ", ".join(filter(None, (method, label)))
            _draw_band(axes, along, found, style["color"], name)


def _comparisons(point: Record) -> dict[str, Record]:
    """What a VQE point was compared with, by method."""
    others = filter(None, (point.get("exact"), point.get("reference")))
    return {other.get("method", "exact"): other for other in others}


def _values(points: list[Record], quantity: str) -> Array:
    """A row of values, with NaN for those that are missing, and a row of errors."""
    return np.array([value_of(point, quantity) for point in points], float).T


def _draw_band(axes: Any, along: Array, found: Array, colour: str, label: str) -> None:
    """A curve, in a band of one sigma if it has errors. A lone point is a dash."""
    values, errors = found
    axes.plot(along, values, color=colour, alpha=0.6, label=label, marker="_" * (len(along) == 1))
    if errors.any():
        axes.fill_between(along, values - errors, values + errors, color=colour, alpha=0.25, lw=0)
