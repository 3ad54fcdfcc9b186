"""Codes: a register's levels as bit strings. Bit j of a word is the register's qubit j."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import ClassVar

import numpy as np

from qlgt.qubits.pauli_sums import PauliSum, decompose, sum_matrix
from qlgt.support.errors import InputError
from qlgt.support.types import Array


class Code(ABC):
    """A register's levels as bit strings: the base class for a code of your own.

    Write `width` and `word`, and pass an instance to `encode`. Any code gives Pauli sums; circuits
    need one of ⌈log₂ levels⌉ qubits. Results show the class attribute `name`, by default the
    class's name in lower case.

    Examples:
        >>> class Flipped(qlgt.Code):
        ...     def width(self, levels):
        ...         return (levels - 1).bit_length()
        ...     def word(self, level):
        ...         return level ^ 1
        >>> ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1))
        >>> qlgt.encode(ham, Flipped()).code_words().tolist()
        [1, 0, 3]
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.name = vars(cls).get("name", cls.__name__.lower())  # other words need another name

    def __str__(self) -> str:
        return self.name

    @abstractmethod
    def width(self, levels: int) -> int:
        """The size of a register.

        Args:
            levels: The register's number of levels.

        Returns:
            Its number of qubits.

        Examples:
            >>> from qlgt.qubits.codes import Gray
            >>> Gray().width(5)
            3
        """

    @abstractmethod
    def word(self, level: int) -> int:
        """The bit string of one level.

        Args:
            level: The level, counted from 0.

        Returns:
            An integer whose bit j is the register's qubit j.

        Examples:
            >>> from qlgt.qubits.codes import Gray
            >>> bin(Gray().word(2))
            '0b11'
        """

    def words(self, levels: int) -> list[int]:
        """The bit strings of all levels. Override it if they depend on the number of levels.

        Args:
            levels: The register's number of levels.

        Returns:
            The word of each level.

        Examples:
            >>> from qlgt.qubits.codes import Gray
            >>> Gray().words(4)
            [0, 1, 3, 2]
        """
        return [self.word(level) for level in range(levels)]

    def matrix(self, matrix: Array, outside: complex) -> Array:
        """A register's operator on its qubits.

        Args:
            matrix: The operator on the register's levels.
            outside: Its value on the bit strings that are no code words.

        Returns:
            The matrix on all bit strings.

        Examples:
            >>> from qlgt.qubits.codes import Gray
            >>> Gray().matrix(np.diag([1, 2, 3]), outside=0).diagonal().tolist()
            [1, 2, 0, 3]
        """
        words = self.words(len(matrix))
        padded = outside * np.eye(2 ** self.width(len(matrix)), dtype=matrix.dtype)
        padded[np.ix_(words, words)] = matrix
        return padded

    def paulis(self, matrix: Array, outside: complex) -> PauliSum:
        """A register's operator as a Pauli sum.

        Args:
            matrix: The operator on the register's levels.
            outside: Its value on the bit strings that are no code words.

        Returns:
            The Pauli strings and their weights.

        Examples:
            >>> from qlgt.qubits.codes import Gray
            >>> Gray().paulis(np.diag([0, 1]), outside=0).weights.real.tolist()  # (I − Z)/2
            [0.5, -0.5]
        """
        return decompose(self.matrix(matrix, outside))

    def unused(self, levels: int) -> PauliSum:
        """The penalty on the bit strings that are no code words.

        Args:
            levels: The register's number of levels.

        Returns:
            A diagonal Pauli sum that is 0 on the code words and at least 1 elsewhere.

        Examples:
            >>> from qlgt.qubits.codes import Gray
            >>> Gray().unused(3).weights.real.tolist()  # the projector on 0b10
            [0.25, 0.25, -0.25, -0.25]
        """
        return self.paulis(np.zeros((levels, levels)), 1)

    def excess(self, matrix: Array, outside: complex) -> float:
        """How far `paulis` strays from `outside` off the code words; the penalty makes up for it.

        Args:
            matrix: The operator on the register's levels.
            outside: Its value on the bit strings that are no code words.

        Returns:
            A bound on the norm of the difference.

        Examples:
            >>> from qlgt.qubits.codes import Gray
            >>> Gray().excess(np.eye(3), outside=0)
            0.0
        """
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


def check_code(code: Code, sizes: Iterable[int]) -> None:
    """Refuse a user's code that can't hold registers with these numbers of levels."""
    where = f"`encoding` {code.name}"
    if code.name in (*CODES, "compact") and type(code) is not type(CODES.get(code.name)):
        raise InputError(f"{where}: that name belongs to one of qlgt's codes; choose another")
    if not isinstance(code, Hashable):
        raise InputError(f"{where}: a code must be hashable; use a frozen dataclass")
    for levels in sizes:
        width, words = code.width(levels), code.words(levels)
        if len({w for w in words if isinstance(w, Integral) and 0 <= w < 2**width}) < levels:
            raise InputError(
                f"{where}: the words of {levels} levels must be different whole numbers that fit "
                f"in {width} qubits, not {words}"
            )
