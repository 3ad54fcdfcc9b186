"""The local ansatz's circuit on a lattice, as its writer, its check and its engines read it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator
from qlgt.model.elements import Site
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.simulate.circuit_check import require_same
from qlgt.simulate.local.check import WIDEST_REGISTER, makes_state
from qlgt.simulate.local.moves import MoveGroup
from qlgt.simulate.local.product_state import best_product_values
from qlgt.simulate.local.rotations import RADIANS, Bond, LocalRotations, Orbitals
from qlgt.simulate.state import WholeRotations
from qlgt.support.types import Array


@dataclass(eq=False)
class LocalCircuit(WholeRotations):
    """A product state, then `bonds`, then `groups` of moves, each with the sites of its term.

    A parameter's angle is `RADIANS` times its value. `looks` has a value for each register, and
    windows whose registers look alike are trained as one.
    """

    ham: Hamiltonian
    orbitals: Sequence[Orbitals]
    looks: Sequence[Hashable]
    bonds: Sequence[Bond] = ()
    groups: Sequence[tuple[MoveGroup, frozenset[Site]]] = ()

    def __post_init__(self) -> None:
        self.keeps_charges = bool(self.groups) or self.rotations.is_sparse

    @cached_property
    def rotations(self) -> LocalRotations:
        moves = tuple(move for group, _ in self.groups for move in group.moves)
        return LocalRotations(tuple(self.orbitals), tuple(self.bonds), moves)

    @property
    def num_parameters(self) -> int:
        return len({own.parameter for own in self.rotations.bonds + self.rotations.moves})

    def product_values(self, operators: Mapping[str, Operator]) -> dict[str, float]:
        start = [own.matrix(Factor(0, "value"))[0, 0].real for own in self.orbitals]
        return best_product_values(self.ham, operators, np.array(start))

    def check(self, encoded: Encoded, circuit: QuantumCircuit, parameters: Array) -> str:
        assert isinstance(encoded, ByRegister)
        rotations, groups = self.rotations, [group for group, _ in self.groups]
        if not rotations.is_sparse and max(map(len, encoded.qubits)) > WIDEST_REGISTER:
            return "the circuit's registers are too wide to check it bond by bond"
        pieces = ["bond"] * (not rotations.is_sparse) + ["move"] * self.keeps_charges
        same = circuit.num_parameters == self.num_parameters
        same = same and makes_state(circuit, encoded, rotations, groups, RADIANS * parameters)
        require_same(same, "compiled", f"the local ansatz's {'s and '.join(pieces)}s")
        ways = " and ".join(f"{piece} by {piece}" for piece in pieces)
        return f"the circuit makes the ansatz's state, {ways}"
