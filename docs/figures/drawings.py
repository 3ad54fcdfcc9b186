"""The circuits that docs/trotter.md shows. A box stands for a smaller circuit."""

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import ControlledGate, Gate

import qlgt
from qlgt.synthesis.gates import append_one_hot_to_binary


def wires(*names: str) -> QuantumCircuit:
    return QuantumCircuit(*(QuantumRegister(1, name) for name in names))


def box(label: str, width: int = 1) -> Gate:
    return Gate("box", width, [], label=label)


def controlled(label: str, controls: int = 1) -> Gate:
    return ControlledGate("cbox", controls + 1, [], num_ctrl_qubits=controls, base_gate=box(label))


def one_register() -> QuantumCircuit:
    """The real circuit for a lone plaquette in the magnetic basis."""
    model = qlgt.QED(qlgt.Lattice(2, 2, "open"), beta=10)
    return qlgt.trotter(qlgt.encode(qlgt.truncate(model, qlgt.Magnetic(1))), dt=0.05)


def coupling() -> QuantumCircuit:
    circuit = wires("size0", "sign0", "sign1", "size1")
    for register in ([0, 1], [2, 3]):
        circuit.append(box("to R's basis", 2), register)
    circuit.cx(1, 2)
    for control in (0, 3, 0, 3):
        circuit.append(box("RZ"), [2])
        circuit.cx(control, 2)
    circuit.cx(1, 2)
    for register in ([0, 1], [2, 3]):
        circuit.append(box("back, and own terms", 2), register)
    return circuit


def angle_sum() -> QuantumCircuit:
    circuit = wires("r0", "r1", "r2", "sum")
    for register in range(3):
        circuit.append(controlled("add"), [register, 3])
    circuit.append(box("phase ∝ cos"), [3])
    for register in reversed(range(3)):
        circuit.append(controlled("subtract"), [register, 3])
    return circuit


def ladder() -> QuantumCircuit:
    circuit = wires("parity", "rest", "R1", "R2")
    for register in (2, 3):
        circuit.append(controlled("−1"), [0, register])
    circuit.append(controlled("RX", 3), [1, 2, 3, 0])
    circuit.append(box("to the odd pairs", 4), range(4))
    circuit.append(controlled("RX", 3), [1, 2, 3, 0])
    circuit.append(box("undo the shifts", 4), range(4))
    return circuit


def hopping() -> QuantumCircuit:
    circuit = wires("between", "site0", "site1", "R")
    circuit.cx(1, 2)
    circuit.append(controlled("−1"), [1, 3])
    circuit.cz(0, 1)
    circuit.append(controlled("RX", 2), [2, 3, 1])
    circuit.cz(0, 1)
    circuit.append(controlled("+1"), [1, 3])
    circuit.cx(1, 2)
    return circuit


def one_hot() -> QuantumCircuit:
    """The real circuit for three levels."""
    circuit = wires("level0", "level1", "level2")
    append_one_hot_to_binary(circuit, range(3))
    return circuit


DRAWINGS = (one_register, coupling, angle_sum, ladder, hopping, one_hot)
