"""Gates that users or files define, replaced by their definitions.

Qiskit's transpiler, Aer and our routers all know a gate by its name. So a file's own `rzz`, or a
sub-circuit called "swap", must be gone before any of them sees the circuit.
"""

from functools import cache

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    ControlFlowOp,
    ControlledGate,
    Gate,
    Instruction,
    Operation,
)
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from qlgt.support.errors import InputError

_standard_gates = cache(get_standard_gate_name_mapping)


def unrolled(circuit: QuantumCircuit, argument: str = "circuit") -> QuantumCircuit:
    """The same circuit, in which every name that Qiskit knows has Qiskit's meaning.

    Gates of Qiskit's library stay, and so do opaque ones, which a device may have.
    """
    if all(step.is_standard_gate() for step in circuit.data):
        return circuit
    flat = circuit.copy_empty_like()
    for step in circuit.data:
        if step.is_standard_gate():
            flat.append(step, copy=False)
        elif isinstance(meaning := _meaning(step.operation, argument), QuantumCircuit):
            flat.compose(meaning, step.qubits, step.clbits, inplace=True)
        else:
            flat.append(meaning, step.qubits, step.clbits, copy=False)
    return flat


def _meaning(operation: Operation, argument: str) -> Operation | QuantumCircuit:
    if isinstance(operation, ControlFlowOp):
        return operation.replace_blocks(unrolled(block, argument) for block in operation.blocks)
    if isinstance(operation, AnnotatedOperation):
        return AnnotatedOperation(_one_gate(operation.base_op, argument), operation.modifiers)
    if not isinstance(operation, Instruction) or _is_qiskits(operation):
        return operation
    if operation.definition is None:
        if operation.name in _standard_gates():
            raise InputError(
                f"`{argument}`: its own {operation.name} has no definition, and would be taken "
                "for Qiskit's; give it one, or use Qiskit's"
            )
        return operation
    if type(operation) is ControlledGate and _is_current(operation.base_gate):
        # Qiskit went by names when it worked out this definition.
        operation = _one_gate(operation.base_gate, argument).control(
            operation.num_ctrl_qubits, ctrl_state=operation.ctrl_state, annotated=False
        )
    body = unrolled(operation.definition, argument)
    return _as_standard(operation, body) or body


def _is_qiskits(operation: Instruction) -> bool:
    """Whether its class fixes what it does. Plain gates and instructions hold anything."""
    kind = operation.base_class
    plain = kind in (Instruction, Gate, ControlledGate)
    return not plain and kind.__module__.startswith("qiskit.circuit.")


def _is_current(base: Gate) -> bool:
    """Giving a controlled gate's parameters values doesn't reach its base's definition."""
    free = {p for value in base.params for p in getattr(value, "parameters", ())}
    return base.definition is not None and free >= set(base.definition.parameters)


def _one_gate(operation: Operation, argument: str) -> Operation:
    if not isinstance(meaning := _meaning(operation, argument), QuantumCircuit):
        return meaning
    meaning = meaning.copy("unrolled")
    gates = all(isinstance(step.operation, Gate) for step in meaning.data)
    return meaning.to_gate() if gates else meaning.to_instruction()


def _as_standard(operation: Instruction, body: QuantumCircuit) -> Gate | None:
    """Qiskit's gate of this name, if it has the same matrix, as when a reader has rebuilt it."""
    model = _standard_gates().get(operation.name)
    if not (
        isinstance(model, Gate)
        and (model.num_qubits, len(model.params)) == (body.num_qubits, len(operation.params))
        and all(isinstance(value, int | float) for value in operation.params)
        and all(step.is_standard_gate() for step in body.data)
        and not body.parameters
    ):
        return None
    gate = model.base_class(*operation.params)
    return gate if abs(Operator(gate).data - Operator(body).data).max() < 1e-13 else None
