"""An ansatz that follows the lattice and keeps the code space and the charge."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qlgt.ansatze.base import Ansatz, Trained, Training
from qlgt.ansatze.local.fit import other_ansatz
from qlgt.ansatze.local.generators import (
    GRAY,
    append_bare_state,
    append_level_turn,
    flipped_bit,
    move_block,
)
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator, term_norm
from qlgt.model.flavours import sectors
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, require_encoded
from qlgt.support import checks
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array
from qlgt.synthesis.builder import Builder, layout_of
from qlgt.synthesis.frames import code_frame
from qlgt.synthesis.parity import Polynomial, add_into, fit
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.sizes import require_trainable


@dataclass(frozen=True)
class Layered(Ansatz):
    name: ClassVar[str] = "layered"

    layers: int = 1

    def __post_init__(self) -> None:
        checks.set_frozen(self, layers=checks.integer("layers", self.layers, 1))

    def describe(self) -> dict[str, Any]:
        return {"ansatz": self.name, "layers": self.layers}

    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        return layered_ansatz(encoded, self.layers)

    def check(self, encoded: Encoded, simulate: bool) -> None:
        if simulate:
            require_trainable(encoded, other_ansatz(encoded))

    def train(self, training: Training) -> Trained:
        if len(set((model := training.encoded.hamiltonian.model).flavours)) > 1:
            warn(
                f"the layered ansatz keeps the flavours' numbers at {sectors(model, 1)[0]}, as for "
                "free fermions; the ground state may have others, which `ansatz` local looks for"
            )
        return dataclasses.replace(super().train(training), harmonics=2)

    def _starts(self, circuit: QuantumCircuit, rng: np.random.Generator) -> Iterator[Array]:
        """Near the bare vacuum, but off it: some gradients vanish there."""
        yield 0.05 * rng.normal(size=circuit.num_parameters)


def layered_ansatz(encoded: Encoded, layers: int = 1) -> QuantumCircuit:
    """A circuit that follows the lattice, and keeps the code space and the charge.

    A layer rotates each pair of adjacent levels of each gauge register, by an angle that depends
    on the neighbouring registers, then hops matter along each link. With all links it rotates
    each plaquette in place of each register, and so keeps Gauss's law. Every parameter θ enters as
    exp(−iθG) with G³ = G, so the energy has only the harmonics θ and 2θ.

    Args:
        encoded: The Hamiltonian on qubits, in any code but the compact one.
        layers: How many layers.

    Returns:
        The circuit, with free parameters. At zero it makes the bare vacuum, with any strings.
        It keeps each flavour's number, at the value that is lowest for free fermions.

    Examples:
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> qlgt.layered_ansatz(encoded).num_parameters
        12
    """
    require_encoded(encoded)
    layers = checks.integer("layers", layers, 1)
    if not isinstance(encoded, ByRegister):
        raise InputError(
            "`ansatz` layered: the compact code has no lattice to follow; use `encoding` gray"
        )
    recoded, ham = recoding(encoded), encoded.hamiltonian
    # Padded names keep the parameters in order through OpenQASM 3, which sorts them as text.
    parameters = (Parameter(f"t{index:05d}") for index in itertools.count())
    builder = Builder(layout_of(recoded, max_ancillas=0))
    append_bare_state(ham, builder, sectors(ham.model, 1)[0])
    layer = _Layer(ham, builder, parameters)
    for _ in range(layers):
        if ham.model.keeps_gauss_law:
            layer.move(ham.parts["magnetic"])
        else:
            layer.rotate_levels()
        layer.move(ham.parts.get("hopping", ()))
        if not ham.is_real:
            for qubit in recoded.digits:
                builder.circuit.p(next(parameters), qubit)
    return tidy(builder.finish().compose(recoded.enter.inverse()))


@dataclass
class _Layer:
    ham: Hamiltonian
    builder: Builder
    parameters: Iterator[Parameter]

    def rotate_levels(self) -> None:
        registers = self.ham.gauge_registers
        self.builder.enter({i: code_frame(GRAY, r.levels) for i, r in enumerate(registers)})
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
                angle: Polynomial = {0: next(self.parameters)}
                for neighbour in sorted(earlier.get(index, ())):
                    add_into(angle, self._has_moved(neighbour, level), next(self.parameters))
                append_level_turn(self.ham, self.builder, index, level, angle)

    def move(self, terms: Operator) -> None:
        for term in terms:
            if self.ham.model.keeps_gauss_law and not term_norm(self.ham.registers, term):
                continue  # the link can't carry this charge
            block = move_block(self.ham, self.builder.layout, term)
            block.emit(self.builder, [(half, next(self.parameters)) for half in range(block.parts)])

    def _has_moved(self, index: int, level: int) -> Polynomial:
        """The projector on a register's bit for this pair of levels differing from the vacuum's."""
        bit = flipped_bit(level)
        at_rest = GRAY.word(self.ham.registers[index].reference) >> bit & 1
        return fit(np.array([at_rest, 1.0 - at_rest]), [self.builder.layout.qubits[index][bit]])
