"""One call that draws any result."""

import io
import os

import matplotlib
from matplotlib.figure import Figure

from qlgt.algorithms.results import QuenchResult, VQEResult
from qlgt.exact.ground import ExactResult
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.studies.convergence import Convergence
from qlgt.studies.plots.curves import convergence_figure, resource_figure, scan_figure
from qlgt.studies.plots.lattice import lattice_figure
from qlgt.studies.plots.runs import quench_figure, vqe_figure
from qlgt.studies.plots.style import STYLE
from qlgt.studies.resources import ResourceTable
from qlgt.studies.scans.scan import ScanResult, read_scan
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import FIGURE_SUFFIXES, PathLike, check_output, write_whole


def plot(
    subject: object,
    path: PathLike | None = None,
    *,
    quantity: str = "plaquette",
    overwrite: bool = False,
) -> Figure:
    """Draw a result, and save it as .png, .pdf or .svg if `path` is given.

    `subject` is a scan or its file, the result of `converge`, `resources`, `vqe` or `evolve`, or a
    Hamiltonian or its ground state, which are drawn on the lattice. `quantity` picks what a scan or
    a quench shows.
    """
    if path is not None:
        check_output("-o", path, FIGURE_SUFFIXES, overwrite=overwrite)
    if isinstance(subject, str | os.PathLike):
        subject = read_scan(subject)
    with matplotlib.rc_context(STYLE):
        figure = _draw(subject, quantity)
        if path is not None:
            save_figure(figure, path)
    return figure


def _draw(subject: object, quantity: str) -> Figure:
    if isinstance(subject, ScanResult):
        return scan_figure(subject, quantity)
    if isinstance(subject, QuenchResult):
        return quench_figure(subject, quantity)
    if quantity != "plaquette":
        raise checks.no_effect("--quantity", quantity, "except for a scan or a quench")
    if isinstance(subject, Convergence):
        return convergence_figure(subject)
    if isinstance(subject, ResourceTable):
        return resource_figure(subject)
    if isinstance(subject, VQEResult):
        return vqe_figure(subject)
    if isinstance(subject, Hamiltonian | ExactResult):
        return lattice_figure(subject)
    raise InputError(
        f"can't draw a {type(subject).__name__}; give a result of qlgt, or a scan's file"
    )


def save_figure(figure: Figure, path: PathLike) -> None:
    """Without a date inside, so that the same figure gives the same file."""
    target = check_output("-o", path, FIGURE_SUFFIXES, overwrite=True)
    kind, stream = target.suffix.lower()[1:], io.BytesIO()
    figure.savefig(
        stream,
        format=kind,
        metadata={"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind),
    )
    write_whole(target, stream.getvalue())
