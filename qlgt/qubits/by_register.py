"""Encodings that give each register its own qubits: gauge registers first, then matter sites."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from qlgt.bases.register import Register
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.matrices.matrix_free import apply_on_axis
from qlgt.hamiltonian.matrices.space import Space, real_if_possible, sparse_kron
from qlgt.hamiltonian.terms import Factor, Operator, combine, matrix_of, norm_bound
from qlgt.model.matter import Fermions
from qlgt.qubits.codes import CODES, Code
from qlgt.qubits.encoded import Encoded, Observable, TermCount
from qlgt.qubits.pauli_sums import PauliSum, collect, real_product, sum_matrix
from qlgt.qubits.penalty import charge_penalty
from qlgt.support.errors import InputError
from qlgt.support.limits import require_memory
from qlgt.support.types import Array

# Counting Pauli terms expands this many, or fewer if they are long; it bounds the rest.
EXPANDED_WHEN_COUNTING, _LETTERS_WHEN_COUNTING = 300_000, 50_000_000

PauliProduct = tuple[float, list[tuple[int, PauliSum]]]


@dataclass(frozen=True, eq=False, repr=False)
class ByRegister(Encoded):
    """A fermion site is one qubit in every code, and 1 means occupied."""

    code: Code

    @property
    def encoding(self) -> str:
        return self.code.name

    @cached_property
    def codes(self) -> tuple[Code, ...]:
        ham = self.hamiltonian
        on_sites = CODES["binary"] if isinstance(ham.model.matter, Fermions) else self.code
        return (self.code,) * len(ham.gauge_registers) + (on_sites,) * len(ham.site_registers)

    @cached_property
    def qubits(self) -> tuple[range, ...]:
        pairs = zip(self.codes, self.hamiltonian.registers, strict=True)
        edges = itertools.accumulate((code.width(r.levels) for code, r in pairs), initial=0)
        return tuple(itertools.starmap(range, itertools.pairwise(edges)))

    def code_words(self) -> Array:
        ham = self.hamiltonian
        require_memory(16 * ham.dimension * len(ham.registers), "the list of code words")
        levels, wide = Space(ham).levels(), np.int64 if self.num_qubits < 63 else object
        words = np.zeros(len(levels), wide)
        for index, (code, register) in enumerate(zip(self.codes, ham.registers, strict=True)):
            own = np.array(code.words(register.levels), wide)
            words += own[levels[:, index]] << self.qubits[index].start
        return words

    def operator(self, observable: Observable) -> Operator:
        """The observable's terms, with the penalty on wrong charges if it asks for one."""
        if not observable.penalty:
            return observable.terms
        return combine(observable.terms + charge_penalty(self.hamiltonian, self._penalty_margin))

    def unused_weights(self, observable: Observable) -> dict[int, float]:
        """The penalty on each register's unused strings: the margin, and what its code can lose."""
        if not observable.penalty:
            return {}
        registers = self.hamiltonian.registers
        weights = np.full(len(registers), self._penalty_margin)
        for term in self.operator(observable):
            padded = [_with_outside(registers[f.register], f) for f in term.factors]
            excess = [self.codes[i].excess(*p) for i, p in zip(term.registers, padded, strict=True)]
            if any(excess):
                norms = np.array(
                    [
                        max(norm_bound(m), abs(o) + e)
                        for (m, o), e in zip(padded, excess, strict=True)
                    ]
                )
                size = abs(term.coefficient) * (1 + term.has_adjoint)
                for slot, register in enumerate(term.registers):
                    weights[register] += size * excess[slot] * np.delete(norms, slot).prod()
        return {
            index: float(weight)
            for index, weight in enumerate(weights)
            if registers[index].levels < 2 ** len(self.qubits[index])
        }

    def count_terms(self, penalty: bool = True) -> TermCount:
        most = min(EXPANDED_WHEN_COUNTING, _LETTERS_WHEN_COUNTING // self.num_qubits)
        products = sorted(self._products(Observable(self.hamiltonian.terms, penalty)), key=_size)
        few = sum(so_far <= most for so_far in itertools.accumulate(map(_size, products)))
        small, large = products[:few], products[few:]
        supports = Counter(tuple(start for start, _ in factors) for _, factors in products)
        total, exact = len(self._expand(small).weights), True
        for _, factors in large:
            count, certain = _count_real_strings([paulis for _, paulis in factors])
            total += count
            exact &= certain and supports[tuple(start for start, _ in factors)] == 1
        # A wider product with an identity component could share strings with a large one.
        if large and exact:
            narrowest = min(len(factors) for _, factors in large)
            exact = all(len(f) <= narrowest or all(_traceless(p) for _, p in f) for _, f in small)
        return TermCount(total, exact)

    def paulis(self, observable: Observable) -> PauliSum:
        products = list(self._products(observable))
        self._require_terms(sum(map(_size, products)))
        return self._expand(products)

    def _expand(self, products: list[PauliProduct]) -> PauliSum:
        width = self.num_qubits
        return collect(width, [real_product(width, *product) for product in products])

    def _products(self, observable: Observable) -> Iterator[PauliProduct]:
        registers = self.hamiltonian.registers
        for term in self.operator(observable):
            factors = [
                (self.qubits[i].start, _factor_paulis(self.codes[i], registers[i], *factor[1:]))
                for i, factor in zip(term.registers, term.factors, strict=True)
            ]
            yield term.coefficient * (1 + term.has_adjoint), factors
        for index, weight in self.unused_weights(observable).items():
            unused = self.codes[index].unused(registers[index].levels)
            yield weight, [(self.qubits[index].start, unused)]

    def _matrix_products(self, observable: Observable) -> Iterator[tuple[float, dict[int, Array]]]:
        """Products whose Hermitian parts sum to the observable."""
        registers = self.hamiltonian.registers
        require_memory(64 * 4 ** max(map(len, self.qubits)), "a register's matrix on its qubits")
        for term in self.operator(observable):
            matrices = {
                i: self.codes[i].matrix(*_with_outside(registers[i], factor))
                for i, factor in zip(term.registers, term.factors, strict=True)
            }
            yield term.coefficient * (1 + term.has_adjoint), matrices
        for index, weight in self.unused_weights(observable).items():
            unused = sum_matrix(self.codes[index].unused(registers[index].levels)).real
            yield weight, {index: np.diag(np.rint(unused.diagonal()))}

    def matrix(self, observable: Observable) -> sparse.csr_array:
        sizes = [2 ** len(qubits) for qubits in self.qubits]
        products = list(self._matrix_products(observable))
        per_row = sum(
            math.prod(int(np.count_nonzero(m, axis=1).max()) for m in matrices.values())
            for _, matrices in products
        )
        require_memory(100 * per_row << self.num_qubits, f"the matrix on {self.num_qubits} qubits")
        total = sparse.csr_array((2**self.num_qubits,) * 2)
        for scale, matrices in products:
            total += scale * sparse_kron(sizes, matrices, range(len(sizes)))
        return real_if_possible(sparse.csr_array((total + total.conj().T) / 2))

    def expectation(self, observable: Observable, vector: Array) -> float:
        total = 0.0
        for scale, matrices in self._matrix_products(observable):
            image = vector
            for index, matrix in matrices.items():
                image = apply_on_axis(matrix, image, 2 ** self.qubits[index].start)
            total += scale * np.vdot(vector, image).real
        return float(total)

    def with_hamiltonian(self, ham: Hamiltonian) -> "ByRegister":
        return ByRegister(ham, self.code)

    def require_circuits(self) -> None:
        if self.code.name == "one-hot":  # its circuits go through the binary code
            return
        for qubits, register in zip(self.qubits, self.hamiltonian.registers, strict=True):
            if len(qubits) > (fewest := CODES["binary"].width(register.levels)):
                raise InputError(
                    f"`encoding` {self.encoding}: circuits need {register.levels} levels on "
                    f"{fewest} qubits, not {len(qubits)}; use a code of that width, or one-hot"
                )


def _with_outside(register: Register, factor: Factor) -> tuple[Array, complex]:
    """The factor's matrix, and the value that it takes on unused bit strings."""
    matrix = matrix_of([register], factor._replace(register=0))
    return matrix, matrix[register.reference, register.reference]


@lru_cache(maxsize=256)
def _factor_paulis(code: Code, register: Register, *name: Any) -> PauliSum:
    return code.paulis(*_with_outside(register, Factor(0, *name)))


def _size(product: PauliProduct) -> int:
    return math.prod(len(paulis.weights) for _, paulis in product[1])


def _traceless(paulis: PauliSum) -> bool:
    return bool(paulis.letters.any(axis=1).all())


def _count_real_strings(factors: list[PauliSum]) -> tuple[int, bool]:
    """A product's strings, less the plainly imaginary ones; and whether that is exact."""
    everything = plain = signed = 1
    for _, weights in factors:
        real, imaginary = int(np.sum(weights.imag == 0)), int(np.sum(weights.real == 0))
        everything *= len(weights)
        plain, signed = plain * (real + imaginary), signed * (real - imaginary)
    return everything - (plain - signed) // 2, plain == everything and all(map(_traceless, factors))
