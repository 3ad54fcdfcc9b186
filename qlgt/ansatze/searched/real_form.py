"""A Hamiltonian with matter as a real matrix on few qubits, and the gates that undo that."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit

from qlgt.bases.register import Register
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import matrix_of
from qlgt.optimisers.cz_circuit import CZCircuit
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.synthesis.frames import code_frame
from qlgt.synthesis.parity import bits
from qlgt.synthesis.small_unitary import isometry_circuit


@lru_cache(maxsize=64)
def _real_basis(register: Register) -> Array:
    """Columns in which R and P are real, as they are for states of definite flux."""
    value, lowering = register.value(1), register.lowering(1)
    if np.isrealobj(value) and np.isrealobj(lowering):
        return np.eye(register.levels)
    vectors = np.linalg.eigh(value)[1]
    phases = np.angle((vectors.conj().T @ lowering @ vectors).diagonal(1))
    return np.asarray(vectors * np.exp(-1j * np.cumsum([0, *phases])))


def _in_real_basis(register: Register, matrix: Array) -> Array:
    return np.asarray(_real_basis(register).conj().T @ matrix @ _real_basis(register))


@dataclass(frozen=True)
class _RealRegister(Register):
    levels: int
    original: Register

    def value(self, power: int) -> Array:
        return self._cleaned(self.original.value(power))

    def lowering(self, power: int) -> Array:
        return self._cleaned(self.original.lowering(power))

    def value_state(self, value: int) -> Array:
        return np.asarray(_real_basis(self.original).conj().T @ self.original.value_state(value))

    def _cleaned(self, matrix: Array) -> Array:
        real = _in_real_basis(self.original, matrix).real
        return np.where(abs(real) > 1e-14 * abs(real).max(), real, 0.0)


def has_real_form(ham: Hamiltonian) -> bool:
    """True for all of qlgt's own bases."""
    for factor in {factor for term in ham.terms for factor in term.factors}:
        matrix = _in_real_basis(ham.registers[factor.register], matrix_of(ham.registers, factor))
        if abs(matrix.imag).max() > 10 * ROUNDING * abs(matrix).max():
            return False
    return True


def real_form(dense: ByRegister) -> ByRegister:
    """The same Hamiltonian in each register's real basis, and in the Gray code."""
    ham = dense.hamiltonian
    if any(np.iscomplexobj(_real_basis(own)) for own in ham.gauge_registers):
        registers = tuple(_RealRegister(own.levels, own) for own in ham.gauge_registers)
        ham = dataclasses.replace(ham, gauge_registers=registers)
    return ByRegister(ham, CODES["gray"])


def leaving_real_form(dense: ByRegister) -> QuantumCircuit:
    """Gates on each register that take a state of `real_form` to the same state of `dense`."""
    circuit, real = QuantumCircuit(dense.num_qubits), real_form(dense)
    for index, register in enumerate(dense.hamiltonian.registers):
        old, new = (code_frame(own.codes[index], register.levels) for own in (real, dense))
        basis = _real_basis(register)
        if np.isrealobj(basis) and old.words == new.words:
            continue
        if np.isrealobj(basis) and old.from_binary is not None and new.from_binary is not None:
            change = old.from_binary.inverse().compose(new.from_binary)
        else:
            change = isometry_circuit(old.isometry, new.isometry @ basis)
        circuit.compose(change, dense.qubits[index], inplace=True)
    return circuit


@dataclass(frozen=True)
class DependentQubits:
    """Qubits whose value follows from the `free` ones, as the last fermion's does from the rest.

    `rules` gives each such qubit its sources, and its value where those have even parity.
    """

    width: int
    free: tuple[int, ...]
    rules: dict[int, tuple[list[int], int]]

    @classmethod
    def of(cls, words: Array, width: int) -> "DependentQubits":
        """Those that hold in all the bit strings, by Gaussian elimination modulo 2."""
        rest, rows = words ^ words[0], dict[int, int]()
        for qubit in range(width):
            if (having := (rest >> qubit & 1).astype(bool)).any():
                row = int(rest[having][0])
                rest = rest ^ row * having
                rows = {q: own ^ row * (own >> qubit & 1) for q, own in rows.items()} | {qubit: row}
        rules = {}
        for qubit in sorted(set(range(width)) - set(rows)):
            sources = [q for q, row in rows.items() if row >> qubit & 1]
            rules[qubit] = sources, len({qubit, *sources} & set(bits(int(words[0])))) % 2
        return cls(width, tuple(rows), rules)

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        return tuple((q, qubit) for qubit, (sources, _) in self.rules.items() for q in sources)

    def packed(self, words: Array) -> Array:
        """The bit strings of the free qubits alone."""
        return sum(((words >> q & 1) << index for index, q in enumerate(self.free)), 0 * words)

    def words(self) -> Array:
        """All bit strings that obey the rules, in the order of their `packed` forms."""
        packed = np.arange(1 << len(self.free))
        words = sum(((packed >> index & 1) << q for index, q in enumerate(self.free)), 0 * packed)
        for qubit, (sources, value) in self.rules.items():
            words |= sum((words >> q for q in sources), value) % 2 << qubit
        return words

    def completed(self, circuit: CZCircuit) -> CZCircuit:
        """A circuit on the free qubits, and then a CX from each source, as RY·CZ·RY."""
        if not self.rules:
            return circuit
        first, last = np.zeros(self.width), []
        first[list(self.free)] = circuit.angles[: circuit.width, 0]
        for qubit, (sources, value) in self.rules.items():
            first[qubit] = np.pi * value - np.pi / 2 * bool(sources)
            for source in sources:
                last += [0.0, np.pi / 2 * (source == sources[-1])]
        pairs = tuple((self.free[a], self.free[b]) for a, b in circuit.pairs)
        angles = np.r_[first, circuit.angles[circuit.width :, 0], last]
        return CZCircuit(self.width, pairs + self.pairs, angles[:, None])

    def stripped(self, circuit: CZCircuit) -> CZCircuit | None:
        """What `completed` made the circuit from; None if it didn't."""
        count, place = len(circuit.pairs) - len(self.pairs), {q: i for i, q in enumerate(self.free)}
        if (circuit.width, circuit.pairs[count:]) != (self.width, self.pairs):
            return None
        if not {qubit for pair in circuit.pairs[:count] for qubit in pair} <= set(place):
            return None
        pairs = tuple((place[a], place[b]) for a, b in circuit.pairs[:count])
        rows = [*self.free, *range(self.width, self.width + 2 * count)]
        return CZCircuit(len(self.free), pairs, circuit.angles[rows])
