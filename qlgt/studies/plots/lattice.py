"""A plane or a box with its registers, charges and electric flux."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

from qlgt.algorithms.ground import ExactResult
from qlgt.exact.spectrum import expectation
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.space import Space
from qlgt.hamiltonian.observables import observables
from qlgt.studies.plots.chain import chain_figure, chain_history_figure
from qlgt.studies.plots.flux import VISIBLE, FluxMap
from qlgt.studies.plots.style import COLOURS, FIELD_SIZE, INCHES, charge_colour

_ROOMY = 0.8  # inches per link, from which numbers fit beside it
_MOST_TIMES = 9


def lattice_figure(subject: Hamiltonian | ExactResult) -> Figure:
    """For a ground state, links show ⟨E⟩ and discs the dynamical charge."""
    ham = subject if isinstance(subject, Hamiltonian) else subject.hamiltonian
    model, values = ham.model, {}
    if isinstance(subject, ExactResult):
        operators = observables(ham, ["field", "charge"] if model.matter else ["field"])
        values = {
            name: expectation(Space(ham), op, subject.state) for name, op in operators.items()
        }
    registers = ham.register_names[: len(ham.gauge_registers)]
    return flux_figure({0: FluxMap(model.lattice, model.static, values)}, registers)


def flux_figure(history: Mapping[float, FluxMap], registers: Sequence[str] = ()) -> Figure:
    """A panel for each time, all on one scale. Of many times, evenly spaced ones and the last."""
    times, first = list(history), next(iter(history.values()))
    if (dimension := len(first.lattice.sides)) == 1:
        return chain_history_figure(history) if len(times) > 1 else chain_figure(first)
    stride = max(1, math.ceil((len(times) - 1) / (_MOST_TIMES - 1)))
    shown = {time: history[time] for time in [*times[::stride], times[-1]]}
    columns = len(shown) if len(shown) < 4 else math.ceil(math.sqrt(len(shown)))
    rows, sides = math.ceil(len(shown) / columns), first.segments.max(axis=(0, 1))
    room = np.full(2, 1.7 * sides.max()) if dimension == 3 else sides + 1.4  # in links
    inches = min(1.3, INCHES / min(columns, 2) / room.max())  # per link
    width, height = columns * inches * room[0] + 1, rows * (inches * room[1] + 0.3) + 0.5
    figure = Figure(figsize=(max(4.2, width), height), layout="constrained")
    strongest = max(abs(flux.fields).max() for flux in shown.values())
    if first.static and strongest:  # what is left of a broken string should look faint
        strongest = max(strongest, 0.5)
    for number, (time, flux) in enumerate(shown.items(), 1):
        title = f"$t$ = {time:.4g}" * (len(shown) > 1)
        view = {"projection": "3d", "computed_zorder": False} if dimension == 3 else {}
        axes: Any = figure.add_subplot(rows, columns, number, title=title, **view)
        lines = _draw_links(axes, flux, 72 * inches, strongest)
        _draw_charges(axes, flux, 72 * min(inches, _ROOMY))
        if dimension == 2 and len(shown) == 1 and inches >= _ROOMY:
            _draw_numbers(axes, flux)
            _draw_registers(axes, registers)
        axes.set_axis_off()
    if strongest > VISIBLE:
        figure.colorbar(lines, ax=figure.axes, shrink=0.7, label=FIELD_SIZE)
    _add_legend(figure, [*shown.values()], axes)
    return figure


def _add_legend(figure: Figure, maps: Sequence[FluxMap], axes: Any) -> None:
    if maps[0].static:
        axes.plot([], [], "s", color="black", mfc="white", markersize=9, label="static charge")
    for sign, relation in ((1, ">"), (-1, "<")) if any(flux.charges.any() for flux in maps) else ():
        label = rf"$\langle q\rangle {relation} 0$"
        axes.plot([], [], "o", color=charge_colour(sign), markersize=7, label=label)
    if axes.get_legend_handles_labels()[0]:
        spacing = {"columnspacing": 0.8, "handletextpad": 0.4, "handlelength": 1.2}
        figure.legend(loc="outside lower center", ncols=5, **spacing)


def _draw_links(axes: Any, flux: FluxMap, points: float, strongest: float) -> LineCollection:
    """|⟨E⟩| up to `strongest` as each link's colour and width, where a link is `points` long."""
    segments, sizes, flat = flux.segments, abs(flux.fields), axes.name != "3d"
    order, strongest, widest = np.argsort(sizes), max(strongest, VISIBLE), min(0.3 * points, 7)
    kind: Any = LineCollection if flat else Line3DCollection
    # On a square-root scale the weak field far from the charges shows too.
    scale = {"cmap": "YlOrBr", "norm": PowerNorm(0.5, 0, strongest), "zorder": 1}
    widths = widest * np.sqrt(sizes / strongest)
    lines: LineCollection = kind(
        segments[order], array=sizes[order], linewidths=widths[order], **scale
    )
    for own in kind(segments, colors="0.8", linewidths=min(widest / 7, 1), zorder=0), lines:
        (axes.add_collection if flat else axes.add_collection3d)(own)
    sides = segments.max(axis=(0, 1))
    if not flat:
        axes.set_box_aspect(sides)
        return lines
    axes.set(aspect="equal", xlim=(-0.7, sides[0] + 0.7), ylim=(-0.7, sides[1] + 0.7))
    for marker, direction, sign in (">", 0, 1), ("<", 0, -1), ("^", 1, 1), ("v", 1, -1):
        along = segments[:, 1, direction] > segments[:, 0, direction]
        shown = along & (sign * flux.fields > VISIBLE)
        heads = {"marker": marker, "s": 2 * widths[shown] ** 2, "zorder": 2, "linewidths": 0.3}
        axes.scatter(*segments[shown].mean(axis=1).T, color="black", edgecolors="white", **heads)
    return lines


def _draw_charges(axes: Any, flux: FluxMap, points: float) -> None:
    """Discs whose area is the dynamical charge, and a label for each static one."""
    colours = [charge_colour(charge) for charge in flux.charges]
    areas = (0.6 * points) ** 2 * np.minimum(abs(flux.charges), 1.3)
    axes.scatter(*np.transpose(flux.lattice.sites), s=areas, c=colours, linewidths=0, zorder=3)
    aside = min(0.42, 16 / points) * flux.charges.any()  # to show the charge that screens it
    for x, y, *z, charge in flux.static:
        box = {"boxstyle": "square,pad=0.15", "fc": "white", "ec": charge_colour(charge)}
        place = {"ha": "center", "va": "center", "fontsize": 8, "zorder": 5}
        axes.text(x - aside, y + aside, *z, f"${charge:+d}$", color=box["ec"], bbox=box, **place)


def _draw_numbers(axes: Any, flux: FluxMap) -> None:
    axes.plot(*np.transpose(flux.lattice.sites), "o", color="0.3", markersize=3, zorder=4)
    for link, field, ends in zip(flux.lattice.links, abs(flux.fields), flux.segments, strict=True):
        if field > VISIBLE:
            place = ends.mean(axis=0) + ((0, 0.13) if link.axis == "x" else (0.2, 0))
            axes.text(*place, f"{field:.2f}", ha="center", va="center", fontsize=8)


def _draw_registers(axes: Any, names: Sequence[str]) -> None:
    """Each register's number: beside its link, in its plaquette, or at the start of its string."""
    for index, name in enumerate(names):
        parts = name[2:-1].split(",")
        place = np.array([*filter(str.isdigit, parts)] or (0, 0), float)
        along_x = parts[-1] == "x"
        if len(parts) == 3:
            place, text = place + ((0.38, -0.14) if along_x else (-0.14, 0.38)), f"$E_{{{index}}}$"
        elif len(parts) == 2:
            place, text = place + 0.5, f"$R_{{{index}}}$"
        else:
            place, text = place + ((0.5, -0.22) if along_x else (-0.25, 0.5)), f"$R_{parts[0]}$"
        axes.text(*place, text, color=COLOURS[2], ha="center", va="center", fontsize=12)
    if names:
        axes.plot([], [], color=COLOURS[2], marker="$k$", ls="", markersize=7, label="register")
