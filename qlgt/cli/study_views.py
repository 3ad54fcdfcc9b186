"""The tables of the commands that run many cases: converge, resources and scan."""

import itertools

from qlgt.cli.views import Data, View, cell, masses, table, truncation
from qlgt.studies.scans.summary import QUANTITIES, methods_of, values_of
from qlgt.support.display import estimated, with_error

_TRUNCATION = "trunc. error"


def converge(data: Data) -> View:
    header = (
        "beta",
        "l",
        "1 - Fourier",
        "1 - sequence (e)",
        "1 - sequence (m)",
        "L_opt",
        "L auto",
        "plaquette",
        "error",
        "g_m",
    )
    fidelities = ("fourier_fidelity", "sequence_fidelity_electric", "sequence_fidelity_magnetic")
    rows = [
        (
            row["beta"],
            row["cutoff"],
            *(f"{1 - row[name]:.2e}" for name in fidelities),
            f"{row['L_opt']}{' (frozen)' * row['frozen']}",
            row["L_auto"],
            f"{row['plaquette']:.7f}",
            cell(row["truncation_error"], 2),
            row["g_m"],
        )
        for row in data["rows"]
    ]
    parts = [
        f"{data['lattice']} {data['boundary']} lattice, {data['scheme']} scheme",
        table(header, rows, 4),
    ]
    if counts := data["state_counts"]:
        titles = [name.replace("_", " ") for name in counts[0]]
        parts += ["", "states needed", table(titles, [list(row.values()) for row in counts], 4)]
    return parts


def resources(data: Data) -> View:
    columns = {
        "lattice": "lattice",
        "beta": "beta",
        "masses": "matter",
        "variables": "variables",
        "basis": "basis",
        "size": "size",
        "encoding": "code",
        "states": "states",
        "num_qubits": "qubits",
        "ancillas": "anc.",
        "pauli_terms": "Paulis",
        "measurement_settings": "settings",
        "two_qubit_gates": "gates",
        "two_qubit_depth": "depth",
        "rotations": "rotations",
        "t_gates": "T",
        "routed_two_qubit_gates": "routed",
        "routed_two_qubit_depth": "r. depth",
        "plaquette_error": "error",
    }
    rows = [
        row
        | {"size": f"l={row['cutoff']}" if row["cutoff"] else f"d={row['levels']}"}
        | {"states": "≤" * (not row["states_exact"]) + cell(row["states"], 0)}
        | {"pauli_terms": "≤" * (row["pauli_terms_exact"] is False) + cell(row["pauli_terms"], 0)}
        | {"plaquette_error": cell(row["plaquette_error"], 2)}
        | {"masses": masses(row) if "mass" in row else None}
        for row in data["rows"]
    ]
    shown = [key for key in columns if not key.startswith("routed") or rows[0]["backend"]]
    if len({row["masses"] for row in rows}) == 1:
        shown.remove("masses")
    if not any("x" in row["lattice"] for row in rows):
        shown.remove("plaquette_error")
    precisions = {row["t_precision"] for row in rows if row["t_gates"] is not None}
    return [
        table([columns[key] for key in shown], ([row[key] for key in shown] for row in rows), 4),
        *(f"T gates are for an error of {error:g} per rotation" for error in precisions),
    ]


def scan(data: Data) -> View:
    points, rows = data["points"], []
    mixed = len({point["inputs"].get("variables") for point in points}) > 1
    for point in points:
        inputs, failed = point["inputs"], point["status"] != "ok"
        model = inputs["lattice"] + (f", {masses(inputs)}" if "mass" in inputs else "")
        row = {"model": model + f", {inputs.get('variables')}" * mixed}
        if "basis" in inputs:
            row["truncation"] = truncation(inputs if failed else point)
        row["beta"] = point["beta"]
        rows.append(row | ({"energy": "failed"} if failed else _scan_values(point)))
    values = [(name, f"{name} {_TRUNCATION}") for name in QUANTITIES]
    order = ["model", "truncation", "beta", *itertools.chain(*values), "numbers"]
    methods = [methods_of(point) for point in points if point["status"] == "ok"]
    # Methods get columns only where the points differ in them.
    shared = {
        r: n for own in methods[:1] for r, n in own.items() if all(m.get(r) == n for m in methods)
    }
    order += (role for role in ("ansatz", "simulator", "reference") if role not in shared)
    shown = [name for name in order if any(name in row for row in rows)]
    header = [_TRUNCATION if name.endswith(_TRUNCATION) else name for name in shown]
    named = [", ".join(f"{role}: {name}" for role, name in shared.items())] * bool(shared)
    summary = f"{len(rows)} points: {data['computed']} new, {data['failed']} failed"
    drawn = table(header, ([*map(row.get, shown)] for row in rows), 6)
    return [drawn, *named, *map(_jump, data["jumps"]), summary]


def _scan_values(point: Data) -> dict[str, str]:
    row = methods_of(point)
    for name, found in values_of(point).items():
        row[name] = with_error(found.value, found.error or 0)
        if "basis" in point["inputs"]:
            row[f"{name} {_TRUNCATION}"] = estimated(found.truncation_error)
    numbers = ", ".join(f"{round(n, 2) + 0:g}" for n in point.get("flavour_numbers", ()))
    return row | ({"numbers": numbers} if numbers else {})


def _jump(jump: Data) -> str:
    change = f"the numbers jump from {tuple(jump['before'])} to {tuple(jump['after'])}"
    if jump["mu"] is None:
        return "{} between mu = {:g} and {:g}; add points there".format(change, *jump["between"])
    return f"{change} at mu = {with_error(jump['mu'], jump['mu_error'])}"
