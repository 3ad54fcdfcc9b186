"""Insertions and removals of CZ gates in a circuit, chosen by its linear model.

A CZ between two free slots is the reflection 1 − 2|uv⟩⟨uv|, where u and v are RY(angle)|1⟩. An
insertion is one reflection that changes little, or a few that change nothing until trained.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qlgt.optimisers.cz_circuit import CZCircuit
from qlgt.optimisers.cz_tangent import Tangent
from qlgt.optimisers.objectives import RIDGE
from qlgt.support.types import Array
from qlgt.synthesis.parity import bits

_CANDIDATES = 50  # of each kind, for the model to judge
_NONLINEAR = 0.1  # the model's error, over the square of a change's weight
_X, _Y, _Z = np.array([[[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]], float)


class _Reflection(NamedTuple):
    cut: int
    pair: tuple[int, int]
    vectors: Array


_Insertion = list[_Reflection]


def inserted(
    tangent: Tangent, pairs: Array, count: int, rng: np.random.Generator, safely: bool
) -> Iterator[CZCircuit]:
    """The circuit with about `count` more gates on `pairs`; then with other first choices.

    With `safely` the insertions leave the state as it is, so that training can only gain.
    """
    places = _places(tangent.circuit, pairs)
    environment = places, tangent.densities(places), tangent.crosses(places)
    kinds = (
        _singles(tangent, *environment, rng),
        _doubles(tangent, *environment),
        _fans(tangent, pairs),
    )
    candidates = [insertion for insertions, _ in kinds for insertion in insertions]
    products, first_slopes, moved = tangent.model(np.vstack([states for _, states in kinds]))
    gates = np.array([len(insertion) for insertion in candidates])
    tunable = np.arange(len(gates)) >= len(kinds[0][0])
    joined = np.array([sum(1 << qubit for qubit in own[0].pair) for own in candidates])
    # Training finds much in a complex reflection that the model doesn't see.
    passed = ~tunable if safely else tunable & (tangent.circuit.turns > 1)
    while not passed.all():
        barred, left, slopes, taken = passed.copy(), products, first_slopes, list[int]()
        while gates[taken].sum() < count and not barred.all():
            norms = abs(left.diagonal()) + RIDGE * tunable
            amounts = np.where(tunable, slopes / np.maximum(norms, RIDGE), 1)
            gains = (
                amounts * (2 * slopes - amounts * norms) - _NONLINEAR * (amounts**2 * moved) ** 2
            )
            taken.append(best := int(np.argmax(np.where(barred, -np.inf, gains / gates))))
            # The model may be wrong about a single reflection, so it is not taken over and over.
            barred |= ~tunable & ~tunable[best] & (joined == joined[best])
            barred[best], slopes = True, slopes - amounts[best] * left[best]
            if tunable[best]:
                left = left - np.outer(left[best], left[best]) / norms[best]
        yield _with_insertions(tangent.circuit, [candidates[index] for index in sorted(taken)])
        passed |= (joined == joined[taken[0]]) & (tunable == tunable[taken[0]])


def removed(tangent: Tangent, count: int) -> Iterator[CZCircuit]:
    """The circuit without the `count` gates that matter least; then with other first choices."""
    places = np.column_stack([np.arange(len(tangent.circuit.pairs)), tangent.circuit.pairs])
    # CZ is the identity, or a Z on one or both qubits, but for one bit pattern.
    weights = np.einsum("pii->pi", tangent.densities(places))
    gates, patterns = np.divmod(np.argsort(weights, None)[: max(2 * _CANDIDATES, 4 * count)], 4)
    angles = np.pi * np.column_stack([1 - patterns % 2, 1 - patterns // 2])
    products, first_slopes, moved = tangent.model(_reflected(tangent, places[gates], angles))
    first_losses = products.diagonal() + _NONLINEAR * moved**2
    for best in np.argsort(first_losses - 2 * first_slopes):
        circuit, losses, slopes, flips = tangent.circuit, first_losses, first_slopes, {}
        for _ in range(count):
            flips[int(gates[best])] = not patterns[best] & 2, not patterns[best] & 1
            losses, slopes = np.where(gates == gates[best], np.inf, losses), slopes - products[best]
            best = np.argmin(losses - 2 * slopes)
        for gate in sorted(flips, reverse=True):
            circuit = circuit.without(gate, flips[gate])
        yield circuit


def _places(circuit: CZCircuit, pairs: Array) -> Array:
    """Every pair at the start, and again after each gate that touches it."""
    ends = np.reshape(circuit.pairs, (-1, 2, 1, 1))
    touched = np.vstack([np.ones(len(pairs), bool), (ends == pairs).any(axis=(1, 3))])
    cuts, which = np.nonzero(touched)
    return np.column_stack([cuts, pairs[which]])


def _leading(scores: Array, places: Array) -> Array:
    """The places of the highest scores, spread over at least as many pairs as qubits."""
    seen: Counter[tuple[int, ...]] = Counter()
    chosen, per_pair = [], _CANDIDATES // (places[:, 1:].max() + 1)
    for index in np.argsort(-scores):
        seen[pair := tuple(places[index, 1:].tolist())] += 1
        if seen[pair] <= per_pair:
            chosen.append(index)
        if len(chosen) == _CANDIDATES:
            break
    return np.array(chosen, int)


def _vectors(angles: Array) -> Array:
    return np.stack([-np.sin(angles / 2), np.cos(angles / 2)], -1)


def _lowest(forms: Array) -> tuple[Array, Array]:
    """The lower eigenvalue of symmetric 2 × 2 matrices, and its vector's angle."""
    half, off = (forms[:, 0, 0] - forms[:, 1, 1]) / 2, forms[:, 1, 0]
    return forms[:, 1, 1] + half - np.hypot(half, off), np.arctan2(off, half)


def _reflections(places: Array, angles: Array) -> list[_Reflection]:
    rows = zip(places.tolist(), _vectors(angles), strict=True)
    return [_Reflection(cut, (a, b), own) for (cut, a, b), own in rows]


def _reflected(tangent: Tangent, places: Array, angles: Array) -> Array:
    side = np.ones(len(angles))
    return tangent.edited(places, np.stack([np.c_[-angles, 0 * side], np.c_[angles, side]], 1))


def _singles(
    tangent: Tangent, places: Array, densities: Array, crosses: Array, rng: np.random.Generator
) -> tuple[list[_Insertion], Array]:
    """Reflections that move the state downhill, and the states that they leave."""
    kept = rng.uniform(0.2, 0.8) ** 2  # a guess at the share of a change that the angles can't undo
    forms = (kept * densities + (crosses + crosses.mT) / 2).reshape(-1, 2, 2, 2, 2)
    second = rng.uniform(0, 2 * np.pi, len(places))
    for _ in range(3):  # the least value on a product u ⊗ v, one factor at a time
        _, first = _lowest(np.einsum("pa,paibj,pb->pij", v := _vectors(second), forms, v))
        losses, second = _lowest(np.einsum("pi,paibj,pj->pab", u := _vectors(first), forms, u))
    chosen = _leading(-losses, places)
    angles = np.c_[first, second][chosen]
    singles = [[own] for own in _reflections(places[chosen], angles)]
    return singles, _reflected(tangent, places[chosen], angles)


def _doubles(
    tangent: Tangent, places: Array, densities: Array, crosses: Array
) -> tuple[list[_Insertion], Array]:
    """A reflection twice, which opens a controlled RY; and its direction."""

    def best_axis(order: int) -> tuple[Array, Array]:
        def traces(matrices: Array, target: Array) -> Array:
            products = [np.kron(*(axis, target)[::order]) for axis in (_Z, _X)]
            return np.einsum("kij,pji->pk", products, matrices)

        # The control's mean only repeats an RY that the circuit already has.
        slopes, means = traces(crosses, _Y), traces(densities, np.eye(2))
        along = (slopes * means).sum(1) / (1.02 - (means**2).sum(1))
        axes = slopes + means * along[:, None]
        return (axes * slopes).sum(1), np.arctan2(axes[:, 1], axes[:, 0])

    (on_first, second), (on_second, first) = best_axis(1), best_axis(-1)
    places = np.vstack([places, places[:, [0, 2, 1]]])
    chosen = _leading(np.r_[on_first, on_second], places)
    angles = np.r_[np.c_[first, second], np.c_[second, first]][chosen]
    side = np.ones(len(chosen))
    edits = np.c_[-angles, 0 * side], np.c_[np.pi * side, 0 * side, side], np.c_[angles, side]
    doubles = [[own, own] for own in _reflections(places[chosen], angles)]
    return doubles, tangent.edited(places[chosen], np.stack(edits, 1))


def _fans(tangent: Tangent, pairs: Array) -> tuple[list[_Insertion], Array]:
    """CX gates at the start that open the way to flip several qubits at once; and its direction.

    These can gain where symmetry leaves no slope for any gate on two qubits.
    """
    circuit, (width, _, angles) = tangent.circuit, tangent.circuit.steps
    first, downhill = angles[:width], tangent.downhill[0, : 1 << width].astype(float)
    for cosine, sine in zip(np.cos(first / 2), np.sin(first / 2), strict=True):
        downhill = (np.array([[cosine, sine], [-sine, cosine]]) @ downhill.reshape(-1, 2).T).ravel()
    flips = np.arange(1 << width) % (1 << circuit.width)
    gates = np.bitwise_count(flips) - 1.0
    scores = np.where(gates > 0, downhill**2 / np.maximum(gates, 1), -1)
    allowed = {frozenset(pair) for pair in pairs.tolist()}
    fans, starts = [], []
    for word in np.argsort(-scores)[:width].tolist():
        path = list(pairwise(bits(int(flips[word]))))
        if path and set(map(frozenset, path)) <= allowed:
            ends = [[circuit.slot(a)[:, 1], circuit.slot(b) @ (-1, 1) / 2**0.5] for a, b in path]
            fans.append([_Reflection(0, *own) for own in zip(path, np.array(ends), strict=True)])
            starts.append(first + np.pi * (word >> np.arange(width) & 1))
    return fans, tangent.restarted(np.array(starts))


def _with_insertions(circuit: CZCircuit, chosen: list[_Insertion]) -> CZCircuit:
    """Earliest first, since each turns the slots before it. Fans, listed last, go at the front."""
    gates = len(circuit.pairs)
    for insertion in sorted(chosen, key=lambda own: -own[0].cut)[::-1]:
        for cut, pair, vectors in insertion:
            circuit = circuit.with_reflection(cut + len(circuit.pairs) - gates, pair, vectors)
    return circuit
