"""The lattice with its registers, charges and electric flux."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qlgt.exact.ground import ExactResult
from qlgt.exact.space import Space
from qlgt.exact.spectrum import expectation
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import observables
from qlgt.model.lattice import Link
from qlgt.studies.plots.style import COLOURS

_FLUX, _POSITIVE, _REGISTER, _NEGATIVE = COLOURS[4], COLOURS[1], COLOURS[2], COLOURS[0]
_VISIBLE = 0.005


def lattice_figure(subject: Hamiltonian | ExactResult) -> Figure:
    """For a ground state, arrows show ⟨E⟩ on each link and discs the dynamical charge."""
    ham = subject if isinstance(subject, Hamiltonian) else subject.hamiltonian
    lattice, values = ham.model.lattice, {}
    if isinstance(subject, ExactResult):
        operators = observables(ham, ["field", "charge"] if ham.model.matter else ["field"])
        values = {
            name: expectation(Space(ham), op, subject.state) for name, op in operators.items()
        }
    width, height = (side - 1 + lattice.periodic for side in (lattice.nx, lattice.ny))
    figure = Figure(figsize=(max(4.2, 1.3 * width + 1.2), 1.3 * height + 1.6), layout="constrained")
    axes = figure.subplots()
    for link in lattice.links:
        _draw_link(
            axes,
            link,
            lattice.end(link) < link.start,
            values.get(f"field[{link.x},{link.y},{link.axis}]", 0.0),
        )
    _draw_registers(axes, ham)
    _draw_sites(axes, ham, values)
    axes.set(xlim=(-0.5, width + 0.5), ylim=(-0.4, height + 0.4), aspect="equal")
    axes.set_axis_off()
    axes.plot([], [], color=_REGISTER, marker="$k$", linestyle="", markersize=7, label="register")
    if any(abs(value) > _VISIBLE for name, value in values.items() if name.startswith("field")):
        axes.plot([], [], color=_FLUX, linewidth=3, label=r"$\langle E\rangle$")
    if ham.model.static:
        axes.plot([], [], "s", color="black", mfc="white", markersize=9, label="static charge")
    if ham.model.matter and values:
        axes.plot([], [], "o", color=_POSITIVE, markersize=7, label=r"$\langle q\rangle > 0$")
        axes.plot([], [], "o", color=_NEGATIVE, markersize=7, label=r"$\langle q\rangle < 0$")
    figure.legend(
        loc="outside lower center", ncols=5, columnspacing=0.8, handletextpad=0.4, handlelength=1.2
    )
    return figure


def _ends(link: Link) -> tuple[Any, Any]:
    start = np.array(link.start, float)
    return start, start + ((1, 0) if link.axis == "x" else (0, 1))


def _draw_link(axes: Any, link: Link, wraps: bool, flux: float) -> None:
    start, end = _ends(link)
    axes.plot(*np.array([start, end]).T, color="0.7", linestyle="--" if wraps else "-", zorder=0)
    if abs(flux) > _VISIBLE:
        tail, head = (start, end) if flux > 0 else (end, start)
        arrow = {
            "arrowstyle": "-|>",
            "color": _FLUX,
            "linewidth": 0.3 + 4 * min(abs(flux), 1.5),
            "shrinkA": 14,
            "shrinkB": 14,
        }
        axes.annotate("", head, tail, arrowprops=arrow)
        offset = (0, 0.11) if link.axis == "x" else (0.17, 0)
        axes.text(
            *((start + end) / 2 + offset), f"{abs(flux):.2f}", ha="center", va="center", fontsize=8
        )


def _draw_registers(axes: Any, ham: Hamiltonian) -> None:
    gauss = ham.derivation.gauss
    for index, name in enumerate(gauss.names[: len(ham.gauge_registers)]):
        inside = name[2:-1].split(",")
        if len(inside) == 3:
            place = np.mean(_ends(Link(int(inside[0]), int(inside[1]), inside[2])), axis=0) - 0.12
            text = f"$E_{{{index}}}$"
        elif len(inside) == 2:
            place, text = np.array(inside, float) + 0.5, f"$R_{{{index}}}$"
        else:
            place, text = (
                np.array((0.5, -0.22) if inside == ["x"] else (-0.25, 0.5)),
                f"$R_{inside[0]}$",
            )
        axes.text(*place, text, color=_REGISTER, ha="center", va="center", fontsize=12)


def _draw_sites(axes: Any, ham: Hamiltonian, values: Mapping[str, float]) -> None:
    for x, y in ham.model.lattice.sites:
        charge = values.get(f"charge[{x},{y}]", 0.0)
        axes.plot(x, y, "o", color="0.3", markersize=3, zorder=4)
        axes.plot(
            x,
            y,
            "o",
            color=_POSITIVE if charge > 0 else _NEGATIVE,
            markersize=17 * min(abs(charge), 1.3) ** 0.5,
            zorder=3,
        )
    for x, y, charge in ham.model.static:
        colour = _POSITIVE if charge > 0 else _NEGATIVE
        axes.plot(
            x, y, "s", color=colour, mfc="white", markersize=21, markeredgewidth=1.5, zorder=2
        )
        axes.text(x - 0.22, y + 0.22, f"${charge:+d}$", color=colour, ha="center", va="center")
