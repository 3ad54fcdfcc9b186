"""The compiled inner loop of the matrix-free product. Imported only when a space is large."""

import numpy as np

from qlgt.support.compiling import compiler
from qlgt.support.types import Array


@compiler(nogil=True, fastmath=True)
def multiply_rows(
    first: int,
    last: int,
    vector: Array,
    out: Array,
    diagonal: Array,
    entries: Array,
    bands: Array,
    row_starts: Array,
    columns: Array,
    band_starts: Array,
    offsets: Array,
) -> None:
    """Rows first…last of out = diagonal∘vector + Σ_g (A_g ⊗ B_g)·vector.

    Vectors are (outer, inner) arrays. A_g acts on the outer index and is stored by rows; B_g acts
    on the inner index and is stored by bands, so that every inner loop is a contiguous sweep.
    """
    outer, inner = vector.shape
    gathered = np.empty(inner, out.dtype)
    for row in range(first, last):
        target, own, weights = out[row], vector[row], diagonal[row]
        for i in range(inner):
            target[i] = weights[i] * own[i]
        for group in range(len(band_starts) - 1):
            begin, end = row_starts[group * outer + row], row_starts[group * outer + row + 1]
            if begin == end:
                continue
            gathered[:] = 0
            for position in range(begin, end):
                source, entry = vector[columns[position]], entries[position]
                for i in range(inner):
                    gathered[i] += entry * source[i]
            for band in range(band_starts[group], band_starts[group + 1]):
                offset = offsets[band]
                low, high = max(0, -offset), min(inner, inner - offset)
                into, by = target[low:high], bands[band, low:high]
                shifted = gathered[low + offset : high + offset]
                for i in range(high - low):
                    into[i] += by[i] * shifted[i]
