"""Counts of bit strings, from the levels that a matrix product state drew for its sites."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from qlgt.devices.base import Counts
from qlgt.support.types import Array


def as_counts(
    levels: Array, times: Array, sites: Sequence[Sequence[int]], qubits: Sequence[int]
) -> Counts:
    """Count outcomes whose `levels` are by (site, outcome), and that came so many `times`.

    `sites[k]` has the qubits of site k, and `qubits[k]` becomes bit k.
    """
    home = {qubit: (k, bit) for k, site in enumerate(sites) for bit, qubit in enumerate(site)}
    positions, bits = np.array([home[qubit] for qubit in qubits]).T
    ones = levels[positions].T >> bits.astype(np.uint8) & 1
    counts = Counter[int]()
    for string, count in zip(np.packbits(ones, axis=1, bitorder="little"), times, strict=True):
        counts[int.from_bytes(string.tobytes(), "little")] += int(count)
    return dict(counts)
