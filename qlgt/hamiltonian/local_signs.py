"""Fermions without Jordan–Wigner strings, where every link is a register.

By Gauss's law a site's fermion parity is that of the fields round it, if the charge q is odd. The
string of a hop across link ℓ is therefore (−1)^(Σ W_ℓm E_m), up to a constant, where W_ℓm counts
the ends of link m from ℓ's first site up to, but without, its last in Jordan–Wigner order.

Number the legs of each site, and let M_ℓm count the sites where m is an earlier leg than ℓ. Then
B = W + M is symmetric modulo 2, so each basis state can be given the sign

    (−1)^Q,   Q = Σ_(ℓ<m) B_ℓm E_ℓ E_m + Σ_ℓ E_ℓ(E_ℓ − 1)/2.

That cancels W and leaves M: signs on a few links beside each hop and each loop. The spectrum and
every observable are those of the fermions, in each winding sector. Compare Zohar and Cirac,
arXiv:1805.05347.
"""

import itertools
from collections import Counter
from collections.abc import Mapping

from qlgt.hamiltonian.terms import Factor, Term
from qlgt.model.elements import Link
from qlgt.model.lattice import link_ends
from qlgt.model.matter import Fermions
from qlgt.model.theory import QED


def has_local_signs(model: QED) -> bool:
    """With an even charge the fields' parities don't tell the fermions', so the strings stay.

    A chain has no strings to remove, except on a ring with several flavours.
    """
    matter, lattice = model.matter, model.lattice
    if not lattice.planes and not (lattice.periodic and len(model.flavours) > 1):
        return False
    odd_fermions = isinstance(matter, Fermions) and matter.charge % 2 == 1
    return model.formulation.on_every_link and odd_fermions


class LocalSigns:
    """Links are numbered as in the lattice. `lowest` is the field at a register's level 0."""

    def __init__(self, model: QED, lowest: int) -> None:
        assert model.matter is not None
        lattice, matter = model.lattice, model.matter
        self._lattice, self._charge, self._lowest = lattice, matter.charge, lowest
        self._ends = link_ends(lattice)
        # Legs go axis by axis, so that a plaquette's signs on its own links cancel.
        legs: list[list[tuple[int, bool, int]]] = [[] for _ in lattice.sites]
        for number, (link, ends) in enumerate(zip(lattice.links, self._ends, strict=True)):
            for outgoing, site in zip((True, False), ends, strict=True):
                legs[site].append((link.direction, outgoing, number))
        self._earlier: list[set[int]] = [set() for _ in lattice.links]
        for own in legs:
            for (*_, first), (*_, second) in itertools.combinations(sorted(own), 2):
                self._earlier[second] ^= {first}
        self._charge_before = [0, *model.formulation.charges.when_empty().cumsum().tolist()]

    def hop(self, coefficient: float, link: Link) -> Term:
        """The gauge registers' part of ψ†_start (U†)^q ψ_end, with its sign."""
        number = self._lattice.link_index[link]
        start, end = self._ends[number]
        between = self._charge_before[max(start, end)] - self._charge_before[min(start, end)]
        return self._term(coefficient, {number: -self._charge}, between + (end < start))

    def loop(self, coefficient: float, powers: Mapping[int, int]) -> Term:
        """Π U^power round a closed loop, on which the strings cancel among themselves."""
        crossings = sum(
            (other in self._earlier[one])
            + sum(min(ends) <= k < max(ends) for k in self._ends[other])
            for one, other in itertools.combinations(powers, 2)
            for ends in [self._ends[one]]
        )
        return self._term(coefficient, powers, crossings)

    def _term(self, coefficient: float, powers: Mapping[int, int], flips: int) -> Term:
        counts = Counter(other for number in powers for other in self._earlier[number])
        signed = {number for number, count in counts.items() if count % 2}
        factors = [Factor(number, "parity") for number in signed - powers.keys()]
        flips += self._lowest * len(signed)  # a factor's parity is the level's, not the field's
        for number, power in powers.items():
            factors.append(Factor(number, "signed" if number in signed else "lower", power))
            flips += power * (power + 1) // 2 + (number in signed and power < 0)
        return Term(-coefficient if flips % 2 else coefficient, tuple(factors))
