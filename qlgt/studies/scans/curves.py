"""A scan's points as curves: against the coupling, or against one flavour's chemical potential."""

import itertools
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from qlgt.studies.scans.store import Record, inputs_as_run, rounded
from qlgt.support.provenance import fingerprint

# These may change along a curve: with the coupling, the limits, or the release that made a point.
_INCIDENTAL = ("max_bond_dimension", "custom_ansatz", "custom_basis", "custom_mitigation")


def in_order(records: Iterable[Record]) -> tuple[Record, ...]:
    """By curve, and then along it. Masses and flavours are sorted as numbers."""
    records = list(records)
    ignored = _ignorable(records)

    def place(record: Record) -> tuple[str, Any, float]:
        inputs = fixed_inputs(record, None, ignored)
        matter = inputs.pop("mass", 0), inputs.pop("flavours", [])
        return json.dumps(inputs, sort_keys=True), matter, record["beta"]

    return tuple(sorted(records, key=place))


def scanned_flavour(points: Sequence[Record]) -> int | None:
    """The flavour whose chemical potential takes the most values, if more than the coupling."""
    flavours = [point["inputs"].get("flavours", []) for point in points]
    counts = [len({mu for _, mu in rounded(own)}) for own in zip(*flavours, strict=False)]
    if max(counts, default=0) <= len({point["beta"] for point in points}):
        return None
    return counts.index(max(counts))


def position(point: Record, flavour: int | None) -> float:
    """The coupling, or that flavour's chemical potential."""
    return point["beta"] if flavour is None else point["inputs"]["flavours"][flavour][1]


def fixed_inputs(point: Record, flavour: int | None, ignored: Iterable[str] = ()) -> dict[str, Any]:
    """What the points of one curve share."""
    inputs = rounded({k: v for k, v in inputs_as_run(point).items() if k not in ignored})
    if flavour is None:
        return inputs | {"beta": None}
    inputs["flavours"][flavour][1] = None
    return inputs


def curves_of(points: Sequence[Record], flavour: int | None) -> list[list[Record]]:
    curves: dict[str, list[Record]] = {}
    ignored = _ignorable(points)
    for point in points:
        curves.setdefault(fingerprint(fixed_inputs(point, flavour, ignored)), []).append(point)
    return [sorted(own, key=lambda point: position(point, flavour)) for own in curves.values()]


def jumps_of(curve: Sequence[Record], flavour: int) -> list[dict[str, Any]]:
    """Where the flavour's number changes between neighbouring points.

    At fixed N the energy falls as −μN, so two neighbours give the crossing exactly. If N changes
    by more than 1, other sectors may lie between them, and `mu` is None.
    """
    jumps = []
    for pair in itertools.pairwise(curve):
        before, after = ([round(n) for n in point["flavour_numbers"]] for point in pair)
        if not (step := after[flavour] - before[flavour]):
            continue
        low, high = (position(point, flavour) for point in pair)
        rise = pair[1]["energy"] - pair[0]["energy"] + after[flavour] * (high - low)
        error = math.hypot(*(point.get("energy_error", 0) for point in pair))
        located = {"mu": min(max(low + rise, low), high), "mu_error": error}
        jump = {"beta": pair[0]["beta"], "flavour": flavour, "between": [low, high]}
        jump |= {"before": before, "after": after, "keys": [point["key"] for point in pair]}
        jumps.append(jump | (located if step == 1 else dict.fromkeys(located)))
    return jumps


def _ignorable(points: Sequence[Record]) -> list[str]:
    """Those of the incidental inputs that aren't needed to tell two points apart."""
    ignored: list[str] = []
    for name in _INCIDENTAL:
        if any(name in point["inputs"] for point in points):
            left = {
                fingerprint([fixed_inputs(p, None, [*ignored, name]), p["beta"]]) for p in points
            }
            ignored += [name] * (len(left) == len(points))
    return ignored
