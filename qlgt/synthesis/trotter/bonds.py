"""R·R terms between neighbours, in colours, so that their depth doesn't grow with the lattice.

Of each bond one register is the target: one of its qubits walks through the bond's parities. The
walk must give back the other register's digits, but may keep its own for its next bond. With two
qubits per register that takes five CX gates per bond in place of six.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping

import rustworkx

from qlgt.synthesis.colouring import Pair, first_fit
from qlgt.synthesis.parity import ParityGates, Polynomial, along, compacted, short_route


def bond_network(forms: Mapping[int, Polynomial], weights: Mapping[Pair, float]) -> ParityGates:
    """The network of Σ weights[i, j]·forms[i]·forms[j], where no form has a constant term."""
    pairs = [pair for pair in weights if all(forms[i] for i in pair)]
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(pairs)
    # On a chessboard every other register is the target of all its bonds.
    side = rustworkx.graph_greedy_color(graph, strategy=rustworkx.ColoringStrategy.Saturation)
    # Bonds of one direction are equally far apart, so they fall into stripes, which route well.
    pairs.sort(key=lambda pair: (pair[1] - pair[0], pair))
    ordered = [pairs[index] for index in itertools.chain(*first_fit(pairs))]
    # A target's run of bonds ends when another register reads it, since it must be restored then.
    current: dict[int, list[Pair]] = {}
    runs = {}
    for pair in ordered:
        target, other = sorted(pair, key=side.__getitem__)
        current.pop(other, None)
        runs[pair] = target, other, current.setdefault(target, [])
        current[target].append(pair)
    for pair, (target, other, run) in runs.items():
        yield from _bond(forms[target], forms[other], weights[pair], run.index(pair), len(run))


def _by_top_qubit(form: Polynomial) -> list[tuple[int, Polynomial]]:
    """The form as Σ Z_qubit·(a polynomial on lower qubits), from the highest qubit down."""
    groups: dict[int, Polynomial] = defaultdict(dict)
    for mask, weight in form.items():
        top = mask.bit_length() - 1
        groups[top][mask ^ 1 << top] = weight
    return sorted(groups.items(), reverse=True)


def _bond(target: Polynomial, other: Polynomial, scale: float, step: int, run: int) -> ParityGates:
    """The walks of one `step` in a `run` of bonds. Each two steps share a rest on a parity."""
    qubits, other = compacted(other)
    for place, (qubit, part) in enumerate(_by_top_qubit(target)):
        own_qubits, own = compacted(part)
        table = {
            a | b << len(own_qubits): scale * u * v
            for a, u in own.items()
            for b, v in other.items()
        }
        # Only the top qubit may rest on a parity, since its walks read the lower ones.
        rests = not place and (step % 2 or step + 1 < run)
        route = short_route(frozenset(table), max(own, key=int.bit_count) if rests else 0)
        route = route[::-1] if rests and step % 2 else route
        yield from along(qubit, own_qubits + qubits, route, [table[m] for m in route[1:-1]])
