"""The lattice with its registers, charges and electric flux."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from qlgt.algorithms.ground import ExactResult
from qlgt.exact.space import Space
from qlgt.exact.spectrum import expectation
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import observables
from qlgt.model.elements import Link
from qlgt.model.windows import plaquette_grid
from qlgt.studies.plots.box import box_figure
from qlgt.studies.plots.chain import chain_figure, chain_history_figure
from qlgt.studies.plots.flux import FluxMap, link_ends
from qlgt.studies.plots.style import COLOURS, FIELD, FIELD_SIZE, FLUX_COLOUR, charge_colour

_REGISTER = COLOURS[2]
_VISIBLE = 0.005
_MOST_LABELLED_LINKS = 6  # along a side; a larger lattice gets a colour scale in place of numbers
_LONGEST_INCHES = 6
_ARROW_SHARE = 0.1  # of the strongest field: weaker links get no arrowhead
_MOST_TIMES, _PANEL_INCHES = 9, 3


def lattice_figure(subject: Hamiltonian | ExactResult) -> Figure:
    """For a ground state, arrows show ⟨E⟩ on each link and discs the dynamical charge."""
    ham = subject if isinstance(subject, Hamiltonian) else subject.hamiltonian
    model, values = ham.model, {}
    if isinstance(subject, ExactResult):
        operators = observables(ham, ["field", "charge"] if model.matter else ["field"])
        values = {
            name: expectation(Space(ham), op, subject.state) for name, op in operators.items()
        }
    registers = ham.register_names[: len(ham.gauge_registers)]
    return _figure(FluxMap(model.lattice, model.static, values), registers)


def flux_figure(flux: FluxMap) -> Figure:
    """Measured fields and charges, drawn as those of a ground state are."""
    return _figure(flux, ())


def flux_history_figure(history: Mapping[float, FluxMap]) -> Figure:
    """A panel for each time, all on one scale. Of many times, evenly spaced ones and the last."""
    times = list(history)
    stride = max(1, math.ceil((len(times) - 1) / (_MOST_TIMES - 1)))
    shown = {time: history[time] for time in [*times[::stride], times[-1]]}
    first = history[times[0]]
    if len(first.lattice.sides) == 1:
        return chain_history_figure(history)
    if len(first.lattice.sides) == 3:
        return box_figure({f"$t$ = {time:.4g}": flux for time, flux in shown.items()})
    width, height = plaquette_grid(first.lattice)
    columns = 2 if len(shown) == 4 else min(3, len(shown))
    rows = math.ceil(len(shown) / columns)
    inches = min(0.8, _PANEL_INCHES / (max(width, height) + 1.4))  # per link
    size = columns * inches * (width + 1.4) + 1, rows * (inches * (height + 1.4) + 0.3) + 0.5
    figure = Figure(figsize=(max(4.2, size[0]), size[1]), layout="constrained")
    strongest = max(abs(flux.fields).max() for flux in shown.values())
    for number, (time, flux) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        lines = _draw_shaded(
            axes, flux, 72 * inches, strongest, label_offset=min(0.42, 0.22 / inches)
        )
        limits = {"xlim": (-0.7, width + 0.7), "ylim": (-0.7, height + 0.7)}
        axes.set(aspect="equal", title=f"$t$ = {time:.4g}", **limits)
        axes.set_axis_off()
    if lines is not None:
        figure.colorbar(lines, ax=figure.axes, shrink=0.7, label=FIELD_SIZE)
    _add_legend(figure, axes, list(shown.values()))
    return figure


def _figure(flux: FluxMap, registers: Sequence[str]) -> Figure:
    if len(flux.lattice.sides) != 2:
        return box_figure({"": flux}) if flux.lattice.planes else chain_figure(flux)
    width, height = plaquette_grid(flux.lattice)
    labelled = max(width, height) <= _MOST_LABELLED_LINKS
    inches = 1.3 if labelled else _LONGEST_INCHES / max(width, height)  # per link
    size = max(4.2, inches * width + 1.2), inches * height + 1.6
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    if labelled:
        _draw_labelled(axes, flux, registers)
    elif (lines := _draw_shaded(axes, flux, 72 * inches, abs(flux.fields).max())) is not None:
        figure.colorbar(lines, ax=axes, shrink=0.7, label=FIELD_SIZE)
    axes.set(xlim=(-0.5, width + 0.5), ylim=(-0.4, height + 0.4), aspect="equal")
    axes.set_axis_off()
    _add_legend(figure, axes, [flux])
    return figure


def _add_legend(figure: Figure, axes: Any, maps: Sequence[FluxMap]) -> None:
    if maps[0].static:
        axes.plot([], [], "s", color="black", mfc="white", markersize=9, label="static charge")
    if any(flux.charges.any() for flux in maps):
        axes.plot(
            [], [], "o", color=charge_colour(1), markersize=7, label=r"$\langle q\rangle > 0$"
        )
        axes.plot(
            [], [], "o", color=charge_colour(-1), markersize=7, label=r"$\langle q\rangle < 0$"
        )
    if axes.get_legend_handles_labels()[0]:
        spacing = {"columnspacing": 0.8, "handletextpad": 0.4, "handlelength": 1.2}
        figure.legend(loc="outside lower center", ncols=5, **spacing)


def _draw_labelled(axes: Any, flux: FluxMap, registers: Sequence[str]) -> None:
    lattice = flux.lattice
    for link, field in zip(lattice.links, flux.fields, strict=True):
        _draw_link(axes, link, lattice.end(link) < link.start, field)
    _draw_registers(axes, registers)
    axes.plot(*np.transpose(lattice.sites), "o", color="0.3", markersize=3, zorder=4)
    _draw_charges(axes, flux, 17)
    for x, y, charge in flux.static:
        colour = charge_colour(charge)
        axes.plot(
            x, y, "s", color=colour, mfc="white", markersize=21, markeredgewidth=1.5, zorder=2
        )
        axes.text(x - 0.22, y + 0.22, f"${charge:+d}$", color=colour, ha="center", va="center")
    if registers:
        style = {"color": _REGISTER, "marker": "$k$", "linestyle": "", "markersize": 7}
        axes.plot([], [], label="register", **style)
    if abs(flux.fields).max() > _VISIBLE:
        axes.plot([], [], color=FLUX_COLOUR, linewidth=3, label=FIELD)


def _draw_shaded(
    axes: Any, flux: FluxMap, points: float, strongest: float, label_offset: float = 0
) -> LineCollection | None:
    """|⟨E⟩| up to `strongest` as each link's colour and width, where a link is `points` long.

    A static charge's label stands `label_offset` off its site, to show the charge that screens it.
    """
    segments = np.array([*map(link_ends, flux.lattice.links)])
    axes.add_collection(LineCollection([*segments], colors="0.88", linewidths=0.4, zorder=0))
    sizes, lines = abs(flux.fields), None
    if strongest > _VISIBLE:
        order, share = np.argsort(sizes), np.sqrt(sizes / strongest)
        # On a square-root scale the weak field far from the charges shows too.
        scale: dict[str, Any] = {
            "cmap": "YlOrBr",
            "norm": PowerNorm(0.5, 0, strongest),
            "zorder": 1,
        }
        widths = min(0.3 * points, 7) * share[order]
        lines = LineCollection([*segments[order]], array=sizes[order], linewidths=widths, **scale)
        axes.add_collection(lines)
        for marker, direction, sign in (">", 0, 1), ("<", 0, -1), ("^", 1, 1), ("v", 1, -1):
            along = segments[:, 1, direction] > segments[:, 0, direction]
            shown = along & (sign * flux.fields > _ARROW_SHARE * strongest)
            heads = {"marker": marker, "s": min(0.3 * points, 7) ** 2, "zorder": 2}
            middles = segments[shown].mean(axis=1).T
            axes.scatter(*middles, color="black", edgecolors="white", linewidths=0.3, **heads)
    _draw_charges(axes, flux, 0.6 * points)
    for x, y, charge in flux.static:
        colour = charge_colour(charge)
        box = {"boxstyle": "square,pad=0.15", "facecolor": "white", "edgecolor": colour}
        place = {"ha": "center", "va": "center", "fontsize": 8, "zorder": 5}
        spot = x - label_offset, y + label_offset
        axes.text(*spot, f"${charge:+d}$", color=colour, bbox=box, **place)
    return lines


def _draw_charges(axes: Any, flux: FluxMap, diameter: float) -> None:
    """Discs whose area is the dynamical charge; a unit charge is `diameter` points across."""
    colours = [charge_colour(charge) for charge in flux.charges]
    areas = diameter**2 * np.minimum(abs(flux.charges), 1.3)
    axes.scatter(*np.transpose(flux.lattice.sites), s=areas, c=colours, linewidths=0, zorder=3)


def _draw_link(axes: Any, link: Link, wraps: bool, flux: float) -> None:
    start, end = link_ends(link)
    axes.plot(*np.array([start, end]).T, color="0.7", linestyle="--" if wraps else "-", zorder=0)
    if abs(flux) > _VISIBLE:
        tail, head = (start, end) if flux > 0 else (end, start)
        arrow = {
            "arrowstyle": "-|>",
            "color": FLUX_COLOUR,
            "linewidth": 0.3 + 4 * min(abs(flux), 1.5),
            "shrinkA": 14,
            "shrinkB": 14,
        }
        axes.annotate("", head, tail, arrowprops=arrow)
        offset = (0, 0.11) if link.axis == "x" else (0.17, 0)
        axes.text(
            *((start + end) / 2 + offset), f"{abs(flux):.2f}", ha="center", va="center", fontsize=8
        )


def _draw_registers(axes: Any, names: Sequence[str]) -> None:
    for index, name in enumerate(names):
        inside = name[2:-1].split(",")
        if len(inside) == 3:
            place = (
                np.mean(link_ends(Link(int(inside[0]), int(inside[1]), inside[2])), axis=0) - 0.12
            )
            text = f"$E_{{{index}}}$"
        elif len(inside) == 2:
            place, text = np.array(inside, float) + 0.5, f"$R_{{{index}}}$"
        else:
            place, text = (
                np.array((0.5, -0.22) if inside == ["x"] else (-0.25, 0.5)),
                f"$R_{inside[0]}$",
            )
        axes.text(*place, text, color=_REGISTER, ha="center", va="center", fontsize=12)
