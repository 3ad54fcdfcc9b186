"""Single results as readable tables, made from the same dictionaries that --json prints."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from qlgt.cli.flags import with_flags
from qlgt.runs.methods import method_lines, where
from qlgt.support.display import beside_truncation_errors, estimated, with_error

if TYPE_CHECKING:
    from rich.console import RenderableType

Data = dict[str, Any]
View = list["RenderableType"]

_MOST_TERMS_SHOWN = 40


def cell(value: object, digits: int) -> str:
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
        drawn.add_row(*(cell(value, digits) for value in row))
    return drawn


def _has_no_field(data: Data) -> bool:
    """On an open chain Gauss's law fixes every field."""
    is_open_chain = "x" not in data["lattice"] and data["boundary"] == "open"
    return is_open_chain and data["variables"] != "all-links"


def truncation(data: Data) -> str:
    if _has_no_field(data):
        return "untruncated"
    if data["basis"] == "auto" and data.get("accuracy"):
        return f"accuracy {data['accuracy']:g}"
    if data["basis"] == "adapted":
        return f"adapted basis, {data['levels']} levels"
    window = f", L = {data['resolution']}" if data.get("resolution") else ""
    return (
        f"{data['basis']} basis, "
        f"l = {data['cutoff']}{window}{', series' * (data.get('scheme') == 'series')}"
    )


def masses(data: Data) -> str:
    if not data.get("flavours"):
        return f"m = {data['mass']:g}"
    return "(m, mu) = " + ", ".join(f"({mass:g}, {mu:g})" for mass, mu in data["flavours"])


def heading(data: Data) -> str:
    parts = [f"{data['lattice']} {data['boundary']} lattice", f"beta = {data['beta']:g}"]
    if data["matter"] != "none":
        parts.append(f"{data['matter']} ({masses(data)}, kappa = {data['kappa']:g})")
    if data["winding"] and (data["static"] or any(data["winding"])):
        parts.append(f"winding {','.join(map(str, data['winding']))}")
    if "basis" in data:
        parts.append(truncation(data))
    if data["static"] and "background" in data and not _has_no_field(data):
        parts.append(f"{data['background']} background")
    if "encoding" in data:
        parts.append(f"{data['encoding']} code")
    return ", ".join(parts)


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
    count = f"{'' if data['num_terms_exact'] else 'at most '}{cell(data['num_terms'], 0)}"
    return [heading(data), f"{data['num_qubits']} qubits, {count} terms"]


def flat(values: Data | None, errors: bool = False) -> Data:
    if values is None:
        return {}
    names = (name for name in ("plaquette", "energy") if values[name] is not None)
    main = {name: values[name + "_error" * errors] for name in names}
    return main | values["observable_errors" if errors else "observables"]


def _measured(values: Data) -> dict[str, str]:
    errors = flat(values, errors=True)
    return {name: with_error(value, errors.get(name, 0)) for name, value in flat(values).items()}


def _simulation(data: Data) -> str:
    if "bond_dimension" in data:
        return (
            f"{data['method']} of bond dimension {data['bond_dimension']}; "
            f"discarded weight {data['discarded_weight']:.0e}"
        )
    moved = f"a term by about {data['term_error']:.0e}" if data["term_error"] else "no probed term"
    cut = f"cut at {data['threshold']:.0e}, which moves {moved}"
    apart = "\nsome error bars leave out the covariance of terms, and can be far off"
    return (
        f"simulated by {data['method']} of the device's gate, relaxation and readout errors; "
        f"{cut if data['threshold'] else 'nothing was cut'}"
        f"{'' if data.get('covariance', True) else apart}"
    )


def _run_summary(data: Data) -> str:
    place = where(data["backend"], data["methods"])
    place = f"{data['shots']:,} shots {place}" if data["shots"] else place.removeprefix("on ")
    text = (
        f"{data['num_qubits']} qubits, {data['two_qubit_gates']} two-qubit gates, "
        f"{place}, seed {data['seed']}"
    )
    text = "\n".join([text, *method_lines(data["methods"])])
    if data["mitigation"]:
        text += (
            f"\nmitigation: {', '.join(data['mitigation'])}; "
            f"{data['discarded_shots']:,} shots discarded"
        )
    if simulation := data.get("simulation"):
        text += f"\n{_simulation(simulation)}"
    if data.get("training_shots"):
        text += f"\ntraining took {data['training_shots']:,} shots"
    return text


def vqe(data: Data) -> View:
    columns = {"VQE": _measured(data)} | (
        {"raw": _measured(data["raw"])} if data["mitigation"] else {}
    )
    if data["product_state"]:
        errors = (data["noiseless"] or {}).get("errors", {})
        columns["noiseless"] = {
            name: with_error(value, errors[name]) if name in errors else value
            for name, value in flat(data["noiseless"]).items()
        }
        columns["product state"] = flat(data["product_state"])
    if (reference := data["reference"]) and reference["method"] != "exact":
        columns[reference["method"]] = _measured(reference)
    if data["exact"] or not reference:
        columns["exact"] = flat(data["exact"])
    rows = [(name, *(column.get(name) for column in columns.values())) for name in columns["VQE"]]
    if data["exact"]:
        rows.append(("fidelity", data["fidelity"] and f"{data['fidelity']:.5f}"))
    values = beside_truncation_errors((("", *columns), rows), data["truncation_errors"])
    return [heading(data), _run_summary(data), "", table(*values, 7)]


def evolve(data: Data) -> View:
    formula = (
        f"{data['steps']} step{'s' * (data['steps'] != 1)} of order {data['order']}, "
        f"Trotter error {cell(data['trotter_error'], 2)}"
    )
    errors = (f"{estimated(own)} in the {name}" for name, own in data["truncation_errors"].items())
    parts: View = [heading(data), _run_summary(data), formula]
    parts.append(f"truncation error at any time: {', '.join(errors)}")
    for name, values in flat(data).items():
        columns = {"time": data["times"], name: [*map(with_error, values, flat(data, True)[name])]}
        if data["mitigation"]:
            columns["raw"] = [
                *map(with_error, flat(data["raw"])[name], flat(data["raw"], True)[name])
            ]
        if data["exact"]:
            columns["exact"] = [round(value, 12) + 0.0 for value in flat(data["exact"])[name]]
        parts += ["", table(list(columns), zip(*columns.values(), strict=True), 6)] * (
            name != "energy"
        )
    return parts


def preview(data: Data) -> View:
    seconds, forecast = data["qpu_seconds"], data["forecast"]
    counted = ("backend", "jobs", "circuits", "shots", "most_two_qubit_gates")
    rows = [(name.replace("_", " "), data[name]) for name in counted]
    cost = table(("", ""), [*rows, ("estimated QPU time", seconds and f"{seconds:.0f} s")])
    if forecast is None:
        return [cost, "", f"no forecast: {with_flags(data['no_forecast'])}"]
    points = forecast["points"]
    values = [
        (
            f"{name} at point {index}" if len(points) > 1 else name,
            round(point[name]["noiseless"], 12) + 0.0,
            *(f"{point[name][key]:+.2e}" for key in ("raw_bias", "bias")),
            f"{point[name]['error']:.1e}",
        )
        for name in dict.fromkeys(["plaquette", "energy", *points[0]])
        if name in points[0]
        for index, point in enumerate(points)
    ]
    header = ("forecast", "noiseless", "raw bias", "mitigated bias", "error bar")
    return [cost, "", table(header, values, 7), _simulation(forecast["simulation"])]


def trotter(data: Data) -> View:
    names = ("num_qubits", "ancillas", "two_qubit_gates", "two_qubit_depth")
    titles = ("qubits", "ancillas among them", "two-qubit gates", "two-qubit depth")
    formula = (
        f"{data['steps']} × dt = {data['dt']:g}, order {data['order']}, "
        f"{data['backend'] or 'all-to-all'}"
    )
    rows = [*zip(titles, map(data.get, names), strict=True)]
    if data["cheaper_variables"]:
        rows.append(("far shallower with", f"--variables {data['cheaper_variables']}"))
    return [heading(data), formula, table(("", ""), rows)]
