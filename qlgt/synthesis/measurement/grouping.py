"""Products of small matrices, sorted into groups that can be measured together."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from qlgt.hamiltonian.terms import is_diagonal
from qlgt.support.types import Array


class Piece(NamedTuple):
    """Re(coefficient·⊗matrices) for normal matrices; `lift` adds to a matrix on unused codes.

    It is measured in the eigenbases of the matrices `along`, or else of its own.
    """

    name: str
    coefficient: complex
    matrices: dict[int, Array]
    lift: float = 0.0
    along: dict[int, Array] | None = None


class SharedBasis(NamedTuple):
    """Pieces that share an eigenbasis on every register. None stands for the code's own basis."""

    bases: dict[int, Array | None]
    pieces: list[Piece]

    def allows(self, bases: Mapping[int, Array | None]) -> bool:
        return all(_same(self.bases[i], basis) for i, basis in bases.items() if i in self.bases)


def grouped(pieces: Iterable[Piece]) -> list[SharedBasis]:
    """Diagonal pieces come first and share a group: the charge penalty's parts must cancel there.

    A piece on one register is shared among all the groups that turn it the right way already.
    """
    groups: list[SharedBasis] = []
    for piece in sorted(
        pieces, key=lambda p: (not all(map(is_diagonal, p.matrices.values())), -len(p.matrices))
    ):
        bases = {i: _basis(matrix) for i, matrix in (piece.along or piece.matrices).items()}
        hosts = [group for group in groups if group.allows(bases)]
        turned = [g for g in hosts if len(bases) == 1 and g.bases.get(min(bases)) is not None]
        if not hosts:
            groups.append(SharedBasis(bases, [piece]))
        for group in turned or hosts[:1]:
            group.bases.update(bases | group.bases)
            group.pieces.append(piece._replace(coefficient=piece.coefficient / (len(turned) or 1)))
    return groups


def _basis(matrix: Array) -> Array | None:
    """A Hermitian matrix scaled and signed so that multiples of it compare equal."""
    if is_diagonal(matrix):
        return None
    off = (matrix - np.diag(matrix.diagonal())).ravel()
    leading = off[np.argmax(abs(off) > 0.5 * abs(off).max())]
    return np.asarray(matrix / (abs(leading) * np.sign(leading.real + leading.imag)))


def _same(first: Array | None, second: Array | None) -> bool:
    if first is None or second is None:
        return first is second
    return bool(abs(first - second).max() <= 1e-14 * abs(first).max())
