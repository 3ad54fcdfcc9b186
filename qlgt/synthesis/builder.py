"""A circuit under construction that merges everything done to one register into one unitary."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit

from qlgt.hamiltonian.terms import is_diagonal
from qlgt.qubits.by_register import ByRegister
from qlgt.support.progress import Progress, silent
from qlgt.support.types import Array
from qlgt.synthesis.colouring import Pair, first_fit
from qlgt.synthesis.frames import Frame, binary_frame, home_frames
from qlgt.synthesis.gates import append_cz, two_qubit_gates
from qlgt.synthesis.parity import Angle, Polynomial, append_diagonal
from qlgt.synthesis.recode import Recoding
from qlgt.synthesis.small_unitary import isometry_circuit

_SPENDABLE_ANCILLAS = 6
_ENOUGH_ANCILLAS = 32  # every construction needs about log₂ of the number of registers

# A block is some terms of H, as `parts` pieces that can each be exponentiated exactly. Its `emit`
# appends exp(−i·time·piece) for each (piece, time) of a schedule in turn.
Schedule = Sequence[tuple[int, Angle]]
Signs = Mapping[Pair, tuple[int, ...]]  # pairs of one shape on the lattice are coloured together


@dataclass(frozen=True)
class Layout:
    """Each register's qubits and home frame, and the qubits that are |0⟩ between factors.

    The first `spendable` clean qubits may be used just to save gates; the rest only where needed.
    The last `ancillas` of them are not among the encoded qubits.
    """

    width: int
    qubits: Sequence[Sequence[int]]
    homes: Sequence[Frame]
    clean: Sequence[int] = ()
    spendable: int = 0
    ancillas: int = 0

    def restricted(self, registers: Sequence[int]) -> "Layout":
        """These registers alone, numbered from 0, and after them as many clean qubits."""
        edges = [0, *itertools.accumulate(len(self.qubits[i]) for i in registers)]
        width = edges[-1] + len(self.clean)
        qubits = [range(*ends) for ends in itertools.pairwise(edges)]
        homes = [self.homes[i] for i in registers]
        return Layout(width, qubits, homes, range(edges[-1], width), self.spendable, self.ancillas)


def layout_of(recoded: Recoding, max_ancillas: int | None) -> Layout:
    dense, size = recoded.dense, recoded.enter.num_qubits
    assert isinstance(dense, ByRegister)
    ancillas = _ENOUGH_ANCILLAS if max_ancillas is None else min(max_ancillas, _ENOUGH_ANCILLAS)
    spare = sorted(set(range(size)) - set(recoded.digits))
    return Layout(
        width=size + ancillas,
        qubits=[[recoded.digits[qubit] for qubit in own] for own in dense.qubits],
        homes=home_frames(dense),
        clean=[*spare, *range(size, size + ancillas)],
        spendable=len(spare) + (_SPENDABLE_ANCILLAS if max_ancillas is None else ancillas),
        ancillas=ancillas,
    )


class Builder:
    def __init__(self, layout: Layout, progress: Progress = silent) -> None:
        self.layout, self.progress = layout, progress
        self.circuit = QuantumCircuit(layout.width)
        self._frames = list(layout.homes)
        self._pending: dict[int, Array] = {}
        self._signs: Signs = {}

    def evolve(self, register: int, generator: Array, time: float) -> None:
        """exp(−i·time·generator) on one register, put off until its frame next changes."""
        values, vectors = np.linalg.eigh(generator)
        unitary = (vectors * np.exp(-1j * time * values)) @ vectors.conj().T
        self._pending[register] = unitary @ self._pending.get(register, np.eye(len(unitary)))

    def prepare(self, register: int, state: Array, frame: Frame) -> None:
        """Take an untouched register from |0…0⟩ to a `state` of its levels, laid out in `frame`."""
        column = frame.isometry @ state[:, None]
        circuit = isometry_circuit(np.eye(len(column), 1), column, free_phases=True)
        self.circuit.compose(circuit, self.layout.qubits[register], inplace=True)
        self._frames[register] = frame

    def enter(self, frames: Mapping[int, Frame]) -> None:
        for register, new in frames.items():
            old, pending = self._frames[register], self._pending.pop(register, None)
            if old is not new or pending is not None:
                change = _transition(old, new, pending)
                self.circuit.compose(change, self.layout.qubits[register], inplace=True)
                self._frames[register] = new

    def set_signs(self, pairs: Signs, frames: Mapping[int, Frame] | None = None) -> None:
        """Leave the state multiplied by (−1)^(level·level) for just these pairs of registers.

        A register whose frame hides its parity takes the one in `frames`, or else binary.
        """
        shapes = {**pairs, **self._signs}
        changed = sorted(pairs.keys() ^ self._signs.keys(), key=lambda pair: (shapes[pair], pair))
        self._signs = pairs
        for register in sorted({register for pair in changed for register in pair}):
            current = self._frames[register]
            binary = binary_frame(current.isometry.shape[1])
            choices = current, (frames or {}).get(register, binary), binary
            self.enter({register: next(frame for frame in choices if frame.shows_parity)})
        for index in itertools.chain(*first_fit(changed)):
            first, second = (self.layout.qubits[register][0] for register in changed[index])
            append_cz(self.circuit, first, second)

    def finish(self) -> QuantumCircuit:
        self.set_signs({})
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
    circuit = recode.copy_empty_like() if old is new else recode
    angles = np.diag(np.unwrap(np.angle(unitary.diagonal())))
    append_diagonal(circuit, new.polynomial(angles, range(circuit.num_qubits)), -1.0)
    return circuit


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
        """Its two-qubit gates, with the changes of frame from home and back."""
        builder = Builder(layout)
        self.emit(builder, [(0, 1.0)])
        return two_qubit_gates(builder.finish())
