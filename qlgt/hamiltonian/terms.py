"""The form in which every layer reads an operator: a sum of products of small matrices."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from qlgt.bases.register import Register
from qlgt.support.types import Array

_MOVING = ("lower", "signed")


class Factor(NamedTuple):
    """One register's operator, by name.

    "value" is R or n (power 1) or its square (power 2). "lower" is P^power or ψ^power, and its
    adjoint when the power is negative. "signed" is that times the parity, which acts first for a
    positive power. "parity" is (−1)^level; these two hold the fermions' signs.
    """

    register: int
    symbol: Literal["value", "lower", "signed", "parity"]
    power: int = 1

    def adjoint(self) -> "Factor":
        return self._replace(power=-self.power) if self.symbol in _MOVING else self


class Term(NamedTuple):
    """coefficient × Π factors, plus the adjoint of that if any factor lowers or raises.

    Factors are in the order of their registers, at most one on each.
    """

    coefficient: float
    factors: tuple[Factor, ...] = ()

    @property
    def has_adjoint(self) -> bool:
        return any(factor.symbol in _MOVING for factor in self.factors)

    @property
    def registers(self) -> tuple[int, ...]:
        return tuple(factor.register for factor in self.factors)


Operator = tuple[Term, ...]


def combine(terms: Iterable[Term]) -> Operator:
    """Add up equal products, and drop those that cancel."""
    totals: dict[tuple[Factor, ...], float] = {}
    for coefficient, factors in terms:
        key = tuple(sorted(factors))
        key = max(key, tuple(factor.adjoint() for factor in key))
        totals[key] = totals.get(key, 0.0) + coefficient
    return tuple(Term(float(total), factors) for factors, total in totals.items() if total)


def scaled(operator: Operator, scale: float) -> Operator:
    return tuple(Term(scale * coefficient, factors) for coefficient, factors in operator if scale)


def squared_sum(weights: Mapping[int, float], target: float) -> list[Term]:
    """(Σ weight·value − target)²."""
    return [
        Term(target**2),
        *(Term(-2 * target * w, (Factor(i, "value"),)) for i, w in weights.items()),
        *(Term(w**2, (Factor(i, "value", 2),)) for i, w in weights.items()),
        *(
            Term(2 * v * w, (Factor(i, "value"), Factor(j, "value")))
            for (i, v), (j, w) in itertools.combinations(weights.items(), 2)
        ),
    ]


def products(operator: Operator) -> Iterator[tuple[float, tuple[Factor, ...]]]:
    """The operator's products with every adjoint written out."""
    for term in operator:
        yield term
        if term.has_adjoint:
            yield term.coefficient, tuple(factor.adjoint() for factor in term.factors)


def matrix_of(registers: Sequence[Register], factor: Factor) -> Array:
    """The factor's matrix, shared and read-only."""
    return _matrix(registers[factor.register], factor.symbol, factor.power)


@lru_cache(maxsize=128)
def _matrix(register: Register, symbol: str, power: int) -> Array:
    if symbol == "value":
        matrix = register.value(power)
    elif symbol == "parity":
        matrix = np.diag((-1.0) ** np.arange(register.levels))
    else:
        matrix = register.lowering(abs(power))
        if symbol == "signed":
            matrix = matrix * (-1.0) ** np.arange(register.levels)
        matrix = matrix if power > 0 else matrix.conj().T
    matrix.flags.writeable = False
    return matrix


def is_diagonal(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))


def is_diagonal_product(registers: Sequence[Register], factors: Iterable[Factor]) -> bool:
    return all(is_diagonal(matrix_of(registers, factor)) for factor in factors)


def shift_step(matrix: Array) -> int:
    """By how much the matrix lowers the level; 0 unless it is one real band off the diagonal."""
    rows, columns = np.nonzero(matrix)
    steps = set((columns - rows).tolist())
    return steps.pop() if len(steps) == 1 and np.isrealobj(matrix) else 0


def is_dense(matrix: Array) -> bool:
    """Neither a shift, nor real and diagonal, nor a diagonal of phases."""
    if is_diagonal(matrix):
        return np.iscomplexobj(matrix) and not np.allclose(abs(matrix.diagonal()), 1, 0, 1e-15)
    return not shift_step(matrix)


def norm_bound(matrix: Array) -> float:
    """An upper bound on the spectral norm, exact for shifts and diagonals."""
    return float(np.sqrt(abs(matrix).sum(axis=0).max() * abs(matrix).sum(axis=1).max()))


def term_norm(registers: Sequence[Register], term: Term) -> float:
    norms = [norm_bound(matrix_of(registers, factor)) for factor in term.factors]
    return float(abs(term.coefficient) * (1 + term.has_adjoint) * np.prod(norms))


def split_local(
    registers: Sequence[Register], operator: Operator
) -> tuple[dict[int, Array], Operator]:
    """The one-register terms summed into a matrix for each register, and the other terms."""
    local: dict[int, Array] = {}
    for coefficient, (factor,) in products(tuple(t for t in operator if len(t.factors) == 1)):
        matrix = coefficient * matrix_of(registers, factor)
        local[factor.register] = local.get(factor.register, 0) + matrix
    return local, tuple(term for term in operator if len(term.factors) != 1)


def hermitian_parts(matrix: Array) -> list[tuple[complex, Array]]:
    """The matrix as C + iS: the pairs (1, C) and (i, S), less a part that is zero."""
    parts = [(1 + 0j, (matrix + matrix.conj().T) / 2), (1j, (matrix - matrix.conj().T) / 2j)]
    return [(unit, part) for unit, part in parts if abs(part).max() > 1e-15 * abs(matrix).max()]
