"""A circuit of bond layers, written on a device's qubits along a network of swaps."""

from typing import NamedTuple

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import ParameterExpression
from qiskit.transpiler import Target

from qlgt.routing.bonds import Angle, bond_layers
from qlgt.routing.chip import chip_of, joined_qubits
from qlgt.routing.network import Step, network_for

_SPARSEST = 0.25  # every layer pays for all the swaps, so it must hold this share of the bonds


class OnChip(NamedTuple):
    """A circuit on a target's couplers, and where its logical qubits start and end."""

    circuit: QuantumCircuit
    starts: list[int]
    ends: list[int]


def blank_like(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    return QuantumCircuit(
        QuantumRegister(target.num_qubits, "q"),
        circuit.clbits,
        *circuit.cregs,
        name=circuit.name,
        global_phase=circuit.global_phase,
        metadata=circuit.metadata,
    )


def embedded(circuit: QuantumCircuit, target: Target) -> OnChip | None:
    """The circuit laid on the target as a lattice; None unless it is layers of commuting bonds.

    The target's other qubits must start in |0⟩, and those left over end in it.
    """
    qubits = joined_qubits(target)
    if len(qubits) < circuit.num_qubits or (found := bond_layers(circuit)) is None:
        return None
    if sum(map(len, found.layers)) < _SPARSEST * len(found.bonds) * len(found.layers):
        return None
    chip = chip_of(target, qubits)
    network = network_for(circuit.num_qubits, found.bonds, chip)
    result = blank_like(circuit, target)
    result.global_phase = found.phase
    # The layers run forwards and backwards in turn. The last ends on the qubits that read best.
    forwards = len(found.layers) % 2 == 1
    ends = [qubits[place] for place in network.ends]
    starts = places = [qubits[place] for place in network.starts] if forwards else ends
    for singles, layer in zip(found.singles, [*found.layers, None], strict=True):
        wires = dict(zip(circuit.qubits, places, strict=True))
        for single in singles:
            result.append(single.operation, [wires[q] for q in single.qubits], single.clbits)
        if layer is None:
            break
        taken = set(places)
        for step in network.steps if forwards else network.steps[::-1]:
            angle = layer.get(step.bond) if step.bond else None
            if step.swap:
                append_swap(result, qubits[step.on[0]], qubits[step.on[1]], angle, taken)
            elif angle is not None:
                native = chip.direct[step.on] < 2 * chip.cx[step.on]
                _rotate(result, step, qubits, angle, native=native)
        places = ends if forwards else [qubits[place] for place in network.starts]
        forwards = not forwards
    return OnChip(result, starts, ends)


def append_swap(
    circuit: QuantumCircuit, a: int, b: int, angle: Angle | None, taken: set[int]
) -> None:
    """Three CX, with the bond's rotation inside them; two if one of the qubits is spare."""
    if a not in taken:
        a, b = b, a
    circuit.cx(a, b)
    if angle is not None:
        circuit.rz(angle, b)
    circuit.cx(b, a)
    if b in taken:
        circuit.cx(a, b)
    else:
        taken ^= {a, b}


def _rotate(
    circuit: QuantumCircuit, step: Step, qubits: list[int], angle: Angle, *, native: bool
) -> None:
    a, b = (qubits[place] for place in step.on)
    for control, target in step.carry:
        circuit.cx(qubits[control], qubits[target])
    if native and not isinstance(angle, ParameterExpression):  # which may leave the bounds
        circuit.rzz(angle, a, b)
    else:
        circuit.cx(a, b)
        circuit.rz(angle, b)
        circuit.cx(a, b)
    for control, target in step.carry[::-1]:
        circuit.cx(qubits[control], qubits[target])
