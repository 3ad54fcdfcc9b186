"""Registers centred on the field of the static charges."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from qlgt.bases.adapted import AdaptedRegister
from qlgt.bases.magnetic import MagneticRegister
from qlgt.bases.register import Register
from qlgt.model.classical import bare_field, coulomb_centres, string_centres
from qlgt.model.harmonic import aliasing, tunnelling
from qlgt.model.theory import QED
from qlgt.support.types import Array

# On a grid sums are exact in any order, so mirror images get the same registers.
_WORKING_GRID = 2**34
_GRID = 4096  # of the centres found: registers with the same one are shared
_TOLERANCE = 1e-7  # on a sweep's change; the distance still to go is up to side²/5 times that
_MOST_SWEEPS = 3000


def centred(
    model: QED, registers: Sequence[Register]
) -> tuple[tuple[Register, ...], tuple[float, ...]]:
    """The registers moved to the state, and the flux that each one's R = 0 stands for.

    That is a whole number, except in a magnetic basis at weak coupling. That stands on the Coulomb
    field, where H is the vacuum's plus the Coulomb energy, so both have one zero-point energy.
    """
    if all(isinstance(r, MagneticRegister) and _is_smooth(model, r) for r in {*registers}):
        return tuple(registers), tuple(coulomb_centres(model).tolist())
    centres = string_centres(model)
    if all(isinstance(register, AdaptedRegister) for register in registers):
        centres = _mean_field_centres(model, registers, centres)
    shifts = np.floor(centres + 0.5)
    moved = (r.off_centre(float(c)) for r, c in zip(registers, centres - shifts, strict=True))
    shared: dict[Register, Register] = {}
    return tuple(shared.setdefault(r, r) for r in moved), tuple(map(int, shifts))


def _is_smooth(model: QED, register: MagneticRegister) -> bool:
    """Whether the register is better off forgetting that R is a whole number.

    Only tunnelling round the circle tells a state so, which needs a range over half of it.
    """
    if register.levels - 1 <= register.resolution:
        return True
    in_wells = model.lattice.planes and not model.matter and not model.has_flat_directions
    return bool(in_wells) and tunnelling(model) < aliasing(model, register.order)


def _mean_field_centres(model: QED, registers: Sequence[Register], start: Array) -> Array:
    """Where each register's ΣE² is least while the others stand at their means.

    All are moved at once, which keeps the symmetries of `start`, and by half steps, or the two
    sublattices would swing against each other. Nesterov's momentum, dropped whenever it
    overshoots, makes the number of sweeps grow with the side rather than the area.
    """
    loops, field = model.formulation.gauss.loops[:, : len(registers)], bare_field(model)
    if not field.any():
        return start
    coupling, pull = (loops.T @ loops).astype(float), loops.T @ field
    stiffness = coupling.diagonal()
    kinds = {kind: np.array([r == kind for r in registers]) for kind in set(registers)}
    means, velocity, rate, run = start, np.zeros(len(start)), 0.5, 0
    for _ in range(_MOST_SWEEPS):
        coast = _on_grid(velocity * run / (run + 3))
        ahead = means + coast
        centres = ahead - _on_grid((pull + coupling @ ahead) / stiffness)
        change = _means_at(centres, kinds) - ahead
        if abs(change).max() < _TOLERANCE:
            break
        if change @ velocity < 0:
            if run == 1:  # even a plain step overshot
                rate /= 2
            velocity, run = np.zeros(len(start)), 0
        else:
            velocity, run = coast + _on_grid(rate * change), run + 1
        means = ahead if run == 0 else means + velocity
    return _on_grid(_means_at(centres, kinds), _GRID)


def _means_at(centres: Array, kinds: Mapping[Register, Array]) -> Array:
    """⟨R⟩ in each register's lowest state; `kinds` marks where each kind of register stands."""
    means = np.rint(centres)
    offsets = centres - means
    for kind, where in kinds.items():
        response = np.interp(abs(offsets[where]), *_response(kind))
        means[where] += np.sign(offsets[where]) * _on_grid(response)
    return np.asarray(means)


def _on_grid(values: Array, grid: int = _WORKING_GRID) -> Array:
    return np.asarray(np.rint(values * grid) / grid)


@lru_cache(maxsize=64)
def _response(register: AdaptedRegister) -> tuple[Array, Array]:
    """Centres from 0 to ½, and ⟨R⟩ in the register's lowest state at each."""
    centres = np.linspace(0, 0.5, num=33)
    inner = [AdaptedRegister(1, register.depth, c).value(1)[0, 0] for c in centres[1:-1]]
    return centres, np.array([0, *inner, 0.5])
