"""The states of links and sites that obey Gauss's law, where each link is a register."""

import numpy as np
from scipy import sparse

from qlgt.model.theory import QED
from qlgt.support.types import Array


def has_states(model: QED, cutoff: int) -> bool:
    """Whether any state with |E| ≤ `cutoff` obeys Gauss's law."""
    if not model.static:
        return True
    from scipy.optimize import milp

    charges = model.formulation.charges
    law, ranges = charges.gauss_law, charges.value_ranges(cutoff)
    rule, costs = (law.matrix, law.target, law.target), np.zeros(law.matrix.shape[1])
    return bool(milp(costs, integrality=1, bounds=ranges, constraints=rule).success)


def shortest_field(model: QED, occupations: Array, cutoff: int | None) -> Array | None:
    """The fields of least ΣE² at these occupations; None if all have some |E| > `cutoff`.

    It is a flow of least cost, in which E² is the sum of |E| unit steps that cost 1, 3, 5, …
    """
    law, links = model.formulation.charges.gauss_law, len(model.lattice.links)
    charges = law.target - law.matrix[:, links:] @ occupations
    if not charges.any():
        return np.zeros(links, int)
    from scipy.optimize import milp

    most = int(charges.clip(min=0).sum())
    steps = most if cutoff is None else min(cutoff, most)
    unit = sparse.hstack([law.matrix[:, :links]] * steps)
    costs = np.tile(np.repeat(2.0 * np.arange(steps) + 1, links), 2)
    rule, options = (sparse.hstack([unit, -unit]), charges, charges), {"mip_rel_gap": 0}
    solution = milp(costs, integrality=1, bounds=(0, 1), constraints=rule, options=options)
    if not solution.success:
        return None
    up, down = np.rint(solution.x).astype(int).reshape(2, steps, links).sum(axis=1)
    return np.asarray(up - down)
