"""What a swap, a bond and a detour cost on a device's couplers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qiskit.transpiler import Target
from scipy.sparse.csgraph import shortest_path

from qlgt.devices.patch import Errors, Pair, coupler_errors, largest_joined, pair_gates
from qlgt.support.types import Array

_READOUT_WEIGHT = 0.25  # calibration undoes a readout error, at a price in shots alone
_GATE_FLOOR = 1e-5  # so that gates count on a device without errors too


class Chip:
    """The largest set of a target's qubits that its couplers connect, renumbered from zero.

    Chips with the same errors are equal, so that what is found for one serves for the other.

    Attributes:
        qubits: Each one's number on the device.
        couplers: The coupled pairs.
        cx: Per coupler, the error of a CX with the one-qubit gates around it; elsewhere infinite.
        direct: The cost of a bond on a coupler: one RZZ or two CX, whichever is less.
        distance: The least sum of CX errors along a path.
        qubit_errors: Per qubit, what it costs to end there and be read.
        typical: The median CX error, which is the unit of an annealing's costs and temperature.
    """

    def __init__(self, target: Target) -> None:
        self.qubits = qubits = sorted(largest_joined(coupler_errors(target)))
        error, self.size = Errors(target), len(qubits)
        single = np.array([max(error(name, (q,)) for name in ("sx", "u", "rx")) for q in qubits])
        readout = np.array([error("measure", (qubit,)) for qubit in qubits])
        self.qubit_errors = _READOUT_WEIGHT * readout + 2 * single
        cx, rzz = np.full((2, self.size, self.size), np.inf)
        for pair, name, on in pair_gates(target):
            if set(pair) <= set(qubits):
                (a, b), kind = map(qubits.index, pair), rzz if name == "rzz" else cx
                cost = error(name, on) + single[a] + single[b] + _GATE_FLOOR
                kind[a, b] = kind[b, a] = min(kind[a, b], cost)
        self.cx = np.where(np.isinf(cx), rzz, cx)
        self.direct = np.minimum(rzz, 2 * self.cx)
        self.couplers = tuple((a, b) for a, b in np.argwhere(self.cx < np.inf).tolist() if a < b)
        self.typical = float(np.median(self.cx[self.cx < np.inf]))
        self.distance, self._previous = shortest_path(self.cx, return_predecessors=True)
        self._carry = 4 * self.distance  # a value goes over an occupied qubit and back in four CX
        self._errors = np.vstack([self.cx, self.direct, self.qubit_errors]).tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chip) and self._errors == other._errors

    def __hash__(self) -> int:
        return hash(self._errors)

    @cached_property
    def bond(self) -> Array:
        """The cost of a bond between any two qubits, by the best bridge."""
        best = np.full_like(self.cx, np.inf)
        for a, b in self.couplers:
            np.minimum(best, self._carry[:, [a]] + self.direct[a, b] + self._carry[b], out=best)
        return np.minimum(best, best.T)

    def bridge(self, first: int, second: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The paths along which the two qubits' values are carried, to the ends of one coupler."""
        costs = self._carry[first][:, None] + self.direct + self._carry[second]
        paths = [[int(end)] for end in np.unravel_index(costs.argmin(), costs.shape)]
        for start, path in zip((first, second), paths, strict=True):
            while path[-1] != start:
                path.append(int(self._previous[start, path[-1]]))
        return tuple(paths[0][::-1]), tuple(paths[1][::-1])


def neighbour_table(size: int, edges: Sequence[Pair]) -> Array:
    """Per vertex, how many neighbours it has and then which."""
    table = np.zeros((size, 1 + np.bincount(np.ravel(edges)).max()), np.int64)
    for edge in edges:
        for a, b in (edge, edge[::-1]):
            table[a, 0] += 1
            table[a, table[a, 0]] = b
    return table
