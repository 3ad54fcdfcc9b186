"""What a scan's tables show of a point, whichever release stored it."""

from collections.abc import Sequence
from typing import Any

from qlgt.support.display import Parts, columns, estimated, with_error
from qlgt.support.headings import masses, truncation
from qlgt.truncation.error_estimate import QUANTITIES


def value_of(values: dict[str, Any], name: str) -> tuple[float | None, float]:
    """A quantity of a point or of its reference, if it has that, and its error."""
    if name in ("energy", "plaquette", "gap"):
        return values.get(name), values.get(f"{name}_error") or 0
    found, errors = (values.get(key) or {} for key in ("observables", "observable_errors"))
    return found.get(name), errors.get(name) or 0


def methods_of(point: dict[str, Any]) -> dict[str, str]:
    """The ansatz, the simulator and the reference that ran, as far as the point tells."""
    exact = "exact" if point.get("exact") or "energies" in point else None
    reference = (point.get("reference") or {}).get("method") or point.get("method") or exact
    released = {"ansatz": point.get("ansatz"), "reference": reference}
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
    errors = point.get("truncation_errors", {"plaquette": point.get("truncation_error")})
    for name in QUANTITIES:
        value, error = value_of(point, name)
        if value is not None and (name != "gap" or inputs["states"] > 1):  # if it was asked for
            row[name] = with_error(value, error)
            row |= {f"{name} error": estimated(errors.get(name))} if "basis" in inputs else {}
    numbers = ", ".join(f"{round(n, 2) + 0:g}" for n in point.get("flavour_numbers", ()))
    return row | methods_of(point) | ({"numbers": numbers} if numbers else {})


def jump_line(jump: dict[str, Any]) -> str:
    change = f"the numbers jump from {tuple(jump['before'])} to {tuple(jump['after'])}"
    if jump["mu"] is None:
        return "{} between mu = {:g} and {:g}; add points there".format(change, *jump["between"])
    return f"{change} at mu = {with_error(jump['mu'], jump['mu_error'])}"
