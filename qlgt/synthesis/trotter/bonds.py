"""R·R terms between neighbours, in colours, so that their depth doesn't grow with the lattice.

Of each bond one register is the target: one of its qubits walks through the bond's parities. The
walk must give back the other register's digits, but may keep its own for its next bond. With two
qubits per register that takes five CX gates per bond in place of six.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

from qlgt.synthesis.colouring import Pair, two_sides
from qlgt.synthesis.parity import (
    ParityGates,
    Polynomial,
    along,
    compacted,
    network_cost,
    route_between,
)

_MOST_RESTING_PLACES = 4  # each pair of them costs a search for a route


def bond_network(forms: Mapping[int, Polynomial], weights: Mapping[Pair, float]) -> ParityGates:
    """The network of Σ weights[i, j]·forms[i]·forms[j], where no form has a constant term.

    The bonds run in the order of `weights`.
    """
    ordered = [pair for pair in weights if all(forms[i] for i in pair)]
    side = two_sides(ordered)
    choices = (_walks(ordered, targets, forms, weights) for targets in (side, forms.keys() - side))
    return min(choices, key=network_cost)


def _walks(
    ordered: Sequence[Pair],
    targets: set[int],
    forms: Mapping[int, Polynomial],
    weights: Mapping[Pair, float],
) -> ParityGates:
    """The walks in the order of the bonds. A register must be restored before another reads it."""
    runs: list[tuple[int, list[Pair]]] = []
    current: dict[int, list[Pair]] = {}
    for pair in ordered:
        target, other = sorted(pair, key=lambda i: (i not in targets, i not in current))
        current.pop(other, None)
        if target not in current:
            runs.append((target, current.setdefault(target, [])))
        current[target].append(pair)
    found: dict[Pair, list[ParityGates]] = defaultdict(list)
    for target, run in runs:
        others = [(forms[sum(pair) - target], weights[pair]) for pair in run]
        for place, (qubit, own) in enumerate(_by_top_qubit(forms[target])):
            # Only the top qubit may rest on a parity, since its walks read the lower ones.
            for pair, walk in zip(run, _run(qubit, own, others, rests=place == 0), strict=True):
                found[pair].append(walk)
    return [gate for pair in ordered for walk in found[pair] for gate in walk]


def _by_top_qubit(form: Polynomial) -> list[tuple[int, Polynomial]]:
    """The form as Σ Z_qubit·(a polynomial on lower qubits), from the highest qubit down."""
    groups: dict[int, Polynomial] = defaultdict(dict)
    for mask, weight in form.items():
        top = mask.bit_length() - 1
        groups[top][mask ^ 1 << top] = weight
    return sorted(groups.items(), reverse=True)


def _run(
    target: int, own: Polynomial, others: Sequence[tuple[Polynomial, float]], *, rests: bool
) -> list[ParityGates]:
    """One qubit's walks through several bonds, resting between them where that is cheapest."""
    own_qubits, own = compacted(own)
    places = sorted({0, *own}, key=int.bit_count)[: _MOST_RESTING_PLACES if rests else 1]
    best: dict[int, tuple[int, list[ParityGates]]] = {0: (0, [])}
    for count, (form, scale) in enumerate(others, 1):
        qubits, other = compacted(form)
        table = {
            a | b << len(own_qubits): scale * u * v
            for a, u in own.items()
            for b, v in other.items()
        }
        masks, reached = tuple(sorted(table)), {}
        for end in places if count < len(others) else [0]:
            cost, start = min(
                (spent + _length(route_between(start, masks, end)), start)
                for start, (spent, _) in best.items()
            )
            route = route_between(start, masks, end)
            walk = along(target, own_qubits + qubits, route, [table[m] for m in route[1:-1]])
            reached[end] = cost, [*best[start][1], walk]
        best = reached
    return best[0][1]


@lru_cache(maxsize=1024)
def _length(route: tuple[int, ...]) -> int:
    return sum((a ^ b).bit_count() for a, b in itertools.pairwise(route))
