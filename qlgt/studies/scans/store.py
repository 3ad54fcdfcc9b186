"""A scan's file: JSON Lines, appended under a lock, and safe against a crash at any moment."""

import codecs
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any

import portalocker

from qlgt.support.errors import InputError, warn
from qlgt.support.files import check_format, detect_encoding, parse_json
from qlgt.support.progress import Notice, Progress
from qlgt.support.provenance import fingerprint

FORMAT, FORMAT_VERSION = "qlgt-scan", 2
_OPENING = json.dumps({"format": FORMAT})[:-1]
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


@dataclass
class Content:
    """The last record of each key, and how to append in the file's own style."""

    records: dict[str, Record]
    encoding: str
    newline: str
    intact_bytes: int
    ends_open: bool


def parse(raw: bytes, name: str) -> Content:
    encoding, mark = detect_encoding(raw)
    text = codecs.getincrementaldecoder(encoding)("replace").decode(raw[mark:])
    lines = re.split(r"\r\n|\r|\n", text)
    records: dict[str, Record] = {}
    for number, line in enumerate(lines, 1):
        where = f"{name}, line {number}"
        if not line.strip():
            continue
        try:
            record = parse_json(line.strip())
        except ValueError as error:
            if number < len(lines) or not _is_torn(line, bool(records)):
                raise InputError(
                    f"{where}: damaged ({error}); restore it, or delete the line to redo its point"
                ) from None
            warn(
                f"{where}: cut off while it was being written; "
                "running the scan again redoes its point"
            )
            text = text[: -len(line)]
            break
        record = _as_written(check_format(record, FORMAT, FORMAT_VERSION, where))
        _check(record, line, where)
        records[record["key"]] = record
    ending = re.search(r"\r\n|\r|\n", text)
    ends_open = bool(text) and text[-1] not in "\r\n"
    return Content(
        records,
        encoding,
        ending[0] if ending else "\n",
        mark + len(text.encode(encoding)),
        ends_open,
    )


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


def _check(fields: Record, line: str, where: str) -> None:
    result_types = _RESULT_TYPES.get(str(fields.get("status")), {"status": ()})
    result_types = result_types | {key: dict for key in _NEWER if key in fields}
    if _is_chain(fields):
        result_types = {key: kind for key, kind in result_types.items() if key != "plaquette"}
    wrong = [
        key
        for key, kind in (_TYPES | result_types).items()
        if not isinstance(fields.get(key), kind)
    ]
    if wrong or "\ufffd" in line:
        reason = f"{', '.join(wrong)} missing or wrong" if wrong else "bytes that are not text"
        raise InputError(
            f"{where}: damaged ({reason}); restore it, or delete the line to redo its point"
        )


def inputs_as_run(record: Record) -> dict[str, Any]:
    """A release keyed all points of a VQE scan by the defaults of its first curve."""
    inputs = record["inputs"]
    if "limits" in record or "ansatz" not in record:
        return inputs
    chosen = ["ansatz", "max_gates", "tolerance", "layers"] * (record["ansatz"] != inputs["ansatz"])
    chosen += ["mitigation"] + ["shots"] * (inputs["backend"] == "aer" and not inputs["mitigation"])
    return inputs | {name: record.get(name) for name in chosen}


def _is_chain(record: Record) -> bool:
    inputs = record.get("inputs")
    return isinstance(inputs, dict) and str(inputs.get("lattice")).isdigit()


class ScanFile:
    def __init__(self, stream: FileIO, path: Path) -> None:
        self._stream, self._path = stream, path
        stream.seek(0)
        raw = stream.readall()
        self.content = parse(raw, str(path))
        if self.content.intact_bytes < len(raw):
            stream.truncate(self.content.intact_bytes)

    def append(self, record: Record) -> Record:
        """Returns the record as the file now has it."""
        content = self.content
        # Version 2 only lets the plaquette be null, so other lines stay readable as version 1.
        head = {"format": FORMAT, "format_version": FORMAT_VERSION if _is_chain(record) else 1}
        line = json.dumps(head | record, allow_nan=False)
        data = (content.newline * content.ends_open + line + content.newline).encode(
            content.encoding
        )
        try:
            written = 0
            while written < len(data):
                written += os.write(self._stream.fileno(), data[written:])
            os.fsync(self._stream.fileno())
        except OSError as error:
            self._stream.truncate(content.intact_bytes)
            raise OSError(
                error.errno,
                f"can't write {self._path}: {error.strerror}; its {len(content.records)} earlier "
                "points are intact, so free some space and run the scan again",
            ) from error
        content.records[record["key"]] = json.loads(line)
        content.intact_bytes, content.ends_open = content.intact_bytes + len(data), False
        return content.records[record["key"]]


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
