"""The Clifford circuit nearest to a routed one, with the same two-qubit gates.

Rewriting a pair of qubits can leave a rotation by any angle before its gates, and the opposite one
after them. Rounded apart, the two may not cancel. So each rotation's axis is traced back to the
start, and what rounding left over is added to the next rotation about that axis.
"""

from collections import defaultdict
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford
from qiskit.synthesis import OneQubitEulerDecomposer

from qlgt.devices.native_gates import ROTATIONS
from qlgt.support.types import Array
from qlgt.synthesis.gates import gate_matrix

_QUARTER = np.pi / 2
_EULER = OneQubitEulerDecomposer("ZYZ")
String = tuple[int, int, int]  # i^p X^x Z^z as (x, z, p), with the qubits as bits


def rounded(circuit: QuantumCircuit, widest_axis: int) -> QuantumCircuit:
    """What is left over is kept only for axes that start on at most `widest_axis` qubits.

    Otherwise the small turns of a bond would add up, over many steps, to an entangling gate.
    """
    tableau, waiting = _Tableau(circuit.num_qubits, widest_axis), dict[int, Array]()
    number = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    for step in circuit.data:
        qubits = [number[qubit] for qubit in step.qubits]
        if len(qubits) == 1 and not step.is_directive():
            waiting[qubits[0]] = gate_matrix(step) @ waiting.get(qubits[0], np.eye(2))
            continue
        for qubit in (qubit for qubit in qubits if qubit in waiting):
            tableau.turn(qubit, waiting.pop(qubit))
        if step.is_directive():
            tableau.circuit.append(step.operation, qubits)
        else:
            turns = round(float(step.params[0]) / _QUARTER) if step.name in ROTATIONS else None
            tableau.add(step.name, turns, qubits)
    for qubit, matrix in waiting.items():
        tableau.turn(qubit, matrix)
    return tableau.circuit


class _Tableau:
    """A growing Clifford circuit C, with C†·X·C and C†·Z·C for each qubit."""

    def __init__(self, width: int, widest_axis: int) -> None:
        self.circuit, self._widest = QuantumCircuit(width), widest_axis
        self._images = [[(1 << qubit, 0, 0), (0, 1 << qubit, 0)] for qubit in range(width)]
        self._left_over: dict[tuple[int, int], float] = defaultdict(float)

    def turn(self, qubit: int, matrix: Array) -> None:
        theta, phi, lam = _EULER.angles(matrix)
        for name, angle in (("rz", lam), ("ry", theta), ("rz", phi)):
            x, z, power = self._at_start((1, 1, 1) if name == "ry" else (0, 1, 0), [qubit])
            sign = 1 - (power - (x & z).bit_count()) % 4
            angle += sign * self._left_over[x, z]
            turns = round(angle / _QUARTER)
            if (x | z).bit_count() <= self._widest:
                self._left_over[x, z] = sign * (angle - turns * _QUARTER)
            if turns % 4:
                self.add(name, turns % 4, [qubit])

    def add(self, name: str, turns: int | None, qubits: list[int]) -> None:
        gate, images = _clifford(name, turns)
        self.circuit.append(gate, qubits, copy=False)
        moved = [[self._at_start(string, qubits) for string in pair] for pair in images]
        for qubit, pair in zip(qubits, moved, strict=True):
            self._images[qubit] = pair

    def _at_start(self, string: String, qubits: list[int]) -> String:
        x, z, power = 0, 0, string[2]
        for letter in (0, 1):
            for place, qubit in enumerate(qubits):
                if string[letter] >> place & 1:
                    other_x, other_z, other_power = self._images[qubit][letter]
                    power += other_power + 2 * (z & other_x).bit_count()
                    x, z = x ^ other_x, z ^ other_z
        return x, z, power % 4


@cache
def _clifford(name: str, turns: int | None) -> tuple[Gate, list[list[String]]]:
    """The gate G, with G†·X·G and G†·Z·G for each of its qubits."""
    gate = get_standard_gate_name_mapping()[name]
    gate = gate if turns is None else gate.base_class(turns * _QUARTER)
    inverse, bits = Clifford(gate).adjoint(), 1 << np.arange(gate.num_qubits)
    powers = (inverse.x & inverse.z).sum(axis=1) + 2 * inverse.phase
    rows = np.column_stack([inverse.x @ bits, inverse.z @ bits, powers]).tolist()
    return gate, [rows[qubit :: gate.num_qubits] for qubit in range(gate.num_qubits)]
