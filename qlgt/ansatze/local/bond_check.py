"""The local ansatz's circuit, checked bond by bond against the rotations that give its values."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from scipy.linalg import expm

from qlgt.ansatze.local.bonds import BondState
from qlgt.qubits.by_register import ByRegister
from qlgt.simulate.circuit_check import TOLERANCE
from qlgt.simulate.mps.blocks import small_gates
from qlgt.support.types import Array

Operation = tuple[Array, Sequence[int]]  # a matrix and its axes, the least significant first


def makes_bonds(
    circuit: QuantumCircuit, encoded: ByRegister, state: BondState, angles: Array
) -> bool:
    """Whether the circuit, which has no free parameters, makes the `state` with these `angles`.

    It is undone from its end. Each register has a frame, the state of its qubits for each of its
    levels. Undoing a bond's gates and its rotation must leave a frame for each register again, and
    in the end the lowest level must be |0…0⟩.
    """
    qubits, width = encoded.qubits, encoded.num_qubits
    # The axis of register i's levels is numbered after all qubits.
    axes = [[*reversed(own), width + i] for i, own in enumerate(qubits)]
    frames = [
        np.eye(2 ** len(own))[:, code.words(len(levels))] @ levels
        for own, code, levels in zip(qubits, encoded.codes, state.levels, strict=True)
    ]
    # A rotation acts on a frame from the right, and a gate is undone from the left.
    parameters, rotations = np.r_[state.parameters[: state.squeezes], angles], []
    for generators, parameter, weight in state.state.rotations:
        generator = reduce(np.kron, [state.sites[i].matrices[name] for i, name in generators[::-1]])
        rotation = expm(-1j * weight * parameters[parameter] * generator)
        rotations.append((rotation.T, [width + i for i, _ in generators]))

    gates: list[Operation] = [
        (matrix.conj().T, on) for matrix, on in small_gates(circuit, range(width))
    ]
    stacks: list[list[Operation]] = [[] for _ in range(width + len(qubits))]
    for operation in [*gates, *rotations]:
        for axis in operation[1]:
            stacks[axis].append(operation)
    bonds = [[axis - width for axis in on] for _, on in reversed(rotations)]
    for registers in bonds + [[i] for i in range(len(qubits))]:
        names = [axis for i in registers for axis in axes[i]]
        shape = [2 if axis < width else state.sites[axis - width].size for axis in names]
        joint = reduce(np.multiply.outer, [frames[i] for i in registers]).reshape(shape)
        for matrix, on in _last_within(stacks, names):
            joint = _applied(matrix, [names.index(axis) for axis in reversed(on)], joint)
        first, *others = registers
        left, sizes, right = np.linalg.svd(joint.reshape(frames[first].size, -1), False)
        if np.linalg.norm(sizes[1:]) > TOLERANCE * sizes[0]:
            return False
        for i, factor in zip((first, *others), (left[:, 0], right[0]), strict=False):
            frames[i] = factor.reshape(frames[i].shape)
    return not any(stacks) and all(
        np.linalg.norm(frame[1:, 0]) < TOLERANCE * abs(frame[0, 0]) for frame in frames
    )


def _last_within(stacks: list[list[Operation]], axes: list[int]) -> Iterator[Operation]:
    """Take off the operations on these axes alone that nothing else follows, the last first."""
    waiting = list(axes)
    while waiting:
        if stack := stacks[waiting.pop()]:
            _, on = last = stack[-1]
            if all(axis in axes and stacks[axis][-1] is last for axis in on):
                yield last
                for axis in on:
                    stacks[axis].pop()
                waiting += on


def _applied(matrix: Array, axes: Sequence[int], tensor: Array) -> Array:
    front = np.moveaxis(tensor, axes, range(len(axes)))
    image = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return np.moveaxis(image, range(len(axes)), axes)
