"""The Coulomb energy, which joins every pair of sites where Gauss's law is solved.

Two things shorten it. The total charge is fixed, so the field may as well be summed towards the
middle of the lattice, and sites on opposite sides of that don't interact. And among sites that all
interact, each CX gate can give a new pair's parity, where CX–RZ–CX takes two.
"""

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np
import rustworkx

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, Term, combine
from qlgt.support.tolerances import ROUNDING
from qlgt.synthesis.parity import (
    ParityGates,
    Polynomial,
    along,
    bits,
    diagonal_network,
    short_route,
)


def about_the_middle(ham: Hamiltonian, pairs: Sequence[Term]) -> Operator:
    """The R·R terms `pairs`, plus (Σ n − N)·Σ a_k v_k, which is zero on the physical states.

    The v_k are the registers' values. The a_k cancel as many products as they can: among the sites
    they move the origin of the charges' paths to the site from which those are shortest.
    """
    first, size = len(ham.gauge_registers), len(ham.registers)
    form = np.zeros((size, size - first))  # the columns of the sites in H = vᵀ·form·v
    for coefficient, factors in ham.parts["electric"]:
        ends = [factor.register for factor in factors for _ in range(factor.power)]
        if len(ends) == 2 and ends[1] >= first:
            for one, other in (ends, ends[::-1]):
                if other >= first:
                    form[one, other - first] += coefficient / 2
    paths = form[first:]
    middle = int(np.argmin(np.round((len(paths) * paths.diagonal() - 2 * paths.sum(1)), 9)))
    # A loop's coupling to the sites loses its commonest value, and at a tie that of the middle.
    shares = [-2 * Counter([row[middle], *row]).most_common(1)[0][0] for row in form[:first]]
    shares += (paths[middle, middle] - 2 * paths[middle]).tolist()
    added = []
    for k, share in enumerate(shares):
        if share:
            own = Factor(k, "value")
            added.append(Term(-ham.model.particles * share, (own,)))
            added += [
                Term(share, (own._replace(power=2),) if i == k else (own, Factor(i, "value")))
                for i in range(first, size)
            ]
    floor = ROUNDING * abs(form).max()  # all couplings are whole multiples of one constant
    return tuple(term for term in combine([*pairs, *added]) if abs(term.coefficient) > floor)


def coulomb_network(polynomial: Polynomial, sites: Sequence[int]) -> ParityGates:
    """A polynomial's network, which shares CX gates within each set of `sites` that all interact.

    Such a set also takes the terms with the gauge registers that all its sites have.
    """
    on_sites, graph = sum(1 << site for site in sites), rustworkx.PyGraph()
    graph.add_nodes_from(range(max(sites) + 1))
    outer: dict[int, set[int]] = {site: set() for site in sites}
    for mask in polynomial:
        own = bits(mask & on_sites)
        if len(own) == 2:
            graph.add_edge(own[0], own[1], None)
        elif own:
            outer[own[0]].add(mask & ~on_sites)
    cliques, rest = [], dict(polynomial)
    for members in sorted(map(sorted, rustworkx.connected_components(graph))):
        if len(members) < 3 or any(graph.degree(site) < len(members) - 1 for site in members):
            continue  # a lone pair has no CX to share
        if members[0] == min(sites):  # the last CX then meets the first hop, and they merge
            members.reverse()
        shared = set.intersection(*(outer[site] for site in members))
        masks = [1 << a | 1 << b for a, b in itertools.combinations(members, 2)]
        masks += [1 << site | mask for site in members for mask in shared]
        own_terms = {mask: rest.pop(mask) for mask in masks}
        cliques.append(_all_pairs(members, short_route(frozenset(shared))[:-1], own_terms))
    return itertools.chain(diagonal_network(rest), *cliques)


def _all_pairs(qubits: Sequence[int], tour: Sequence[int], polynomial: Polynomial) -> ParityGates:
    """Z_i·Z_j for all pairs of `qubits`, and Z_i·Z_mask for the masks of other qubits in `tour`.

    Every qubit first walks along the tour. Then the first is added to all later ones, which leaves
    x₀ ⊕ x_j on qubit j. Adding the second, now x₀ ⊕ x₁, leaves x₁ ⊕ x_j, and so on. For m qubits
    the pairs take (m + 2)(m − 1)/2 CX gates, at depth 2(m − 1).
    """
    others = range(max(tour).bit_length())
    for qubit in qubits:
        yield from along(qubit, others, tour, [polynomial[m | 1 << qubit] for m in tour[1:]])
    for control, qubit in itertools.combinations(qubits, 2):
        yield control, qubit, 0
        yield None, qubit, polynomial[1 << control | 1 << qubit]
    yield from along(qubits[0], others, [tour[-1], 0], [])
    yield from ((control, qubit, 0) for control, qubit in itertools.pairwise(qubits))
