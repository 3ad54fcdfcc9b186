"""The commands that run many cases: resources, scan, plot, paper."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import qlgt
from qlgt.cli import parsing
from qlgt.cli.backends import DEFAULT_SAMPLING, CompileBackend, Sampling, Seed
from qlgt.cli.circuits import DEFAULT_ANSATZ, DEFAULT_FORMULA, AnsatzOptions, FormulaOptions
from qlgt.cli.classical import Observe, States, observed
from qlgt.cli.declare import Choice, File, Name, Real, Text, Whole, given, option
from qlgt.cli.flags import with_flags
from qlgt.cli.output import DEFAULT_OUTPUT, CsvFile, Output, PlotFile
from qlgt.cli.problem import DEFAULT_PROBLEM, Encoding, Problem
from qlgt.cli.references import Precision, refuses_truncation
from qlgt.references.choice import BUILT_IN
from qlgt.support import checks
from qlgt.support.errors import InputError, warn
from qlgt.support.files import FIGURE_SUFFIXES


def resources(
    *,
    dt: Annotated[Real, option("The Trotter time step; 0.05 by default.")] = None,
    t_precision: Annotated[
        Real, option("The T count's error per rotation; 1e-6 by default.")
    ] = None,
    encoding: Encoding = None,
    backend: CompileBackend = None,
    seed: Seed = None,
    csv: CsvFile = None,
    plot: PlotFile = None,
    formula: FormulaOptions = DEFAULT_FORMULA,
    problem: Problem = DEFAULT_PROBLEM,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Tabulate qubits, terms, settings, gates and accuracy for each truncation.

    --lattice, --beta, --mass, --variables, --basis, -l, --levels and --encoding take lists, such
    as -l 1:3.
    """
    with output.session(plot) as terminal:
        output.check("--csv", csv)
        keywords = formula.keywords() | given(
            dt=dt, t_precision=t_precision, backend=backend, seed=seed
        )
        cases = (
            _models(problem, problem.betas()),
            problem.bases(),
            parsing.items("gray" if encoding is None else encoding),
        )
        table = qlgt.resources(*cases, progress=terminal.progress, **keywords)
        rows = tuple(row | {"notes": [*map(with_flags, row["notes"])]} for row in table.rows)
        table = replace(table, rows=rows, left_out=tuple(map(with_flags, table.left_out)))
        if csv is not None:
            table.to_csv(csv, overwrite=output.force)
        terminal.show(table.to_dict(), [table], table)


def scan(
    *,
    out: Annotated[
        str, option("The JSON Lines file; a rerun adds missing points.", metavar="FILE", alias="-o")
    ],
    method: Annotated[Choice, option(f"{', '.join(BUILT_IN)}, vqe. By default exact.")] = "exact",
    reference: Annotated[
        Name, option("What VQE is compared with: auto (default), none, or a classical method.")
    ] = None,
    precision: Precision = None,
    workers: Annotated[Whole, option("Local processes; 1 by default.")] = None,
    scheduler: Annotated[Text, option("Run on this Dask scheduler.", metavar="ADDRESS")] = None,
    retry_failed: Annotated[bool, option("Recompute the points that failed.")] = False,
    states: States = None,
    observe: Observe = None,
    encoding: Encoding = None,
    csv: CsvFile = None,
    plot: PlotFile = None,
    circuit: AnsatzOptions = DEFAULT_ANSATZ,
    problem: Problem = DEFAULT_PROBLEM,
    sampling: Sampling = DEFAULT_SAMPLING,
    output: Output = DEFAULT_OUTPUT,
) -> int:
    """Scan couplings and truncations into a file that a rerun completes.

    Give --beta as FROM:TO:N, evenly spaced in the logarithm, or as a list.
    --lattice, --mass, --variables, --basis, -l and --levels take lists too.
    The mass and a chemical potential take even ranges: --mass -2:2:5, --flavour 0.1,0:3:13.
    """
    with output.session(plot) as terminal:
        _check_export(output, csv, out)
        if checks.squash(sampling.backend or "").startswith("ibm") and not sampling.yes:
            raise InputError(
                f"--backend {sampling.backend}: every point spends QPU time; "
                "see one's cost with `qlgt vqe --dry-run`, then add --yes"
            )
        keywords = given(**vars(circuit)) | sampling.keywords() | {"observe": observed(observe)}
        keywords |= given(
            encoding=encoding, states=states, reference=reference, precision=precision
        )
        keywords |= given(workers=workers, scheduler=scheduler, retry_failed=retry_failed)
        betas, untruncated = problem.betas(), refuses_truncation(problem, method)
        cases = _models(problem, betas[:1]), betas, None if untruncated else problem.bases()
        result = qlgt.scan(*cases, out, method=method, progress=terminal.progress, **keywords)
        if csv is not None:
            result.to_csv(csv, overwrite=output.force)
        terminal.show(result.to_dict(), [result], result)
        return 1 if result.failed else 0


def plot(
    file: Annotated[str, option("A scan's file.", metavar="FILE")],
    /,
    *,
    out: Annotated[File, option("The figure: .png, .pdf or .svg.", alias="-o")] = None,
    quantity: Annotated[
        Name,
        option(
            "plaquette, energy, gap, or an observable; by default the plaquette, on a chain the "
            "condensate, and against a chemical potential the densities."
        ),
    ] = None,
    csv: CsvFile = None,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Draw a scan, or export it as CSV."""
    with output.session() as terminal:
        if out is None and csv is None:
            raise InputError(
                "-o: name the figure to write, such as -o plaquette.pdf, or give --csv"
            )
        output.check("-o", out, FIGURE_SUFFIXES)
        _check_export(output, csv, file)
        result = qlgt.read_scan(file)
        if out is not None:
            qlgt.plot(result, out, quantity=quantity, overwrite=output.force)
        if csv is not None:
            result.to_csv(csv, overwrite=output.force)
        files = [name for name in (out, csv) if name]
        terminal.show(
            {"points": len(result.points), "files": files},
            [f"{len(result.points)} points: wrote {' and '.join(files)}"],
        )


def paper(
    *,
    out: Annotated[
        str, option("An existing folder for the figures and tables.", metavar="FOLDER", alias="-o")
    ],
    format: Annotated[Choice, option("png (default), pdf or svg.")] = "png",
    quick: Annotated[bool, option("Use few couplings and small cutoffs.")] = False,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Redraw the numerical results of Haase et al., with the adapted basis beside them."""
    with output.session() as terminal:
        result = qlgt.reproduce_paper(
            out,
            figure_format=format,
            quick=quick,
            overwrite=output.force,
            progress=terminal.progress,
        )
        terminal.show(result.to_dict(), [result])


def _models(problem: Problem, betas: list[float]) -> "list[qlgt.QED]":
    """The models in each of --variables, less those that refuse them, unless all do."""
    names = [qlgt.QED(variables=name).variables for name in parsing.items(problem.variables)]
    models, refused = [], {}
    for name in dict.fromkeys(names):
        try:
            models += replace(problem, variables=name).models(betas)
        except InputError as error:
            refused[name] = error
    if not models:
        raise next(iter(refused.values()))
    for name, reason in refused.items():
        warn(f"left out {name}: {reason}")
    return models


def _check_export(output: Output, csv: Text, scan_file: str) -> None:
    if csv is not None and Path(csv).resolve() == Path(scan_file).resolve():
        raise InputError(f"--csv {csv}: is the scan's own file; choose another name")
    output.check("--csv", csv)
