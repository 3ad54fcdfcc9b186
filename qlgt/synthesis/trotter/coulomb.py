"""The Coulomb energy, which joins every pair of sites where Gauss's law is solved.

Two things shorten it. The total charge is fixed, so the field may as well be summed towards the
middle of the lattice, and sites on opposite sides of that don't interact. And among sites that all
interact, each CX gate can give a new pair's parity, where CX–RZ–CX takes two.
"""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import rustworkx
from qiskit import QuantumCircuit

from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Factor, Operator, Term, combine
from qlgt.support.progress import Event
from qlgt.synthesis.builder import Builder, Schedule
from qlgt.synthesis.frames import Frame
from qlgt.synthesis.parity import Angle, Polynomial, bits, open_tour

_ROUNDING = 1e-12  # of the largest coupling; all are whole multiples of one constant
_QUIET_QUBITS = 100  # fewer are written too quickly to report progress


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
    floor = _ROUNDING * abs(form).max()
    return tuple(term for term in combine([*pairs, *added]) if abs(term.coefficient) > floor)


@dataclass(frozen=True)
class AllPairs:
    """Z_i·Z_j for all pairs of `qubits`, and Z_i·Z_mask for the masks of other qubits in `tour`.

    Every qubit first walks along the tour. Then the first is added to all later ones, which leaves
    x₀ ⊕ x_j on qubit j. Adding the second, now x₀ ⊕ x₁, leaves x₁ ⊕ x_j, and so on. For m qubits
    the pairs take (m + 2)(m − 1)/2 CX gates, at depth 2(m − 1).
    """

    frames: Mapping[int, Frame]
    qubits: Sequence[int]
    tour: Sequence[int]
    polynomial: Polynomial
    parts: int = 1

    @property
    def cost(self) -> int:
        count, walk = len(self.qubits), sum(map(int.bit_count, self._moves))
        return (count + 2) * (count - 1) // 2 + count * walk + self.tour[-1].bit_count()

    @property
    def _moves(self) -> list[int]:
        return [before ^ after for before, after in itertools.pairwise(self.tour)]

    def emit(self, builder: Builder, schedule: Schedule) -> None:
        builder.enter(self.frames)
        circuit, qubits, time = builder.circuit, self.qubits, sum(time for _, time in schedule)
        for qubit in qubits:
            for move, mask in zip(self._moves, self.tour[1:], strict=True):
                circuit.cx(bits(move), qubit)
                self._rotate(circuit, qubit, mask, time)
        for done, control in enumerate(qubits):
            if len(qubits) > _QUIET_QUBITS:
                builder.progress(Event("writing the electric energy", done, len(qubits)))
            for qubit in qubits[done + 1 :]:
                circuit.cx(control, qubit)
                self._rotate(circuit, qubit, 1 << control, time)
        for control in bits(self.tour[-1]):
            circuit.cx(control, qubits[0])
        for control, qubit in itertools.pairwise(qubits):
            circuit.cx(control, qubit)

    def _rotate(self, circuit: QuantumCircuit, qubit: int, others: int, time: Angle) -> None:
        if weight := self.polynomial.get(others | 1 << qubit):
            circuit.rz(2 * weight * time, qubit)


def all_pairs(
    frames: Mapping[int, Frame], polynomial: Polynomial, sites: Sequence[int]
) -> tuple[list[AllPairs], Polynomial]:
    """A block for each set of the qubits `sites` that all interact, and the terms left over.

    A block also takes the terms with the gauge registers that all its sites have.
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
    blocks, rest = [], dict(polynomial)
    for members in sorted(map(sorted, rustworkx.connected_components(graph))):
        if len(members) < 2 or any(graph.degree(site) < len(members) - 1 for site in members):
            continue
        if members[0] == min(sites):  # the last CX then meets the first hop, and they merge
            members.reverse()
        shared = set.intersection(*(outer[site] for site in members))
        tour = open_tour(shared)
        masks = [1 << a | 1 << b for a, b in itertools.combinations(members, 2)]
        masks += [1 << site | mask for site in members for mask in shared]
        blocks.append(AllPairs(frames, members, tour, {mask: rest.pop(mask) for mask in masks}))
    return blocks, rest
