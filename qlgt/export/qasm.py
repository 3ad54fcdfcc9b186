"""OpenQASM text that is the same unitary, phase included, in Qiskit and by the specification.

Qiskit's exporters drop the phases of circuits and of gates' bodies. And version 3's `U` is
exp(iθ/2) times Qiskit's, with other phases on `u2` and `u3`, so those three are never written.
"""

import re
from collections.abc import Collection

from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import (
    Barrier,
    ControlFlowOp,
    Delay,
    Measure,
    Operation,
    ParameterExpression,
    Reset,
    Store,
)
from qiskit.circuit.library import U1Gate, U3Gate
from qiskit.transpiler.exceptions import TranspilerError

from qlgt.support.errors import InputError
from qlgt.synthesis.layouts import (
    final_positions,
    initial_positions,
    layout_is_lost,
    marked,
    with_marked_layout,
    without_layout,
)
from qlgt.synthesis.unrolling import unrolled

_INCLUDE = 'include "stdgates.inc";\n'
_INCLUDED = {
    "p", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "rx", "ry", "rz", "id", "u1",
    "cx", "cy", "cz", "cp", "crx", "cry", "crz", "ch", "cu", "swap", "ccx", "cswap",
}  # fmt: skip
# Gates that devices run, which keep their names. Any other is replaced by its definition.
# Qiskit's reader binds a gate's parameters in the order of their names.
_DEFINED = {
    "u": "(p0, p1, p2) a { p(p2) a; ry(p0) a; p(p1) a; }",
    "r": "(p0, p1) a { rz(-p1) a; rx(p0) a; rz(p1) a; }",
    "ecr": " a, b { s a; sx b; cx a, b; x a; gphase(-pi/4); }",
    "iswap": " a, b { s a; s b; h a; cx a, b; cx b, a; h b; }",
    "rzz": "(theta) a, b { cx a, b; rz(theta) b; cx a, b; }",
    "rxx": "(theta) a, b { cx a, b; rx(theta) a; cx a, b; }",
    "ryy": "(theta) a, b { cy a, b; ry(theta) a; cy a, b; }",
    "rzx": "(theta) a, b { cz a, b; rx(theta) b; cz a, b; }",
}
# Those of the first qelib1.inc. Readers differ in what they have added to it.
_INCLUDED_IN_2 = {
    "u3", "u1", "id", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "rx", "ry", "rz", "cx", "cz",
}  # fmt: skip


def to_qasm(circuit: QuantumCircuit, version: int = 3) -> str:
    """The program. Barriers and the last comments say where a routed circuit's qubits are."""
    circuit = unrolled(with_marked_layout(circuit))
    flat = _in_gates(circuit, _INCLUDED_IN_2 if version == 2 else {*_INCLUDED, *_DEFINED})
    # Version 2 has no gphase, and in version 3 only the exporter knows the parameters' names.
    if (phase := flat.global_phase) and (version == 2 or isinstance(phase, ParameterExpression)):
        flat.append(U1Gate(2 * phase), [0])
        flat.rz(-2 * phase, 0)
        flat.global_phase = 0
    comments = ""
    if circuit.layout and not layout_is_lost(circuit):
        starts, ends = initial_positions(circuit), final_positions(circuit)
        flat = marked(flat, starts, ends)
        comments = f"// logical qubits start on {starts}\n// logical qubits end on {ends}\n"
    return (_version_2(flat) if version == 2 else _version_3(flat)) + comments


def _version_2(flat: QuantumCircuit) -> str:
    try:
        return f"{qasm2.dumps(without_layout(flat))}\n"
    except qasm2.QASM2ExportError as error:
        raise InputError(f"`circuit`: {error.message} Save it as OpenQASM 3 or .qpy") from None


def _version_3(flat: QuantumCircuit) -> str:
    text = qasm3.dumps(flat, disable_constants=True, basis_gates=["U", *_DEFINED.keys() - {"u"}])
    text = re.sub(r"(?m)^( *)U\(", r"\1u(", text)
    used = set(re.findall(r"(?m)^ *(\w+)[ (]", text))
    bodies = "".join(f"gate {name}{body}\n" for name, body in _DEFINED.items() if name in used)
    phase = f"gphase({flat.global_phase});\n" if flat.global_phase else ""
    return text.replace(_INCLUDE, _INCLUDE + bodies, 1) + phase


def _in_gates(circuit: QuantumCircuit, names: Collection[str]) -> QuantumCircuit:
    """An unrolled circuit, with each gate that is not one of these replaced by its definition."""
    flat = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name in names and step.is_standard_gate():
            flat.append(step, copy=False)
        elif isinstance(operation := step.operation, ControlFlowOp):
            blocks = (_in_gates(block, names) for block in operation.blocks)
            flat.append(operation.replace_blocks(blocks), step.qubits, step.clbits)
        elif isinstance(operation, Barrier | Delay | Measure | Reset | Store):
            flat.append(step, copy=False)
        elif step.name == "u":  # which all other definitions come down to
            flat.append(U3Gate(*step.params), step.qubits)
        else:
            body = _in_gates(unrolled(_definition(operation)), names)
            flat.compose(body, step.qubits, step.clbits, inplace=True)
    return flat


def _definition(operation: Operation) -> QuantumCircuit:
    if (body := getattr(operation, "definition", None)) is not None:
        return body
    alone = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    alone.append(operation, alone.qubits, alone.clbits)
    try:  # Cliffords, permutations and annotated gates have only a synthesis
        return transpile(
            alone, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
        )
    except TranspilerError:
        raise InputError(
            f"`circuit`: its gate {operation.name} has no definition; give it one, or save as .qpy"
        ) from None
