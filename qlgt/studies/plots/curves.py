"""Figures of studies: the static potential, convergence, resources."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from qlgt.algorithms.potential import StaticPotential
from qlgt.studies.convergence import Convergence
from qlgt.studies.plots.style import (
    PLAQUETTE,
    coupling_axis,
    distinguishing_labels,
    panels,
    plain_log_labels,
    series_styles,
    whole_numbers,
)
from qlgt.studies.resources import ResourceTable
from qlgt.studies.scans.store import Record


def potential_figure(result: StaticPotential) -> Figure:
    """V(r) against the distance between the charges."""
    figure, (axes,) = panels()
    errors = result.potential_errors if any(result.potential_errors) else None
    axes.errorbar(result.distances, result.potential, errors, **next(series_styles()))
    axes.set(xlabel="$r$, in lattice steps", ylabel="$V(r)$", xticks=result.distances)
    return figure


def convergence_figure(result: Convergence) -> Figure:
    """The paper's four panels, against the coupling, or against the cutoff at a single coupling."""
    figure, all_axes = panels(2, 2)
    by_beta = len({row.beta for row in result.rows}) > 1
    curves = [
        list(rows) for _, rows in itertools.groupby(result.rows, lambda row: by_beta and row.cutoff)
    ]
    fidelities = {
        "fourier_fidelity": "Fourier infidelity",
        "sequence_fidelity_electric": "sequence infidelity, electric",
        "sequence_fidelity_magnetic": r"sequence infidelity, magnetic",
    }
    last = all_axes[-1]
    for rows, style in zip(curves, series_styles(), strict=False):
        x = np.array([row.beta if by_beta else row.cutoff for row in rows])
        label = f"$l$ = {rows[0].cutoff}" if by_beta else rf"$\beta$ = {rows[0].beta:g}"
        for axes, name in zip(all_axes, fidelities, strict=False):
            infidelity = np.array([1 - getattr(row, name) for row in rows])
            axes.plot(x, np.where(infidelity > 1e-14, infidelity, np.nan), label=label, **style)
        optimal, frozen = np.array([row.L_opt for row in rows]), [row.frozen for row in rows]
        last.plot(x, optimal, **style)
        last.plot(x, [row.L_auto for row in rows], ":", color=style["color"])
        last.plot(x[frozen], optimal[frozen], "x", color="black", markersize=7)
    for axes, name in zip(all_axes, [*fidelities.values(), r"$L_\mathrm{opt}$"], strict=True):
        axes.set(yscale="log", xlabel="$l$", ylabel=name)
        if by_beta:
            coupling_axis(axes)
        else:
            whole_numbers(axes.xaxis)
    plain_log_labels(last.yaxis)
    last.plot([], [], "k:", label="automatic $L$")
    last.plot([], [], "kx", label="frozen")
    for axes in (all_axes[0], last):
        axes.legend()
    return figure


def resource_figure(table: ResourceTable) -> Figure:
    """Gates and qubits against the truncation, and against the accuracy that it buys."""
    keys = ("lattice", "beta", "flavours", "variables", "basis", "encoding")
    curves: dict[str, list[Record]] = {}
    for row in table.rows:
        curves.setdefault(str([*map(row.get, keys)]), []).append(row)
    labels = distinguishing_labels(
        [{key: rows[0].get(key) for key in keys} for rows in curves.values()], ("basis",)
    )
    figure, all_axes = panels(2, 2)
    for rows, label, style in zip(curves.values(), labels, series_styles(), strict=False):
        levels = [row["levels"] or 2 * row["cutoff"] + 1 for row in rows]
        errors = [row["plaquette_error"] for row in rows]
        gates = [row["two_qubit_gates"] for row in rows]
        qubits = [row["num_qubits"] + (row["ancillas"] or 0) for row in rows]
        pairs = itertools.product((gates, qubits), (levels, errors))
        for axes, (y, x) in zip(all_axes, pairs, strict=True):
            axes.plot(*np.array([x, y], float), label=label, **style)
    scale = "log" if any(row["plaquette_error"] for row in table.rows) else "linear"
    for by_levels, by_error in all_axes[:2], all_axes[2:]:
        by_levels.set_xlabel("levels per register")
        whole_numbers(by_levels.xaxis)
        by_error.set(xscale=scale, xlabel=f"relative error in {PLAQUETTE}")
    for upper, lower in zip(all_axes[:2], all_axes[2:], strict=True):
        upper.set(yscale="log", ylabel="two-qubit gates per step")
        plain_log_labels(upper.yaxis)
        lower.set_ylabel("qubits, with ancillas")
        whole_numbers(lower.yaxis)
    all_axes[0].legend()
    return figure
