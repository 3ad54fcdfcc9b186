"""Pauli sums as plain arrays: decomposed, multiplied out and collected, keeping small terms."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from qlgt.support.types import Array

if TYPE_CHECKING:
    from qiskit.quantum_info import SparsePauliOp

_ROUNDING = 8 * np.finfo(float).eps
_LETTERS = "IXZY"


class PauliSum(NamedTuple):
    """`letters[t, q]` is x + 2z for term t on qubit q: 0, 1, 2, 3 are I, X, Z, Y."""

    letters: Array
    weights: Array

    @classmethod
    def from_strings(
        cls, width: int, strings: Mapping[tuple[tuple[int, str], ...], complex]
    ) -> "PauliSum":
        letters = np.zeros((len(strings), width), np.uint8)
        for row, string in zip(letters, strings, strict=True):
            for qubit, letter in string:
                row[qubit] = _LETTERS.index(letter)
        weights = np.array(list(strings.values()), complex)
        kept = abs(weights) > _ROUNDING * abs(weights).max(initial=0)
        return cls(letters[kept], weights[kept])


def walsh_transform(values: Array) -> Array:
    """w[z] = mean over b of (−1)^(z·b) values[b], along the last axis."""
    size = values.shape[-1]
    result, span = values, 1
    while span < size:
        pairs = result.reshape(-1, 2, span)
        result = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1)
        span *= 2
    return result.reshape(values.shape) / size


def decompose(matrix: Array | sparse.csr_array) -> PauliSum:
    """A matrix of size 2^n. The entries with row XOR column = x give the strings that flip x."""
    entries = sparse.coo_array(matrix)
    size = matrix.shape[0]
    flips, group = np.unique(entries.row ^ entries.col, return_inverse=True)
    bands = np.zeros((len(flips), size), entries.dtype)
    bands[group, entries.col] = entries.data
    transformed = walsh_transform(bands)
    parts = transformed.view(float)  # real and imaginary ones, each of which may be only rounding
    parts[abs(parts) <= _ROUNDING * abs(bands).mean(axis=1, keepdims=True)] = 0
    group, z = np.nonzero(transformed)
    x = flips[group]
    weights = transformed[group, z] * np.array([1, -1j, -1, 1j])[np.bitwise_count(x & z) % 4]
    letters = np.empty((len(z), size.bit_length() - 1), np.uint8)
    for qubit in range(letters.shape[1]):
        letters[:, qubit] = (x >> qubit & 1) + 2 * (z >> qubit & 1)
    return PauliSum(letters, weights)


def real_product(width: int, scale: float, factors: Sequence[tuple[int, PauliSum]]) -> PauliSum:
    """The Hermitian part of scale·⊗factors, each factor starting at its given qubit."""
    weights = np.array(scale, complex)
    for _, factor in factors:
        weights = np.multiply.outer(weights, factor.weights)
    kept = np.flatnonzero(abs(weights.real) > len(factors) * _ROUNDING * abs(weights))
    letters = np.zeros((len(kept), width), np.uint8)
    choices = np.unravel_index(kept, weights.shape) if factors else ()
    for (start, factor), choice in zip(factors, choices, strict=True):
        letters[:, start : start + factor.letters.shape[1]] = factor.letters[choice]
    return PauliSum(letters, weights.real.ravel()[kept])


def collect(width: int, sums: Sequence[PauliSum]) -> PauliSum:
    """Add real sums. A weight is dropped only if it is the rounding of terms that cancel."""
    letters = np.vstack([np.zeros((1, width), np.uint8), *(s.letters for s in sums)])
    weights = np.concatenate([[0.0], *(s.weights.real for s in sums)])
    packed = np.packbits(np.hstack([letters & 1, letters >> 1]), axis=1)
    keys = np.ascontiguousarray(packed).view(f"S{packed.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    totals = np.bincount(group, weights)
    kept = abs(totals) > _ROUNDING * np.bincount(group, abs(weights))
    kept[0] |= not kept.any()  # the zero operator is 0·I
    return PauliSum(letters[first[kept]], totals[kept])


def to_qiskit(paulis: PauliSum) -> "SparsePauliOp":
    from qiskit.quantum_info import PauliList, SparsePauliOp

    strings = PauliList.from_symplectic(paulis.letters >= 2, paulis.letters % 2 == 1)
    return SparsePauliOp(strings, paulis.weights.astype(complex))


def sum_matrix(paulis: PauliSum) -> Array:
    if not len(paulis.weights):
        return np.zeros((2 ** paulis.letters.shape[1],) * 2)
    return np.asarray(to_qiskit(paulis).to_matrix())


def labelled_terms(paulis: PauliSum) -> list[tuple[str, float]]:
    """[label, coefficient] pairs in Qiskit's order: qubit 0 is the last letter."""
    text = np.frombuffer(_LETTERS.encode(), np.uint8)[paulis.letters[:, ::-1]]
    labels = np.ascontiguousarray(text).view(f"S{text.shape[1]}").ravel().astype(str)
    return list(zip(labels.tolist(), paulis.weights.real.tolist(), strict=True))
