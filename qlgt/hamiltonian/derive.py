"""Operators on links and sites, rewritten on the registers through Gauss's law.

Registers are numbered with the gauge loops first, then `QED.modes`: the sites in Jordan–Wigner
order, each with its flavours.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from qlgt.hamiltonian.hilbert_space import HilbertSpace
from qlgt.hamiltonian.local_signs import LocalSigns, has_local_signs
from qlgt.hamiltonian.terms import Factor, Operator, Term, combine, squared_sum
from qlgt.model.elements import Link, Site
from qlgt.model.matter import Fermions, Matter
from qlgt.support.limits import require


class Derivation:
    """The link fields as E = F·v + c, where v lists the registers' values R and n.

    `shifts` are the values of the gauge loops that R = 0 stands for.
    """

    def __init__(self, space: HilbertSpace, shifts: Sequence[float]) -> None:
        self.model = model = space.model
        self.lattice, formulation = model.lattice, model.formulation
        self.gauss, self.gauge_count = formulation.gauss, formulation.gauge_count
        blocks = [self.gauss.loops[:, : self.gauge_count]]
        if model.matter:
            paths = model.matter.charge * self.gauss.charge_paths
            blocks.append(paths @ formulation.charges.site_sums)
        self.field_map = sparse.csr_array(sparse.hstack(blocks), dtype=float)
        self.offset = formulation.fixed_field() + blocks[0] @ np.array(shifts, float)
        self._signs = LocalSigns(model, -space.link_cutoff) if has_local_signs(model) else None

    def field(self, link: Link, power: int) -> Operator:
        """E or E² on one link, at a cost that doesn't depend on the other links."""
        index, rows = self.lattice.link_index[link], self.field_map
        row, offset = slice(*rows.indptr[index : index + 2]), float(self.offset[index])
        weights = sorted(zip(rows.indices[row].tolist(), rows.data[row].tolist(), strict=True))
        if power == 2:
            return combine(squared_sum(dict(weights), -offset))
        return combine([Term(offset), *(Term(w, (Factor(i, "value"),)) for i, w in weights)])

    def total_field_squared(self) -> Operator:
        """Σ E² over all links."""
        field_map, offset = self.field_map, self.offset
        form = sparse.triu(field_map.T @ field_map).tocoo()
        work = f"`lattice` {self.lattice}: the electric energy"
        require("max_terms", 4 * form.nnz, work, "terms", "use a smaller lattice")
        terms = [Term(float(offset @ offset))]
        # Rounding is all that a Coulomb field leaves of the rotators' linear terms.
        for index, weight in enumerate(2 * (field_map.T @ offset).round(10)):
            terms.append(Term(weight, (Factor(index, "value"),)))
        entries = sorted(zip(form.row.tolist(), form.col.tolist(), form.data, strict=True))
        return combine([*terms, *itertools.starmap(_quadratic, entries)])

    def mean_loop(self, interiors: Sequence[Sequence[int]]) -> Operator:
        """The mean of (W + W†)/2 over loops, each W the product of the plaquettes so numbered."""
        loops = [self.gauss.enclosed_powers(inside) for inside in interiors]
        if self._signs is not None:
            return combine(self._signs.loop(0.5 / len(loops), powers) for powers in loops)
        return combine(Term(0.5 / len(loops), _lowering(powers)) for powers in loops)

    def occupation(self, site: Site, flavour: int, weight: float) -> Term:
        return Term(weight, (Factor(self._site_register(site, flavour), "value"),))

    def number(self, weights: Sequence[float], signed: bool = False) -> Operator:
        """Σ_f weight_f Σ_n ψ†ψ; if `signed`, with the mass term's (−1)^n for fermions."""
        sign = self.model.matter.mass_sign if signed and self.model.matter else lambda _: 1
        return combine(self.occupation(s, f, weights[f] * sign(s)) for s, f in self.model.modes)

    def hopping(self, matter: Matter) -> Operator:
        """κ Σ η (ψ†_n (U†)^q ψ_(n+μ) + h.c.), link by link and then flavour by flavour."""
        flavours = range(len(self.model.flavours))
        return combine(self.hop(matter, link, f) for link in self.lattice.links for f in flavours)

    def hop(self, matter: Matter, link: Link, flavour: int) -> Term:
        """Jordan–Wigner: ψ†_i ψ_j = σ⁺_i σ⁻_j times (−1)^n on each mode between i and j.

        Each N_f is conserved, so different flavours may commute, and a string holds only its own.
        With all links the string runs over all flavours instead: on whole sites it becomes signs
        on a few links nearby, which leaves the earlier flavours at its two ends.
        """
        start, end = (self._site_register(s, flavour) for s in (link.start, self.lattice.end(link)))
        factors = [Factor(start, "lower", -1), Factor(end, "lower", 1)]
        amplitude = matter.amplitude(link)
        if self._signs is not None:
            coefficient, on_links = self._signs.hop(amplitude, link)
            earlier = [*range(start - flavour, start), *range(end - flavour, end)]
            return Term(coefficient, (*on_links, *factors, *_parities(earlier)))
        factors += _lowering(self.gauss.lowering_powers({link: -matter.charge}))
        if isinstance(matter, Fermions):
            step = len(self.model.flavours)
            between = range(min(start, end) + step, max(start, end), step)
            if between and step == 1 and not self.lattice.planes:
                # The hop that closes a ring passes every other particle.
                return Term(-amplitude * (-1) ** self.model.particles, tuple(factors))
            factors += _parities(between)
        return Term(amplitude, tuple(factors))

    def _site_register(self, site: Site, flavour: int) -> int:
        return self.gauge_count + self.lattice.site_index[site] * len(self.model.flavours) + flavour


def _parities(registers: Sequence[int]) -> list[Factor]:
    return [Factor(register, "parity") for register in registers]


def _quadratic(i: int, j: int, weight: float) -> Term:
    """The entry (i, j) of a symmetric quadratic form in the values, with its mirror image."""
    if i == j:
        return Term(weight, (Factor(i, "value", 2),))
    return Term(2 * weight, (Factor(i, "value"), Factor(j, "value")))


def _lowering(powers: Mapping[int, int]) -> tuple[Factor, ...]:
    return tuple(Factor(register, "lower", power) for register, power in powers.items())
