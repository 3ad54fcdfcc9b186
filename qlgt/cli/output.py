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
from qlgt.cli import parsing
from qlgt.cli.declare import FLATTENED, OUTPUT, option
from qlgt.cli.flags import with_flags
from qlgt.support.errors import QlgtWarning
from qlgt.support.files import FIGURE_SUFFIXES, check_output
from qlgt.support.progress import Event, listening

Text = str | None
PlotFile = Annotated[Text, option("Draw the result: .png, .pdf or .svg.", OUTPUT, "FILE")]
CsvFile = Annotated[Text, option("Write the rows as CSV.", OUTPUT, "FILE")]
CircuitFile = Annotated[
    Text, option("Save the circuit: .qpy, .qasm or .qasm2.", OUTPUT, "FILE", "-o")
]

_SECONDS_PER_LINE, _BAR = 2.0, 24


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class Output:
    json: Annotated[bool, option("Print one JSON object and nothing else.", OUTPUT)] = False
    quiet: Annotated[bool, option("Show no progress.", OUTPUT)] = False
    force: Annotated[bool, option("Overwrite output files.", OUTPUT)] = False
    max_memory: Annotated[Text, option("Memory limit; 8 GB by default.", OUTPUT, "GB")] = None
    max_terms: Annotated[Text, option("Limit on Pauli terms; 5e6 by default.", OUTPUT, "N")] = None
    max_circuit_gates: Annotated[Text, option("Limit on gates; 2e6 by default.", OUTPUT, "N")] = (
        None
    )
    max_sites: Annotated[Text, option("Limit on lattice sites; 2500 by default.", OUTPUT, "N")] = (
        None
    )
    max_train_qubits: Annotated[
        Text, option("Limit on qubits in simulated training; 16 by default.", OUTPUT, "N")
    ] = None
    max_bond_dimension: Annotated[
        Text, option("Limit for matrix product states; by default set by the work.", OUTPUT, "N")
    ] = None
    max_work: Annotated[
        Text, option("Limit for each search, simulation or reference.", OUTPUT, "SECONDS")
    ] = None

    def check(self, name: str, path: Text, suffixes: Collection[str] = ()) -> None:
        if path is not None:
            check_output(name, path, suffixes, overwrite=self.force)

    @contextmanager
    def session(self, plot: Text = None) -> Iterator["Terminal"]:
        """Limits in force and warnings on standard error, with the figure's path checked first."""
        self.check("--plot", plot, FIGURE_SUFFIXES)
        counts = (
            "max_terms",
            "max_circuit_gates",
            "max_sites",
            "max_train_qubits",
            "max_bond_dimension",
        )
        raised = {
            name: parsing.optional(
                parsing.whole, f"--{name.replace('_', '-')}", getattr(self, name)
            )
            for name in counts
        }
        memory = parsing.optional(parsing.real, "--max-memory", self.max_memory)
        terminal = Terminal(self, plot)
        work = parsing.optional(parsing.real, "--max-work", self.max_work)
        limits = qlgt.limits(max_memory=memory, max_work=work, **raised)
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
