"""Where a routed circuit's logical qubits start and end, also after a second routing.

OpenQASM has no place for that, and its readers drop comments, but they keep barriers and the order
of their qubits. So a marked circuit opens with a barrier on its logical qubits, in their order, and
closes with one on where they end. Each is doubled, so that none of the user's is taken for it.
"""

from collections.abc import Sequence

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier
from qiskit.transpiler import Layout, TranspileLayout

LOST = "qlgt_layout_lost"  # in a circuit's metadata, which transpiling and QPY both keep


def initial_positions(routed: QuantumCircuit) -> list[int]:
    """Where each qubit of the original circuit starts."""
    layout = routed.layout
    return list(layout.initial_index_layout(True) if layout else range(routed.num_qubits))


def final_positions(routed: QuantumCircuit) -> list[int]:
    """Where each qubit of the original circuit ends up."""
    layout = routed.layout
    return list(layout.final_index_layout() if layout else range(routed.num_qubits))


def marked(circuit: QuantumCircuit, starts: Sequence[int], ends: Sequence[int]) -> QuantumCircuit:
    """A copy which says that logical qubit k starts on `starts[k]` and ends on `ends[k]`."""
    result = circuit.copy_empty_like()
    for _ in range(2):
        result.barrier(starts)
    for index, step in enumerate(circuit.data):
        if not _is_doubled(circuit, index):
            result.append(step, copy=False)
    for _ in range(2):
        result.barrier(ends)
    return result


def with_marked_layout(circuit: QuantumCircuit) -> QuantumCircuit:
    """The routed circuit that was `marked`, or this one if it has none. Gates may follow marks."""
    data = circuit.data
    if not _is_doubled(circuit, 0):
        return circuit
    closing = next((index for index in range(2, len(data)) if _is_doubled(circuit, index)), None)
    if closing is None or len(data[closing].qubits) != len(data[0].qubits):
        return circuit
    starts, ends = ([circuit.find_bit(q).index for q in data[k].qubits] for k in (0, closing))
    routed = circuit.copy()
    del routed.data[closing : closing + 2], routed.data[:2]
    set_layout(routed, starts, ends)
    return routed


def _is_doubled(circuit: QuantumCircuit, index: int) -> bool:
    pair = circuit.data[index : index + 2]
    return bool(len(pair) == 2 and pair[0].is_directive() and pair[0] == pair[1])


def layout_is_lost(circuit: QuantumCircuit) -> bool:
    """Whether it is on a device's qubits, and its `layout` doesn't name the logical ones."""
    layout = circuit.layout
    return LOST in circuit.metadata or (layout is not None and layout._output_qubit_list is None)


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
    narrow, wires = narrowed(routed, [*starts, *ends])
    narrow.metadata = routed.metadata | ({LOST: True} if lost else {})
    return narrow, [wires[end] for end in ends]


def narrowed(
    circuit: QuantumCircuit, first: Sequence[int]
) -> tuple[QuantumCircuit, dict[int, int]]:
    """The circuit on the qubits `first` and then on the other busy ones, and the wire of each."""
    busy = {qubit for step in circuit.data if step.name != "barrier" for qubit in step.qubits}
    kept = dict.fromkeys([*first, *(k for k, qubit in enumerate(circuit.qubits) if qubit in busy)])
    wires = {circuit.qubits[index]: wire for wire, index in enumerate(kept)}
    bits = QuantumRegister(len(wires), "q"), circuit.clbits, *circuit.cregs
    narrow = QuantumCircuit(*bits, name=circuit.name, global_phase=circuit.global_phase)
    for step in circuit.data:
        on = [wires[qubit] for qubit in step.qubits if qubit in wires]
        operation = Barrier(len(on)) if step.name == "barrier" else step.operation
        narrow.append(operation, on, step.clbits)
    return narrow, {index: wire for wire, index in enumerate(kept)}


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
