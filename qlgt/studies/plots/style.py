"""The look that all figures share."""

import itertools
from collections.abc import Iterator
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

PLAQUETTE = r"$\langle\, □ \,\rangle$"
FIELD, CHARGE = r"$\langle E\rangle$", r"$\langle q\rangle$"
FIELD_SIZE = r"$|\langle E\rangle|$"
BETA = r"$\beta = 1/g^2$"

# Okabe and Ito's colours, which stay apart in print and for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FLUX_COLOUR = COLOURS[4]
_MARKERS = "osD^v<>P"
INCHES = 6.5  # across a picture of a lattice or a chip
_LABELS = {
    "cutoff": "$l$ = {}",
    "levels": "{} levels",
    "resolution": "$L$ = {}",
    "mass": "$m$ = {}",
    "beta": r"$\beta$ = {:g}",
    "flavours": r"$(m, \mu)$ = {}",
}

STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "errorbar.capsize": 2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "qlgt",
}


def panels(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(4.2 * columns, 3.2 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def charge_colour(charge: float) -> str:
    return COLOURS[1] if charge > 0 else COLOURS[0]


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(integer=True))


def plain_log_labels(axis: Axis) -> None:
    """Label 1, 2, 5, 10, … as plain numbers."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def coupling_axis(axes: Any) -> None:
    """Call it after plotting. On a short range, Matplotlib's own labels run into each other."""
    axes.set(xscale="log", xlabel=BETA)
    low, high = axes.get_xlim()
    if high < 3 * low:
        axes.set_xscale("linear")
    elif high < 100 * low:
        plain_log_labels(axes.xaxis)


def series_styles() -> Iterator[dict[str, str]]:
    for colour, marker in zip(itertools.cycle(COLOURS), itertools.cycle(_MARKERS)):
        yield {"color": colour, "marker": marker}


def distinguishing_labels(
    descriptions: list[dict[str, Any]], fallback: tuple[str, ...]
) -> list[str]:
    """For each description, the options in which it differs from the others."""
    keys = dict.fromkeys(key for description in descriptions for key in description)
    values = {key: {str(d[key]) for d in descriptions if d.get(key) is not None} for key in keys}
    shown = [key for key in keys if len(values[key]) > 1 or key in fallback]
    return [
        ", ".join(_written(key, d[key]) for key in shown if d.get(key) is not None)
        for d in descriptions
    ]


def _written(key: str, value: Any) -> str:
    """A word such as "open" speaks for itself, and a number needs its name."""
    if key == "flavours":
        value = ", ".join(f"({m:g}, {'…' if mu is None else format(mu, 'g')})" for m, mu in value)
    return _LABELS.get(key, "{}" if isinstance(value, str) else key + " = {}").format(value)
