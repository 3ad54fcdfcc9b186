"""What a swap, a bond and a detour cost on a device's couplers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.transpiler import Target
from scipy.sparse.csgraph import shortest_path

from qlgt.devices.patch import Errors, Pair, coupler_errors, largest_joined, pair_gates
from qlgt.support.types import Array

_READOUT_WEIGHT = 0.25  # calibration undoes a readout error, at a price in shots alone
_GATE_FLOOR = 1e-5  # so that gates count on a device without errors too


@dataclass(frozen=True)
class Chip:
    """The coupled qubits of a device, renumbered from zero, and their errors.

    Attributes:
        qubits: Each one's number on the device.
        couplers: The coupled pairs.
        cx_errors: Per coupler, that of a CX with the one-qubit gates around it.
        rzz_errors: Per coupler, that of a native RZZ; infinite if there is none.
        qubit_errors: Per qubit, what it costs to end there and be read.
    """

    qubits: tuple[int, ...]
    couplers: tuple[Pair, ...]
    cx_errors: tuple[float, ...]
    rzz_errors: tuple[float, ...]
    qubit_errors: tuple[float, ...]

    @property
    def size(self) -> int:
        return len(self.qubits)

    def _matrix(self, values: tuple[float, ...]) -> Array:
        matrix = np.full((self.size, self.size), np.inf)
        first, second = np.array(self.couplers).T
        matrix[first, second] = matrix[second, first] = values
        return matrix

    @cached_property
    def cx(self) -> Array:
        return self._matrix(self.cx_errors)

    @cached_property
    def direct(self) -> Array:
        """The cost of a bond on a coupler: one RZZ or two CX, whichever is less."""
        return np.minimum(self._matrix(self.rzz_errors), 2 * self.cx)

    @cached_property
    def _carrying(self) -> tuple[Array, Array]:
        """Carrying a qubit's value over an occupied qubit and back takes four CX."""
        costs, previous = shortest_path(4 * self.cx, return_predecessors=True)
        return costs, previous

    @cached_property
    def distance(self) -> Array:
        """The least sum of CX errors along a path."""
        return self._carrying[0] / 4

    @cached_property
    def bond(self) -> Array:
        """The cost of a bond between any two qubits, by the best bridge."""
        carry, best = self._carrying[0], np.full_like(self.cx, np.inf)
        for a, b in self.couplers:
            np.minimum(best, carry[:, [a]] + self.direct[a, b] + carry[b], out=best)
        return np.minimum(best, best.T)

    @cached_property
    def typical(self) -> float:
        """The median CX error, which is the unit of an annealing's costs and temperature."""
        return float(np.median(self.cx_errors))

    def bridge(self, first: int, second: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The paths along which the two qubits' values are carried, to the ends of one coupler."""
        carry, previous = self._carrying
        costs = carry[first][:, None] + self.direct + carry[second]
        paths = [[int(end)] for end in np.unravel_index(costs.argmin(), costs.shape)]
        for start, path in zip((first, second), paths, strict=True):
            while path[-1] != start:
                path.append(int(previous[start, path[-1]]))
        return tuple(paths[0][::-1]), tuple(paths[1][::-1])


def neighbour_table(size: int, edges: Sequence[Pair]) -> Array:
    """Per vertex, how many neighbours it has and then which."""
    table = np.zeros((size, 1 + np.bincount(np.ravel(edges)).max()), np.int64)
    for edge in edges:
        for a, b in (edge, edge[::-1]):
            table[a, 0] += 1
            table[a, table[a, 0]] = b
    return table


def chip_of(target: Target) -> Chip:
    """The largest set of a target's qubits that its couplers connect."""
    qubits = sorted(largest_joined(coupler_errors(target)))
    error, index = Errors(target), {qubit: position for position, qubit in enumerate(qubits)}
    single = [max(error(name, (q,)) for name in ("sx", "u", "rx")) for q in qubits]
    cx: dict[Pair, float] = {}
    rzz: dict[Pair, float] = {}
    for (a, b), name, on in pair_gates(target):
        if a in index and b in index:
            pair, kind = (index[a], index[b]), rzz if name == "rzz" else cx
            cost = error(name, on) + single[pair[0]] + single[pair[1]] + _GATE_FLOOR
            kind[pair] = min(kind.get(pair, np.inf), cost)
    couplers = tuple(sorted(cx.keys() | rzz.keys()))
    return Chip(
        tuple(qubits),
        couplers,
        tuple(cx[pair] if pair in cx else rzz[pair] for pair in couplers),
        tuple(rzz.get(pair, np.inf) for pair in couplers),
        tuple(
            _READOUT_WEIGHT * error("measure", (qubit,)) + 2 * own
            for qubit, own in zip(qubits, single, strict=True)
        ),
    )
