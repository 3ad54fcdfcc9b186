"""OpenQASM 3 text that is the same unitary, phase included, to every reader.

Qiskit's exporter drops the phases of circuits and of gates' bodies. And the specification's `U` is
exp(iθ/2) times Qiskit's, with other phases on `u2` and `u3`, so those three are never written.
"""

import re

from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import CircuitInstruction, Gate, ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from qlgt.execution.layouts import final_positions, initial_positions, layout_is_lost
from qlgt.support.errors import InputError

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


def to_qasm(circuit: QuantumCircuit) -> str:
    """The program, with exact angles. Its last comments say where a routed circuit's qubits are."""
    flat = in_known_gates(circuit)
    phase = flat.global_phase
    if isinstance(phase, ParameterExpression):  # only the exporter knows the parameters' names
        flat.p(2 * phase, 0)
        flat.rz(-2 * phase, 0)
        phase = 0
    defined = [name for name in _DEFINED if name in flat.count_ops()]
    text = qasm3.dumps(flat, disable_constants=True, basis_gates=["U", *defined])
    text, count = re.subn(r"(?m)^( *)U\(", r"\1u(", text)
    names = dict.fromkeys(["u"] * bool(count) + defined)
    bodies = "".join(f"gate {name}{_DEFINED[name]}\n" for name in names)
    text = text.replace(_INCLUDE, _INCLUDE + bodies, 1)
    if phase:
        text += f"gphase({phase});\n"
    if circuit.layout and not layout_is_lost(circuit):
        text += f"// logical qubits start on {initial_positions(circuit)}\n"
        text += f"// logical qubits end on {final_positions(circuit)}\n"
    return str(text)


def in_known_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same unitary in the gates above. Those that a reader rebuilt become Qiskit's again."""
    flat = circuit.copy_empty_like()
    for step in circuit.data:
        known = step.name in _INCLUDED or step.name in _DEFINED
        if (known and step.is_standard_gate()) or not isinstance(step.operation, Gate):
            flat.append(step, copy=False)
        elif known and (standard := _as_standard(step)) is not None:
            flat.append(standard, step.qubits, copy=False)
        elif step.operation.definition is None:
            raise InputError(f"circuit: its gate {step.name} has no definition; decompose it first")
        else:
            flat.compose(in_known_gates(step.operation.definition), step.qubits, inplace=True)
    return flat


def _as_standard(step: CircuitInstruction) -> Gate | None:
    """Qiskit's gate of this name, if it has the same matrix."""
    model = get_standard_gate_name_mapping()[step.name]
    if step.is_parameterized() or len(step.params) != len(model.params):
        return None
    gate = model.base_class(*step.params)
    if gate.num_qubits != len(step.qubits):
        return None
    return gate if abs(gate.to_matrix() - Operator(step.operation).data).max() < 1e-13 else None
