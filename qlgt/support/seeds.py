"""One seed for a run, and independent seeds for its parts."""

import secrets

import numpy as np

from qlgt.support import checks


def run_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that the result will report."""
    return secrets.randbelow(2**31) if seed is None else checks.integer("seed", seed, 0)


def derive_seed(seed: int, *part: int) -> int:
    """A seed for one part of a run. Neighbouring seeds would give Aer overlapping shots."""
    return int(np.random.SeedSequence(seed, spawn_key=part).generate_state(1)[0] >> 1)
