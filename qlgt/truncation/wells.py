"""The depths of the adapted basis's wells, chosen by energy."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qlgt.bases.adapted import Adapted
from qlgt.exact.spectrum import lowest_states
from qlgt.hamiltonian.hamiltonian import Hamiltonian, assemble
from qlgt.model.gauss import register_cells, solve_gauss_law
from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED
from qlgt.model.windows import windows
from qlgt.truncation.smaller import shorter_chains, stand_ins

_TUNING_DIMENSION = 20_000  # larger problems borrow the depths from a small one
_MOST_PROXY_LEVELS = {2: 8, 3: 5}  # by the number of axes
_GRID_POINTS = 7
_MOST_PINNED = 15  # up to so many rotators, the one that a torus leaves out sets the depth


def tuned(model: QED, basis: Adapted) -> Adapted:
    """The adapted basis with the strengths that give the lowest energy."""
    if model.matter and _has_strings(model) and basis.string_strength is None:
        proxy, trial = _proxy(model, dataclasses.replace(basis, levels=min(basis.levels, 3)))
        best = _minimise(
            lambda s: _energy(assemble(proxy, dataclasses.replace(trial, string_strength=s))),
            (-1, 2),
        )
        basis = dataclasses.replace(basis, string_strength=best)
    if not model.lattice.planes:
        return basis
    if basis.strength is None and _is_large_and_local(model, basis):
        basis = dataclasses.replace(basis, strength=_bulk_strength(model, basis))
    if basis.strength is None:
        proxy, trial = _proxy(model, basis)
        span: Sequence[float] = (0.5, 3)
        if proxy.matter or proxy.has_flat_directions:
            # Hopping can deepen a well, fill it, or move it to π.
            hopping = abs(proxy.matter.kappa) / proxy.magnetic_coupling if proxy.matter else 0
            span = np.linspace(-min(hopping, 50), 2.5 + min(hopping, 50), _GRID_POINTS).tolist()
        best = _minimise(
            lambda c: _energy(assemble(proxy, dataclasses.replace(trial, strength=c))), span
        )
        basis = dataclasses.replace(basis, strength=best)
    return basis


def _has_strings(model: QED) -> bool:
    """A ring's one loop winds round it in any variables."""
    return bool(solve_gauss_law(model).strings if model.lattice.planes else model.lattice.periodic)


def _is_large_and_local(model: QED, basis: Adapted) -> bool:
    if len(model.lattice.sides) == 3:  # the plaquettes left out join distant registers
        return False
    cells = register_cells(model)
    if model.matter or None in cells or basis.levels ** len(cells) <= _TUNING_DIMENSION:
        return False
    return len(cells) == len(model.lattice.plaquettes) or len(cells) > _MOST_PINNED


def _bulk_strength(model: QED, basis: Adapted) -> float:
    """The best strength by a linked-cluster expansion of the vacuum's energy.

    A window of plaquettes has the Hamiltonian of an open lattice.
    """
    basis = dataclasses.replace(basis, levels=min(basis.levels, 5))
    weights: Counter[tuple[int, ...]] = Counter()
    for weight, _, shape in windows(model.lattice, 3 if basis.levels == 2 else 2):
        weights[tuple(sorted(shape))] += weight
    clusters = {
        QED(Lattice(width + 1, height + 1, "open"), model.beta, spacing=model.spacing): weight
        for (width, height), weight in weights.items()
    }

    def energy(strength: float) -> float:
        trial = dataclasses.replace(basis, strength=strength)
        return sum(w * _energy(assemble(cluster, trial)) for cluster, w in clusters.items())

    return _minimise(energy, (0.8, 1.6), digits=3)


def _energy(ham: Hamiltonian) -> float:
    return float(lowest_states(ham)[0][0])


def _proxy(model: QED, basis: Adapted) -> tuple[QED, Adapted]:
    """The problem itself if it is small; else one with fewer levels or on a smaller lattice."""

    def fits(model: QED, basis: Adapted) -> bool:
        untuned = dataclasses.replace(basis, background="tree")
        return assemble(model, untuned).dimension <= _TUNING_DIMENSION

    if fits(model, basis):
        return model, basis
    return next(pair for pair in _smaller(model, basis) if fits(*pair))


def _smaller(model: QED, basis: Adapted) -> Iterator[tuple[QED, Adapted]]:
    """Ever smaller problems, of which the last always fits."""

    def at_most(levels: int) -> Adapted:
        return dataclasses.replace(basis, levels=min(basis.levels, levels))

    lattice, is_box = model.lattice, len(model.lattice.sides) == 3
    sides = [2 if wraps else 3 for wraps in lattice.wraps]
    if model.matter is None:
        small = Lattice.of((2, 2, 2), "open") if is_box else lattice.resized(sides)
        yield QED(small, model.beta, spacing=model.spacing), at_most(_MOST_PROXY_LEVELS[len(sides)])
        return
    for own in [model] if lattice.planes else shorter_chains(model):
        yield own, at_most(3)
    for own in stand_ins(model, sides):
        yield own, at_most(2 if is_box else 3)


def _minimise(energy: Callable[[float], float], span: Sequence[float], digits: int = 2) -> float:
    """The parameter with the lowest energy. `span` is an interval, or a grid to search first."""
    from scipy.optimize import minimize_scalar

    if len(span) > 2:
        best = int(np.argmin([energy(parameter) for parameter in span]))
        span = span[max(best - 1, 0)], span[min(best + 1, len(span) - 1)]
    options = {"xatol": 2 / 10**digits * max(1, (span[1] - span[0]) / 3)}
    return round(
        float(minimize_scalar(energy, bounds=span, method="bounded", options=options).x), digits
    )
