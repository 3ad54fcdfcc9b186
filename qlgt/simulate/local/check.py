"""Whether gates make the state of a local circuit's description, exactly and at any size.

A rotation's gates entangle a few registers. The check takes that entanglement out again, rotation
by rotation, and so only ever holds small factors of a product.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter
from scipy.cluster.hierarchy import DisjointSet

from qlgt.qubits.by_register import ByRegister
from qlgt.simulate.circuit_check import TOLERANCE
from qlgt.simulate.local.moves import BandProduct, MoveGroup
from qlgt.simulate.local.rotations import RADIANS, LocalRotations
from qlgt.simulate.mps.blocks import small_gates
from qlgt.support.types import Array
from qlgt.synthesis.gates import gate_matrix
from qlgt.synthesis.recode import recoding

WIDEST_REGISTER = 5  # qubits; a gate on two such registers is still a matrix of modest size
_TRIALS = 128  # choices of angles, so that each move meets each of its few cases many times

_Operation = tuple[Array, Sequence[int]]  # a matrix and its axes, the most significant first


def makes_state(
    circuit: QuantumCircuit,
    encoded: ByRegister,
    rotations: LocalRotations,
    groups: Sequence[MoveGroup],
    angles: Array,
) -> bool:
    """The `circuit` has free parameters, and a barrier before its moves if anything precedes."""
    parameters, enter = list(circuit.parameters), recoding(encoded).enter
    if rotations.is_sparse:
        return _makes_moves(circuit, parameters, encoded, rotations, groups)
    bonds, moves = circuit.assign_parameters(angles / RADIANS), enter.copy()
    if groups:
        cut = next((k for k, step in enumerate(circuit.data) if step.is_directive()), 0)
        bonds.data, moves.data = bonds.data[:cut], [*moves.data, *circuit.data[cut:]]
        bonds.compose(enter.inverse(), inplace=True)
    return _makes_bonds(bonds, encoded, rotations, angles) and (
        not groups or _makes_moves(moves, parameters, encoded, rotations, groups, prepared=True)
    )


@dataclass(eq=False)
class _Factor:
    """A tensor whose first axis counts trials; `axes` has the names and lengths of the others."""

    axes: dict[int, int]
    tensor: Array

    def rows(self, first: Sequence[int]) -> Array:
        """A matrix for each trial, with these axes as its rows."""
        names, axes = list(self.axes), {name: self.axes[name] for name in first}
        rows, trials = int(np.prod([*axes.values()])), len(self.tensor)
        tensor, self.axes = self.tensor.reshape(trials, *self.axes.values()), axes | self.axes
        tensor = tensor.transpose(0, *(1 + names.index(name) for name in self.axes))
        self.tensor = tensor.reshape(trials, rows, -1)
        return self.tensor


def _apply(factors: dict[int, _Factor], matrix: Array, axes: Sequence[int]) -> None:
    """Apply a matrix, or one for each trial. The `factors` of its axes become one."""
    joint = factors[axes[0]]
    for axis in axes[1:]:
        if (other := factors[axis]) is not joint:
            joint.tensor = joint.rows([]).swapaxes(1, 2) * other.rows([])
            joint.axes = joint.axes | other.axes
            factors |= dict.fromkeys(other.axes, joint)
    joint.tensor = matrix @ joint.rows(axes)


def _split(factors: dict[int, _Factor], axes: Sequence[int]) -> bool:
    """Give these axes a factor of their own, unless they are entangled in some trial."""
    if len((joint := factors[axes[0]]).axes) > len(axes):
        rows = joint.rows(axes)
        norms = np.linalg.norm(rows, axis=2)
        rest = (rows[np.arange(len(rows)), norms.argmax(1)] / norms.max(1)[:, None])[:, None]
        own = rows @ rest.conj().swapaxes(1, 2)
        if abs(rows - own * rest).max() > TOLERANCE:
            return False
        factors |= dict.fromkeys(axes, _Factor({name: joint.axes.pop(name) for name in axes}, own))
        joint.tensor = rest
    return True


def _makes_bonds(
    circuit: QuantumCircuit, encoded: ByRegister, rotations: LocalRotations, angles: Array
) -> bool:
    """The circuit is undone from its end, with a frame for each register: its orbitals on qubits.

    Undoing a bond's gates and its rotation must leave a frame for each register again, and in the
    end the first orbital must be |0…0⟩.
    """
    width, axes, frames = encoded.num_qubits, [], dict[int, _Factor]()
    for i, (qubits, own) in enumerate(zip(encoded.qubits, rotations.orbitals, strict=True)):
        frame = np.eye(2 ** len(qubits))[:, encoded.codes[i].words(len(own.vectors))] @ own.vectors
        lengths = dict.fromkeys(reversed(qubits), 2) | {width + i: own.size}
        frames |= dict.fromkeys(lengths, _Factor(lengths, frame[None] / np.sqrt(own.size)))
        axes.append(list(lengths))
    # A gate is undone from a frame's left, and a rotation acts from its right.
    operations: list[_Operation] = [
        (matrix.conj().T, on[::-1]) for matrix, on in small_gates(circuit, range(width))
    ]
    turned = [[i for i, _ in bond.generators] for bond in rotations.bonds]
    for bond, registers in zip(rotations.bonds, turned, strict=True):
        rotation = rotations.gate(bond, angles[bond.parameter])
        operations.append((rotation.T, [width + i for i in registers]))
    stacks = defaultdict(list)
    for operation in operations:
        for axis in operation[1]:
            stacks[axis].append(operation)
    for registers in turned[::-1] + [[i] for i in range(len(axes))]:
        for operation in _last_within(stacks, [axis for i in registers for axis in axes[i]]):
            _apply(frames, *operation)
        if not _split(frames, axes[registers[0]]):
            return False
    firsts = (frames[own[0]].rows(own[:-1])[0, :, 0] for own in axes)
    return not any(stacks.values()) and all(
        np.linalg.norm(first[1:]) < TOLERANCE * abs(first[0]) for first in firsts
    )


def _last_within(stacks: dict[int, list[_Operation]], axes: list[int]) -> Iterator[_Operation]:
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


def _makes_moves(
    circuit: QuantumCircuit,
    parameters: Sequence[Parameter],
    encoded: ByRegister,
    rotations: LocalRotations,
    groups: Sequence[MoveGroup],
    prepared: bool = False,
) -> bool:
    """Where its angle is a multiple of π/2, a move only exchanges basis states, with a sign.

    Random such angles lead each move through the states that it can meet. If the registers are
    `prepared` before the circuit, those in a superposition begin at random levels.
    """
    rng, orbitals = np.random.default_rng(0), rotations.orbitals
    quarters, owners = _quarter_turns(circuit, parameters, encoded, groups, rng)
    levels = np.array([rng.integers(own.size, size=_TRIALS) for own in orbitals])
    for i in (i for i, own in enumerate(orbitals) if own.level is not None):
        levels[i] = orbitals[i].level

    def bits() -> Iterator[tuple[int, Array]]:
        for i, qubits in enumerate(encoded.qubits):
            words = np.array(encoded.codes[i].words(orbitals[i].size))[levels[i]]
            yield from ((qubit, words >> bit & 1) for bit, qubit in enumerate(qubits))

    def elements(product: BandProduct) -> Array:
        weights = [np.take(band.weights, levels[band.register]) for band in product.bands]
        return np.asarray(product.coefficient * np.prod(weights, axis=0))

    states = {qubit: _Factor({qubit: 2}, np.eye(2)[prepared * own]) for qubit, own in bits()}
    number, tables = {qubit: k for k, qubit in enumerate(circuit.qubits)}, dict[str, Array]()
    for step in (step for step in circuit.data if not step.is_directive()):
        qubits = [number[qubit] for qubit in step.qubits]
        if free := _parameters(step):
            if (key := " ".join(map(str, [step.name, *step.params]))) not in tables:
                tables[key] = _table(step, free)
            matrix = tables[key][*quarters[[owners[own, qubits[0]] for own in free]] + 1]
        _apply(states, matrix if free else gate_matrix(step), qubits[::-1])
        if len(states[qubits[0]].axes) > 2 * WIDEST_REGISTER:
            return False
        for qubit in qubits if len(qubits) > 1 else ():
            _split(states, [qubit])
    if not all(_split(states, [qubit]) for qubit in states):
        return False
    phases = np.ones(_TRIALS, complex)
    for (product, _), turn in zip(rotations.moves, quarters, strict=True):
        forth, back = elements(product), elements(product.adjoint())
        phases *= np.where(forth + back, np.where(turn % 2, turn * (forth - back), 1 - turn), 1)
        for register, shift, _ in product.moved:
            levels[register] += shift * (turn % 2) * np.sign(abs(forth) - abs(back)).astype(int)
    for qubit, own in bits():
        phases *= states[qubit].tensor.reshape(_TRIALS, 2)[np.arange(_TRIALS), own]
    return bool(abs(phases * phases[0].conj() - 1).max() < TOLERANCE)


def _quarter_turns(
    circuit: QuantumCircuit,
    parameters: Sequence[Parameter],
    encoded: ByRegister,
    groups: Sequence[MoveGroup],
    rng: np.random.Generator,
) -> tuple[Array, dict[tuple[Parameter, int], int]]:
    """Each move's angle in each trial, from −1 to 2; and the move of a parameter on a qubit.

    Moves that share a parameter get angles of their own, or a fault that they share could cancel.
    A gate with that parameter belongs to the moves of the register that it acts on. In a fresh
    group, where a quarter turn one way would hide the other, each move has a qubit of its own.
    """
    registers = [i for i, qubits in enumerate(encoded.qubits) for _ in qubits]
    moves = [(move, group) for group in groups for move in group.moves]
    moving: dict[tuple[Parameter, int | None], list[int]] = defaultdict(list)
    for number, ((product, parameter), _) in enumerate(moves):
        for register in (None, *(band.register for band in product.moved)):
            moving[parameters[parameter], register].append(number)
    turned: dict[tuple[Parameter, int], dict[int, None]] = defaultdict(dict)
    for step in reversed(circuit.data):
        for free in _parameters(step):
            qubit = circuit.find_bit(step.qubits[0]).index
            turned[free, registers[qubit]][qubit] = None
    tied, owners = DisjointSet(range(len(moves))), dict[tuple[Parameter, int], int]()
    for (free, register), qubits in turned.items():
        own = moving[free, register] or moving[free, None]
        first, last = moves[own[0]][1], moves[own[-1]][1]
        if not (first.fresh and first is last and len(own) == len(qubits)):
            for number in own:
                tied.merge(own[0], number)
        owners |= {(free, q): n for q, n in zip(qubits, itertools.cycle(reversed(own)))}
    # The first trial turns nothing, and fixes the phase. Later ones turn ever more moves.
    quarters = rng.choice([-1, 1, -1, 1, 2], (len(moves), _TRIALS))
    quarters *= rng.random(quarters.shape) < np.linspace(0, 1, _TRIALS)
    return quarters[[tied[number] for number in range(len(moves))]], owners


def _parameters(step: CircuitInstruction) -> list[Parameter]:
    angles = step.params if step.is_parameterized() else ()
    return sorted({own for angle in angles for own in getattr(angle, "parameters", ())}, key=str)


def _table(step: CircuitInstruction, parameters: Sequence[Parameter]) -> Array:
    """The gate's matrix, by the quarter turns of each of its parameters."""
    alone = QuantumCircuit(list(step.qubits))
    alone.append(step)
    grid = itertools.product(np.arange(-1, 3) * np.pi / 2 / RADIANS, repeat=len(parameters))
    bound = (alone.assign_parameters(dict(zip(parameters, own, strict=True))) for own in grid)
    matrices = np.array([gate_matrix(own.data[0]) for own in bound])
    return matrices.reshape(*[4] * len(parameters), *matrices.shape[1:])
