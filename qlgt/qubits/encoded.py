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


@dataclass(frozen=True, eq=False, repr=False)
class Encoded(ABC):
    """A Hamiltonian with a bit string for each of its states. `qlgt.encode` builds it.

    On a bit string that stands for no state, an operator takes its value in a fixed physical
    state. No such string lies below the ground energy, so a small penalty is enough to lift it.

    Attributes:
        hamiltonian: The truncated Hamiltonian.

    Examples:
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> encoded.qubits
        (range(0, 2), range(2, 4), range(4, 6))
    """

    hamiltonian: Hamiltonian

    def __repr__(self) -> str:
        ham, size = self.hamiltonian, f"{self.num_qubits} qubits in the {self.encoding} code"
        return f"<Encoded {ham.model} in {ham.basis}: {size}>"

    @property
    @abstractmethod
    def encoding(self) -> str:
        """The name of the code."""

    @property
    @abstractmethod
    def qubits(self) -> tuple[range, ...]:
        """The qubits of each register; one range for all in the compact code."""

    @property
    def num_qubits(self) -> int:
        """The number of qubits, without any ancillas that a circuit adds."""
        return self.qubits[-1].stop

    @abstractmethod
    def code_words(self) -> Array:
        """The bit strings of the physical states.

        Returns:
            An integer for each state, in the order of `ExactResult.state`, with qubit q as bit q.
        """

    def to_pauli(self, penalty: bool = True) -> "SparsePauliOp":
        """H as a Pauli sum.

        Args:
            penalty: Whether to add the terms that raise the energy of unphysical bit strings.

        Returns:
            Qiskit's operator. With the penalty its lowest eigenvalue is the ground energy.

        Examples:
            >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
            >>> print(np.linalg.eigvalsh(encoded.to_pauli().to_matrix())[0].round(4))
            -1.0035
        """
        return to_qiskit(self.paulis(Observable(self.hamiltonian.terms, penalty)))

    def observable_pauli(self, name: str = "plaquette") -> "SparsePauliOp":
        """One observable as a Pauli sum.

        Args:
            name: "plaquette", or a key of a result's `observables`, such as "field[0,0,x]".

        Returns:
            Qiskit's operator.

        Examples:
            >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
            >>> qlgt.encode(ham).observable_pauli("field[0,0,x]").num_qubits
            2
        """
        ham = self.hamiltonian
        known = {"plaquette": ham.plaquette} if ham.plaquette else {}
        if name not in known:
            known |= observables(ham, "all")
        if name not in known:
            cause = "a chain has none" if name == "plaquette" else "unknown name"
            raise InputError(f"observable {name}: {cause}; choose from {', '.join(known)}")
        return to_qiskit(self.paulis(Observable(known[name])))

    @abstractmethod
    def count_terms(self, penalty: bool = True) -> TermCount:
        """Count the terms of `to_pauli`, without expanding a sum that is too large.

        Args:
            penalty: Whether to add the terms that raise the energy of unphysical bit strings.

        Returns:
            The number of `terms`, and whether it is `exact` or an upper bound.

        Examples:
            >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
            >>> qlgt.encode(ham).count_terms().exact
            True
        """

    def embed(self, state: Array) -> Array:
        """Put a physical state on the qubits.

        Args:
            state: Amplitudes on the physical states, such as `ExactResult.state`.

        Returns:
            The 2^`num_qubits` amplitudes, in Qiskit's order.

        Examples:
            >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
            >>> qlgt.encode(ham).embed(np.array([1, 2, 3])).tolist()
            [1, 2, 0, 3]
        """
        require_memory(64 * 2**self.num_qubits, f"a state vector on {self.num_qubits} qubits")
        vector = np.zeros(2**self.num_qubits, state.dtype)
        vector[self.code_words()] = state
        return vector

    def describe(self) -> dict[str, Any]:
        """Describe it for results and stored files.

        Returns:
            The settings, under the names of the command line's options.
        """
        return self.hamiltonian.describe() | {
            "encoding": self.encoding,
            "num_qubits": self.num_qubits,
        }

    @abstractmethod
    def paulis(self, observable: Observable) -> PauliSum:
        """An observable as a Pauli sum in plain arrays.

        Args:
            observable: The terms, and whether to add the penalty.

        Returns:
            The Pauli strings and their weights.

        Examples:
            >>> from qlgt.qubits.encoded import Observable
            >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
            >>> len(qlgt.encode(ham).paulis(Observable(ham.plaquette)).weights)
            4
        """

    @abstractmethod
    def matrix(self, observable: Observable) -> sparse.csr_array:
        """An observable as a matrix.

        Args:
            observable: The terms, and whether to add the penalty.

        Returns:
            The sparse matrix on all bit strings, in Qiskit's order.

        Examples:
            >>> from qlgt.qubits.encoded import Observable
            >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
            >>> qlgt.encode(ham).matrix(Observable(ham.terms)).diagonal().tolist()
            [2.0, 0.0, 0.0, 2.0]
        """

    def expectation(self, observable: Observable, vector: Array) -> float:
        """An observable's expectation value.

        Args:
            observable: The terms, and whether to add the penalty.
            vector: A state vector, which may have ancilla qubits above the encoded ones.

        Returns:
            ⟨vector|observable|vector⟩.

        Examples:
            >>> from qlgt.qubits.encoded import Observable
            >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
            >>> qlgt.encode(ham).expectation(Observable(ham.terms), np.array([1, 0, 0, 0]))
            2.0
        """
        columns = vector.reshape(-1, 2**self.num_qubits).T
        return float(np.vdot(columns, self.matrix(observable) @ columns).real)

    @abstractmethod
    def with_hamiltonian(self, ham: Hamiltonian) -> "Encoded":
        """Encode another Hamiltonian with the same code words.

        Args:
            ham: A Hamiltonian on the same registers, for example at another coupling.

        Returns:
            Its encoding.

        Examples:
            >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
            >>> weak = qlgt.truncate(qlgt.QED(ham.model.lattice, beta=2), ham.basis)
            >>> qlgt.encode(ham).with_hamiltonian(weak).hamiltonian.model.beta
            2.0
        """

    def require_circuits(self) -> None:  # noqa: B027
        """Refuse a code for which no circuits can be built."""

    @property
    def _penalty_margin(self) -> float:
        """The penalty's margin. A larger one would only add shot noise."""
        ham, matter = self.hamiltonian, self.hamiltonian.model.matter
        heaviest = max((abs(mass) for mass, _ in ham.model.flavours), default=0)
        return 4 * ham.energy_scale + (2 * (heaviest + abs(matter.kappa)) if matter else 0)

    def _require_terms(self, count: int) -> None:
        work = f"`lattice` {self.hamiltonian.model.lattice}: the {self.encoding} code's Pauli sum"
        remedy = "use a smaller `lattice` or `cutoff`, or count the terms with `count_terms`"
        require("max_terms", count, work, "terms", remedy)
        require_memory(count * (8 * self.num_qubits + 64), work)


def require_encoded(value: object, *, circuits: bool = True) -> None:
    if not isinstance(value, Encoded):
        raise InputError(
            f"expected an encoded Hamiltonian, not {type(value).__name__}; call qlgt.encode(ham)"
        )
    if circuits:
        value.require_circuits()
