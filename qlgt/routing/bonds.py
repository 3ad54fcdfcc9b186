"""A circuit read as layers of commuting ZZ rotations, with one-qubit gates between them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterExpression, Qubit
from qiskit.circuit.library import HGate, PhaseGate, RZZGate

from qlgt.devices.patch import Pair

Angle: TypeAlias = float | ParameterExpression


@dataclass(frozen=True)
class BondLayers:
    """The circuit is `singles[0]`, `layers[0]`, `singles[1]`, …, `singles[-1]`, times exp(i·phase).

    A layer gives each of its bonds the θ of exp(−iθZZ/2).
    """

    singles: list[list[CircuitInstruction]]
    layers: list[dict[Pair, Angle]]
    phase: Angle

    @property
    def bonds(self) -> tuple[Pair, ...]:
        return tuple(sorted({bond for layer in self.layers for bond in layer}))


def _z_rotation(step: CircuitInstruction) -> tuple[Angle, Angle] | None:
    """(θ, φ) if the gate is exp(iφ)·RZ(θ)."""
    if len(step.qubits) != 1 or not step.is_standard_gate():
        return None
    if step.name == "rz":
        return step.params[0], 0.0
    if step.name == "p" or (step.name == "u" and step.params[0] == 0):
        angle = step.params[0] if step.name == "p" else step.params[1] + step.params[2]
        return angle, angle / 2
    if step.is_parameterized() or abs(step.matrix[0, 1]) > 1e-15:
        return None
    low, high = np.angle(np.diag(step.matrix)).tolist()
    return high - low, (high + low) / 2


def with_rzz(circuit: QuantumCircuit, *, unbound: bool = True) -> QuantumCircuit:
    """The same unitary with each CX–RZ–CX as one RZZ; by a parameter only if `unbound`."""
    steps: dict[int, CircuitInstruction] = {}
    wires: dict[Qubit, list[int]] = defaultdict(list)
    result = circuit.copy_empty_like()
    for index, step in enumerate(circuit.data):
        if step.name == "cx" and len(wires[step.qubits[1]]) > 1:
            control, target = (wires[qubit] for qubit in step.qubits)
            first, middle = steps[target[-2]], steps[target[-1]]
            if (
                control[-1:] == [target[-2]]
                and (first.name, first.qubits) == ("cx", step.qubits)
                and (unbound or not middle.is_parameterized())
                and (rotation := _z_rotation(middle))
            ):
                del steps[target.pop()]
                steps[target[-1]] = CircuitInstruction(RZZGate(rotation[0]), step.qubits)
                result.global_phase += rotation[1]
                continue
        for qubit in step.qubits:
            wires[qubit].append(index)
        steps[index] = step
    for kept in steps.values():
        result.append(kept, copy=False)
    return result


def bond_layers(circuit: QuantumCircuit) -> BondLayers | None:
    """Each bond in the earliest layer that it can join; None if other gates join qubits."""
    if circuit.num_vars or circuit.num_stretches:
        return None
    circuit = with_rzz(circuit)
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    singles: dict[int, list[CircuitInstruction]] = defaultdict(list)
    layers: dict[int, dict[Pair, Angle]] = defaultdict(dict)
    earliest = [0] * circuit.num_qubits  # the first layer that a qubit's next bond may join
    passed = [0] * circuit.num_qubits  # the layers that its next other gate must follow
    for step in (part for whole in circuit.data for part in _as_bond(whole)):
        on = [index[qubit] for qubit in step.qubits]
        if step.name == "rzz" and step.is_standard_gate():
            layer, bond = max(earliest[q] for q in on), (min(on), max(on))
            layers[layer][bond] = layers[layer].get(bond, 0.0) + step.params[0]
            for qubit in on:
                passed[qubit] = max(passed[qubit], layer + 1)
        elif _z_rotation(step):
            singles[passed[on[0]]].append(step)
        elif step.name in ("barrier", "measure") or (len(on) == 1 and step.is_standard_gate()):
            slot = max((passed[qubit] for qubit in on), default=0)
            singles[slot].append(step)
            for qubit in on:
                earliest[qubit] = passed[qubit] = slot
        else:
            return None
    count = len(layers)
    if not count or any(step.clbits for slot in range(count) for step in singles[slot]):
        return None  # a measured qubit must not be moved
    return BondLayers(
        [singles[slot] for slot in range(count + 1)],
        [layers[layer] for layer in range(count)],
        circuit.global_phase - np.pi / 4 * sum(step.name in ("cx", "cz") for step in circuit.data),
    )


def _as_bond(step: CircuitInstruction) -> list[CircuitInstruction]:
    """A CX or CZ, times exp(iπ/4), as RZZ(−π/2) between one-qubit gates. Others stay."""
    if step.name not in ("cx", "cz"):
        return [step]
    frame = [CircuitInstruction(HGate(), step.qubits[1:])] * (step.name == "cx")
    phases = [CircuitInstruction(PhaseGate(np.pi / 2), [qubit]) for qubit in step.qubits]
    return [*frame, CircuitInstruction(RZZGate(-np.pi / 2), step.qubits), *phases, *frame]
