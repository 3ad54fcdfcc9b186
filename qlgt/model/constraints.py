"""Gauss's law as a constraint, where every link is a register.

The registers' values v are the links' fields, then the occupations of `QED.modes`.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from qlgt.model.gauss import site_sums
from qlgt.model.matter import Fermions
from qlgt.model.theory import QED
from qlgt.support.types import Array


@dataclass(frozen=True, eq=False)
class Constraints:
    """`matrix`·v = `target`, in whole numbers.

    Row n is site n's outgoing minus incoming field, less q times its occupations. The rows sum to
    the total charge, so they fix the number of particles too. For q = 0 a last row does that.
    """

    matrix: sparse.csr_array
    target: Array

    def rows(self) -> list[tuple[dict[int, int], int]]:
        """Each constraint's weight on each of its registers, and its target."""
        starts, columns, weights = self.matrix.indptr, self.matrix.indices, self.matrix.data
        return [
            (dict(zip(columns[a:b].tolist(), weights[a:b].tolist(), strict=True)), target)
            for a, b, target in zip(starts[:-1], starts[1:], self.target.tolist(), strict=True)
        ]


@lru_cache(maxsize=16)
def gauss_constraints(model: QED) -> Constraints:
    lattice, matter = model.lattice, model.matter
    sites, links = len(lattice.sites), len(lattice.links)
    ends = [
        lattice.site_index[s] for link in lattice.links for s in (link.start, lattice.end(link))
    ]
    positions = ends, np.repeat(np.arange(links), 2)
    matrix = sparse.csr_array((np.tile([1, -1], links), positions), shape=(sites, links))
    target = np.array([model.static_charges.get(site, 0) for site in lattice.sites])
    if matter:
        on_site = site_sums(model)
        matrix = sparse.hstack([matrix, -matter.charge * on_site])
        target -= matter.charge * on_site @ np.array([matter.background(s) for s, _ in model.modes])
        if not matter.charge:
            number = np.repeat([0, 1], [links, len(model.modes)])
            matrix = sparse.vstack([matrix, sparse.csr_array(number[None])])
            target = np.r_[target, model.particles]
    matrix = sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return Constraints(matrix, target)


def value_ranges(model: QED, cutoff: int) -> tuple[Array, Array]:
    """The lowest and the highest value of each register, with |E| ≤ `cutoff`."""
    counts = len(model.lattice.links), len(model.modes)
    capacity = 1 if isinstance(model.matter, Fermions) else model.particles
    return np.repeat([-cutoff, 0], counts), np.repeat([cutoff, capacity], counts)


def has_states(model: QED, cutoff: int) -> bool:
    """Whether any state with |E| ≤ `cutoff` obeys Gauss's law."""
    if not model.static:
        return True
    from scipy.optimize import Bounds, LinearConstraint, milp

    law, ranges = gauss_constraints(model), value_ranges(model, cutoff)
    count = law.matrix.shape[1]
    solution = milp(
        np.zeros(count),
        constraints=LinearConstraint(law.matrix, law.target, law.target),
        integrality=np.ones(count),
        bounds=Bounds(*ranges),
    )
    return bool(solution.success)


def shortest_field(model: QED, occupations: Array, cutoff: int | None) -> Array | None:
    """The fields of least ΣE² at these occupations; None if all have some |E| > `cutoff`.

    It is a flow of least cost, in which E² is the sum of |E| unit steps that cost 1, 3, 5, …
    """
    law, links = gauss_constraints(model), len(model.lattice.links)
    charges = law.target - law.matrix[:, links:] @ occupations
    if not charges.any():
        return np.zeros(links, int)
    from scipy.optimize import Bounds, LinearConstraint, milp

    most = int(charges.clip(min=0).sum())
    steps = most if cutoff is None else min(cutoff, most)
    unit = sparse.hstack([law.matrix[:, :links]] * steps)
    costs = np.tile(np.repeat(2.0 * np.arange(steps) + 1, links), 2)
    solution = milp(
        costs,
        constraints=LinearConstraint(sparse.hstack([unit, -unit]), charges, charges),
        integrality=np.ones(len(costs)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    if not solution.success:
        return None
    up, down = np.rint(solution.x).astype(int).reshape(2, steps, links).sum(axis=1)
    return np.asarray(up - down)
