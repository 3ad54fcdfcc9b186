"""Reading and writing the user's files without losing any."""

import json
import os
import uuid
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qlgt.support.errors import InputError, named

PathLike = str | os.PathLike[str]

CIRCUIT_SUFFIXES = (".qpy", ".qasm", ".qasm2")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_output(
    option: str, path: PathLike, suffixes: Collection[str] = (), *, overwrite: bool = False
) -> Path:
    """The path, if a file can be written there. Call it before the work, not after."""
    target = Path(path).expanduser()
    if suffixes and target.suffix.lower() not in suffixes:
        problem = f"unknown format; end the name in {', '.join(suffixes)}"
    elif target.is_dir():
        problem = "is a folder; name a file"
    elif not target.parent.is_dir():
        problem = f"the folder {target.parent} doesn't exist; create it"
    elif not os.access(target.parent, os.W_OK):
        problem = "the folder is not writable; choose another"
    elif target.exists() and not overwrite:
        problem = "the file exists; choose another name, or use `overwrite`"
    else:
        return target
    raise InputError(f"{named(option)} {path}: {problem}")


def check_new_job_file(path: PathLike) -> Path:
    """A job file is never overwritten: it may hold the only record of paid work."""
    if Path(path).expanduser().is_file():
        raise InputError(
            f"`job_file` {path}: exists; finish it with `qlgt collect {path}`, "
            "or choose another name"
        )
    return check_output("job_file", path)


def write_whole(path: Path, content: bytes) -> None:
    """Replace the file in one step, so that a crash leaves the old content or the new."""
    path = path.resolve()
    draft = path.with_name(f".qlgt-{uuid.uuid4().hex[:12]}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"can't write {path}: {error.strerror}") from error
    finally:
        draft.unlink(missing_ok=True)


def read_bytes(path: PathLike) -> bytes:
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the name of the file") from error


def parse_json(text: str | bytes) -> Any:
    """Python's reader takes NaN and Infinity, which qlgt never writes."""

    def refuse(constant: str) -> None:
        raise ValueError(f"{constant} is not a number")

    return json.loads(text, parse_constant=refuse)


def check_format(record: object, kind: str, newest: int, where: str) -> dict[str, Any]:
    """The record, if it is of this kind and of a version that this release reads."""
    if not isinstance(record, dict) or record.get("format") != kind:
        raise InputError(f"{where}: not in the {kind} format; name a file that qlgt wrote")
    version = record.get("format_version")
    if isinstance(version, float) and version.is_integer():  # JSON has one kind of number
        version = record["format_version"] = int(version)
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"{where}: damaged, format_version is {version!r}; restore it")
    if version > newest:
        raise InputError(
            f"{where}: format version {version} is newer than this qlgt reads ({newest}); "
            "upgrade qlgt"
        )
    return record


def read_document(path: PathLike, kind: str, newest: int, keys: Collection[str]) -> dict[str, Any]:
    """A file that holds one versioned JSON object, with at least these keys."""
    content = read_bytes(path)
    try:
        record = parse_json(content)
    except ValueError as error:
        raise InputError(f"{path}: damaged or not JSON ({error}); restore it") from error
    document = check_format(record, kind, newest, str(path))
    if missing := [key for key in keys if key not in document]:
        raise InputError(f"{path}: damaged, it lacks {', '.join(missing)}; restore it")
    return document


@contextmanager
def naming_damage(path: PathLike) -> Iterator[None]:
    """Report a missing key or a wrong type in a file's content as damage to that file."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, zlib.error) as error:
        raise InputError(f"{path}: damaged ({error!r}); restore it") from error


def write_document(path: Path, kind: str, version: int, content: dict[str, Any]) -> None:
    document = {"format": kind, "format_version": version, **content}
    write_whole(path, json.dumps(document, allow_nan=False).encode() + b"\n")
