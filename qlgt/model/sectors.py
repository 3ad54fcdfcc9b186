"""The search for the sector of conserved numbers that holds the ground state.

Each method supplies a sector's energy, as a sequence of ever better estimates. The search chooses
which sectors to try and to refine, and says which of them it can't tell from the lowest.
"""

import dataclasses
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qlgt.model.classical import candidate_windings, coulomb_field
from qlgt.model.elements import label
from qlgt.model.flavours import Numbers, sectors_near
from qlgt.model.theory import QED
from qlgt.support.errors import warn
from qlgt.support.uncertain import Uncertain

T = TypeVar("T", bound=Hashable)

# Binding makes the energy zigzag with a flavour's number, by up to this share of κ or g²/2.
_ZIGZAG = 0.25


class Sector(NamedTuple):
    """Values of the conserved numbers. Those that aren't given are left as the model has them."""

    winding: tuple[int, ...] | None = None
    numbers: Numbers | None = None

    def __str__(self) -> str:
        winding = [f"`winding` {label(self.winding)}"] if self.winding else []
        numbers = [f"flavour numbers {self.numbers}"] * (len(self.numbers or ()) > 1)
        return " with ".join(winding + numbers)

    def of(self, model: QED) -> QED:
        """The model in this sector's winding."""
        return model if self.winding is None else dataclasses.replace(model, winding=self.winding)


class Lowest(NamedTuple):
    """The lowest sector, its energy, and the other sectors that may be as low."""

    sector: Sector
    energy: Uncertain
    ties: tuple[Sector, ...]


def winding_sectors(model: QED) -> list[Sector]:
    """Those that can hold the ground state, likeliest first; just one if there is no choice."""
    if not model.has_winding_sectors or model.winding is not None:
        return [Sector()]
    return [*map(Sector, candidate_windings(model))]


def lowest_sector(
    model: QED,
    starts: Sequence[Sector],
    estimates: Callable[[Sector], Iterable[Uncertain]],
    *,
    splits_mirrors: bool = False,
    **options: Any,
) -> Lowest:
    """Search from `starts`, and on through near flavour numbers, with `lowest_of`'s `options`.

    Sectors that a symmetry makes equal are solved once, and tie. A truncation `splits_mirrors`:
    then windings that mirror each other are each solved, and still tie, as they do in U(1).
    """
    distinct: list[Sector] = []
    for start in starts:
        if splits_mirrors or not any(_are_mirrored(model, start, other) for other in distinct):
            distinct.append(start)
    near = neighbours(model, distinct)
    found = lowest_of(distinct, estimates, near, barrier=barrier(model), **options)
    best, *ties = found
    ties += [start for start in starts if start != best and _are_mirrored(model, start, best)]
    return Lowest(best, found[best], tuple(dict.fromkeys([*ties, *exchanged(model, best)])))


def lowest_of(
    candidates: Iterable[T],
    estimates: Callable[[T], Iterable[Uncertain]],
    near: Callable[[T], Iterable[T]] = lambda _: (),
    *,
    resolution: float = 0.0,
    upper_bounds: bool = False,
    is_settled: Callable[[T], bool] = lambda _: True,
    barrier: float = 0.0,
) -> dict[T, Uncertain]:
    """The candidate of lowest energy, and after it each that isn't clearly higher.

    Among those, the one with the largest error is refined, until only one is left or none can be.

    Args:
        candidates: Where to start. The result is empty if none of them has a state.
        estimates: A candidate's energy, ever more precisely, drawn only as far as is needed. It
            ends when it is precise enough or out of work, and is empty if there is no state.
        near: Further candidates, asked of the best and of any within `barrier` of it.
        resolution: Closer energies count as equal, and the earlier candidate is then the best.
        upper_bounds: Whether the estimates are variational, so that no energy is above its own.
        is_settled: Whether the best needs no more refining, once it is the only one left.
        barrier: A rise in the energy that may have a lower candidate behind it.
    """
    sources: dict[T, Iterator[Uncertain]] = {}
    known: dict[T, Uncertain] = {}
    final: set[T] = set()

    def refine(candidate: T) -> None:
        if candidate not in sources:
            sources[candidate] = iter(estimates(candidate))
        if (energy := next(sources[candidate], None)) is None:
            final.add(candidate)
        else:
            known[candidate] = energy

    for candidate in dict.fromkeys(candidates):
        refine(candidate)
    while known:
        least = min(energy.value for energy in known.values())
        best = next(own for own in known if known[own].value <= least + resolution)
        low = [best, *(own for own in known if known[own].value < least + barrier)]
        if new := [other for own in low for other in near(own) if other not in sources]:
            for candidate in new:
                refine(candidate)
            continue
        ceiling = least + resolution + (0 if upper_bounds else known[best].doubt)
        left = {own: e for own, e in known.items() if e.value - e.doubt <= ceiling}
        unfinished = [own for own in left if own not in final]
        if not unfinished or (len(left) == 1 and is_settled(best)):
            return {best: known[best]} | left
        refine(max(unfinished, key=lambda own: known[own].doubt))
    return {}


def neighbours(model: QED, starts: Iterable[Sector]) -> Callable[[Sector], Iterator[Sector]]:
    """A function that gives the sectors in which one particle has another flavour.

    It leaves out `starts`, any that it gave before, and any that only exchange equal flavours.
    """

    def kind(sector: Sector) -> Hashable:
        return sector.winding, *sorted(zip(model.flavours, sector.numbers or (), strict=False))

    met = {*map(kind, starts)}

    def near(sector: Sector) -> Iterator[Sector]:
        for numbers in sectors_near(model, sector.numbers or ()):
            if kind(new := sector._replace(numbers=numbers)) not in met:
                met.add(kind(new))
                yield new

    return near


def barrier(model: QED) -> float:
    """The rise in energy that a search through the flavour numbers must cross."""
    return _ZIGZAG * max(model.electric_coupling, abs(model.matter.kappa) if model.matter else 0)


def exchanged(model: QED, sector: Sector) -> Iterator[Sector]:
    """The other sectors that an exchange of two equal flavours leads to."""
    for f, g in itertools.combinations(range(len(numbers := sector.numbers or ())), 2):
        if model.flavours[f] == model.flavours[g] and numbers[f] != numbers[g]:
            swapped = [*numbers]
            swapped[f], swapped[g] = numbers[g], numbers[f]
            yield sector._replace(numbers=tuple(swapped))


def _are_mirrored(model: QED, one: Sector, other: Sector) -> bool:
    """Whether two windings have the same Coulomb field, but for its signs and the links' order."""
    if one.winding == other.winding or one.numbers != other.numbers:
        return False
    first, second = (np.sort(abs(coulomb_field(sector.of(model)))) for sector in (one, other))
    return bool(np.allclose(first, second, rtol=0, atol=1e-9))


def warn_of_ties(sector: Sector, ties: Iterable[Sector]) -> None:
    """Warn if there are `ties` with the ground state. One may be another state of its `sector`."""
    if ties := dict.fromkeys(ties):
        others = " and ".join(str(own) if own != sector else "another state" for own in ties)
        warn(
            f"the ground state is degenerate: the same energy is found for {others}, within the "
            f"errors; values other than the energy belong to {str(sector) or 'one of them'}"
        )
