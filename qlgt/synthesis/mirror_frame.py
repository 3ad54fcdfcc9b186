"""The frame in which three-level registers are cheapest to shift."""

import math
from functools import lru_cache

import numpy as np

from qlgt.synthesis.frames import Frame, binary_frame
from qlgt.synthesis.gates import append_controlled_hadamard
from qlgt.synthesis.small_unitary import isometry_circuit


@lru_cache(maxsize=8)
def mirror_frame(home: Frame) -> Frame:
    """Levels 0, 1, 2 as |0⟩|0⟩, |1⟩|+⟩, |0⟩|1⟩, low qubit first.

    The low qubit is the level's parity, as in binary: a sign (−1)^level needs no change of frame.
    X on the high qubit is the reflection x → 2 − x.
    """
    if home.from_binary is None:  # a user's code
        entry = isometry_circuit(home.isometry, binary_frame(3).isometry).copy()
    else:
        entry = home.from_binary.inverse()
    append_controlled_hadamard(entry, 0, 1)
    middle = math.sqrt(0.5)
    isometry = np.array([[1, 0, 0], [0, middle, 0], [0, 0, 1], [0, middle, 0]])
    return Frame(isometry, home=home, entry=entry)
