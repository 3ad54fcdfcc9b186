"""What the commands print beside a result's own table."""

from qlgt.cli.flags import with_flags
from qlgt.runs.methods import simulation_line
from qlgt.support.display import Parts, Table, cell
from qlgt.support.headings import Data, heading


def term_count(data: Data) -> Parts:
    count = f"{'' if data['num_terms_exact'] else 'at most '}{cell(data['num_terms'])}"
    return [heading(data), f"{data['num_qubits']} qubits, {count} terms"]


def preview(data: Data) -> Parts:
    seconds, forecast = data["qpu_seconds"], data["forecast"]
    counted = ("backend", "jobs", "circuits", "shots", "most_two_qubit_gates")
    rows = [(name.replace("_", " "), data[name]) for name in counted]
    cost = Table(("", ""), [*rows, ("estimated QPU time", seconds and f"{seconds:.0f} s")])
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
    return [cost, "", Table(header, values), simulation_line(forecast["simulation"])]


def trotter(data: Data) -> Parts:
    names = ("num_qubits", "ancillas", "two_qubit_gates", "two_qubit_depth")
    titles = ("qubits", "ancillas among them", "two-qubit gates", "two-qubit depth")
    formula = (
        f"{data['steps']} × dt = {data['dt']:g}, order {data['order']}, "
        f"{data['backend'] or 'all-to-all'}"
    )
    rows = [*zip(titles, map(data.get, names), strict=True)]
    if data["cheaper_variables"]:
        rows.append(("far shallower with", f"--variables {data['cheaper_variables']}"))
    return [heading(data), formula, Table(("", ""), rows)]
