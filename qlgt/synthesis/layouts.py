"""Where a routed circuit's logical qubits start and end, also after a second routing."""

from collections.abc import Sequence

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier
from qiskit.transpiler import Layout, TranspileLayout

from qlgt.synthesis.layout_marks import LOST, read_marks
from qlgt.synthesis.layout_marks import layout_is_lost as layout_is_lost


def initial_positions(routed: QuantumCircuit) -> list[int]:
    """Where each qubit of the original circuit starts."""
    layout = routed.layout
    return list(layout.initial_index_layout(True) if layout else range(routed.num_qubits))


def final_positions(routed: QuantumCircuit) -> list[int]:
    """Where each qubit of the original circuit ends up."""
    layout = routed.layout
    return list(layout.final_index_layout() if layout else range(routed.num_qubits))


def with_marked_layout(circuit: QuantumCircuit) -> QuantumCircuit:
    """The routed circuit again, if this one was read from one of our OpenQASM files."""
    if (marks := read_marks(circuit)) is None:
        return circuit
    set_layout(*marks)
    return marks[0]


def without_layout(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy with no layout, which still says so if its layout was lost."""
    bare = circuit.copy()
    bare._layout = None
    if layout_is_lost(circuit):
        bare.metadata[LOST] = True
    return bare


def off_device(routed: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """A routed circuit on only the qubits that it needs, and where its logical qubits end there.

    The logical qubits start on the first wires. None are known if the layout is lost.
    """
    lost = layout_is_lost(routed)
    starts, ends = ([], []) if lost else (initial_positions(routed), final_positions(routed))
    busy = {qubit for step in routed.data if step.name != "barrier" for qubit in step.qubits}
    others = [index for index, qubit in enumerate(routed.qubits) if qubit in busy]
    kept = dict.fromkeys([*starts, *ends, *others])
    wires = {routed.qubits[index]: wire for wire, index in enumerate(kept)}
    narrow = QuantumCircuit(
        QuantumRegister(len(wires), "q"),
        routed.clbits,
        *routed.cregs,
        name=routed.name,
        global_phase=routed.global_phase,
        metadata=routed.metadata | ({LOST: True} if lost else {}),
    )
    for step in routed.data:
        on = [wires[qubit] for qubit in step.qubits if qubit in wires]
        narrow.append(
            Barrier(len(on)) if step.name == "barrier" else step.operation, on, step.clbits
        )
    return narrow, [wires[routed.qubits[end]] for end in ends]


def set_layout(circuit: QuantumCircuit, starts: Sequence[int], ends: Sequence[int]) -> None:
    """Record that logical qubit k starts on `starts[k]` and ends on `ends[k]`."""
    width, count = circuit.num_qubits, len(starts)
    first, last = ([*known, *sorted(set(range(width)) - set(known))] for known in (starts, ends))
    registers = [QuantumRegister(count, "q"), QuantumRegister(width - count, "ancilla")]
    virtual = [qubit for register in registers for qubit in register]
    initial = Layout(dict(zip(virtual, first, strict=True)))
    for register in filter(len, registers):
        initial.add_register(register)
    circuit._layout = TranspileLayout(
        initial,
        {qubit: index for index, qubit in enumerate(virtual)},
        Layout({circuit.qubits[start]: end for start, end in zip(first, last, strict=True)}),
        count,
        list(circuit.qubits),
    )
