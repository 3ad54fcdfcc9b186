"""The compiled kernel for rotations of pairs of basis states.

Rotation k owns the rows `edges[k]` to `edges[k + 1]` of `pairs`. A row (a, b) stands for the
generator |b⟩⟨a| − |a⟩⟨b|.
"""

from collections.abc import Sequence

import numpy as np

from qlgt.support.compiling import compiler
from qlgt.support.types import Array

compiled = compiler(nogil=True, fastmath=True, error_model="numpy")


def joined(rotations: Sequence[Array]) -> tuple[Array, Array]:
    """The `pairs` and `edges`, from each rotation's own pairs."""
    pairs = np.concatenate([np.zeros((0, 2), np.uint32), *rotations])
    return np.ascontiguousarray(pairs, np.uint32), np.cumsum([0, *map(len, rotations)])


@compiled
def rotated(size: int, start: int, pairs: Array, edges: Array, angles: Array) -> Array:
    """What the rotations make of the basis state `start`, among `size`."""
    state = np.zeros(size)
    state[start] = 1
    for k in range(len(angles)):
        cosine, sine = np.cos(angles[k]), np.sin(angles[k])
        for row in range(np.uint64(edges[k]), np.uint64(edges[k + 1])):
            a, b = pairs[row, 0], pairs[row, 1]
            x, y = state[a], state[b]
            state[a], state[b] = cosine * x - sine * y, cosine * y + sine * x
    return state


@compiled
def unwind(state: Array, image: Array, pairs: Array, edges: Array, angles: Array) -> Array:
    """Undo the rotations on both vectors. [k] holds ⟨image|generator|state⟩ at rotation k, and the
    weight of the state that it moves."""
    out = np.zeros((len(angles), 2))
    for k in range(len(angles) - 1, -1, -1):
        cosine, sine = np.cos(angles[k]), np.sin(angles[k])
        slope = weight = 0.0
        for row in range(np.uint64(edges[k]), np.uint64(edges[k + 1])):
            a, b = pairs[row, 0], pairs[row, 1]
            x, y, p, q = state[a], state[b], image[a], image[b]
            slope, weight = slope + q * x - p * y, weight + x * x + y * y
            state[a], state[b] = cosine * x + sine * y, cosine * y - sine * x
            image[a], image[b] = cosine * p + sine * q, cosine * q - sine * p
        out[k, 0], out[k, 1] = slope, weight
    return out


@compiled
def signed_slopes(
    state: Array, image: Array, pairs: Array, edges: Array, signs: Array
) -> tuple[Array, Array]:
    """[k, c] is ⟨image|generator k|state⟩ with each pair (a, b) weighted by `signs[a, c]`.

    The second array holds the weight of the state that each rotation moves.
    """
    slopes, weights = np.zeros((len(edges) - 1, signs.shape[1])), np.zeros(len(edges) - 1)
    for k in range(len(weights)):
        totals = slopes[k]
        for row in range(np.uint64(edges[k]), np.uint64(edges[k + 1])):
            a, b = pairs[row, 0], pairs[row, 1]
            x, y = state[a], state[b]
            weights[k] += x * x + y * y
            slope = image[b] * x - image[a] * y
            for c in range(len(totals)):
                totals[c] += slope * signs[a, c]
    return slopes, weights
