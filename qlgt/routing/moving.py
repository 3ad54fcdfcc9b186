"""A routed circuit moved whole to the part of the chip where its gates fail least."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit.transpiler.passes import VF2PostLayout

from qlgt.devices.patch import Errors
from qlgt.routing.circuit import blank_like
from qlgt.synthesis.layouts import final_positions, initial_positions, set_layout

_CALLS = 300_000  # of the search for other places
_POOR_READOUT = 5  # times the median


def moved(routed: QuantumCircuit, target: Target) -> QuantumCircuit | None:
    """None if there is no better place, or if it would bring in a poor readout."""
    search = VF2PostLayout(target, seed=-1, call_limit=_CALLS, strict_direction=True)
    search(routed)
    if routed.num_vars or (layout := search.property_set["post_layout"]) is None:
        return None
    places, ends = [layout[qubit] for qubit in routed.qubits], final_positions(routed)
    error = Errors(target)
    readout = np.array([error("measure", (qubit,)) for qubit in range(target.num_qubits)])
    new_ends = [places[end] for end in ends]
    if readout[new_ends].max() > max(readout[ends].max(), _POOR_READOUT * np.median(readout)):
        return None
    result = blank_like(routed, target)
    result.global_phase = 0  # composing adds it
    result.compose(routed, places, inplace=True)
    set_layout(result, [places[start] for start in initial_positions(routed)], new_ends)
    return result
