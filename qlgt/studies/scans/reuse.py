"""Which of a file's records still answer a scan's points."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from qlgt.studies.scans.point import Point
from qlgt.studies.scans.released import answers, caveat, released_inputs
from qlgt.studies.scans.store import CHOICES, Record, differing_choices
from qlgt.support.errors import warn
from qlgt.support.limits import GUIDING, Limits
from qlgt.support.provenance import fingerprint


def finished(points: Sequence[Point], records: dict[str, Record]) -> dict[str, Record]:
    """The record of each point that needs no work, by the point's key."""
    stored = ({n: v for n, v in own["inputs"].items() if n in CHOICES} for own in records.values())
    choices = {fingerprint(own): own for own in stored}.values()

    def alike(forms: list[dict[str, Any]]) -> Iterator[Record]:
        """The records of these inputs, and then of the same with any of the file's choices."""
        rests = ({name: form[name] for name in form.keys() - CHOICES} for form in forms)
        keys = map(fingerprint, chain(forms, (rest | own for rest in rests for own in choices)))
        return (records[key] for key in keys if key in records)

    found, notes = {}, Counter[str]()
    for point in points:
        released = (own for own in alike(released_inputs(point)) if answers(own, point))
        record = _current(point, records) or next(released, None)
        if record is None:
            differing = (differing_choices(own, point.inputs) for own in alike([point.inputs]))
            if any(names & {"background", "rules", "ansatz"} for names in differing):
                notes["have another background or ansatz; they stay, as a curve of their own"] += 1
        elif record["status"] == "ok" or not point.retry_failed:
            found[point.key] = record
            notes[caveat(record, point)] += 1
    for note in filter(None, notes):
        warn(f"{notes[note]} stored points {note}")
    return found


def job_file(point: Point, folder: Path, records: dict[str, Record]) -> Path:
    """The point's own, or that of a paid job that a release began for it and didn't finish."""
    keys = map(fingerprint, released_inputs(point))
    unfinished = (key for key in keys if records.get(key, {}).get("status") != "ok")
    files = [folder / f"{key}.json" for key in (point.key, *unfinished)]
    return next(filter(Path.exists, files), files[0])


def _current(point: Point, records: dict[str, Record]) -> Record | None:
    for key in (fingerprint(point.inputs_with(point.limits.max_bond_dimension)), point.key):
        record = records.get(key, {})
        if "limits" in record and not _would_differ(record["limits"], point.limits):
            return record
    return None


def _would_differ(met: dict[str, float | None], limits: Limits) -> bool:
    """Whether the bond dimension or the budget is another, or a limit allows what it refused."""
    return any(
        getattr(limits, name) != value
        if name in GUIDING
        else value is not None and getattr(limits, name, 0) >= value
        for name, value in met.items()
    )
