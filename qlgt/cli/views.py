"""Results as readable tables, made from the same dictionaries that --json prints."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import RenderableType

Data = dict[str, Any]
View = list["RenderableType"]

_MOST_TERMS_SHOWN = 40


def _cell(value: object, digits: int) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) and abs(value) >= 10**12:
        return f"{value / 10 ** int(math.log10(value)):.1f}e{int(math.log10(value))}"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 10
) -> "RenderableType":
    from rich.table import Table

    drawn = Table(box=None, show_header=any(header), pad_edge=False, padding=(0, 1))
    for title in header:
        drawn.add_column(title, overflow="fold")
    for row in rows:
        drawn.add_row(*(_cell(value, digits) for value in row))
    return drawn


def with_error(value: float, error: float) -> str:
    if not error:
        return f"{value:.8g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def truncation(data: Data) -> str:
    if data["basis"] == "adapted":
        return f"adapted basis, {data['levels']} levels"
    window = f", L = {data['resolution']}" if data.get("resolution") else ""
    return (
        f"{data['basis']} basis, "
        f"l = {data['cutoff']}{window}{', series' * (data.get('scheme') == 'series')}"
    )


def heading(data: Data) -> str:
    parts = [f"{data['lattice']} {data['boundary']} lattice", f"beta = {data['beta']:g}"]
    if data["matter"] != "none":
        parts.append(f"{data['matter']} (m = {data['mass']:g}, kappa = {data['kappa']:g})")
    if data["winding"] and (data["static"] or any(data["winding"])):
        parts.append("winding {},{}".format(*data["winding"]))
    if "basis" in data:
        parts.append(truncation(data))
    if "encoding" in data:
        parts.append(f"{data['encoding']} code")
    return ", ".join(parts)


def exact(data: Data) -> View:
    rows = [
        ("states", data["dimension"]),
        ("energy", data["energy"]),
        ("plaquette", data["plaquette"]),
    ]
    rows.append(("1 - plaquette", f"{1 - data['plaquette']:.6g}"))
    rows += [(f"level {index}", energy) for index, energy in enumerate(data["energies"]) if index]
    rows += [("gap", data["gap"])] * (data["gap"] is not None) + [
        ("residual", f"{data['residual']:.0e}")
    ]
    parts = [heading(data), table(("", ""), [*rows, *data["observables"].items()])]
    if "potential" in data:
        parts += ["", table(("r", "V(r)"), zip(data["distances"], data["potential"], strict=True))]
    return parts


def pauli(data: Data) -> View:
    terms = sorted(data["terms"], key=lambda term: -abs(term[1]))
    shown = f"; the largest {_MOST_TERMS_SHOWN} follow, and --json gives all" * (
        len(terms) > _MOST_TERMS_SHOWN
    )
    summary = f"{data['num_qubits']} qubits, {len(terms):,} terms{shown}"
    return [
        heading(data),
        summary,
        table(("", ""), [(label, f"{c:+.10g}") for label, c in terms[:_MOST_TERMS_SHOWN]]),
    ]


def term_count(data: Data) -> View:
    count = f"{'' if data['num_terms_exact'] else 'at most '}{_cell(data['num_terms'], 0)}"
    return [heading(data), f"{data['num_qubits']} qubits, {count} terms"]


def _flat(values: Data | None, errors: bool = False) -> Data:
    if values is None:
        return {}
    main = {name: values[name + "_error" * errors] for name in ("plaquette", "energy")}
    return main | values["observable_errors" if errors else "observables"]


def _measured(values: Data) -> dict[str, str]:
    errors = _flat(values, errors=True)
    return {name: with_error(value, errors[name]) for name, value in _flat(values).items()}


def _run_summary(data: Data) -> str:
    shots = f"{data['shots']:,} shots on " * bool(data["shots"])
    text = (
        f"{data['num_qubits']} qubits, {data['two_qubit_gates']} two-qubit gates, "
        f"{shots}{data['backend']}, seed {data['seed']}"
    )
    if data["mitigation"]:
        text += (
            f"\nmitigation: {', '.join(data['mitigation'])}; "
            f"{data['discarded_shots']:,} shots discarded"
        )
    if data.get("training_shots"):
        text += f"\ntraining took {data['training_shots']:,} shots"
    return text


def vqe(data: Data) -> View:
    columns = {"VQE": _measured(data)} | (
        {"raw": _measured(data["raw"])} if data["mitigation"] else {}
    )
    columns["exact"] = _flat(data["exact"])
    rows = [(name, *(column.get(name) for column in columns.values())) for name in columns["VQE"]]
    rows.append(("fidelity", data["fidelity"] and f"{data['fidelity']:.5f}"))
    return [heading(data), _run_summary(data), "", table(("", *columns), rows, 7)]


def evolve(data: Data) -> View:
    formula = (
        f"{data['steps']} steps of order {data['order']}, "
        f"Trotter error {_cell(data['trotter_error'], 2)}"
    )
    parts: View = [heading(data), _run_summary(data), formula]
    for name, values in _flat(data).items():
        columns = {"time": data["times"], name: [*map(with_error, values, _flat(data, True)[name])]}
        if data["mitigation"]:
            columns["raw"] = [
                *map(with_error, _flat(data["raw"])[name], _flat(data["raw"], True)[name])
            ]
        if data["exact"]:
            columns["exact"] = [round(value, 12) + 0.0 for value in _flat(data["exact"])[name]]
        parts += ["", table(list(columns), zip(*columns.values(), strict=True), 6)] * (
            name != "energy"
        )
    return parts


def preview(data: Data) -> View:
    seconds = data["qpu_seconds"]
    rows = [
        (name.replace("_", " "), value) for name, value in data.items() if name != "qpu_seconds"
    ]
    return [table(("", ""), [*rows, ("estimated QPU time", seconds and f"{seconds:.0f} s")])]


def trotter(data: Data) -> View:
    names = ("num_qubits", "ancillas", "two_qubit_gates", "two_qubit_depth")
    titles = ("qubits", "ancillas among them", "two-qubit gates", "two-qubit depth")
    formula = (
        f"{data['steps']} × dt = {data['dt']:g}, order {data['order']}, "
        f"{data['backend'] or 'all-to-all'}"
    )
    return [heading(data), formula, table(("", ""), zip(titles, map(data.get, names), strict=True))]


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
            _cell(row["truncation_error"], 2),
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
        "routed_two_qubit_gates": "routed",
        "routed_two_qubit_depth": "r. depth",
        "plaquette_error": "error",
    }
    rows = [
        row
        | {"size": f"l={row['cutoff']}" if row["cutoff"] else f"d={row['levels']}"}
        | {"pauli_terms": "≤" * (row["pauli_terms_exact"] is False) + _cell(row["pauli_terms"], 0)}
        | {"plaquette_error": _cell(row["plaquette_error"], 2)}
        for row in data["rows"]
    ]
    shown = [key for key in columns if not key.startswith("routed") or rows[0]["backend"]]
    return [
        table([columns[key] for key in shown], ([row[key] for key in shown] for row in rows), 4)
    ]


def scan(data: Data) -> View:
    rows = []
    for point in data["points"]:
        failed = point["status"] != "ok"
        values = (
            ["failed", "failed"]
            if failed
            else [with_error(point[n], point.get(f"{n}_error", 0)) for n in ("plaquette", "energy")]
        )
        model = f"{point['inputs']['lattice']}" + (
            f", m = {point['inputs']['mass']:g}" if "mass" in point["inputs"] else ""
        )
        rows.append(
            (model, truncation(point["inputs"] if failed else point), point["beta"], *values)
        )
    summary = f"{len(rows)} points: {data['computed']} new, {data['failed']} failed"
    return [table(("model", "truncation", "beta", "plaquette", "energy"), rows, 6), summary]
