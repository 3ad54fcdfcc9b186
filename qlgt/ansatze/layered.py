"""An ansatz that follows the lattice and keeps the code space and the charge."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from qiskit import QuantumCircuit

from qlgt.ansatze.base import BuiltIn, Trained, Training
from qlgt.ansatze.choice import require_fit
from qlgt.ansatze.local.gates import GateWriter, free_parameter
from qlgt.exact.bare import starting_levels
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import term_norm
from qlgt.model.flavours import free_numbers
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, require_encoded
from qlgt.simulate.local.moves import GRAY, BandProduct, Move, MoveGroup, halves_of, level_change
from qlgt.support import checks
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array
from qlgt.synthesis.parity import Angle
from qlgt.synthesis.recode import recoding


@dataclass(frozen=True)
class Layered(BuiltIn):
    name: ClassVar[str] = "layered"

    layers: int = 1

    def __post_init__(self) -> None:
        checks.set_frozen(self, layers=checks.integer("layers", self.layers, 1))

    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        return layered_ansatz(encoded, self.layers)

    def check(self, encoded: Encoded, simulate: bool) -> None:
        if simulate and isinstance(encoded, ByRegister):
            require_fit(self.name, encoded)

    def train(self, training: Training) -> Trained:
        if len(set((model := training.encoded.hamiltonian.model).flavours)) > 1:
            warn(
                f"the layered ansatz keeps the flavours' numbers at {free_numbers(model)}, as for "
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
    ham, angles = encoded.hamiltonian, list[Angle]()
    writer = GateWriter(encoded, starting_levels(ham, free_numbers(ham.model)), angles)

    def parameter() -> int:
        angles.append(free_parameter(len(angles)))
        return len(angles) - 1

    groups = list(_layer(ham))
    for _ in range(layers):
        for products in groups:
            writer.moves(MoveGroup(tuple(Move(product, parameter()) for product in products)))
        if not ham.is_real:
            writer.phases([parameter() for _ in recoding(encoded).digits])
    return writer.finish()


def _layer(ham: Hamiltonian) -> Iterator[list[BandProduct]]:
    """The products of one layer's moves, in groups that share gates."""
    terms = ham.parts.get("hopping", ())
    if ham.model.formulation.is_constrained:  # a link may be unable to carry a term's charge
        terms = tuple(own for own in ham.parts["magnetic"] + terms if term_norm(ham.registers, own))
    else:
        yield from _level_changes(ham)
    yield from (halves_of(ham, term) for term in terms)


def _level_changes(ham: Hamiltonian) -> Iterator[list[BandProduct]]:
    """Each pair of levels, and again where an earlier neighbour's bit for that pair has flipped."""
    registers, earlier = ham.gauge_registers, defaultdict(set)
    for term in ham.terms:
        # A shared link makes neighbours; a loop over many registers joins its two ends.
        if len(term.factors) > 1 and term.registers[-1] < len(registers):
            earlier[term.registers[-1]].add(term.registers[0])
    words = [np.array(GRAY.words(own.levels)) ^ GRAY.word(own.reference) for own in registers]
    for index, register in enumerate(registers):
        for level in sorted(
            range(register.levels - 1), key=lambda k: abs(k + 0.5 - register.reference)
        ):
            plain, flip = level_change(ham, index, level), GRAY.word(level) ^ GRAY.word(level + 1)
            yield [plain, *(plain.masked(i, words[i] & flip > 0) for i in sorted(earlier[index]))]
