"""Which terms share a colour: stripes and chessboards, which repeat across the lattice."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Term
from qlgt.model.elements import Link, Plane, Site
from qlgt.model.lattice import Lattice
from qlgt.model.theory import QED
from qlgt.synthesis.colouring import Pair, first_fit
from qlgt.synthesis.trotter.signs import without_signs

# By plane and by the stripes along its two axes. For either stripe of any axis, the two planes
# that hold that axis have all four shades between them. Their order moves the depth by up to 3%.
_BOX_SHADES = {(0, 1): ((0, 3), (2, 1)), (0, 2): ((2, 1), (3, 0)), (1, 2): ((1, 3), (0, 2))}


class Shade(NamedTuple):
    """A term's place in the order. Only terms of one family may come to share a colour."""

    family: tuple[int, ...]
    rank: tuple[int, ...]


def term_colours(ham: Hamiltonian, terms: Sequence[Term]) -> Iterator[list[int]]:
    """The terms' indices by colour. With all links: hops, and then plaquettes.

    The dearest come last, since a symmetric formula runs its last block only once.
    """
    if not ham.model.formulation.on_every_link:
        yield from first_fit(term.registers for term in terms)
        return
    shades = term_shades(ham, terms)
    ordered = sorted(range(len(terms)), key=shades.__getitem__)
    for _, family in itertools.groupby(ordered, lambda index: shades[index].family):
        members = list(family)
        for colour in first_fit(terms[index].registers for index in members):
            yield [members[k] for k in colour]


def term_shades(ham: Hamiltonian, terms: Sequence[Term]) -> list[Shade]:
    """The pattern for hops and plaquettes with all links. Larger loops come after both."""
    lattice, flavours = ham.model.lattice, len(ham.model.flavours)
    powers, links = ham.derivation.gauss.plaquette_powers, len(lattice.links)
    places = dict(zip(map(frozenset, powers), lattice.plaquette_places, strict=True))

    def shade(moved: tuple[int, ...]) -> Shade:
        if moved[-1] >= links:
            return _hop_shade(lattice, lattice.links[moved[0]], moved[-1] - links, flavours)
        if place := places.get(frozenset(moved)):
            return Shade((1,), _plaquette_shade(lattice, *place))
        return Shade((2,), ())

    return [shade(without_signs(term).registers) for term in terms]


def _hop_shade(lattice: Lattice, link: Link, mode: int, flavours: int) -> Shade:
    """Two stripes per axis. Each flavour starts one stripe further on, so they run side by side."""
    stripe = _stripes(lattice, link.start)[link.direction]
    if flavours == 1:  # only bosons allow an odd ring, whose third stripe fills in
        return Shade((0, link.direction), (stripe,))
    turn = (2 * link.direction + stripe + mode % flavours) % max(flavours, 2 * len(lattice.sides))
    return Shade((0, turn), ())


def _plaquette_shade(lattice: Lattice, corner: Site, plane: Plane) -> tuple[int, ...]:
    """A chessboard in two dimensions. In three, four plaquettes meet at a link and four shades do.

    Those across the seam of an odd periodic side come after them, and fill in.
    """
    stripes = _stripes(lattice, corner)
    if len(lattice.planes) == 1:
        return (sum(stripes) % (2 if lattice.is_bipartite else 3),)
    first, second = (stripes[axis] for axis in plane)
    if 2 in (first, second):
        return 4, *plane, first, second
    return (_BOX_SHADES[plane][first][second],)


def shape_of(model: QED, pair: Pair) -> tuple[int, ...]:
    """What two registers are, with all links, and how far apart: the same wherever they stand."""
    lattice, links, homes = model.lattice, model.lattice.links, model.formulation.homes
    ends = [
        (links[i].direction if i < len(links) else -1 - model.modes[i - len(links)][1], homes[i])
        for i in pair
    ]
    return min(
        (kind, other, *((y - x) % side for x, y, side in zip(a, b, lattice.sides, strict=True)))
        for (kind, a), (other, b) in (ends, ends[::-1])
    )


def _stripes(lattice: Lattice, site: Site) -> list[int]:
    """Along each axis 0 and 1 in turn, and 2 on the last site of an odd ring."""
    axes = zip(site, lattice.sides, lattice.wraps, strict=True)
    return [2 if wraps and side % 2 and x == side - 1 else x % 2 for x, side, wraps in axes]
