"""A circuit under construction that merges everything done to one register into one unitary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from qiskit import QuantumCircuit

from qlgt.hamiltonian.terms import is_diagonal
from qlgt.support.types import Array
from qlgt.synthesis.frames import Frame
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.parity import Angle, Polynomial, append_diagonal
from qlgt.synthesis.small_unitary import isometry_circuit

Schedule = Sequence[tuple[int, Angle]]


@dataclass(frozen=True)
class Layout:
    """Each register's qubits and home frame, and the qubits that are |0⟩ between factors.

    The first `spendable` clean qubits may be used just to save gates; the rest only where needed.
    """

    width: int
    qubits: Sequence[Sequence[int]]
    homes: Sequence[Frame]
    clean: Sequence[int] = ()
    spendable: int = 0


class Builder:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.circuit = QuantumCircuit(layout.width)
        self._frames = list(layout.homes)
        self._pending: dict[int, Array] = {}

    def evolve(self, register: int, generator: Array, time: float) -> None:
        """exp(−i·time·generator) on one register, put off until its frame next changes."""
        if is_diagonal(generator):
            unitary = np.diag(np.exp(-1j * time * generator.diagonal().real))
        else:
            values, vectors = np.linalg.eigh(generator)
            unitary = (vectors * np.exp(-1j * time * values)) @ vectors.conj().T
        self._pending[register] = unitary @ self._pending.get(register, np.eye(len(unitary)))

    def enter(self, frames: Mapping[int, Frame]) -> None:
        for register, new in frames.items():
            old, pending = self._frames[register], self._pending.pop(register, None)
            if old is not new or pending is not None:
                change = _transition(old, new, pending)
                self.circuit.compose(change, self.layout.qubits[register], inplace=True)
                self._frames[register] = new

    def finish(self) -> QuantumCircuit:
        self.enter(dict(enumerate(self.layout.homes)))
        return self.circuit


def _transition(old: Frame, new: Frame, pending: Array | None) -> QuantumCircuit:
    if pending is None and new.entry is not None and new.home is old:
        return new.entry
    if pending is None and old.entry is not None and old.home is new:
        return old.entry.inverse()
    unitary = np.eye(old.isometry.shape[1]) if pending is None else pending
    return _with_unitary(old, new, np.asarray(unitary, complex).tobytes())


@lru_cache(maxsize=256)
def _with_unitary(old: Frame, new: Frame, data: bytes) -> QuantumCircuit:
    unitary = np.frombuffer(data, complex).reshape(old.isometry.shape[1], -1)
    if old.from_binary is None or new.from_binary is None or not is_diagonal(unitary):
        return isometry_circuit(old.isometry, new.isometry @ unitary)
    recode = old.from_binary.inverse().compose(new.from_binary)
    if old is new:
        recode = recode.copy_empty_like()
    angles = np.diag(np.unwrap(np.angle(unitary.diagonal())))
    before, after = recode.copy_empty_like(), recode.copy()
    append_diagonal(before, old.polynomial(angles, range(recode.num_qubits)), -1.0)
    append_diagonal(after, new.polynomial(angles, range(recode.num_qubits)), -1.0)
    return min(before.compose(recode), after, key=two_qubit_gates)


class Block(Protocol):
    """Some terms of H, as `parts` pieces that can each be exponentiated exactly."""

    @property
    def parts(self) -> int: ...

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        """Append exp(−i·time·piece) for each (piece, time) in turn."""


@dataclass(frozen=True)
class Diagonal:
    """A block that is a polynomial in Z, once its frames are entered and `compute` has run."""

    frames: Mapping[int, Frame]
    polynomial: Polynomial
    compute: QuantumCircuit | None = None
    parts: int = 1

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        builder.enter(self.frames)
        self.append(builder.circuit, sum(time for _, time in schedule))

    def append(self, circuit: QuantumCircuit, time: Angle) -> None:
        if self.compute is not None:
            circuit.compose(self.compute, inplace=True)
        append_diagonal(circuit, self.polynomial, time)
        if self.compute is not None:
            circuit.compose(self.compute.inverse(), inplace=True)

    def cost(self, layout: Layout) -> int:
        """Two-qubit gates, with the changes of frame from home and back."""
        builder = Builder(layout)
        self.emit(builder, [(0, 1.0)])
        return two_qubit_gates(builder.finish())
