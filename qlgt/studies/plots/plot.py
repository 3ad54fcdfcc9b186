"""One call that draws any result."""

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from qlgt.algorithms.ground import ExactResult
from qlgt.algorithms.potential import StaticPotential
from qlgt.algorithms.trotter import TrotterResult
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import headline
from qlgt.references.base import ReferenceResult
from qlgt.runs.results import EstimateResult, QuenchResult, VQEResult
from qlgt.studies.convergence import Convergence
from qlgt.studies.plots.chip import add_chip, chip_figure
from qlgt.studies.plots.curves import convergence_figure, potential_figure, resource_figure
from qlgt.studies.plots.flux import measured_flux
from qlgt.studies.plots.lattice import flux_figure, lattice_figure
from qlgt.studies.plots.runs import quench_figure, vqe_figure
from qlgt.studies.plots.scans import scan_figure
from qlgt.studies.plots.style import STYLE
from qlgt.studies.resources import ResourceTable
from qlgt.studies.scans.scan import ScanResult, read_scan
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import FIGURE_SUFFIXES, PathLike, check_output, write_whole

_FIGURES: dict[type, Callable[[Any], Figure]] = {
    Convergence: convergence_figure,
    ResourceTable: resource_figure,
    TrotterResult: chip_figure,
    StaticPotential: potential_figure,
    Hamiltonian: lattice_figure,
    ExactResult: lattice_figure,
}


def plot(
    subject: object,
    path: PathLike | None = None,
    *,
    quantity: str | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw a result.

    Args:
        subject: A scan or its file; the result of `converge`, `resources`, `static_potential`,
            `vqe` or `evolve`; or a Hamiltonian or its ground state, which are drawn on the lattice.
            So is a result of `vqe`, `estimate` or a reference that holds the "field" observables.
            A result of `compile_trotter` on a device is drawn on the chip, and any other result of
            `vqe` on a fake device has the chip beside its training.
        path: A .png, .pdf or .svg file in which to save the figure.
        quantity: What a scan or a quench shows: "plaquette", "energy" or an observable's name.
            By default it is the plaquette, or on a chain the condensate. But a scan over a
            chemical potential shows each flavour's density, and a quench that holds the "field"
            observables shows the flux and the charge on the lattice, at up to nine times.
        overwrite: Replace the file if it exists.

    Returns:
        The Matplotlib figure.

    Examples:
        >>> curve = qlgt.scan(qlgt.QED(), [0.2, 0.5], qlgt.Electric(1), "scan.jsonl")
        >>> figure = qlgt.plot(curve, "plaquette.pdf")
        >>> len(figure.axes)
        1
    """
    if path is not None:
        path = check_output("path", path, FIGURE_SUFFIXES, overwrite=overwrite)
    if isinstance(subject, str | os.PathLike):
        subject = read_scan(subject)
    with matplotlib.rc_context(STYLE):
        figure = _draw(subject, quantity)
        if path is not None:
            save_figure(figure, path)
    return figure


def _draw(subject: object, quantity: str | None) -> Figure:
    if isinstance(subject, ScanResult):
        return scan_figure(subject, quantity)
    if isinstance(subject, QuenchResult):
        if quantity is None and (history := measured_flux(subject)):
            return flux_figure(history)
        return quench_figure(subject, quantity or headline(subject.curves))
    if quantity not in (None, "plaquette"):
        raise checks.no_effect("quantity", quantity, "except for a scan or a quench")
    for kind, draw in _FIGURES.items():
        if isinstance(subject, kind):
            return draw(subject)
    if isinstance(subject, EstimateResult | ReferenceResult):
        if history := measured_flux(subject):
            return flux_figure(history)
        if isinstance(subject, VQEResult):
            return add_chip(vqe_figure(subject), subject)
        raise InputError(
            f"this {type(subject).__name__} holds no field to draw; run it with `observe` field"
        )
    raise InputError(
        f"can't draw a {type(subject).__name__}; give a result of qlgt, or a scan's file"
    )


def save_figure(figure: Figure, target: Path) -> None:
    """Without a date inside, so that the same figure gives the same file."""
    kind, stream = target.suffix.lower()[1:], io.BytesIO()
    metadata = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    figure.savefig(stream, format=kind, metadata=metadata)
    write_whole(target, stream.getvalue())
