"""Work, counted in about seconds of one core. No clock is read, so a seed fixes the result."""

import math

from qlgt.hamiltonian.hamiltonian import Hamiltonian

# For each pair of sites, and again for each Lanczos step: a fixed part, a part for each block of
# the operators, and a part for each multiplication.
_PAIR, _PAIR_PER_BLOCK, _STEPS_PER_SPLIT = 0.02, 1.5e-5, 3
_STEP, _STEP_PER_BLOCK, _PER_PRODUCT = 1e-3, 4e-6, 1.5e-10
_LEAST_UPDATES, _LEAST_BOND = 20, 32  # per site, before there is an error bar
_PER_MODE, _GROWTH, _SECTORS_PER_FLAVOUR = 0.3, 3.2, 3


def update_work(steps: int, blocks: float, products: float) -> float:
    """Optimising one pair of sites, where applying H takes so many blocks and products."""
    step = _STEP + _STEP_PER_BLOCK * blocks + _PER_PRODUCT * products
    split = _PAIR + _PAIR_PER_BLOCK * blocks + _STEPS_PER_SPLIT * _PER_PRODUCT * products
    return split + steps * step


def _cut(ham: Hamiltonian) -> int:
    """The sites, times the flavours, on the border between two halves of the lattice."""
    lattice = ham.model.lattice
    longest = lattice.sides.index(max(lattice.sides))
    across = len(lattice.sites) // lattice.sides[longest] * (1 + lattice.wraps[longest])
    return across * max(1, len(ham.model.flavours))


def least_work(ham: Hamiltonian) -> float:
    """The shortest run that gives an error bar."""
    channels = 4 + 5 * _cut(ham)
    levels = max((register.levels for register in ham.gauge_registers), default=2)
    size = levels * min(_LEAST_BOND, levels ** min(len(ham.registers) // 2, 5))
    dense = not ham.model.keeps_gauss_law
    update = update_work(4, 40 * channels * levels, 0) if not dense else 0.0
    update = update or update_work(4, 3 * channels, channels * size**3)
    return _LEAST_UPDATES * math.ceil(len(ham.registers) / 2) * update


def expected_work(ham: Hamiltonian) -> float:
    """A rough guess at a converged run. The bond dimension grows exponentially with the cut."""
    model = ham.model
    sectors = 1 + _SECTORS_PER_FLAVOUR * max(0, len(model.flavours) - 1)
    guess = _PER_MODE * len(model.lattice.sites) * _GROWTH ** min(_cut(ham) - 1, 50)
    return sectors * max(guess, least_work(ham))
