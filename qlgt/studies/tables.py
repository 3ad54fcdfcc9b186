"""Rows as CSV."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from typing import Any

from qlgt.support.files import PathLike, check_output, write_whole


def write_csv(rows: Iterable[dict[str, Any]], path: PathLike, *, overwrite: bool = False) -> None:
    """Nested keys become dotted columns, lists become JSON, and a missing value an empty cell."""
    target = check_output("path", path, overwrite=overwrite)
    flat = [dict(_flattened(row)) for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in flat for key in row)))
    writer.writeheader()
    writer.writerows(flat)
    write_whole(target, text.getvalue().encode())


def _flattened(row: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value) if isinstance(value, list | tuple) else value
