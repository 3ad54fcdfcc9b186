"""The lines that say what really made a run's result: its ansatz, simulator and reference."""

from collections.abc import Mapping
from typing import Any

from qlgt.devices.names import is_simulator
from qlgt.support.display import counted


def where(backend: str, methods: Mapping[str, str | None]) -> str:
    """A device has its own name however it is simulated. A simulator's name is used if it ran."""
    replaced = is_simulator(backend) and methods["simulator"] != backend
    return f"by {methods['simulator']}" if replaced else f"on {backend}"


def run_lines(data: Mapping[str, Any]) -> list[str]:
    """How a run was made, from its JSON values."""
    methods, place = data["methods"], where(data["backend"], data["methods"])
    place = f"{data['shots']:,} shots {place}" if data["shots"] else place.removeprefix("on ")
    size = f"{counted(data['num_qubits'], 'qubit')}, "
    size += counted(data["two_qubit_gates"], "two-qubit gate")
    roles = ("ansatz", "training", "simulator", "reference")
    lines = [
        f"{size}, {place}, seed {data['seed']}",
        "; ".join(f"{role}: {methods[role] or 'none'}" for role in roles if role in methods),
    ]
    if methods.get("circuit_check"):
        lines.append(f"circuit check: {methods['circuit_check']}")
    if names := ", ".join(data["mitigation"]):
        lines.append(f"mitigation: {names}; {data['discarded_shots']:,} shots discarded")
    if data["simulation"]:
        lines.append(simulation_line(data["simulation"]))
    if data.get("training_shots"):
        lines.append(f"training took {data['training_shots']:,} shots")
    return lines


def simulation_line(data: Mapping[str, Any]) -> str:
    """What an approximate simulator left out."""
    if "bond_dimension" in data:
        return (
            f"{data['method']} of bond dimension {data['bond_dimension']}; "
            f"discarded weight {data['discarded_weight']:.0e}"
        )
    if "threshold" not in data:
        return ", ".join(f"{name}: {value}" for name, value in data.items())
    moved = f"a term by about {data['term_error']:.0e}" if data["term_error"] else "no probed term"
    cut = f"cut at {data['threshold']:.0e}, which moves {moved}"
    apart = "; some error bars leave out the covariance of terms, and can be far off"
    return (
        f"simulated by {data['method']} of the device's gate, relaxation and readout errors; "
        f"{cut if data['threshold'] else 'nothing was cut'}"
        f"{'' if data.get('covariance', True) else apart}"
    )
