"""The local ansatz's circuit, checked move by move against the plan that gives its values.

Where its angle is a multiple of π/2, a move only exchanges basis states, with a sign. Its gates
then entangle a few qubits and free them again, so a circuit of any size can be followed exactly.
Many random choices of those angles lead each move through the states that it can meet.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter
from scipy.cluster.hierarchy import DisjointSet

from qlgt.ansatze.local.moves import MovePlan
from qlgt.ansatze.local.state import RADIANS
from qlgt.qubits.by_register import ByRegister
from qlgt.simulate.circuit_check import TOLERANCE
from qlgt.simulate.local.reachable import Move, Product
from qlgt.support.types import Array
from qlgt.synthesis.gates import gate_matrix

TRIALS = 128
_MOST_ENTANGLED = 8  # qubits; a move's gates entangle two


def makes_moves(circuit: QuantumCircuit, encoded: ByRegister, plan: MovePlan) -> bool:
    """Whether the circuit, with its free parameters, gives the plan's bit string and its sign."""
    if circuit.num_parameters != len(plan.layer_of):
        return False
    moves = [move for step in plan.steps for move in step.moves]
    turns = _Turns(circuit, encoded, plan)
    if (qubit_states := _product_state(turns.gates(), encoded.num_qubits)) is None:
        return False
    levels, amplitudes = _moved(plan.start, moves, turns.quarters)
    for qubits, code, register, own in zip(
        encoded.qubits, encoded.codes, plan.ham.registers, levels, strict=True
    ):
        words = np.array(code.words(register.levels))[own]
        for bit, qubit in enumerate(qubits):
            amplitudes = amplitudes * qubit_states[qubit][np.arange(TRIALS), words >> bit & 1]
    return bool(abs(amplitudes * amplitudes[0].conj() - 1).max() < TOLERANCE)


class _Turns:
    """`quarters` has each move's angle in each trial, from −1 to 2 quarter turns.

    Moves that share a parameter get angles of their own, or a fault that they share could cancel.
    A gate with that parameter belongs to the moves of the register that it acts on. In a fresh
    step, where a quarter turn one way would hide the other, each move has a qubit of its own.
    """

    def __init__(self, circuit: QuantumCircuit, encoded: ByRegister, plan: MovePlan) -> None:
        self._steps = [step for step in circuit.data if not step.is_directive()]
        self._qubits = {qubit: k for k, qubit in enumerate(circuit.qubits)}
        parameters = list(circuit.parameters)
        registers = [i for i, qubits in enumerate(encoded.qubits) for _ in qubits]
        moves = [(move, step) for step in plan.steps for move in step.moves]
        moving: dict[tuple[Parameter, int | None], list[int]] = defaultdict(list)
        for number, ((product, parameter), _) in enumerate(moves):
            for register in (None, *(part.register for part in product.parts if part.step)):
                moving[parameters[parameter], register].append(number)
        turned: dict[tuple[Parameter, int], dict[int, None]] = defaultdict(dict)
        for gate in reversed(self._steps):
            for parameter in _parameters(gate):
                qubit = self._qubits[gate.qubits[0]]
                turned[parameter, registers[qubit]][qubit] = None
        tied, self._owners = DisjointSet(range(len(moves))), dict[tuple[Parameter, int], int]()
        for (parameter, register), qubits in turned.items():
            own = moving[parameter, register] or moving[parameter, None]
            first, last = moves[own[0]][1], moves[own[-1]][1]
            if not (first.fresh and first is last and len(own) == len(qubits)):
                for number in own:
                    tied.merge(own[0], number)
            for qubit, number in zip(qubits, itertools.cycle(reversed(own))):
                self._owners[parameter, qubit] = number
        # The first trial turns nothing, and fixes the phase. Later ones turn ever more moves.
        rng, shape = np.random.default_rng(0), (len(moves), TRIALS)
        quarters = rng.choice([-1, 1, -1, 1, 2], shape)
        quarters *= rng.random(shape) < np.linspace(0, 1, TRIALS)
        self.quarters = quarters[[tied[number] for number in range(len(moves))]]

    def gates(self) -> Iterator[tuple[Array, list[int]]]:
        """Each gate's matrix, or its matrix in each trial, and its qubits."""
        tables: dict[str, Array] = {}
        for step in self._steps:
            qubits = [self._qubits[qubit] for qubit in step.qubits]
            if not (parameters := _parameters(step)):
                yield gate_matrix(step), qubits
                continue
            if (key := " ".join(map(str, [step.name, *step.params]))) not in tables:
                tables[key] = _table(step, parameters)
            owners = [self._owners[parameter, qubits[0]] for parameter in parameters]
            yield tables[key][*self.quarters[owners] + 1], qubits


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


def _moved(start: Sequence[int], moves: Iterable[Move], quarters: Array) -> tuple[Array, Array]:
    """Each register's level in each trial, and the state's sign."""
    levels, signs = np.tile(np.array(start)[:, None], TRIALS), np.ones(TRIALS)

    def elements(product: Product) -> Array:
        weights = [np.take(part.weights, levels[part.register]) for part in product.parts]
        return np.asarray(product.coefficient * np.prod(weights, axis=0))

    for (product, _), turn in zip(moves, quarters, strict=True):
        forth, back = elements(product), elements(product.adjoint())
        factors = np.where(turn % 2, turn * (forth - back), 1 - turn)
        signs = signs * np.where(forth + back, factors, 1)
        for register, step, _ in product.parts:
            levels[register] += step * (turn % 2) * np.sign(abs(forth) - abs(back)).astype(int)
    return levels, signs


@dataclass
class _Group:
    """Qubits that may be entangled. The state's axes are the trials, and then the `qubits`."""

    qubits: list[int]
    state: Array

    def rows(self, first: Sequence[int]) -> Array:
        """The state with these qubits moved to the front, as a matrix with a row for each value."""
        order = [*first, *(qubit for qubit in self.qubits if qubit not in first)]
        state = self.state.reshape(TRIALS, *[2] * len(order))
        state = state.transpose(0, *(1 + self.qubits.index(qubit) for qubit in order))
        self.qubits, self.state = order, state.reshape(TRIALS, 2 ** len(first), -1)
        return self.state


def _product_state(gates: Iterator[tuple[Array, list[int]]], width: int) -> list[Array] | None:
    """Each qubit's state in each trial after the gates; None if they are left entangled."""
    zero = np.tile([1 + 0j, 0], (TRIALS, 1))
    groups = [_Group([qubit], zero) for qubit in range(width)]
    for matrix, qubits in gates:
        group = groups[qubits[0]]
        for qubit in qubits[1:]:
            if (other := groups[qubit]) is not group:
                group.state = group.state.reshape(TRIALS, -1, 1) * other.state.reshape(
                    TRIALS, 1, -1
                )
                group.qubits = group.qubits + other.qubits
                for own in other.qubits:
                    groups[own] = group
        if len(group.qubits) > _MOST_ENTANGLED:
            return None
        group.state = matrix @ group.rows(qubits[::-1])
        for qubit in qubits if len(qubits) > 1 else ():
            groups[qubit] = _split_off(group, qubit)
    for qubit in range(width):
        groups[qubit] = _split_off(groups[qubit], qubit)
    if any(len(group.qubits) > 1 for group in groups):
        return None
    return [group.state.reshape(TRIALS, 2) for group in groups]


def _split_off(group: _Group, qubit: int) -> _Group:
    """The qubit's group from now on: one of its own if it isn't entangled in any trial."""
    if len(group.qubits) == 1:
        return group
    rows = group.rows([qubit])
    norms = np.linalg.norm(rows, axis=2)
    rest = (rows[np.arange(TRIALS), norms.argmax(axis=1)] / norms.max(axis=1)[:, None])[:, None]
    own = rows @ rest.conj().swapaxes(1, 2)
    if abs(rows - own * rest).max() > TOLERANCE:
        return group
    group.qubits, group.state = group.qubits[1:], rest
    return _Group([qubit], own)
