"""The depths of the adapted basis's wells, chosen by energy."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qlgt.bases.adapted import Adapted
from qlgt.exact.spectrum import lowest_states
from qlgt.hamiltonian.hamiltonian import assemble
from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED
from qlgt.model.windows import boxes, plaquette_grid
from qlgt.truncation.smaller import shorter_chains, smaller_models

SMALL_DIMENSION = 20_000  # can be diagonalised dozens of times; larger problems borrow their depths
_MOST_PINNED = 15  # up to so many rotators, the one that a torus leaves out sets the depth


def tuned(model: QED, basis: Adapted) -> Adapted:
    """The adapted basis with the strengths that give the lowest energy."""
    lattice = model.lattice  # a ring's one loop winds round it in any variables
    has_strings = model.formulation.gauss.strings if lattice.planes else lattice.periodic
    if model.matter and has_strings and basis.string_strength is None:
        proxy, trial = _proxy(model, _at_most(basis, 3))
        basis = _best(basis, "string_strength", {proxy: 1}, trial, (-1, 2))
    if not lattice.planes or basis.strength is not None:
        return basis
    if _is_large_and_local(model, basis):
        trial = _at_most(basis, 5)
        return _best(basis, "strength", _clusters(model, trial), trial, (0.8, 1.6), digits=3)
    proxy, trial = _proxy(model, basis)
    span: Sequence[float] = (0.5, 3)
    if proxy.matter or proxy.has_flat_directions:
        # Hopping can deepen a well, fill it, or move it to π.
        hopping = abs(proxy.matter.kappa) / proxy.magnetic_coupling if proxy.matter else 0
        span = np.linspace(-min(hopping, 50), 2.5 + min(hopping, 50), num=7).tolist()
    return _best(basis, "strength", {proxy: 1}, trial, span)


def _is_large_and_local(model: QED, basis: Adapted) -> bool:
    if len(model.lattice.sides) == 3:  # the plaquettes left out join distant registers
        return False
    cells = model.formulation.cells
    if model.matter or None in cells or basis.levels ** len(cells) <= SMALL_DIMENSION:
        return False
    return len(cells) == len(model.lattice.plaquettes) or len(cells) > _MOST_PINNED


def _clusters(model: QED, basis: Adapted) -> Counter[QED]:
    """The weights of a linked-cluster expansion of the vacuum's energy.

    A window of plaquettes has the Hamiltonian of an open lattice.
    """
    weights: Counter[QED] = Counter()
    grid, side = plaquette_grid(model.lattice), 3 if basis.levels == 2 else 2
    for weight, _, shape in boxes(grid, model.lattice.wraps, [(side,) * len(grid)]):
        lattice = Lattice.of([side + 1 for side in sorted(shape)], "open")
        weights[QED(lattice, model.beta, spacing=model.spacing)] += weight
    return weights


def _at_most(basis: Adapted, levels: int) -> Adapted:
    return dataclasses.replace(basis, levels=min(basis.levels, levels))


def _proxy(model: QED, basis: Adapted) -> tuple[QED, Adapted]:
    """The problem itself if it is small; else one with fewer levels or on a smaller lattice."""
    for own, trial in _ever_smaller(model, basis):
        uncentred = dataclasses.replace(trial, background="tree")
        if assemble(own, uncentred).dimension <= SMALL_DIMENSION:
            break
    return own, trial


def _ever_smaller(model: QED, basis: Adapted) -> Iterator[tuple[QED, Adapted]]:
    yield model, basis
    lattice, is_box = model.lattice, len(model.lattice.sides) == 3
    sides = [2 if wraps else 3 for wraps in lattice.wraps]
    if model.matter is None:  # with as many levels as are small on the cube, or on 3×3 sites
        small = Lattice.of((2, 2, 2), "open") if is_box else lattice.resized(sides)
        yield QED(small, model.beta, spacing=model.spacing), _at_most(basis, 5 if is_box else 8)
    for own in [model] if lattice.planes else shorter_chains(model):
        yield own, _at_most(basis, 3)
    for own in smaller_models(model, sides):
        yield own, _at_most(basis, 2 if is_box else 3)


def _best(
    basis: Adapted,
    name: str,
    weights: Mapping[QED, int],
    trial: Adapted,
    span: Sequence[float],
    digits: int = 2,
) -> Adapted:
    """The basis with that value of `name` at which `trial` gives the models the lowest energy.

    `span` is an interval, or a grid to search first.
    """
    from scipy.optimize import minimize_scalar

    def energy(value: Any) -> float:
        own = dataclasses.replace(trial, **{name: value})
        return sum(w * lowest_states(assemble(model, own))[0][0] for model, w in weights.items())

    if len(span) > 2:
        best = int(np.argmin([*map(energy, span)]))
        span = span[max(best - 1, 0)], span[min(best + 1, len(span) - 1)]
    options = {"xatol": 2 / 10**digits * max(1, (span[1] - span[0]) / 3)}
    found: Any = float(minimize_scalar(energy, bounds=span, method="bounded", options=options).x)
    return dataclasses.replace(basis, **{name: round(found, digits)})
