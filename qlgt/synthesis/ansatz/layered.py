"""An ansatz that follows the lattice and keeps the code space and the charge."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import matrix_of, shift_step
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded, require_encoded
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.synthesis.frames import binary_frame, code_frame
from qlgt.synthesis.initial import starting_levels
from qlgt.synthesis.ladder import Shift
from qlgt.synthesis.parity import Polynomial, add_into, append_walk, fit, multiply
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.trotter.builder import Builder
from qlgt.synthesis.trotter.compile import layout_of
from qlgt.synthesis.trotter.transitions import transition

_GRAY = CODES["gray"]


def layered_ansatz(encoded: Encoded, layers: int = 1) -> QuantumCircuit:
    """A circuit with free parameters; at zero it makes the bare vacuum, or the shortest strings.

    A layer turns each pair of neighbouring levels of each gauge register, by an angle that depends
    on the neighbouring registers, then hops matter along each link. Every parameter θ enters as
    exp(−iθG) with G³ = G, so the energy has only the harmonics θ and 2θ.
    """
    require_encoded(encoded)
    layers = checks.integer("--layers", layers, 1)
    if not isinstance(encoded, ByRegister):
        raise InputError(
            "--ansatz layered: the compact code has no lattice to follow; use --encoding gray"
        )
    recoded, ham = recoding(encoded), encoded.hamiltonian
    # Padded names keep the parameters in order through OpenQASM 3, which sorts them as text.
    parameters = (Parameter(f"t{index:05d}") for index in itertools.count())
    builder = Builder(layout_of(recoded, max_ancillas=0))
    layout = builder.layout
    for qubits, home, level in zip(layout.qubits, layout.homes, starting_levels(ham), strict=True):
        for bit, qubit in enumerate(qubits):
            if home.words[level] >> bit & 1:
                builder.circuit.x(qubit)
    layer = _Layer(ham, builder, parameters)
    for _ in range(layers):
        layer.turn_levels()
        layer.hop()
        if not ham.is_real:
            for qubit in recoded.digits:
                builder.circuit.p(next(parameters), qubit)
    return tidy(builder.finish().compose(recoded.enter.inverse()))


@dataclass
class _Layer:
    ham: Hamiltonian
    builder: Builder
    parameters: Iterator[Parameter]

    def turn_levels(self) -> None:
        registers, circuit = self.ham.gauge_registers, self.builder.circuit
        self.builder.enter({i: code_frame(_GRAY, r.levels) for i, r in enumerate(registers)})
        earlier: dict[int, set[int]] = {}
        for term in self.ham.terms:
            # A shared link makes neighbours; a loop over many registers joins its two ends.
            if len(term.factors) > 1 and term.registers[-1] < len(registers):
                earlier.setdefault(term.registers[-1], set()).add(term.registers[0])
        for index, register in enumerate(registers):
            outwards = sorted(
                range(register.levels - 1), key=lambda k: abs(k + 0.5 - register.reference)
            )
            for level in outwards:
                target, pair = self._level_pair(index, level)
                angle: Polynomial = {0: next(self.parameters)}
                for neighbour in sorted(earlier.get(index, ())):
                    add_into(angle, self._has_moved(neighbour, level), next(self.parameters))
                circuit.sx(target)
                append_walk(circuit, target, multiply([pair, angle]), 1.0)
                circuit.sxdg(target)

    def hop(self) -> None:
        """In the electric basis a hop moves the gauge registers too, as Gauss's law asks."""
        registers, layout = self.ham.registers, self.builder.layout
        for term in self.ham.parts.get("hopping", ()):
            shifts, signs, frames = [], [], {}
            for factor in term.factors:
                index, matrix = factor.register, matrix_of(registers, factor)
                frame = binary_frame(len(matrix))
                if step := shift_step(matrix):
                    shifts.append(Shift(layout.qubits[index], (matrix != 0) * 1.0, step))
                    frames[index] = frame
                elif factor.symbol == "parity":
                    signs.append(frame.polynomial(matrix, layout.qubits[index]))
            block = transition(layout, frames, 1j, shifts, signs)
            block.emit(self.builder, [(half, next(self.parameters)) for half in range(block.parts)])

    def _level_pair(self, index: int, level: int) -> tuple[int, Polynomial]:
        """The qubit in which levels `level` and `level` + 1 differ, and their projector."""
        qubits = list(self.builder.layout.qubits[index])
        bit, table = _flipped_bit(level), np.full(2 ** (len(qubits) - 1), np.nan)
        for other in range(self.ham.registers[index].levels):
            word = _GRAY.word(other)
            table[word >> bit + 1 << bit | word & (1 << bit) - 1] = other in (level, level + 1)
        return qubits.pop(bit), fit(table, qubits)

    def _has_moved(self, index: int, level: int) -> Polynomial:
        """The projector on a register's bit for this pair of levels differing from the vacuum's."""
        bit = _flipped_bit(level)
        at_rest = _GRAY.word(self.ham.registers[index].reference) >> bit & 1
        return fit(np.array([at_rest, 1.0 - at_rest]), [self.builder.layout.qubits[index][bit]])


def _flipped_bit(level: int) -> int:
    return (_GRAY.word(level) ^ _GRAY.word(level + 1)).bit_length() - 1
