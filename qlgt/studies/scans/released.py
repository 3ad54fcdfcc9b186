"""How to recognise the records that an earlier release stored. They have no `limits`."""

import re
from typing import Any

from qlgt.bases.adapted import Adapted
from qlgt.bases.auto import Auto
from qlgt.studies.scans.point import Point
from qlgt.studies.scans.store import Record, differing_choices
from qlgt.support import checks
from qlgt.support.content import content_of, is_all_content
from qlgt.support.limits import Limits
from qlgt.support.provenance import fingerprint

# The releases stored no limits, but their messages name those that they met.
_REFUSED = re.compile(
    r"needs ([\d,.e+-]+) [^;]*over the limit of ([\d,.e+-]+).*?raise (?:the limit `|--)(max[\w-]+)"
)
_BOND = re.compile(r"bond (?:of )?dimension (\d+).*`max_bond_dimension`")


def released_inputs(point: Point) -> list[dict[str, Any]]:
    """Each form that the point's inputs may have had in the last release."""
    problem = {name: value for name, value in point.problem.items() if name != "quantities"}
    if "custom_basis" in problem:
        problem["custom_basis"] = fingerprint(content_of(point.basis))
    return [problem | form for form in point.resolved.released]


def answers(record: Record, point: Point) -> bool:
    """Whether a record that differs at most in qlgt's choices is what the point asked for then."""
    gates, ansatz, asked = point.resolved.gates, record.get("ansatz"), point.inputs
    if "limits" in record or _was_held_back(record, point.limits):
        return False
    if record["status"] != "ok":
        return record["key"] in map(fingerprint, released_inputs(point))
    if "background" not in record and isinstance(point.basis, Auto | Adapted):
        asked |= {"background": None, "rules": None}  # the first release had neither
    if (
        "ansatz" not in point.options
        and ansatz != asked.get("ansatz")
        and _was_default(record, point)
    ):
        defaults = {
            "ansatz": ansatz,
            "tolerance": 1e-3 if ansatz == "adaptive" else None,
            "layers": 1 if ansatz in ("layered", "local") else None,
        }
        asked |= {name: point.options.get(name, value) for name, value in defaults.items()}
    same_gates = gates is None or record.get("two_qubit_gates", gates) == gates
    return same_gates and not differing_choices(record, asked)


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


def _was_default(record: Record, point: Point) -> bool:
    """Whether its ansatz may have been its release's default. The first stored no background.

    The second had other ansätze with all links and no matter, and let the limits choose them too.
    """
    ansatz = record.get("ansatz")
    if "background" not in record:
        return ansatz == "adaptive"
    if point.model.formulation.on_every_link and point.model.matter is None:
        return ansatz in ("adaptive", "layered")
    short = ansatz == "adaptive" and record.get("max_gates") is not None
    return short or point.limits.max_train_qubits != Limits.max_train_qubits


def caveat(record: Record, point: Point) -> str:
    """How a release's point may differ from one computed today; empty if it can't."""
    if "limits" in record or record["status"] != "ok":
        return ""
    inputs, model = record["inputs"], point.model
    parts = [point.basis, *(point.options.get(name) for name in ("ansatz", "reference", "backend"))]
    parts += checks.listed(point.options.get("mitigation"))
    own = [p for p in parts if not type(p).__module__.startswith(("qlgt.", "qiskit", "builtins"))]
    if differing_choices(record, point.inputs):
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
