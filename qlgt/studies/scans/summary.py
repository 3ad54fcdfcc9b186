"""What a scan's tables show of a point, whichever release stored it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from qlgt.support.display import Parts, columns, estimated, with_error
from qlgt.support.headings import masses, truncation
from qlgt.truncation.error_estimate import QUANTITIES


class Value(NamedTuple):
    value: float
    error: float | None
    truncation_error: float | None


def values_of(point: dict[str, Any]) -> dict[str, Value]:
    """Those of the `QUANTITIES` that the point has. The gap counts if it was asked for."""
    values = point.get("observables", {}) | point
    errors = point.get("observable_errors", {})
    truncation = point.get("truncation_errors", {"plaquette": point.get("truncation_error")})
    return {
        name: Value(
            values[name], errors.get(name, point.get(f"{name}_error")), truncation.get(name)
        )
        for name in QUANTITIES
        if values.get(name) is not None and (name != "gap" or point["inputs"]["states"] > 1)
    }


def methods_of(point: dict[str, Any]) -> dict[str, str]:
    """The ansatz, the simulator and the reference that ran, as far as the point tells."""
    released = {
        "ansatz": point.get("ansatz"),
        "reference": (point.get("reference") or {}).get("method") or point.get("method"),
    }
    if point.get("exact") or "energies" in point:
        released["reference"] = released["reference"] or "exact"
    return {role: name for role, name in point.get("methods", released).items() if name}


def scan_table(points: Sequence[dict[str, Any]]) -> Parts:
    """A row for each point. The methods get columns only where the points differ in them."""
    mixed = len({point["inputs"].get("variables") for point in points}) > 1
    titles = {name: name for name in ("model", "truncation", "beta")}
    for name in QUANTITIES:
        titles |= {name: name, f"{name} error": "trunc. error"}
    methods = [methods_of(point) for point in points if point["status"] == "ok"]
    shared = {
        r: n for own in methods[:1] for r, n in own.items() if all(m.get(r) == n for m in methods)
    }
    titles |= {n: n for n in ("numbers", "ansatz", "simulator", "reference") if n not in shared}
    table = columns((_row(point, mixed) for point in points), titles, 6)
    return [table, *[", ".join(f"{r}: {name}" for r, name in shared.items())] * bool(shared)]


def _row(point: dict[str, Any], with_variables: bool) -> dict[str, Any]:
    inputs, failed = point["inputs"], point["status"] != "ok"
    model = inputs["lattice"] + (f", {masses(inputs)}" if "mass" in inputs else "")
    row = {"model": model + f", {inputs.get('variables')}" * with_variables, "beta": point["beta"]}
    if "basis" in inputs:
        row["truncation"] = truncation(inputs if failed else point)
    if failed:
        return row | {"energy": "failed"}
    for name, found in values_of(point).items():
        row[name] = with_error(found.value, found.error or 0)
        if "basis" in inputs:
            row[f"{name} error"] = estimated(found.truncation_error)
    numbers = ", ".join(f"{round(n, 2) + 0:g}" for n in point.get("flavour_numbers", ()))
    return row | methods_of(point) | ({"numbers": numbers} if numbers else {})


def jump_line(jump: dict[str, Any]) -> str:
    change = f"the numbers jump from {tuple(jump['before'])} to {tuple(jump['after'])}"
    if jump["mu"] is None:
        return "{} between mu = {:g} and {:g}; add points there".format(change, *jump["between"])
    return f"{change} at mu = {with_error(jump['mu'], jump['mu_error'])}"
