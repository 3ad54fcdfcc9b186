"""The options for output and limits, and a command's dealings with the terminal."""

import json
import sys
import time
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import qlgt
from qlgt.cli.declare import FLATTENED, OUTPUT, File, Real, Text, Whole, option
from qlgt.cli.flags import with_flags
from qlgt.support.errors import QlgtWarning
from qlgt.support.files import FIGURE_SUFFIXES, check_output
from qlgt.support.progress import Event, listening

PlotFile = Annotated[File, option("Draw the result: .png, .pdf or .svg.", OUTPUT)]
CsvFile = Annotated[File, option("Write the rows as CSV.", OUTPUT)]
CircuitFile = Annotated[File, option("Save the circuit: .qpy, .qasm or .qasm2.", OUTPUT, "-o")]

_SECONDS_PER_LINE, _BAR = 2.0, 24


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class Output:
    json: Annotated[bool, option("Print one JSON object and nothing else.", OUTPUT)] = False
    quiet: Annotated[bool, option("Show no progress.", OUTPUT)] = False
    force: Annotated[bool, option("Overwrite output files.", OUTPUT)] = False
    max_work: Annotated[Real, option("Seconds per search, simulation or reference.", OUTPUT)] = None
    max_memory: Annotated[Real, option("Memory limit in GB; 8 by default.", OUTPUT)] = None
    max_terms: Annotated[Whole, option("Limit on Pauli terms; 5e6 by default.", OUTPUT)] = None
    max_circuit_gates: Annotated[Whole, option("Limit on gates; 2e6 by default.", OUTPUT)] = None
    max_sites: Annotated[Whole, option("Limit on lattice sites; 2500 by default.", OUTPUT)] = None
    max_train_qubits: Annotated[
        Whole, option("Limit on qubits in simulated training; 16 by default.", OUTPUT)
    ] = None
    max_bond_dimension: Annotated[Whole, option("Limit for matrix product states.", OUTPUT)] = None

    def check(self, name: str, path: Text, suffixes: Collection[str] = ()) -> None:
        if path is not None:
            check_output(name, path, suffixes, overwrite=self.force)

    @contextmanager
    def session(self, plot: Text = None) -> Iterator["Terminal"]:
        """Limits in force and warnings on standard error, with the figure's path checked first."""
        self.check("--plot", plot, FIGURE_SUFFIXES)
        terminal = Terminal(self, plot)
        limits = qlgt.limits(**{n: v for n, v in vars(self).items() if n.startswith("max_")})
        with limits, warnings.catch_warnings(), listening(terminal.progress):
            warnings.simplefilter("always", QlgtWarning)
            warnings.showwarning = terminal.warning
            try:
                yield terminal
            finally:
                terminal.clear()


class Terminal:
    def __init__(self, options: Output, plot: Text) -> None:
        self._options, self._plot = options, plot
        self._last_line, self._drawn = -_SECONDS_PER_LINE, False
        self._warned: set[str] = set()

    def progress(self, event: Event) -> None:
        """One line redrawn on a terminal; in a log, a line every two seconds."""
        if self._options.quiet:
            return
        message = str(event)
        if event.done is not None and event.total:
            message = f"[{'#' * (_BAR * event.done // event.total):-<{_BAR}}] {message}"
        if event.lasting:
            self.note(with_flags(message))
        elif sys.stderr.isatty():
            print(f"\r\x1b[K{message}", end="", file=sys.stderr, flush=True)
            self._drawn = True
        elif time.monotonic() - self._last_line >= _SECONDS_PER_LINE:
            self._last_line = time.monotonic()
            self.note(message)

    def clear(self) -> None:
        if self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._drawn = False

    def note(self, message: str) -> None:
        self.clear()
        print(message, file=sys.stderr, flush=True)

    def warning(self, message: Warning | str, *_details: Any, **_more: Any) -> None:
        self.once(f"warning: {message}")

    def once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.note(with_flags(message))

    def show(self, data: dict[str, Any], parts: Sequence[object], subject: object = None) -> None:
        """Print the result, then draw `subject` if a figure was asked for."""
        self.clear()
        if self._options.json:
            print(json.dumps(data, allow_nan=False), flush=True)
        else:
            print(*parts, sep="\n", flush=True)
        if self._plot is not None:
            qlgt.plot(subject, self._plot, overwrite=self._options.force)


DEFAULT_OUTPUT = Output()
