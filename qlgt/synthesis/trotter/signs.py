"""The fermions' signs of a whole colour, as CZ gates before and after it.

If T flips the parity of register a but not of m, then CZ(a, m)·T·CZ(a, m) = T·(−1)^m, where CZ acts
on the two parities. So terms may run side by side although one reads a link that another shifts.
Two such terms commute, so each reads an odd number of the other's registers, or each an even
number. One CZ gives both a sign; an even number of them from one register gives only its term one.
"""

import itertools
from collections import Counter, defaultdict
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

    def of(self, colour: Sequence[Term]) -> frozenset[Pair]:
        """The pairs of registers whose CZ gates turn each term `without_signs` into the term."""
        flipped = [_flipped(term) for term in colour]
        owner = {register: index for index, own in enumerate(flipped) for register in own}
        reads: dict[tuple[int, int | None], list[int]] = defaultdict(list)
        for index, term in enumerate(colour):
            for register in (f.register for f in term.factors if f.symbol == "parity"):
                reads[index, owner.get(register)].append(register)
        gates: Counter[Pair] = Counter()
        for (reader, writer), read in reads.items():
            if writer is None:
                gates.update((self._nearest(flipped[reader], m), m) for m in read)
                continue
            if len(read) % 2:
                in_return = reads.get((writer, reader), [])
                assert len(in_return) % 2, "terms on separate links and sites commute"
                gates[in_return.pop(), read.pop()] += 1
            if read:
                source = self._nearest(flipped[reader], read[0])
                gates.update((source, m) for m in read)
                read.clear()
        return frozenset(
            (min(pair), max(pair)) for pair in gates if gates[pair] != gates[pair[::-1]]
        )

    def _nearest(self, own: Sequence[int], read: int) -> int:
        """For a hop the site on the link that is read: the next colour often needs the same CZ."""
        return min(
            own, key=lambda a: ((a, read) not in self._neighbours, self._registers[a].levels, -a)
        )
