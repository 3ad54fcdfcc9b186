"""Insertions and removals of CZ gates in a real chain, chosen by its linear model.

A CZ between two free slots is the reflection 1 − 2|uv⟩⟨uv|, where u and v are RY(angle)|1⟩. An
insertion is one reflection that changes little, or a few that change nothing until trained.
"""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qlgt.optimisers.chain import Chain
from qlgt.optimisers.chain_moves import best_products
from qlgt.optimisers.tangent import Tangent
from qlgt.support.types import Array
from qlgt.synthesis.parity import bits

_SINGLES, _DOUBLES, _FANS, _REMOVALS = 60, 40, 8, 100  # the candidates that the model judges
_PER_PAIR = 3
_UNDONE = (0.05, 0.6)  # the range of a guess at how much of a change the angles can't undo
_LEAST_WEIGHT = 1e-3
_NONLINEAR = 0.1  # the model's error, over the square of a change's weight
_X, _Y, _Z = np.array([[[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]], float)


class _Reflection(NamedTuple):
    cut: int
    pair: tuple[int, int]
    angles: Array


_Insertion = list[_Reflection]


def inserted(
    tangent: Tangent, pairs: Array, count: int, rng: np.random.Generator, safely: bool
) -> tuple[Chain, Array]:
    """The chain with about `count` more gates on `pairs`, and a guess at its inverse Hessian.

    With `safely` the insertions leave the state as it is, so that training can only gain.
    """
    places = _places(tangent.chain, pairs)
    environment = places, tangent.densities(places), tangent.crosses(places)
    kinds = (
        _singles(tangent, *environment, rng),
        _doubles(tangent, *environment),
        _fans(tangent, pairs),
    )
    candidates = [insertion for insertions, _ in kinds for insertion in insertions]
    products, slopes, weights = tangent.model(np.vstack([states for _, states in kinds]))
    gates = np.array([len(insertion) for insertion in candidates])
    tunable, taken = np.arange(len(gates)) >= len(kinds[0][0]), np.zeros(len(gates), bool)
    barred = ~tunable if safely else taken.copy()
    while gates[taken].sum() < count and not barred.all():
        norms = products.diagonal() + _LEAST_WEIGHT * tunable
        amounts = np.where(tunable, slopes / np.maximum(norms, _LEAST_WEIGHT), 1)
        gains = amounts * (2 * slopes - amounts * norms) - _NONLINEAR * (amounts**2 * weights) ** 2
        best = int(np.argmax(np.where(barred, -np.inf, gains / gates)))
        taken[best] = barred[best] = True
        if not tunable[best]:  # the model may be wrong about it, so it is not taken over and over
            pair = candidates[best][0].pair
            barred |= ~tunable & [own[0].pair == pair for own in candidates]
        slopes = slopes - amounts[best] * products[best]
        if tunable[best]:
            products = products - np.outer(products[best], products[best]) / norms[best]
    chosen = [candidates[index] for index in np.flatnonzero(taken)]
    return _with_insertions(tangent.chain, tangent.inverse_hessian, chosen)


def removed(tangent: Tangent, count: int) -> Chain:
    """The chain without the `count` gates that matter least."""
    chain = tangent.chain
    places = np.column_stack([np.arange(len(chain.pairs)), chain.pairs])
    # CZ is the identity, or a Z on one or both qubits, but for one bit pattern.
    weights = np.einsum("pii->pi", tangent.densities(places))
    gates, patterns = np.divmod(np.argsort(weights, None)[: max(_REMOVALS, 4 * count)], 4)
    angles = np.pi * np.column_stack([1 - patterns % 2, 1 - patterns // 2])
    products, slopes, moved = tangent.model(_reflected(tangent, places[gates], angles))
    losses, flips = products.diagonal() + _NONLINEAR * moved**2, {}
    for _ in range(count):
        best = int(np.argmin(losses - 2 * slopes))
        flips[int(gates[best])] = not patterns[best] & 2, not patterns[best] & 1
        losses, slopes = np.where(gates == gates[best], np.inf, losses), slopes - products[best]
    for gate in sorted(flips, reverse=True):
        chain = chain.without(gate, flips[gate])
    return chain


def _places(chain: Chain, pairs: Array) -> Array:
    """Every pair at the start, and again after each gate that touches it."""
    ends = np.reshape(chain.pairs, (-1, 2, 1, 1))
    touched = np.vstack([np.ones(len(pairs), bool), (ends == pairs).any(axis=(1, 3))])
    cuts, which = np.nonzero(touched)
    return np.column_stack([cuts, pairs[which]])


def _leading(scores: Array, places: Array, count: int) -> Array:
    """The places of the highest scores, spread over many pairs."""
    seen: Counter[tuple[int, ...]] = Counter()
    chosen = []
    for index in np.argsort(-scores):
        seen[pair := tuple(places[index, 1:].tolist())] += 1
        if seen[pair] <= _PER_PAIR:
            chosen.append(index)
        if len(chosen) == count:
            break
    return np.array(chosen, int)


def _reflections(places: Array, angles: Array) -> list[_Reflection]:
    rows = zip(places.tolist(), angles, strict=True)
    return [_Reflection(cut, (a, b), own) for (cut, a, b), own in rows]


def _reflected(tangent: Tangent, places: Array, angles: Array) -> Array:
    side = np.ones(len(angles))
    return tangent.edited(places, np.stack([np.c_[-angles, 0 * side], np.c_[angles, side]], 1))


def _singles(
    tangent: Tangent, places: Array, densities: Array, crosses: Array, rng: np.random.Generator
) -> tuple[list[_Insertion], Array]:
    """Reflections that move the state towards the goal, and the states that they leave."""
    share = np.exp(rng.uniform(*np.log(_UNDONE)))
    losses, vectors = best_products((share * densities + (crosses + crosses.mT) / 2)[None], rng)
    chosen = _leading(-losses[0], places, _SINGLES)
    angles = 2 * np.arctan2(-vectors[0, chosen, :, 0], vectors[0, chosen, :, 1])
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

        # The control's mean only repeats an RY that the chain already has.
        slopes, means = traces(crosses, _Y), traces(densities, np.eye(2))
        along = (slopes * means).sum(1) / (1.02 - (means**2).sum(1))
        axes = slopes + means * along[:, None]
        return (axes * slopes).sum(1), np.arctan2(axes[:, 1], axes[:, 0])

    (on_first, second), (on_second, first) = best_axis(1), best_axis(-1)
    places = np.vstack([places, places[:, [0, 2, 1]]])
    chosen = _leading(np.r_[on_first, on_second], places, _DOUBLES)
    angles = np.r_[np.c_[first, second], np.c_[second, first]][chosen]
    side = np.ones(len(chosen))
    edits = np.c_[-angles, 0 * side], np.c_[np.pi * side, 0 * side, side], np.c_[angles, side]
    doubles = [[own, own] for own in _reflections(places[chosen], angles)]
    return doubles, tangent.edited(places[chosen], np.stack(edits, 1))


def _fans(tangent: Tangent, pairs: Array) -> tuple[list[_Insertion], Array]:
    """CX gates at the start that open the way to flip several qubits at once; and its direction.

    These can gain where symmetry leaves no slope for any gate on two qubits.
    """
    width = tangent.chain.width
    first = tangent.chain.angles[:width, 0]
    residual = tangent.residuals[0, : 1 << width].astype(float)
    for cosine, sine in zip(np.cos(first / 2), np.sin(first / 2), strict=True):
        residual = (np.array([[cosine, sine], [-sine, cosine]]) @ residual.reshape(-1, 2).T).ravel()
    gates = np.bitwise_count(np.arange(1 << width)) - 1.0
    scores = np.where(gates > 0, residual**2 / np.maximum(gates, 1), -1)
    allowed = {frozenset(pair) for pair in pairs.tolist()}
    fans, starts = [], []
    for word in np.argsort(-scores)[:_FANS].tolist():
        qubits = bits(word)
        path = list(pairwise(qubits))
        if path and set(map(frozenset, path)) <= allowed:
            angles = (first[list(pair)] + (0, np.pi / 2) for pair in path)
            fans.append([_Reflection(0, *own) for own in zip(path, angles, strict=True)])
            starts.append(first + np.pi * (word >> np.arange(width) & 1))
    return fans, tangent.restarted(np.array(starts))


def _with_insertions(chain: Chain, inverse: Array, chosen: list[_Insertion]) -> tuple[Chain, Array]:
    """Earliest first, since each turns the slots before it. Fans, listed last, go at the front."""
    gates = len(chain.pairs)
    for insertion in sorted(chosen, key=lambda own: -own[0].cut)[::-1]:
        for cut, pair, angles in insertion:
            cut += len(chain.pairs) - gates
            start = chain.width + 2 * cut
            before = [chain.slot_before(start, qubit) for qubit in pair]
            chain = chain.with_reflection(cut, pair, np.c_[-np.sin(angles / 2), np.cos(angles / 2)])
            inverse = np.insert(np.insert(inverse, [start] * 2, 0, 0), [start] * 2, 0, 1)
            # What is new is to turn u or v, which takes opposite changes on the two sides.
            for slots in zip(before, (start, start + 1), strict=True):
                inverse[np.ix_(slots, slots)] += np.array([[10, -10], [-10, 10]]) / len(insertion)
    return chain, inverse
