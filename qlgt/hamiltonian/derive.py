"""Operators on links and sites, rewritten on the registers through Gauss's law.

Registers are numbered with the gauge loops first, then the matter sites in Jordan–Wigner order.
"""

from collections.abc import Mapping, Sequence

from scipy import sparse

from qlgt.hamiltonian.terms import Factor, Operator, Term, combine
from qlgt.model.gauss import Path, fixed_field, gauge_register_count, solve_gauss_law
from qlgt.model.lattice import Link, Site
from qlgt.model.theory import QED, Fermions, Matter
from qlgt.support.limits import require


class Derivation:
    """The link fields as E = F·v + c, where v lists the registers' values R and n."""

    def __init__(self, model: QED) -> None:
        self.model = model
        self.lattice = model.lattice
        self.gauss = solve_gauss_law(model)
        self.gauge_count = gauge_register_count(model)
        blocks = [self.gauss.loops[:, : self.gauge_count]]
        if model.matter:
            blocks.append(model.matter.charge * self.gauss.feeds)
        self.field_map = sparse.csr_array(sparse.hstack(blocks), dtype=float)
        self.offset = fixed_field(model)

    def field(self, link: Link) -> Operator:
        """E on one link."""
        index = self.lattice.link_index[link]
        row = self.field_map[[index]].tocoo()
        terms = [
            Term(w, (Factor(int(i), "value"),)) for i, w in zip(row.col, row.data, strict=True)
        ]
        return combine([Term(self.offset[index]), *terms])

    def field_squared(self, links: Sequence[Link]) -> Operator:
        """Σ E² over these links."""
        rows = [self.lattice.link_index[link] for link in links]
        field_map, offset = self.field_map[rows], self.offset[rows]
        form = sparse.triu(field_map.T @ field_map).tocoo()
        work = f"--lattice {self.lattice}: the electric energy"
        require("max_terms", 4 * form.nnz, work, "terms", "use a smaller lattice")
        terms = [Term(float(offset @ offset))]
        for index, weight in enumerate(2 * (field_map.T @ offset)):
            terms.append(Term(weight, (Factor(index, "value"),)))
        for i, j, weight in sorted(
            zip(form.row.tolist(), form.col.tolist(), form.data, strict=True)
        ):
            if i == j:
                terms.append(Term(weight, (Factor(i, "value", 2),)))
            else:
                terms.append(Term(2 * weight, (Factor(i, "value"), Factor(j, "value"))))
        return combine(terms)

    def mean_loop(self, paths: Sequence[Path]) -> Operator:
        """The mean of (W + W†)/2 over closed paths, with W = Π U."""
        return self._mean_cosine([self.gauss.lowering_powers(path) for path in paths])

    def mean_plaquette(self) -> Operator:
        return self._mean_cosine(self.gauss.plaquette_powers)

    def _mean_cosine(self, loops: Sequence[Mapping[int, int]]) -> Operator:
        return combine(Term(0.5 / len(loops), _lowering(powers)) for powers in loops)

    def occupation(self, site: Site, weight: float) -> Term:
        return Term(weight, (Factor(self._site_register(site), "value"),))

    def signed_occupation(self, matter: Matter) -> Operator:
        """Σ (−1)^(x+y) ψ†ψ for fermions, Σ ψ†ψ for bosons."""
        return combine(self.occupation(s, matter.mass_sign(s)) for s in self.lattice.sites)

    def hopping(self, matter: Matter) -> Operator:
        """κ Σ η (ψ†_n (U†)^q ψ_(n+μ) + h.c.).

        Jordan–Wigner: ψ†_i ψ_j = σ⁺_i σ⁻_j times (−1)^n on each site between i and j.
        """
        terms = []
        for link in self.lattice.links:
            start, end = (
                self._site_register(link.start),
                self._site_register(self.lattice.end(link)),
            )
            factors = [Factor(start, "lower", -1), Factor(end, "lower", 1)]
            factors += _lowering(self.gauss.lowering_powers({link: -matter.charge}))
            if isinstance(matter, Fermions):
                between = range(min(start, end) + 1, max(start, end))
                factors += [Factor(register, "parity") for register in between]
            terms.append(Term(matter.amplitude(link), tuple(factors)))
        return combine(terms)

    def _site_register(self, site: Site) -> int:
        return self.gauge_count + self.lattice.site_index[site]


def _lowering(powers: Mapping[int, int]) -> tuple[Factor, ...]:
    return tuple(Factor(register, "lower", power) for register, power in powers.items())
