"""A Hamiltonian on qubits: what every encoding offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.observables import observables
from qlgt.hamiltonian.terms import Operator
from qlgt.qubits.pauli_sums import PauliSum, to_qiskit
from qlgt.support.errors import InputError
from qlgt.support.limits import require, require_memory
from qlgt.support.types import Array

if TYPE_CHECKING:
    from qiskit.quantum_info import SparsePauliOp


class Observable(NamedTuple):
    """An operator, and whether unphysical bit strings are lifted by the penalty."""

    terms: Operator
    penalty: bool = False


class TermCount(NamedTuple):
    """The number of Pauli terms, or an upper bound on it if `exact` is false."""

    terms: int
    exact: bool


@dataclass(frozen=True, eq=False)
class Encoded(ABC):
    """A Hamiltonian with a bit string for each of its states. `qlgt.encode` builds it.

    Off the code words an operator takes its value in a fixed physical state. By the variational
    principle no such string lies below the ground energy, so a small penalty is enough to lift it.
    """

    hamiltonian: Hamiltonian

    @property
    @abstractmethod
    def encoding(self) -> str: ...

    @property
    @abstractmethod
    def qubits(self) -> tuple[range, ...]:
        """The qubits of each register; one range for all in the compact code."""

    @property
    def num_qubits(self) -> int:
        return self.qubits[-1].stop

    @abstractmethod
    def code_words(self) -> Array:
        """Each physical state's bit string as an integer, with qubit q as bit q."""

    def to_pauli(self, penalty: bool = True) -> "SparsePauliOp":
        """H as a Pauli sum. With the penalty its lowest eigenvalue is the ground energy."""
        return to_qiskit(self._paulis(Observable(self.hamiltonian.terms, penalty)))

    def observable_pauli(self, name: str = "plaquette") -> "SparsePauliOp":
        """The plaquette, or one observable such as "field[0,0,x]", as a Pauli sum."""
        ham = self.hamiltonian
        known = {"plaquette": ham.plaquette}
        if name not in known:
            known |= observables(ham, "all")
        if name not in known:
            raise InputError(f"observable {name}: unknown name; choose from {', '.join(known)}")
        return to_qiskit(self._paulis(Observable(known[name])))

    @abstractmethod
    def count_terms(self, penalty: bool = True) -> TermCount:
        """How many terms `to_pauli` has, without expanding a sum that is too large."""

    def embed(self, state: Array) -> Array:
        """A physical state as a vector on all bit strings."""
        self._require_state_vector()
        vector = np.zeros(2**self.num_qubits, state.dtype)
        vector[self.code_words()] = state
        return vector

    def describe(self) -> dict[str, Any]:
        return self.hamiltonian.describe() | {
            "encoding": self.encoding,
            "num_qubits": self.num_qubits,
        }

    @abstractmethod
    def _paulis(self, observable: Observable) -> PauliSum: ...

    @abstractmethod
    def _matrix(self, observable: Observable) -> sparse.csr_array:
        """The sparse matrix on all bit strings."""

    def _expectation(self, observable: Observable, vector: Array) -> float:
        return float(np.vdot(vector, self._matrix(observable) @ vector).real)

    @abstractmethod
    def _at(self, ham: Hamiltonian) -> "Encoded":
        """Another Hamiltonian on the same registers, with the same code words."""

    @property
    def _lift(self) -> float:
        """The penalty's margin. A larger one would only add shot noise."""
        ham, matter = self.hamiltonian, self.hamiltonian.model.matter
        return 4 * ham.energy_scale + (2 * (abs(matter.mass) + abs(matter.kappa)) if matter else 0)

    def _require_state_vector(self) -> None:
        require_memory(64 * 2**self.num_qubits, f"a state vector on {self.num_qubits} qubits")

    def _require_terms(self, count: int) -> None:
        work = f"--lattice {self.hamiltonian.model.lattice}: the {self.encoding} code's Pauli sum"
        remedy = "use a smaller --lattice or -l, or count the terms with --count"
        require("max_terms", count, work, "terms", remedy)
        require_memory(count * (8 * self.num_qubits + 64), work)


def require_encoded(value: object) -> None:
    if not isinstance(value, Encoded):
        raise InputError(
            f"expected an encoded Hamiltonian, not {type(value).__name__}; call qlgt.encode(ham)"
        )
