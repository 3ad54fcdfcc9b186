"""Which of a file's records still answer a scan's points."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.studies.scans.identity import earlier_keys
from qlgt.studies.scans.point import Point
from qlgt.studies.scans.store import Record, inputs_as_run
from qlgt.support import checks
from qlgt.support.content import is_all_content
from qlgt.support.errors import warn
from qlgt.support.limits import GUIDING, Limits
from qlgt.support.provenance import fingerprint

# The releases stored no limits, but their messages name those that they met.
_REFUSED = re.compile(
    r"needs ([\d,.e+-]+) [^;]*over the limit of ([\d,.e+-]+).*?raise (?:the limit `|--)(max[\w-]+)"
)
_BOND = re.compile(r"bond (?:of )?dimension (\d+).*`max_bond_dimension`")


class Stored:
    """A file's records. Those without `limits` were written by a release, under its keys."""

    def __init__(self, records: dict[str, Record]) -> None:
        self._records = records
        self._released = {
            key if (run := inputs_as_run(record)) == record["inputs"] else fingerprint(run): record
            for key, record in records.items()
            if "limits" not in record
        }

    def finished(self, points: Sequence[Point]) -> dict[str, Record]:
        """The record of each point that needs no work, by the point's key."""
        found, notes = {}, Counter[str]()
        for point in points:
            record = self._current(point) or self._from_release(point)
            if record is None:
                others = set(earlier_keys(point.inputs)) - {point.key}
                note = bool(others & self._records.keys()) * (
                    "have the tree background, or another ansatz; they stay in the file, and are "
                    "computed again as a curve of their own"
                )
            elif point.retry_failed and record["status"] != "ok":
                continue
            else:
                found[point.key], note = record, _caveat(record, point)
            notes.update([note] if note else [])
        for note, count in notes.items():
            warn(f"{count} stored points {note}")
        return found

    def with_job(self, point: Point) -> Point:
        """The point, with the key of a paid job that a release began for it and didn't finish."""
        folder = point.job_folder
        for key in (point.key, *map(fingerprint, point.released_inputs)) if folder else ():
            taken = key != point.key and self._records.get(key, {}).get("status") == "ok"
            if folder and not taken and (folder / f"{key}.json").exists():
                return dataclasses.replace(point, job_key=key)
        return point

    def _current(self, point: Point) -> Record | None:
        for key in (fingerprint(point.inputs_with(point.limits.max_bond_dimension)), point.key):
            record = self._records.get(key, {})
            if "limits" in record and not _would_differ(record["limits"], point.limits):
                return record
        return None

    def _from_release(self, point: Point) -> Record | None:
        *forms, first_curves = point.released_inputs
        keys = [*map(fingerprint, forms or [first_curves])]
        records = [self._released[key] for key in keys if key in self._released]
        failed = self._released.get(fingerprint(first_curves))
        records += [failed] if failed and failed["status"] != "ok" else []
        automatic = isinstance(point.basis, Auto | Adapted), "ansatz" not in point.options
        for key in earlier_keys(point.released_inputs[0], basis=automatic[0], ansatz=automatic[1]):
            if (record := self._released.get(key)) and _was_automatic(record, point):
                records.append(record)
        for record in records:
            gates = point.described.gates
            same = gates is None or record.get("two_qubit_gates", gates) == gates
            if same and not _was_held_back(record, point.limits):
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


def _was_held_back(record: Record, limits: Limits) -> bool:
    """Whether a release's point says to raise a limit that is now higher."""
    for message in [*record.get("warnings", ()), record.get("error", "")]:
        for *sizes, name in _REFUSED.findall(message):
            needed, then = (float(size.replace(",", "")) for size in sizes)
            now = getattr(limits, name.replace("-", "_"), 0)
            if now > then and now >= needed:
                return True
        if reached := _BOND.search(message):
            was_given = "stopped at the limit `max_bond_dimension`" in message
            bond = limits.max_bond_dimension
            if bond > int(reached[1]) if bond else was_given:
                return True
    return False


def _was_automatic(record: Record, point: Point) -> bool:
    """Whether its choices may have been its release's defaults. The first stored no background.

    The second had other ansätze with all links and no matter, and let the limits choose them too.
    """
    first, ansatz = "background" not in record, record.get("ansatz")
    if record["status"] != "ok":
        return False
    if first or ansatz == point.inputs.get("ansatz"):
        return first and ansatz in (point.inputs.get("ansatz"), "adaptive")
    if point.model.formulation.on_every_link and point.model.matter is None:
        return ansatz in ("adaptive", "layered")
    short = ansatz == "adaptive" and record.get("max_gates") is not None
    return short or point.limits.max_train_qubits != Limits.max_train_qubits


def _caveat(record: Record, point: Point) -> str:
    """How a release's point may differ from one computed today; empty if it can't."""
    if "limits" in record or record["status"] != "ok":
        return ""
    inputs, model = inputs_as_run(record), point.model
    parts = [point.basis, *(point.options.get(name) for name in ("ansatz", "reference", "backend"))]
    parts += checks.listed(point.options.get("mitigation"))
    own = [p for p in parts if not type(p).__module__.startswith(("qlgt.", "qiskit", "builtins"))]
    if any(
        inputs.get(name) != point.inputs.get(name) for name in ("background", "rules", "ansatz")
    ):
        reason = "with its automatic choices of basis, background and ansatz"
    elif inputs.get("accuracy") and ("quantities" in point.inputs or record["plaquette"] is None):
        reason = "whose `accuracy` bounded neither the gap nor the condensate"
    elif model.static and (record["basis"], record.get("background")) == ("magnetic", "centred"):
        reason = "whose magnetic basis gave energies with charges another zero point"
    elif not all(map(is_all_content, own)):
        reason = "which told your own classes apart only by their public attributes"
    else:
        return ""
    return f"are from an earlier release, {reason}; to compute them afresh, give `out` a new file"
