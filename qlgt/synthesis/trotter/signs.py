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


class SignGates:
    """Chooses the CZ gates for colours of `terms`, which are products of shifts and parities."""

    def __init__(self, registers: Sequence[Register], terms: Sequence[Term]) -> None:
        self._registers = registers
        self._neighbours = {
            pair for term in terms for pair in itertools.permutations(_flipped(term), 2)
        }

    def of(self, colours: Sequence[Sequence[Term]]) -> list[frozenset[Pair]]:
        """For each colour, the pairs whose CZ gates turn each term `without_signs` into the term.

        A CZ that two successive colours share is left out, so each is fitted to its neighbours.
        """
        found: list[frozenset[Pair]] = [frozenset()] * (len(colours) + 1)
        for _ in range(2):
            for index, colour in enumerate(colours):
                found[index] = self._gates(colour, found[index - 1], found[index + 1])
        return found[:-1]

    def _gates(self, colour: Sequence[Term], *beside: frozenset[Pair]) -> frozenset[Pair]:
        flipped = [_flipped(term) for term in colour]
        owner = {register: index for index, own in enumerate(flipped) for register in own}
        reads: dict[tuple[int, int | None], list[int]] = defaultdict(list)
        for index, term in enumerate(colour):
            for register in (f.register for f in term.factors if f.symbol == "parity"):
                reads[index, owner.get(register)].append(register)
        gates: set[Pair] = set()

        def add(own: Sequence[int], read: Sequence[int]) -> None:
            def rank(source: int) -> tuple[int, bool, int, int]:
                pairs = [_pair(source, m) for m in read]
                shared = sum(pair in other for pair in pairs for other in beside)
                apart = (source, read[0]) not in self._neighbours
                return -shared, apart, self._registers[source].levels, -source

            source = min(own, key=rank)
            gates.symmetric_difference_update(_pair(source, m) for m in read)

        for (reader, writer), read in reads.items():
            if writer is None:
                for register in read:
                    add(flipped[reader], [register])
                continue
            if len(read) % 2:
                in_return = reads.get((writer, reader), [])
                assert len(in_return) % 2, "terms on separate links and sites commute"
                gates ^= {_pair(in_return.pop(), read.pop())}
            while read:
                add(flipped[reader], [read.pop(), read.pop()])
        return frozenset(gates)


def _pair(one: int, other: int) -> Pair:
    return min(one, other), max(one, other)
