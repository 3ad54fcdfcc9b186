"""What a scan's tables show of a point, whichever release stored it."""

from typing import Any, NamedTuple

QUANTITIES = ("plaquette", "condensate", "energy", "gap")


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
