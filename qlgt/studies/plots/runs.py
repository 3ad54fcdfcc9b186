"""Figures of single runs: VQE's convergence, and a quench."""

import numpy as np
from matplotlib.figure import Figure

from qlgt.runs.methods import where
from qlgt.runs.results import QuenchResult, VQEResult
from qlgt.studies.plots.style import COLOURS, PLAQUETTE, panels, whole_numbers
from qlgt.support.errors import InputError


def vqe_figure(result: VQEResult) -> Figure:
    figure, (axes,) = panels()
    steps, energies = np.array(result.history, float).reshape(-1, 2).T
    if result.exact is not None and not result.training_shots and len(steps):
        excess = np.maximum(energies - result.exact.energy, 1e-14)
        axes.semilogy(steps, excess, "o-", color=COLOURS[0], label="best circuit found")
        axes.set_ylabel(r"$E - E_\mathrm{exact}$")
    else:
        axes.plot(steps, energies, "o-", color=COLOURS[0], label="training")
        axes.set_ylabel("energy")
        if result.exact is not None:
            axes.axhline(result.exact.energy, color="black", linestyle="--", label="exact")
    if result.history_unit == "two-qubit gates":
        axes.axvline(result.two_qubit_gates, color=COLOURS[1], linestyle=":", label="circuit kept")
    axes.set_xlabel(result.history_unit)
    whole_numbers(axes.xaxis)
    axes.legend()
    return figure


def quench_figure(result: QuenchResult, quantity: str) -> Figure:
    if quantity not in result.curves:
        raise InputError(
            f"`quantity` {quantity}: not measured; choose from {', '.join(result.curves)}"
        )
    figure, (axes,) = panels()
    if result.exact is not None:
        axes.plot(result.times, result.exact[quantity], color="black", label="exact")
    if result.inputs["mitigation"]:
        raw = result.raw[quantity]
        style = {"fmt": "s", "color": COLOURS[1], "mfc": "white"}
        axes.errorbar(result.times, raw.value, raw.error, label="raw", **style)
    curve = result.curves[quantity]
    label = where(result.inputs["backend"], result.methods).partition(" ")[2]
    axes.errorbar(result.times, curve.value, curve.error, fmt="o", color=COLOURS[0], label=label)
    axes.set(xlabel="time", ylabel=PLAQUETTE if quantity == "plaquette" else quantity)
    axes.legend()
    return figure
