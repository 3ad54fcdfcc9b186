"""The mean of products of Z after noisy channels, as accurately as the work allowed permits."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qlgt.simulate.forecast.channels import Channels
from qlgt.support.errors import TooLargeError
from qlgt.support.types import Array
from qlgt.support.work import MORE_WORK

DOUBTFUL, _NEGLIGIBLE, _USELESS = 3e-3, 5e-5, 0.03  # errors in one product's mean
_THRESHOLDS = 4e-3 / 3.0 ** np.arange(14)
_PROBES = 8  # products on which a threshold is tried
_ROOM = 2**20  # strings; about 200 MB if all of it is used
_SECONDS_PER_UPDATE, _SECONDS_PER_ENTRY = 7.5e-8, 1.25e-8  # of one string; of a dense state
_ALWAYS_DENSE = 7  # qubits, on which that costs no more than reading the circuit


class Parities(NamedTuple):
    """`error` is the most that a probe moved at a third of `threshold`. Zero means exact."""

    values: Array
    threshold: float
    error: float
    seconds: float
    dropped: float = 0.0  # the squared coefficients lost, by the product that lost most


def parities(channels: Channels, products: Sequence[tuple[int, ...]], seconds: float) -> Parities:
    """⟨Π Z⟩ for each set of the circuit's qubits, in about so many counted `seconds`.

    A few probes go down a ladder of thresholds, always one rung further than the rest can afford.
    """
    sets = [np.array([channels.position[qubit] for qubit in own]) for own in products]
    width = len(channels.position)
    if 4 ** (width - 1) <= _ROOM:  # four dense entries take less room than one string
        work = 4**width * len(channels.pairs) * _SECONDS_PER_ENTRY
        if work <= seconds or width <= _ALWAYS_DENSE:
            return Parities(_dense(channels, sets), 0.0, 0.0, work)
    chosen = np.random.default_rng(0).permutation(len(sets))[:_PROBES]
    probes = [sets[index] for index in chosen]
    threshold, error, spent = _threshold(channels, probes, len(sets), seconds)
    whole = _propagated(channels, sets, threshold, 4 * seconds) if error <= _USELESS else None
    if whole is None:
        raise TooLargeError(
            "the circuits are too deep to forecast their noisy values; use fewer `steps` or "
            f"`layers`, or a smaller `lattice` or `cutoff`, or {MORE_WORK}"
        )
    return whole._replace(error=error, seconds=spent + whole.seconds)


def _threshold(
    channels: Channels, probes: Sequence[Array], count: int, seconds: float
) -> tuple[float, float, float]:
    """The threshold for `count` products like these, its error, and the work of finding it."""
    best, spent = (0.0, np.inf), 0.0
    affordable = seconds * len(probes) / count
    coarse = _propagated(channels, probes, _THRESHOLDS[0], affordable)
    for threshold, finer in itertools.pairwise(_THRESHOLDS):
        if coarse is None or coarse.seconds > affordable:
            break
        # The squared coefficients add up to one, which bounds how the strings multiply.
        most = min(seconds, (threshold / finer) ** 2 * affordable)
        if (fine := _propagated(channels, probes, finer, most)) is None:
            return *best, spent + most
        spent += fine.seconds
        error = float(abs(fine.values - coarse.values).max())
        # Two thresholds that both lose most of the observable can agree, and both be wrong.
        best = float(threshold), error if coarse.dropped <= 1 / 2 else np.inf
        if error < _NEGLIGIBLE and coarse.dropped < _USELESS**2:
            break
        coarse = fine
    return *best, spent


def _propagated(
    channels: Channels, sets: Sequence[Array], threshold: float, seconds: float
) -> Parities | None:
    from qlgt.simulate.forecast.kernel import propagate

    codes = np.random.default_rng(0).integers(2**63, size=(len(channels.position), 4))
    codes[:, 0] = 0
    circuit = channels.pairs, channels.matrices, channels.mean_field, codes
    values, most_dropped, spent, most_work = [], 0.0, 0.0, seconds / _SECONDS_PER_UPDATE
    for qubits in sets:
        value, dropped, work = propagate(qubits, *circuit, threshold, most_work - spent, _ROOM)
        if np.isinf(work):
            return None
        values.append(value)
        most_dropped, spent = max(most_dropped, dropped), spent + work
    return Parities(np.array(values), threshold, np.inf, spent * _SECONDS_PER_UPDATE, most_dropped)


def _dense(channels: Channels, sets: Sequence[Array]) -> Array:
    """From the mean of every Pauli string, with one axis per qubit."""
    width = len(channels.position)
    state = np.zeros((4,) * width)
    state.flat[0] = 1
    for (a, b), matrix in zip(channels.pairs.tolist(), channels.matrices, strict=True):
        moved = np.moveaxis(state, (b, a), (0, 1))
        state = np.moveaxis((matrix @ moved.reshape(16, -1)).reshape(state.shape), (0, 1), (b, a))
    return np.array([state[tuple(3 * np.isin(range(width), qubits))] for qubits in sets])
