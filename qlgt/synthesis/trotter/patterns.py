"""Which terms share a colour: stripes and chessboards, which repeat across the lattice."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Term
from qlgt.model.gauss import register_cells
from qlgt.model.lattice import Lattice, Site
from qlgt.model.theory import QED
from qlgt.synthesis.colouring import Pair, first_fit, pairs_by_colour
from qlgt.synthesis.trotter.signs import without_signs


def bonds_in_order(model: QED, pairs: Sequence[Pair]) -> list[Pair]:
    """Pairs of registers, colour after colour: in stripes, if they are plaquettes that allow it."""
    lattice, cells = model.lattice, dict(enumerate(register_cells(model)))
    shades = {}
    for pair in pairs:
        one, other = map(cells.get, pair)
        if one is None or other is None or not lattice.is_bipartite:
            return [pair for colour in pairs_by_colour(pairs) for pair in colour]
        axis = next(k for k in range(len(one)) if one[k] != other[k])
        low, high = sorted((one[axis], other[axis]))
        shades[pair] = axis, (low if high == low + 1 else high) % 2
    return sorted(pairs, key=shades.__getitem__)


def term_colours(ham: Hamiltonian, terms: Sequence[Term]) -> Iterator[list[int]]:
    """The terms' indices by colour. With all links: hops axis by axis, and then plaquettes.

    The dearest come last, since a symmetric formula runs its last block only once.
    """
    if not ham.model.keeps_gauss_law:
        yield from first_fit(term.registers for term in terms)
        return
    lattice, powers = ham.model.lattice, ham.derivation.gauss.plaquette_powers
    corners = dict(zip(map(frozenset, powers), lattice.plaquettes, strict=True))
    families: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for index, term in enumerate(terms):
        links = [i for i in without_signs(term).registers if i < len(lattice.links)]
        if len(links) == 1:
            link = lattice.links[links[0]]
            family, shade = link.direction, _stripes(lattice, link.start)[link.direction]
        else:
            family = len(lattice.sides)
            shade = sum(_stripes(lattice, corners[frozenset(links)])) % (
                2 if lattice.is_bipartite else 3
            )
        families[family].append((shade, index))
    for _, members in sorted(families.items()):
        order = [index for _, index in sorted(members)]
        for colour in first_fit(terms[index].registers for index in order):
            yield [order[k] for k in colour]


def shape_of(lattice: Lattice, pair: Pair) -> tuple[int, ...]:
    """What two registers are, with all links, and how far apart: the same wherever they stand."""
    links = lattice.links
    ends = [
        (links[i].direction, links[i].start)
        if i < len(links)
        else (-1, lattice.sites[i - len(links)])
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
