"""Results as small tables, in a terminal and in a notebook."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

Table = tuple[Sequence[str], Sequence[Sequence[object]]]  # a header, and rows


def with_error(value: float, error: float) -> str:
    """The value to the second digit of its error."""
    if not error:
        return f"{value:.8g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def estimated(error: float | None) -> str:
    """An estimate of an error, to two digits."""
    return "unknown" if error is None else f"{error:.2g}"


def beside_truncation_errors(table: Table, errors: Mapping[str, float | None]) -> Table:
    """The table with a last column for the `errors`, each in the row that starts with its name."""
    header, rows = table
    if not errors:
        return table

    def beside(row: Sequence[object]) -> list[object]:
        name = str(row[0])
        cell = estimated(errors[name]) if name in errors else ""
        return [*row, *[""] * (len(header) - len(row)), cell]

    return [*header, "truncation error"], [*map(beside, rows)]


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def columns(records: Iterable[Mapping[str, object]], *names: str) -> Table:
    """The named values of each record, without the columns that are empty throughout."""
    rows = list(records)
    filled = [name for name in names if any(row.get(name) is not None for row in rows)]
    return filled, [[row.get(name) for name in filled] for row in rows]


class Tabular(ABC):
    """`print` and notebooks show the table; `repr` stays one line."""

    @abstractmethod
    def _table(self) -> Table: ...

    def __str__(self) -> str:
        header, rows = self._table()
        lines = [[*map(_cell, row)] for row in (header, *rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        def line(tag: str, row: Sequence[object]) -> str:
            cells = "".join(f"<{tag}>{html.escape(_cell(value))}</{tag}>" for value in row)
            return f"<tr>{cells}</tr>"

        header, rows = self._table()
        return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"
