"""Codes: a register's levels as bit strings. Bit j of a word is the register's qubit j."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from qlgt.qubits.pauli_sums import PauliSum, decompose, sum_matrix
from qlgt.support.types import Array


class Code(ABC):
    """On a string that is no code word, a matrix acts as the number `outside`, or near it."""

    name: ClassVar[str]

    @abstractmethod
    def width(self, levels: int) -> int:
        """Qubits for a register."""

    @abstractmethod
    def word(self, level: int) -> int: ...

    def words(self, levels: int) -> list[int]:
        return [self.word(level) for level in range(levels)]

    def matrix(self, matrix: Array, outside: complex) -> Array:
        """The register's matrix on all its bit strings."""
        words = self.words(len(matrix))
        padded = outside * np.eye(2 ** self.width(len(matrix)), dtype=matrix.dtype)
        padded[np.ix_(words, words)] = matrix
        return padded

    def paulis(self, matrix: Array, outside: complex) -> PauliSum:
        return decompose(self.matrix(matrix, outside))

    def unused(self, levels: int) -> PauliSum:
        """A diagonal operator that is 0 on the code words and at least 1 elsewhere."""
        return self.paulis(np.zeros((levels, levels)), 1)

    def excess(self, matrix: Array, outside: complex) -> float:
        """How far the operator can be from `outside` off the code words."""
        return 0.0


class Binary(Code):
    name = "binary"

    def width(self, levels: int) -> int:
        return (levels - 1).bit_length()

    def word(self, level: int) -> int:
        return level


class Gray(Binary):
    """Neighbouring levels differ in one bit."""

    name = "gray"

    def word(self, level: int) -> int:
        return level ^ (level >> 1)


class OneHot(Code):
    """Level k sets qubit k, and |i⟩⟨j| is σ⁺_i σ⁻_j."""

    name = "one-hot"

    def width(self, levels: int) -> int:
        return levels

    def word(self, level: int) -> int:
        return 1 << level

    def matrix(self, matrix: Array, outside: complex) -> Array:
        return sum_matrix(self.paulis(matrix, outside))

    def paulis(self, matrix: Array, outside: complex) -> PauliSum:
        levels = len(matrix)
        rest = matrix - outside * np.eye(levels)
        strings: dict[tuple[tuple[int, str], ...], complex] = {(): outside + rest.trace() / 2}
        for i in range(levels):
            strings[((i, "Z"),)] = -rest[i, i] / 2
        for i, j in zip(*np.nonzero(np.triu(abs(rest) + abs(rest.T), 1)), strict=True):
            even, odd = (rest[i, j] + rest[j, i]) / 4, 1j * (rest[i, j] - rest[j, i]) / 4
            for pair, weight in {"XX": even, "YY": even, "XY": odd, "YX": -odd}.items():
                strings[(i, pair[0]), (j, pair[1])] = weight
        return PauliSum.from_strings(levels, strings)

    def unused(self, levels: int) -> PauliSum:
        """(Σ n − 1)², with Σ n − 1 = c − ΣZ/2."""
        c = levels / 2 - 1
        strings: dict[tuple[tuple[int, str], ...], complex] = {(): c**2 + levels / 4}
        for i in range(levels):
            strings[((i, "Z"),)] = -c
            strings |= {((j, "Z"), (i, "Z")): 0.5 for j in range(i)}
        return PauliSum.from_strings(levels, strings)

    def excess(self, matrix: Array, outside: complex) -> float:
        rest = abs(matrix - outside * np.eye(len(matrix)))
        return float(np.triu(np.maximum(rest, rest.T)).sum())


CODES: dict[str, Code] = {code.name: code for code in (Gray(), Binary(), OneHot())}
