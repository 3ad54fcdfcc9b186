"""The fermions' signs of a whole colour, as CZ gates before and after it.

If T flips the parity of register a but not of m, then CZ(a, m)·T·CZ(a, m) = T·(−1)^m, where CZ acts
on the two parities. So terms may run side by side although one reads a link that another shifts.
Two such terms commute, so each reads an odd number of the other's registers, or each an even
number. One CZ gives both a sign; an even number of them from one register gives only its term one.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence

from qlgt.bases.register import Register
from qlgt.hamiltonian.terms import Term
from qlgt.synthesis.colouring import Pair


def without_signs(term: Term) -> Term:
    return term._replace(factors=tuple(f for f in term.factors if f.symbol != "parity"))


def _flipped(term: Term) -> list[int]:
    return [f.register for f in without_signs(term).factors if f.power % 2]


def sign_gates(registers: Sequence[Register], colours: Sequence[Sequence[Term]]) -> list[set[Pair]]:
    """For each colour, the pairs whose CZ gates turn each term `without_signs` into the term.

    The terms are products of shifts and parities. A CZ that two successive colours share is left
    out, so each is fitted to its neighbours.
    """
    terms = itertools.chain(*colours)
    neighbours = {pair for term in terms for pair in itertools.permutations(_flipped(term), 2)}

    def merit(source: int, signs: Sequence[int], beside: Sequence[set[Pair]]) -> tuple[int, ...]:
        shared = sum(_pair(source, sign) in other for sign in signs for other in beside)
        return shared, (source, signs[0]) in neighbours, -registers[source].levels, source

    def gates_of(colour: Sequence[Term], *beside: set[Pair]) -> set[Pair]:
        flipped = [_flipped(term) for term in colour]
        owner = {register: index for index, own in enumerate(flipped) for register in own}
        reads: dict[tuple[int, int | None], list[int]] = defaultdict(list)
        for index, term in enumerate(colour):
            for register in (f.register for f in term.factors if f.symbol == "parity"):
                reads[index, owner.get(register)].append(register)
        gates: set[Pair] = set()
        for (reader, writer), read in reads.items():
            if writer is not None and len(read) % 2:
                in_return = reads.get((writer, reader), [])
                assert len(in_return) % 2, "terms on separate links and sites commute"
                gates ^= {_pair(in_return.pop(), read.pop())}
            while read:
                signs = [read.pop()] if writer is None else [read.pop(), read.pop()]
                source = max(flipped[reader], key=lambda i: merit(i, signs, beside))
                gates ^= {_pair(source, sign) for sign in signs}
        return gates

    found: list[set[Pair]] = [set()] * (len(colours) + 1)
    for index, colour in 2 * list(enumerate(colours)):
        found[index] = gates_of(colour, found[index - 1], found[index + 1])
    return found[:-1]


def _pair(one: int, other: int) -> Pair:
    return min(one, other), max(one, other)
