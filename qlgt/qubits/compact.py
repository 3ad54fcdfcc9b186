"""The compact encoding: all physical states numbered together, in the fewest qubits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.space import sparse_matrix
from qlgt.hamiltonian.terms import Operator
from qlgt.qubits.by_register import EXPANDED_WHEN_COUNTING
from qlgt.qubits.encoded import Encoded, Observable, TermCount
from qlgt.qubits.pauli_sums import PauliSum, collect, decompose
from qlgt.support.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Compact(Encoded):
    """States are numbered by rising diagonal energy, so a ground state falls off with the number.

    `numbered_by` is the Hamiltonian whose diagonal is used, if it isn't this one.
    """

    numbered_by: Hamiltonian | None = None

    @property
    def encoding(self) -> str:
        return "compact"

    @property
    def qubits(self) -> tuple[range, ...]:
        return (range(max(1, (self.hamiltonian.dimension - 1).bit_length())),)

    def code_words(self) -> Array:
        return self._words

    @cached_property
    def _words(self) -> Array:
        ham = self.numbered_by or self.hamiltonian
        diagonal = _physical_matrix(ham, ham.terms).diagonal().real
        order = np.argsort(diagonal, kind="stable")
        # Equal energies differ by rounding, which must not decide the order.
        steps = np.diff(diagonal[order]) > 1e-9 * ham.energy_scale + 1e-14 * abs(diagonal).max()
        shell = np.empty(len(order), int)
        shell[order] = np.r_[0, np.cumsum(steps)]
        index = np.arange(len(order))
        if ham.model.formulation.is_constrained:
            return np.argsort(np.lexsort((index, shell)))
        gauge_states = ham.dimension // ham.matter_dimension
        matter, gauge = np.divmod(index, gauge_states)
        mirror_pair = np.minimum(gauge, gauge_states - 1 - gauge)  # keeps R and −R together
        return np.argsort(np.lexsort((index, mirror_pair, matter, shell)))

    def count_terms(self, penalty: bool = True) -> TermCount:
        if 4**self.num_qubits > EXPANDED_WHEN_COUNTING:
            return TermCount(4**self.num_qubits, False)
        return TermCount(
            len(self.paulis(Observable(self.hamiltonian.terms, penalty)).weights), True
        )

    def paulis(self, observable: Observable) -> PauliSum:
        self._require_terms(4**self.num_qubits)
        return collect(self.num_qubits, [decompose(self.matrix(observable))])

    def matrix(self, observable: Observable) -> sparse.csr_array:
        entries = _physical_matrix(self.hamiltonian, observable.terms).tocoo()
        words, size = self._words, 2**self.num_qubits
        outside = (
            entries.diagonal()[np.argmin(words)].real + observable.penalty * self._penalty_margin
        )
        unused = np.arange(len(words), size)
        positions = np.r_[words[entries.row], unused], np.r_[words[entries.col], unused]
        values = np.r_[entries.data, np.full(len(unused), outside)]
        return sparse.csr_array((values, positions), shape=(size, size))

    def with_hamiltonian(self, ham: Hamiltonian) -> "Compact":
        return Compact(ham, self.numbered_by or self.hamiltonian)


def _physical_matrix(ham: Hamiltonian, operator: Operator) -> sparse.csr_array:
    return sparse_matrix(ham, operator, "`encoding` compact", "use `encoding` gray")
