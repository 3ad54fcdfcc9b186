"""The states that obey Gauss's law or have a given charge, counted and listed by one sweep.

The sweep sets one register at a time. What is left to decide depends only on the partial sums of
the constraints that are begun and unfinished, so choices with equal sums merge into one node.
"""

import dataclasses
from functools import lru_cache

import numpy as np
from scipy import sparse

from qlgt.model.charges import Charges, Constraints
from qlgt.support.types import Array


@dataclasses.dataclass(frozen=True, eq=False)
class StateGraph:
    """`steps[k][node, level]` is the node after register `order[k]` takes that level, or −1.

    Every path from the first node is a state, and there are `count` of them.
    """

    order: list[int]
    steps: list[Array]
    count: int

    def levels(self) -> Array:
        """One row of register levels per state, with register 0 varying fastest."""
        nodes, choices = np.zeros(1, np.int32), []
        small = np.min_scalar_type(-max((step.shape[1] for step in self.steps), default=1))
        for step in self.steps:
            following = step[nodes]
            parents, levels = np.nonzero(following >= 0)
            nodes = following[parents, levels]
            choices.append((parents.astype(np.int32), levels.astype(small)))
        columns = np.empty((len(self.order), len(nodes)), small)
        path: Array = np.arange(len(nodes))
        for register in reversed(self.order):
            before, chosen = choices.pop()
            columns[register], path = chosen[path], before[path]
        if self.order == sorted(self.order, reverse=True):  # the paths came in that order
            return columns.T
        return columns.take(np.lexsort(columns), axis=1).T


@lru_cache(maxsize=8)
def gauss_states(charges: Charges, cutoff: int, most_choices: float = np.inf) -> StateGraph | None:
    """Those of all links and modes with |E| ≤ `cutoff`; None if they take over `most_choices`."""
    return _sweep(charges.gauss_law, *charges.value_ranges(cutoff), _order(charges), most_choices)


def neutral_states(charges: Charges) -> StateGraph | None:
    """The occupations of zero total charge."""
    ones = np.ones(len(charges.modes), int)
    number = Constraints(sparse.csr_array(ones[None]), np.array([charges.particles]))
    return _sweep(number, 0 * ones, charges.capacity * ones, [*range(len(ones))][::-1], np.inf)


def _sweep(
    law: Constraints, lowest: Array, highest: Array, order: list[int], most_choices: float
) -> StateGraph | None:
    by_register, spans = law.matrix.tocsc(), highest - lowest
    # Each constraint's range over the registers that are still to be set, in levels.
    least, most = law.matrix.minimum(0) @ spans, law.matrix.maximum(0) @ spans
    target = law.target - law.matrix @ lowest
    steps, work = [], 0
    begun: list[int] = []
    unset = np.diff(law.matrix.indptr)
    missing = np.zeros((1, 0), np.int32)  # per node, what each begun constraint still needs
    for register in order:
        own = slice(*by_register.indptr[register : register + 2])
        rows, weights = by_register.indices[own].tolist(), by_register.data[own]
        new = [row for row in rows if row not in begun]
        begun, count = begun + new, spans[register] + 1
        work += len(missing) * count
        if work > most_choices:
            return None
        missing = np.hstack([missing, np.tile(target[new].astype(np.int32), (len(missing), 1))])
        least[rows] -= weights.clip(max=0) * spans[register]
        most[rows] -= weights.clip(min=0) * spans[register]
        slots = [begun.index(row) for row in rows]
        left = missing[:, None, slots] - np.arange(count)[:, None] * weights
        parents, levels = np.nonzero(((least[rows] <= left) & (left <= most[rows])).all(axis=2))
        step, missing = np.full((len(missing), count), -1, np.int32), missing[parents]
        missing[:, slots] = left[parents, levels]
        unset[rows] -= 1
        unfinished = [slot for slot, row in enumerate(begun) if unset[row]]
        begun = [begun[slot] for slot in unfinished]
        missing, step[parents, levels] = np.unique(
            missing[:, unfinished], axis=0, return_inverse=True
        )
        steps.append(step)
    ways = np.ones(len(missing), object)  # Python's integers don't overflow
    for step in reversed(steps):
        onward = np.append(ways, 0)[step]
        step[onward == 0] = -1
        ways = onward.sum(axis=1)
    return StateGraph(order, steps, int(ways.sum()))


def _order(charges: Charges) -> list[int]:
    """Site by site, with the longest axis slowest, so that few constraints are open at once."""
    lattice, rows = charges.lattice, charges.gauss_law.rows()
    axes = np.argsort(lattice.sides)[::-1].tolist()
    order: list[int] = []
    for site in sorted(lattice.sites, key=lambda site: [site[axis] for axis in axes]):
        index = lattice.site_index[site]
        first = len(lattice.links) + index * len(charges.flavours)
        order += [*range(first, first + len(charges.flavours)), *rows[index][0]]
    return list(dict.fromkeys(order))
