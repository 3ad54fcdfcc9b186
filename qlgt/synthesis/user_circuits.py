"""The user's own circuits: checked, and written in gates that every later step knows."""

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ControlFlowOp
from qiskit.transpiler.exceptions import TranspilerError

from qlgt.qubits.encoded import Encoded
from qlgt.support.errors import InputError
from qlgt.support.provenance import fingerprint

_KNOWN_GATES = ["u", "p", "rx", "ry", "rz", "h", "x", "y", "z", "s", "sdg", "sx", "cx", "cz"]


def checked_circuit(
    argument: str, circuit: object, encoded: Encoded, *, free: bool = False
) -> QuantumCircuit:
    """The circuit without final measurements. `free` allows parameters."""
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"`{argument}` {circuit!r}: give a QuantumCircuit")
    if circuit.num_qubits < encoded.num_qubits:
        raise InputError(
            f"`{argument}`: has {circuit.num_qubits} qubits, and the {encoded.encoding} code "
            f"needs {encoded.num_qubits}; build it on encoded.num_qubits"
        )
    layout = circuit.layout
    if layout and any(i != q for i, q in enumerate(layout.final_index_layout())):
        raise InputError(f"`{argument}`: is routed already; give it as it was before transpiling")
    if circuit.num_parameters and not free:
        raise InputError(
            f"`{argument}`: has free parameters; give them values with assign_parameters"
        )
    return _in_known_gates(argument, circuit)


def _in_known_gates(argument: str, circuit: QuantumCircuit) -> QuantumCircuit:
    gates, used = QuantumCircuit(circuit.qubits, global_phase=circuit.global_phase), set()
    # `initialize` is a reset and a state preparation.
    for step in circuit.remove_final_measurements(inplace=False).decompose("initialize").data:
        if step.name in ("barrier", "delay") or (
            step.name == "reset" and step.qubits[0] not in used
        ):
            continue
        if step.clbits or step.name == "reset" or isinstance(step.operation, ControlFlowOp):
            raise InputError(
                f"`{argument}`: has a {step.name} before its end; give a unitary circuit"
            )
        gates.append(step)
        used.update(step.qubits)
    try:
        plain = transpile(gates, basis_gates=_KNOWN_GATES, optimization_level=0)
    except TranspilerError as error:
        raise InputError(f"`{argument}`: can't be written in standard gates ({error})") from None
    return QuantumCircuit(circuit.num_qubits).compose(plain)


def circuit_fingerprint(circuit: QuantumCircuit) -> str:
    plain = _in_known_gates("ansatz", circuit)
    return fingerprint(
        [(s.name, [plain.find_bit(q).index for q in s.qubits], str(s.params)) for s in plain.data]
    )
