"""A circuit as few gates between pairs of sites. A site is a register, or one qubit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import laplacian, reverse_cuthill_mckee

from qlgt.support.tolerances import ROUNDING
from qlgt.support.types import Array
from qlgt.synthesis.gates import gate_matrix

Qubits = tuple[int, ...]  # the least significant first

_WIDEST_SITE = 3  # qubits; a gate between wider sites is a sum of too many products


class PairGate(NamedTuple):
    """Σₖ on_first[k] ⊗ on_last[k], on the sites `first` < `last`."""

    first: int
    last: int
    on_first: Array
    on_last: Array


@dataclass(frozen=True, eq=False)
class Blocks:
    """`blocks` are unitaries on two sites, the first more significant. `rotations` follow them."""

    sites: list[Qubits]
    blocks: list[tuple[int, int, Array]]
    rotations: dict[int, Array]

    def entangles_like(self, other: "Blocks") -> bool:
        """Whether the two differ only in their last rotations."""
        return (self.sites, len(self.blocks)) == (other.sites, len(other.blocks)) and all(
            mine[:2] == theirs[:2] and np.array_equal(mine[2], theirs[2])
            for mine, theirs in zip(self.blocks, other.blocks, strict=True)
        )

    def ordered(self) -> "Blocks":
        """With the sites in that of three orders which has the fewest pairs across a bond."""
        size = len(self.sites)
        pairs = np.array(sorted({block[:2] for block in self.blocks}), int).reshape(-1, 2)
        graph = np.zeros((size, size))
        graph[*pairs.T] = graph[*pairs.T[::-1]] = 1
        slowest_mode = np.linalg.eigh(laplacian(graph))[1][:, min(1, size - 1)]

        def cost(order: Array) -> int:
            first, last = np.sort(np.argsort(order)[pairs], axis=1).T
            across = np.cumsum(np.bincount(first, None, size) - np.bincount(last, None, size))
            return int((across**3).sum())

        orders = (
            np.arange(size),
            np.argsort(slowest_mode.round(9), kind="stable"),
            reverse_cuthill_mckee(csr_array(graph), symmetric_mode=True),
        )
        best = min(orders, key=cost)
        place = {int(site): position for position, site in enumerate(best)}
        blocks = [(place[a], place[b], matrix) for a, b, matrix in self.blocks]
        rotations = {place[site]: matrix for site, matrix in self.rotations.items()}
        return Blocks([self.sites[site] for site in place], blocks, rotations)

    @cached_property
    def levels(self) -> list[int]:
        return [1 << len(site) for site in self.sites]

    @cached_property
    def gates(self) -> list[PairGate]:
        """Layer by layer, up and down the sites in turn, so that each gate is near the last."""
        depth, layered = [0] * len(self.sites), []
        for a, b, matrix in self.blocks:
            rows, columns = self.levels[a], self.levels[b]
            by_site = matrix.reshape(rows, columns, rows, columns).swapaxes(1, 2)
            u, sizes, v = np.linalg.svd(by_site.reshape(rows**2, -1), full_matrices=False)
            used = sizes > ROUNDING
            on_a = (u * sizes).T[used].reshape(-1, rows, rows)
            on_b = v[used].reshape(-1, columns, columns)
            gate = PairGate(a, b, on_a, on_b) if a < b else PairGate(b, a, on_b, on_a)
            layer = depth[a] = depth[b] = max(depth[a], depth[b]) + 1
            layered.append(((layer, gate.first if layer % 2 else -gate.first), gate))
        return [gate for _, gate in sorted(layered, key=lambda entry: entry[0])]


def sites_of(registers: Iterable[Sequence[int]], qubits: int) -> list[Qubits]:
    """Narrow registers are kept whole, so that a term between two of them is a single gate."""
    whole = [tuple(register) for register in registers if 0 < len(register) <= _WIDEST_SITE]
    return sorted(whole + [(qubit,) for qubit in set(range(qubits)).difference(*whole)])


def as_blocks(circuit: QuantumCircuit, sites: list[Qubits]) -> Blocks:
    """Each run of gates on the same two sites is multiplied out. Measurements are left out."""
    site_of = {qubit: index for index, site in enumerate(sites) for qubit in site}
    blocks: list[tuple[int, int, Array]] = []
    latest: dict[int, int] = {}
    pending: dict[int, Array] = {}

    def waiting(site: int) -> Array:
        return pending.pop(site) if site in pending else np.eye(1 << len(sites[site]))

    for matrix, qubits in small_gates(circuit, range(circuit.num_qubits)):
        a, b = min(site_of[q] for q in qubits), max(site_of[q] for q in qubits)
        span = sites[a] if a == b else sites[b] + sites[a]
        wide = _widened(matrix.tobytes(), tuple(map(span.index, qubits)), len(span))
        if a == b:
            pending[a] = wide @ waiting(a)
            continue
        wide = wide @ np.kron(waiting(a), waiting(b))
        if a in latest and latest[a] == latest.get(b):
            blocks[latest[a]] = a, b, wide @ blocks[latest[a]][2]
        else:
            latest[a] = latest[b] = len(blocks)
            blocks.append((a, b, wide))
    return Blocks(sites, blocks, pending)


def small_gates(circuit: QuantumCircuit, qubits: Sequence[int]) -> Iterator[tuple[Array, Qubits]]:
    """Each gate's matrix, and those of `qubits` that it acts on: one or two."""
    number = dict(zip(circuit.qubits, qubits, strict=True))
    for step in circuit.data:
        if step.is_directive() or step.name in ("measure", "delay") or not step.qubits:
            continue
        on = tuple(number[qubit] for qubit in step.qubits)
        if len(on) > 2:
            yield from small_gates(step.operation.definition, on)
        else:
            yield gate_matrix(step), on


@lru_cache(maxsize=1024)
def _widened(matrix: bytes, qubits: Qubits, width: int) -> Array:
    gate = Operator(np.frombuffer(matrix, complex).reshape(1 << len(qubits), -1))
    return np.asarray(Operator(np.eye(1 << width)).compose(gate, list(qubits)).data)
