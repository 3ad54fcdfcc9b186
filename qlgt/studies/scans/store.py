"""A scan's file: JSON Lines, appended under a lock, and safe against a crash at any moment."""

import codecs
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

import portalocker

from qlgt.support.errors import InputError, warn
from qlgt.support.files import check_format, parse_json
from qlgt.support.progress import Notice, Progress
from qlgt.support.provenance import fingerprint

FORMAT, FORMAT_VERSION = "qlgt-scan", 2
_OPENING = json.dumps({"format": FORMAT})[:-1]
_MARK, _LINE_END = "\ufeff", re.compile(r"\r\n|\r|\n")
_KEPT_DECIMALS = 10  # by pandas, when it writes JSON
# The inputs that qlgt may choose, and that a release may have chosen otherwise.
CHOICES = ("background", "rules", "ansatz", "tolerance", "layers", "mitigation", "shots")
_TYPES: dict[str, Any] = {"key": str, "inputs": dict, "beta": int | float}
_RESULT_TYPES: dict[str, dict[str, Any]] = {
    "ok": {"energy": int | float, "plaquette": int | float},
    "failed": {"error": str},
}
_COUNTS = (
    *("seed", "cutoff", "resolution", "levels", "dimension", "matter_charge", "num_qubits"),
    "rules",
    *("max_gates", "layers", "two_qubit_gates", "shots", "discarded_shots", "training_shots"),
)
_NEWER = ("limits", "methods", "truncation_errors")  # the releases' lines lack them
_NEVER_NULL = (
    *("error", "warnings", "observables", *_NEWER),
    *("energy_error", "plaquette_error", "observable_errors", "flavours", "flavour_numbers"),
)

Record = dict[str, Any]


def _encoding(raw: bytes) -> str:
    """That of JSON text that an editor may have saved. Decoding keeps any byte-order mark."""
    # UTF-32 first: its mark begins with UTF-16's.
    names = "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"
    return next((n for n in names if raw.startswith(_MARK.encode(n))), json.detect_encoding(raw))


def parse(raw: bytes, name: str) -> tuple[dict[str, Record], str]:
    """The last record of each key, and the text without any line that a crash cut off."""
    text = codecs.getincrementaldecoder(_encoding(raw))("replace").decode(raw)
    lines = _LINE_END.split(text.removeprefix(_MARK))
    records: dict[str, Record] = {}
    for number, line in enumerate(lines, 1):
        where = f"{name}, line {number}"
        if not line.strip():
            continue
        try:
            record = parse_json(line.strip())
        except ValueError as error:
            if number < len(lines) or not _is_torn(line, bool(records)):
                raise _damaged(where, str(error)) from None
            warn(
                f"{where}: cut off while it was being written; "
                "running the scan again redoes its point"
            )
            return records, text.removesuffix(line)
        record = _as_written(check_format(record, FORMAT, FORMAT_VERSION, where))
        if wrong := _wrong_fields(record):
            raise _damaged(where, f"{', '.join(wrong)} missing or wrong")
        if "\ufffd" in line:
            raise _damaged(where, "bytes that are not text")
        records[record["key"]] = record
    return records, text


def _damaged(where: str, why: str) -> InputError:
    return InputError(f"{where}: damaged ({why}); restore it, or delete the line to redo its point")


def _is_torn(line: str, after_records: bool) -> bool:
    """Alone in a file, only the start of qlgt's own line counts: the rest may be the user's."""
    line = line.rstrip("\0")
    if after_records:
        return not line or line.startswith("{")
    return bool(line) and _OPENING.startswith(line[: len(_OPENING)])


def _as_written(record: Record) -> Record:
    """Undo a table's habits: pandas fills missing columns with null, and gives each one type."""
    failed = record.get("status") == "failed"
    fields = {
        name: int(value)
        if name in _COUNTS and isinstance(value, float) and value.is_integer()
        else value
        for name, value in record.items()
        if value is not None or not (failed or name in _NEVER_NULL)
    }
    if _is_chain(fields) and not failed:
        fields["lattice"] = record["inputs"]["lattice"]  # pandas reads "8" as a number
        fields |= {"plaquette_error": None} if "energy_error" in fields else {}
    if fields.get("degenerate") in (0, 1):
        fields["degenerate"] = bool(fields["degenerate"])
    if isinstance(fields.get("key"), int | float):  # a hash that happened to look like a number
        fields["key"] = fingerprint(fields.get("inputs"))
    return fields


def _wrong_fields(fields: Record) -> list[str]:
    types = _TYPES | _RESULT_TYPES.get(str(fields.get("status")), {"status": ()})
    types |= {key: dict for key in _NEWER if key in fields}
    if _is_chain(fields):
        types.pop("plaquette", None)
    return [key for key, kind in types.items() if not isinstance(fields.get(key), kind)]


def inputs_as_run(record: Record) -> dict[str, Any]:
    """A release keyed all points of a VQE scan by the defaults of its first curve."""
    inputs = record["inputs"]
    if "limits" in record or "ansatz" not in record:
        return inputs
    chosen = ["ansatz", "max_gates", "tolerance", "layers"] * (record["ansatz"] != inputs["ansatz"])
    chosen += ["mitigation"] + ["shots"] * (inputs["backend"] == "aer" and not inputs["mitigation"])
    return inputs | {name: record.get(name) for name in chosen}


def differing_choices(record: Record, inputs: dict[str, Any]) -> set[str]:
    ran = inputs_as_run(record)
    return {name for name in CHOICES if rounded(ran.get(name)) != rounded(inputs.get(name))}


def rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: rounded(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [*map(rounded, value)]
    return round(value, _KEPT_DECIMALS) or value if isinstance(value, float) else value


def _is_chain(record: Record) -> bool:
    inputs = record.get("inputs")
    return isinstance(inputs, dict) and str(inputs.get("lattice")).isdigit()


class ScanFile:
    """Its `records`, to which new ones are appended in the file's own style."""

    def __init__(self, stream: FileIO, path: Path) -> None:
        stream.seek(0)
        raw = stream.readall()
        self._stream, self._path, self._encoding = stream, path, _encoding(raw)
        self.records, text = parse(raw, str(path))
        self._newline = ending[0] if (ending := _LINE_END.search(text)) else "\n"
        self._ends_open = text[-1:] not in ("", _MARK, "\r", "\n")
        if (intact := len(text.encode(self._encoding))) < len(raw):
            stream.truncate(intact)

    def append(self, record: Record) -> Record:
        """Returns the record as the file now has it."""
        # Version 2 only lets the plaquette be null, so other lines stay readable as version 1.
        head = {"format": FORMAT, "format_version": FORMAT_VERSION if _is_chain(record) else 1}
        line = json.dumps(head | record, allow_nan=False)
        data = (self._newline * self._ends_open + line + self._newline).encode(self._encoding)
        intact = self._stream.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[os.write(self._stream.fileno(), data) :]
            os.fsync(self._stream.fileno())
        except OSError as error:
            self._stream.truncate(intact)
            raise OSError(
                error.errno,
                f"can't write {self._path}: {error.strerror}; its {len(self.records)} earlier "
                "points are intact, so free some space and run the scan again",
            ) from error
        self.records[record["key"]], self._ends_open = json.loads(line), False
        return self.records[record["key"]]


@contextmanager
def open_scan(path: Path, progress: Progress) -> Iterator[ScanFile]:
    """The file, for this process alone. The system drops the lock if the process is killed."""
    if path.exists() and not path.is_file():
        raise InputError(f"`out` {path}: not a regular file; name one, such as scan.jsonl")
    is_new = not os.path.lexists(path)
    with FileIO(path, "a+") as stream:
        try:
            _lock(stream, path, progress)
        except portalocker.LockException as error:
            if is_new and not path.stat().st_size:
                path.unlink()
            raise InputError(
                f"`out` {path}: its file system can't lock files ({error.strerror}), so two scans "
                "could damage it; choose a folder on another disk, such as a local one"
            ) from None
        yield ScanFile(stream, path)


def _lock(stream: FileIO, path: Path, progress: Progress) -> None:
    try:
        portalocker.lock(stream, portalocker.LOCK_EX | portalocker.LOCK_NB)
    except portalocker.AlreadyLocked:
        progress(Notice(f"waiting for another scan that is writing {path}"))
        portalocker.lock(stream, portalocker.LOCK_EX)
