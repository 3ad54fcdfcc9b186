"""Diagonal unitaries as short CX networks.

A polynomial maps a mask of qubits to a weight, and stands for Σ weight·Z_mask. A network
is the CX gates and Z rotations of its exponential, for any time.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression

from qlgt.qubits.pauli_sums import walsh_transform
from qlgt.support.types import Array
from qlgt.synthesis.colouring import first_fit

Polynomial = dict[int, float]
Angle: TypeAlias = float | ParameterExpression
# (control, target, 0) is a CX, and (None, target, weight) is exp(−i·time·weight·Z_target).
ParityGates = Iterable[tuple[int | None, int, float]]

_LARGEST_IMPROVED_TOUR = 300


def bits(mask: int) -> list[int]:
    positions = []
    while mask:
        positions.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return positions


def fit(values: Array, qubits: Sequence[int]) -> Polynomial:
    """A polynomial with these values on the bit strings, where NaN means any value will do.

    It has at most as many terms as there are values to meet.
    """
    weights = _free_walsh(np.asarray(values, float))
    floor = 1e-14 * np.nanmax(abs(values), initial=0)
    return {
        sum(1 << qubits[bit] for bit in bits(int(mask))): float(weights[mask])
        for mask in np.flatnonzero(abs(weights) > floor)
    }


def _free_walsh(values: Array) -> Array:
    free = np.isnan(values)
    if free.all() or not free.any():
        return walsh_transform(np.nan_to_num(values))
    # f = a + Z·b on the top bit. Only the strings defined in both halves constrain b.
    low, high = np.split(values, 2)
    slope = _free_walsh((low - high) / 2)
    filled = walsh_transform(slope) * len(slope)
    return np.r_[_free_walsh(np.where(np.isnan(low), high + filled, low - filled)), slope]


def multiply(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The product of polynomials on different qubits."""
    product = {0: 1.0}
    for polynomial in polynomials:
        product = {a | b: u * v for a, u in product.items() for b, v in polynomial.items()}
    return product


def add_into(total: Polynomial, polynomial: Polynomial, scale: float = 1.0) -> None:
    for mask, weight in polynomial.items():
        total[mask] = total.get(mask, 0.0) + scale * weight


def append_network(circuit: QuantumCircuit, network: ParityGates, time: Angle) -> None:
    for control, target, weight in network:
        if control is None:
            circuit.rz(2 * weight * time, target)
        else:
            circuit.cx(control, target)


def append_diagonal(circuit: QuantumCircuit, polynomial: Polynomial, time: Angle) -> None:
    """exp(−i·time·Σ weight·Z_mask)."""
    if 0 in polynomial:
        circuit.global_phase -= polynomial[0] * time
    append_network(circuit, diagonal_network(polynomial), time)


def diagonal_network(polynomial: Polynomial) -> ParityGates:
    """All but the constant term, each gathered on its most used qubit, in colours."""
    usage = Counter(qubit for mask in polynomial for qubit in bits(mask))
    groups: dict[int, Polynomial] = {}
    for mask in filter(None, polynomial):
        target = max(bits(mask), key=lambda qubit: (usage[qubit], qubit))
        groups.setdefault(target, {})[mask ^ (1 << target)] = polynomial[mask]
    walks = [(target, *compacted(group)) for target, group in sorted(groups.items())]
    for index in itertools.chain(*first_fit([target, *controls] for target, controls, _ in walks)):
        yield from _walk(*walks[index], closed=True)


def append_walk(
    circuit: QuantumCircuit,
    target: int,
    polynomial: Polynomial,
    time: Angle,
    *,
    closed: bool = True,
) -> None:
    """exp(−i·time·Z_target·Σ weight·Z_mask), by CX gates that take the target through the parities.

    An open walk stops at its last parity, leaving CX gates on the target undone.
    """
    append_network(circuit, _walk(target, *compacted(polynomial), closed=closed), time)


def _walk(target: int, controls: Sequence[int], weights: Polynomial, closed: bool) -> ParityGates:
    tour = short_route(frozenset(weights))[:-1]
    return along(target, controls, [0, *tour, *[0] * closed], map(weights.get, tour))


def along(
    target: int, controls: Sequence[int], route: Sequence[int], weights: Iterable[float | None]
) -> ParityGates:
    """Take `target` through the parities of `route`, which are masks of `controls`.

    On each after the first it is rotated by the next of `weights`, if there is one.
    """
    remaining = iter(weights)
    for before, after in itertools.pairwise(route):
        yield from ((controls[bit], target, 0) for bit in bits(before ^ after))
        if (weight := next(remaining, None)) is not None:
            yield None, target, weight


def compacted(polynomial: Polynomial) -> tuple[list[int], Polynomial]:
    """The qubits that a polynomial acts on, and the polynomial with those numbered from 0."""
    qubits = sorted({qubit for mask in polynomial for qubit in bits(mask)})
    position = {qubit: index for index, qubit in enumerate(qubits)}
    return qubits, {sum(1 << position[q] for q in bits(m)): w for m, w in polynomial.items()}


@lru_cache(maxsize=1024)
def short_route(masks: frozenset[int], end: int = 0) -> tuple[int, ...]:
    """A short route from mask 0 through all the masks to `end`, in Hamming distance."""
    if end:  # a closed tour, which no move may cut between `end` and 0
        return _shortened([0, *_snake(sorted(masks)), end], keep_last_edge=True)
    route = _snake(sorted({0, *masks}))
    start = route.index(0)
    return *_shortened(route[start:] + route[:start]), 0


def _snake(masks: list[int]) -> list[int]:
    """The reflected Gray order, turning round only in the halves that hold masks."""
    if len(masks) == 1:
        return masks
    top = 1 << (max(masks) ^ min(masks)).bit_length() - 1
    low, high = (_snake([m for m in masks if bool(m & top) == side]) for side in (False, True))
    joins = [(a, b) for a in (low, low[::-1]) for b in (high[::-1], high)]
    low, high = min(joins, key=lambda join: (join[0][-1] ^ join[1][0]).bit_count())
    return low + high


def _shortened(masks: Sequence[int], *, keep_last_edge: bool = False) -> tuple[int, ...]:
    """2-opt, with moves that change nothing taken too, since these distances have many ties."""
    if not 3 < (size := len(masks)) <= _LARGEST_IMPROVED_TOUR:
        return tuple(masks)
    distance = np.array([[(a ^ b).bit_count() for b in masks] for a in masks])
    route, rng = np.arange(size), np.random.default_rng(0)
    apart = np.triu(np.ones((size, size), bool), 2)
    apart[0, -1] = False
    apart[:, -1] &= not keep_last_edge
    for _ in range(min(30 * size, 5_000_000 // size**2)):
        following = np.roll(route, -1)
        edges = distance[route, following]
        if edges.sum() <= size + size % 2:
            break
        change = distance[np.ix_(route, route)] + distance[np.ix_(following, following)]
        change = np.where(apart, change - edges[:, None] - edges, 1)
        if change.min() > 0:
            break
        i, j = divmod(rng.choice(np.flatnonzero(change == change.min())), size)
        route[i + 1 : j + 1] = route[j:i:-1]
    return tuple(masks[index] for index in route.tolist())
