"""Results as small tables, in a terminal and in a notebook."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from qlgt.support.limits import readable


class Table(NamedTuple):
    """Rows under a header, which is left out if it is empty. Floats get so many `digits`."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    digits: int = 7

    def __str__(self) -> str:
        lines = self._cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def html(self) -> str:
        tags = ["th"] * any(self.header) + ["td"] * len(self.rows)
        rows = (
            "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in line)
            for tag, line in zip(tags, self._cells(), strict=True)
        )
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"

    def _cells(self) -> list[list[str]]:
        rows = [*[self.header] * any(self.header), *self.rows]
        return [[cell(value, self.digits) for value in row] for row in rows]


Parts = list[str | Table]


def cell(value: object, digits: int = 0) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) and abs(value) >= 10**12:
        return readable(value)
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def with_error(value: float, error: float) -> str:
    """The value to the second digit of its error."""
    if not error:
        return f"{value:.8g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def estimated(error: float | None) -> str:
    """An estimate of an error, to two digits."""
    return "unknown" if error is None else f"{error:.2g}"


def beside_truncation_errors(table: Table, errors: Mapping[str, float | None]) -> Table:
    """The table with a last column for the `errors`, each in the row that starts with its name."""
    if not errors:
        return table
    shown: dict[object, str] = {name: estimated(error) for name, error in errors.items()}
    rows = [[*row, shown.get(row[0], "")] for row in table.rows]
    return Table([*table.header, "truncation error"], rows, table.digits)


def columns(
    records: Iterable[Mapping[str, object]], titles: Mapping[str, str], digits: int
) -> Table:
    """The records' values under their keys' `titles`, less the columns that no record has."""
    rows = list(records)
    filled = [name for name in titles if any(name in row for row in rows)]
    return Table([titles[name] for name in filled], [[*map(r.get, filled)] for r in rows], digits)


class Tabular(ABC):
    """`print`, notebooks and the command line show the same `_parts`; `repr` stays one line."""

    @abstractmethod
    def _parts(self) -> Parts: ...

    def __str__(self) -> str:
        return "\n".join(map(str, self._parts()))

    def _repr_html_(self) -> str:
        return "".join(
            part.html() if isinstance(part, Table) else f"<div>{html.escape(part)}</div>"
            for part in self._parts()
        )
