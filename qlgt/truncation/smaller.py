"""Smaller models to take the place of one too large to solve in passing."""

import dataclasses
from collections.abc import Iterator, Sequence

from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED
from qlgt.support.errors import InputError


def moved(model: QED, small: Lattice) -> QED:
    """The model on a smaller lattice, with its charges centred, and moved closer if need be."""
    places = []
    for axis, side in enumerate(small.sides):
        used = sorted({charge[axis] for charge in model.static})
        span = used[-1] - used[0] if used else 0
        kept = min(span, side - 1)
        first, scale = (side - kept) // 2, kept / max(span, 1)
        places.append({old: first + round((old - used[0]) * scale) for old in used})
    static = [
        (*(place[old] for place, old in zip(places, site, strict=True)), charge)
        for *site, charge in model.static
    ]
    winding = None if model.static else model.winding
    return dataclasses.replace(model, lattice=small, static=static, winding=winding)


def shorter_chains(model: QED) -> Iterator[QED]:
    """The chain itself, and then ever shorter ones that can still balance its charges.

    A ring loses four sites at a time, which keeps the magnetic flux that its fermions prefer.
    """
    yield model
    lattice, longest = model.lattice, 24
    for sites in range(lattice.nx, 1, -4 if lattice.periodic else -2)[1:]:
        if sites <= longest:
            try:
                shorter = moved(model, lattice.resized(sites))
            except InputError:
                return
            yield shorter


def smaller_models(model: QED, most_sides: Sequence[int]) -> Iterator[QED]:
    """Ever smaller models without static charges, from `most_sides` down to 2×2 sites or a link.

    All keep a periodic axis, if there is one. In the last, one flavour has the energy of several.
    """
    lattice, matter = model.lattice, model.matter
    plain = dataclasses.replace(model, static=(), winding=None)
    boundary = ["periodic" if wraps else "open" for wraps in sorted(lattice.wraps)[-2:]]
    smaller = [lattice.resized(most_sides), lattice.resized(2)]
    smaller += [Lattice.of((2, 2), boundary)] if len(lattice.sides) == 3 else []
    for small in dict.fromkeys(smaller):
        yield dataclasses.replace(plain, lattice=small)
    if matter and (count := len(model.flavours)) > 1:
        mass = sum(abs(mass) for mass, _ in model.flavours)
        merged = type(matter)(mass, count * matter.kappa, matter.charge, matter.hopping)
        yield dataclasses.replace(plain, lattice=smaller[-1], matter=merged)
