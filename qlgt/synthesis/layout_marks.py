"""A routed circuit's layout written into the circuit itself, since OpenQASM has no place for it.

Readers drop comments, but keep barriers and the order of their qubits. So the circuit opens with a
barrier on its logical qubits, in their order, and closes with one on where they end. Each is
doubled, so that no barrier of the user's is taken for it.
"""

from collections.abc import Sequence

from qiskit import QuantumCircuit

LOST = "qlgt_layout_lost"  # in a circuit's metadata, which transpiling and QPY both keep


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


def read_marks(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int], list[int]] | None:
    """What `marked` was given; None if the circuit has no marks. Gates may follow them."""
    data = circuit.data
    if not _is_doubled(circuit, 0):
        return None
    closing = next((index for index in range(2, len(data)) if _is_doubled(circuit, index)), None)
    if closing is None or len(data[closing].qubits) != len(data[0].qubits):
        return None
    starts, ends = ([circuit.find_bit(q).index for q in data[k].qubits] for k in (0, closing))
    bare = circuit.copy()
    del bare.data[closing : closing + 2], bare.data[:2]
    return bare, starts, ends


def _is_doubled(circuit: QuantumCircuit, index: int) -> bool:
    pair = circuit.data[index : index + 2]
    return bool(len(pair) == 2 and pair[0].is_directive() and pair[0] == pair[1])


def layout_is_lost(circuit: QuantumCircuit) -> bool:
    """Whether it is on a device's qubits, and its `layout` doesn't name the logical ones."""
    layout = circuit.layout
    return LOST in circuit.metadata or (layout is not None and layout._output_qubit_list is None)
