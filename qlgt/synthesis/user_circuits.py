"""The user's own circuits: checked, and written in gates that every later step knows."""

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ControlFlowOp, ParameterExpression, Reset, Store
from qiskit.transpiler.exceptions import TranspilerError
from qiskit.transpiler.passes import UnitarySynthesis

from qlgt.qubits.encoded import Encoded
from qlgt.support.errors import InputError
from qlgt.support.provenance import fingerprint
from qlgt.synthesis.layouts import final_positions, layout_is_lost, narrowed, with_marked_layout
from qlgt.synthesis.unrolling import unrolled

_KNOWN_GATES = ["u", "p", "rx", "ry", "rz", "h", "x", "y", "z", "s", "sdg", "sx", "cx", "cz"]


def checked_circuit(
    argument: str, circuit: object, encoded: Encoded, *, free: bool = False
) -> QuantumCircuit:
    """The circuit without final measurements. `free` allows parameters.

    Of a routed circuit, the qubits on which the logical ones end come first.
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"`{argument}` {circuit!r}: give a QuantumCircuit")
    if (width := len(_logical_qubits(argument, circuit))) < encoded.num_qubits:
        raise InputError(
            f"`{argument}`: has {width} qubits, and the {encoded.encoding} code "
            f"needs {encoded.num_qubits}; build it on encoded.num_qubits"
        )
    if circuit.num_parameters and not free:
        raise InputError(
            f"`{argument}`: has free parameters; give them values with assign_parameters"
        )
    return _in_known_gates(argument, circuit)


def _logical_qubits(argument: str, circuit: QuantumCircuit) -> list[int]:
    """Where each logical qubit is at the circuit's end."""
    routed = with_marked_layout(circuit)
    if routed is circuit and layout_is_lost(circuit):
        raise InputError(
            f"`{argument}`: is on a device's qubits, with no record of which are the logical ones; "
            "write its file again with this qlgt, or if qubit k is the encoded qubit k, give "
            "QuantumCircuit(circuit.qubits, circuit.clbits).compose(circuit)"
        )
    return final_positions(routed)


def _in_known_gates(argument: str, circuit: QuantumCircuit) -> QuantumCircuit:
    gates, used = QuantumCircuit(circuit.qubits, global_phase=circuit.global_phase), set()
    flat = unrolled(circuit, argument).remove_final_measurements(inplace=False)
    for step in flat.decompose("initialize").data:  # which is a reset and a state preparation
        if step.name in ("barrier", "delay") or (
            step.name == "reset" and step.qubits[0] not in used
        ):
            continue
        if step.clbits or isinstance(step.operation, Reset | Store | ControlFlowOp):
            raise InputError(
                f"`{argument}`: has a {step.name} before its end; give a unitary circuit"
            )
        gates.append(step)
        used.update(step.qubits)
    try:
        # Offered both CX and CZ, Qiskit picks one at random for a matrix, and no seed fixes that.
        gates = UnitarySynthesis([g for g in _KNOWN_GATES if g != "cz"], min_qubits=2)(gates)
        plain = transpile(gates, basis_gates=_KNOWN_GATES, optimization_level=0)
    except TranspilerError as error:
        raise InputError(f"`{argument}`: can't be written in standard gates ({error})") from None
    # All qubits start in |0⟩, so renumbering undoes a routing. A device's idle qubits are dropped.
    return narrowed(plain, _logical_qubits(argument, circuit))[0]


def circuit_fingerprint(circuit: QuantumCircuit) -> str:
    def written(values: list[object]) -> str:
        """The repr of an expression such as 2θ is only its address."""
        parts = (str(v) if type(v) is ParameterExpression else repr(v) for v in values)
        return f"[{', '.join(parts)}]"

    plain = _in_known_gates("ansatz", circuit)
    return fingerprint(
        [
            (s.name, [plain.find_bit(q).index for q in s.qubits], written(s.params))
            for s in plain.data
        ]
    )
