"""A routed circuit on its chip: the couplers that it uses, the bad ones, and the registers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from qiskit import QuantumCircuit

from qlgt.algorithms.trotter import TrotterResult
from qlgt.devices.choice import resolve_device
from qlgt.devices.patch import DEAD, Pair, bad_error, coupler_errors
from qlgt.routing.placement import flat_drawing
from qlgt.runs.results import VQEResult
from qlgt.studies.plots.style import COLOURS, INCHES
from qlgt.support.errors import InputError
from qlgt.support.types import Array
from qlgt.synthesis.layouts import final_positions, layout_is_lost


def chip_figure(result: TrotterResult) -> Figure:
    if not result.couplers:
        raise InputError(
            "this TrotterResult has no chip to draw; give `backend` a device with couplers"
        )
    figure = Figure(figsize=(INCHES, INCHES), layout="constrained")
    owners = {qubit: index for index, own in enumerate(result.registers) for qubit in own}
    axes = figure.subplots()
    _draw_chip(axes, result.circuit, result.couplers, owners, "register")
    axes.set_title(
        f"{result.inputs['backend']}: {result.two_qubit_gates} two-qubit gates "
        f"at depth {result.two_qubit_depth}"
    )
    return figure


def add_chip(figure: Figure, result: VQEResult) -> Figure:
    """The figure, with the chip beside its one panel if the run was routed on a fake device.

    A result keeps no calibration, and drawing must not ask IBM's service for one.
    """
    name, circuit = str(result.inputs["backend"]), result.circuit
    if not name.startswith("fake_") or circuit.layout is None or layout_is_lost(circuit):
        return figure
    try:
        target = resolve_device(name).target
    except InputError:  # the user's own backend, under such a name
        return figure
    if target is None or target.num_qubits != circuit.num_qubits:
        return figure
    if couplers := coupler_errors(target):
        grid = figure.add_gridspec(3, 2, width_ratios=(2, 3), height_ratios=(1, 2, 1))
        figure.axes[0].set_subplotspec(grid[1, 0])
        figure.set_size_inches(INCHES * 5 / 3, INCHES)
        axes = figure.add_subplot(grid[:, 1], title=name)
        _draw_chip(axes, circuit, couplers, {q: q for q in range(result.num_qubits)}, "qubit")
    return figure


def _points(size: int, couplers: Sequence[Pair]) -> Array:
    """The qubits in the plane, turned so that the couplers of a grid or of hexagons lie level."""
    points = flat_drawing(size, tuple(couplers))
    directions = np.angle([points[a] - points[b] for a, b in couplers])
    orders = {fold: np.exp(1j * fold * directions).mean() for fold in (4, 6)}
    fold = max(orders, key=lambda fold: abs(orders[fold]))
    points = points * np.exp(-1j * np.angle(orders[fold]) / fold)
    return np.column_stack([points.real, points.imag])


def _draw_chip(
    axes: Any,
    circuit: QuantumCircuit,
    couplers: Mapping[Pair, float],
    owners: Mapping[int, int],
    kind: str,
) -> None:
    """`owners` numbers each logical qubit by its `kind`; those that it leaves out are ancillas."""
    points, bad = _points(circuit.num_qubits, sorted(couplers)), bad_error([*couplers.values()])
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    gates = (step for step in circuit.data if len(step.qubits) == 2 and not step.is_directive())
    uses = Counter(tuple(sorted(index[qubit] for qubit in step.qubits)) for step in gates)
    axes.add_collection(LineCollection([*points[[*couplers], :]], colors="0.85", linewidths=1))
    widths = [0.8 + 4 * count / max(uses.values()) for count in uses.values()]
    groups: list[tuple[str, list[Any], dict[str, Any]]] = [
        ("used; wider for more gates", [*uses], {"colors": COLOURS[0], "linewidths": widths}),
        ("bad", [c for c, e in couplers.items() if bad <= e < DEAD], {"colors": COLOURS[4]}),
        ("dead", [c for c, e in couplers.items() if e >= DEAD], {"colors": "red", "ls": ":"}),
    ]
    for label, pairs, style in groups:
        if pairs:
            style = {"linewidths": 2} | style
            axes.add_collection(LineCollection([*points[pairs, :]], label=label, **style))
    axes.scatter(*points.T, s=12, color="0.6", zorder=2)
    ends = final_positions(circuit)
    area = float(np.clip((0.55 * 72 * INCHES / np.ptp(points, axis=0).max()) ** 2, 60, 300))
    discs = {"s": area, "edgecolors": "0.2", "linewidths": 0.6, "zorder": 3}
    if ancillas := [end for qubit, end in enumerate(ends) if qubit not in owners]:
        axes.scatter(*points[ancillas].T, color="white", label="ancilla", **discs)
    places = points[[ends[qubit] for qubit in owners]]
    axes.scatter(*places.T, color="#D5F0E5", label=f"{kind}, where it ends", **discs)
    for place, number in zip(places, owners.values(), strict=True):
        axes.text(*place, str(number), ha="center", va="center", fontsize=0.55 * area**0.5)
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, markerscale=0.7)
