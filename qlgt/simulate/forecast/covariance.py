"""Which terms of a setting fluctuate together, and shot noise that keeps their covariance."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from qlgt.experiments.experiment import Marginals, covariances
from qlgt.support.tolerances import ROUNDING
from qlgt.synthesis.measurement.readout import Readout

Bits = tuple[int, ...]
_FARTHEST = 2  # steps from one term to the other, along the terms of all settings


def near_pairs(readouts: Sequence[Readout], setting: int, most_outcomes: int) -> list[Bits]:
    """The pairs of a setting's supports up to the greatest distance that `most_outcomes` allows.

    Neighbours are taken all or none, since covariances may cancel, as a Coulomb energy's do. A pair
    is the later support followed by the earlier or the same one, which no single support can be.
    """
    supports = sorted(readouts[setting].supports())
    width = max(sum(readout.blocks[-1]) for readout in readouts)
    every = _incidence([bits for readout in readouts for bits in readout.supports()], width)
    step, own = every.T @ every, _incidence(supports, width)
    sizes = np.array([2.0 ** len(bits) for bits in supports])
    reached, pairs = own, []
    for _ in range(_FARTHEST):
        reached = reached @ step
        later, earlier = sparse.tril(reached @ own.T).nonzero()
        if sizes[later] @ sizes[earlier] > most_outcomes:
            break
        pairs = sorted(supports[a] + supports[b] for a, b in zip(later, earlier, strict=True))
    return pairs


def _incidence(supports: Sequence[Bits], width: int) -> sparse.csr_array:
    entries = [(row, bit) for row, bits in enumerate(supports) for bit in bits]
    places = np.array(entries, int).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(entries)), tuple(places)), shape=(len(supports), width))


def drawn_together(
    chances: Marginals, supports: Sequence[Bits], shots: int, rng: np.random.Generator
) -> Marginals:
    """The counts of every support, with the covariances of the pairs in `chances`.

    A multinomial is a series of binomials, each on the shots that are left. Their quantiles come
    from normal numbers with the binomials' correlations, so each support keeps its exact law.
    """
    from scipy.stats import binom, norm

    shares, scores, rows, size = {}, {}, {}, 0
    for bits in supports:
        own = chances[bits]
        shares[bits] = share = own / np.maximum(np.cumsum(own[::-1])[::-1], ROUNDING**2)
        surprise = np.eye(len(own)) - np.triu(np.outer(share, np.ones(len(own))))
        scores[bits] = surprise / np.sqrt(np.maximum(own * (1 - share), ROUNDING**2))[:, None]
        rows[bits], size = slice(size, size + len(own)), size + len(own)
    correlations = np.eye(size)
    for first, second, table in covariances(chances, supports):
        if first != second:
            block = scores[second] @ table.T @ scores[first].T
            correlations[rows[second], rows[first]] = block.clip(-1, 1)
            correlations[rows[first], rows[second]] = block.clip(-1, 1).T
    weights, axes = np.linalg.eigh(correlations)
    root = (axes * np.sqrt(weights.clip(min=0))) @ axes.T
    quantiles = norm.cdf(root @ rng.normal(size=size) / np.linalg.norm(root, axis=1))
    starts, ends = np.array([(own.start, own.stop) for own in rows.values()]).T
    counts, left = np.zeros(size, int), np.full(len(starts), shots)
    chance = np.concatenate([*shares.values()])
    for outcome in range((ends - starts).max()):
        own = np.flatnonzero(starts + outcome < ends)
        here = starts[own] + outcome
        counts[here] = binom.ppf(quantiles[here], left[own], chance[here])
        left[own] -= counts[here]
    return {bits: counts[own] for bits, own in rows.items()}
