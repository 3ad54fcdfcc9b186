"""A noisy circuit as a list of channels on pairs of qubits."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate

from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.support.errors import InputError
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.synthesis.gates import gate_matrix

_ONE = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAULIS = {2: _ONE, 4: np.array([np.kron(second, first) for second in _ONE for first in _ONE])}
_RESET = np.outer([1.0, 0, 0, 1], [1.0, 0, 0, 0])
_IDENTITY = np.eye(4)
_EXCHANGED = np.arange(16).reshape(4, 4).T.ravel()


@dataclass(frozen=True, eq=False)
class Channels:
    """`matrices[k]` acts on `pairs[k]`. A qubit's first channel resets it, so any input will do.

    `position` numbers the circuit's qubits that are in use, from zero.
    """

    pairs: Array
    matrices: Array
    position: dict[int, int]

    @cached_property
    def mean_field(self) -> Array:
        """⟨I, X, Y, Z⟩ of each channel's two qubits, before and after it, without correlations."""
        now = np.tile([1.0, 0, 0, 0], (len(self.position), 1))
        fields = np.empty((len(self.pairs), 4, 4))
        for index, (a, b) in enumerate(self.pairs.tolist()):
            joint = self.matrices[index] @ np.outer(now[b], now[a]).ravel()
            fields[index] = now[a], now[b], joint[:4], joint[::4]
            now[a], now[b] = joint[:4], joint[::4]
        return fields


def as_channels(circuit: QuantumCircuit, noise: DeviceNoise, twirled: bool) -> Channels:
    """The gates with their noise. Runs on one pair are joined, so that their parts can cancel."""
    number = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    waiting: dict[int, Array] = {}  # each qubit's one-qubit gates since its last channel
    last: dict[int, int] = {}
    last_pulse: dict[int, str | None] = {}
    pairs: list[tuple[int, int]] = []
    matrices: list[Array] = []

    def add(a: int, b: int, matrix: Array) -> None:
        matrix = matrix @ np.kron(waiting.get(b, _RESET), waiting.get(a, _RESET))
        waiting[a] = waiting[b] = _IDENTITY
        if a in last and last[a] == last.get(b):
            same_way = pairs[last[a]] == (a, b)
            matrix = matrix if same_way else matrix[_EXCHANGED][:, _EXCHANGED]
            matrices[last[a]] = matrix @ matrices[last[a]]
        else:
            last[a] = last[b] = len(pairs)
            pairs.append((a, b))
            matrices.append(matrix)

    for step in circuit.data:
        if (name := step.name) in ("barrier", "delay"):
            continue
        qubits = tuple([number[qubit] for qubit in step.qubits])
        if name == "measure":
            waiting[qubits[0]] = noise.before_reading(qubits[0]) @ waiting.get(qubits[0], _RESET)
            continue
        matrix = noise.after_gate(name, qubits, twirled).dot(_transfer_matrix(step))
        if len(qubits) == 1:
            waiting[qubits[0]] = matrix.dot(waiting.get(qubits[0], _RESET))
        else:
            add(qubits[0], qubits[1], matrix)
        if name != "rz":
            last_pulse |= dict.fromkeys(qubits, name if len(qubits) == 1 else None)
    for qubit, pulse in last_pulse.items() if twirled else ():
        if pulse is not None:  # no twirl follows it, so its relaxation keeps its direction
            shift = noise.after_gate(pulse, (qubit,), False)[3, 0]
            waiting[qubit][3] += shift * waiting[qubit][0]
    alone = [qubit for qubit in waiting if qubit not in last]
    alone += [circuit.num_qubits] * (len(alone) % 2)  # a spare qubit completes the last pair
    for a, b in zip(alone[::2], alone[1::2], strict=True):
        add(a, b, np.eye(16))
    for qubit, index in last.items():
        ends = [waiting[q] if q == qubit else _IDENTITY for q in pairs[index]]
        matrices[index] = np.kron(*reversed(ends)) @ matrices[index]
    position = {qubit: index for index, qubit in enumerate(sorted(last))}
    stacked = np.array(matrices)
    stacked[abs(stacked) < ROUNDING] = 0
    return Channels(np.array([[position[q] for q in pair] for pair in pairs]), stacked, position)


def _transfer_matrix(step: CircuitInstruction) -> Array:
    if len(step.qubits) > 2 or not (step.is_standard_gate() or isinstance(step.operation, Gate)):
        raise InputError(f"a forecast needs gates on one or two qubits, and {step.name} is not one")
    unitary = gate_matrix(step)
    return _of_unitary(unitary.tobytes(), len(unitary))


@lru_cache(maxsize=1024)
def _of_unitary(data: bytes, size: int) -> Array:
    unitary, paulis = np.frombuffer(data, complex).reshape(size, size), _PAULIS[size]
    return np.einsum("pij,qji->pq", paulis, unitary @ paulis @ unitary.conj().T).real / size
