"""An experiment's noisy outcomes, from the distributions of the few bits that each term reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qlgt.devices.base import Counts
from qlgt.experiments.experiment import WIDEST_TABLE, Experiment, Marginals, Task
from qlgt.qubits.pauli_sums import walsh_transform
from qlgt.simulate.forecast.channels import Channels, as_channels
from qlgt.simulate.forecast.covariance import Bits, drawn_together, near_pairs
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.simulate.forecast.parities import DOUBTFUL, Parities, parities
from qlgt.support.errors import TooLargeError
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.seeds import derive_seed
from qlgt.support.work import Budget
from qlgt.synthesis.measurement.plan import allocate

METHOD = "Pauli propagation"
_WHOLE = 8  # measured bits, up to which the distribution of all of them is found
_MOST_PRODUCTS = 50_000  # of Z, for one circuit; each is propagated on its own


def forecast(
    experiment: Experiment,
    noise: DeviceNoise,
    seconds: float,
    progress: Progress = silent,
    errors: bool = True,
) -> tuple[list[Marginals], dict[str, Any]]:
    """Each task's noisy distributions, and how they were found in about so many counted `seconds`.

    The twirls of a circuit share one propagation, with the noise averaged over all twirls. With
    `errors`, the first of them also gets the pairs of supports that error bars need.
    """
    tasks, circuits = experiment.tasks, experiment.circuits
    twirls = _twirls(tasks)
    costs = {task: len(circuits[own[0]]) ** 1.5 + 1 for task, own in twirls.items()}
    chances: dict[int, Marginals] = {}
    found: list[Parities] = []
    remark: dict[str, Any] = {}
    least = seconds / (4 * len(twirls))
    # Clifford circuits leave most of their share to the rest, of which the deepest may be refused.
    for task in sorted(twirls, key=lambda task: (task.clifford, costs[task]), reverse=True):
        progress(Event("propagating the device's noise", len(found), len(twirls)))
        own, supports = twirls[task], _supports(experiment, task)
        share = max(least, seconds * costs[task] / sum(costs.values()))
        channels = as_channels(circuits[own[0]], noise, twirled=len(own) > 1)
        shared, accuracy = _marginals(channels, task, supports, share)
        found.append(accuracy)
        seconds -= accuracy.seconds
        del costs[task]
        chances |= dict.fromkeys(own, shared)
        if errors and task.point >= 0 and len(supports) > 1:
            pairs = near_pairs(experiment.readouts, task.setting, _MOST_PRODUCTS)
            joint = _joint(channels, task, pairs, share) if pairs else {}
            chances[own[0]] = shared | joint
            if not joint:
                remark = {"covariance": False}
    worst = max(found, key=lambda own: (own.error, own.threshold))
    simulation = {"method": METHOD, "threshold": worst.threshold, "term_error": worst.error}
    return [chances[index] for index in range(len(tasks))], simulation | remark


def _twirls(tasks: Sequence[Task]) -> dict[Task, list[int]]:
    twirls: dict[Task, list[int]] = {}
    for index, task in enumerate(tasks):
        twirls.setdefault(task._replace(shots=0), []).append(index)
    return twirls


def _marginals(
    channels: Channels, task: Task, supports: Sequence[Bits], seconds: float
) -> tuple[Marginals, Parities]:
    """Each distribution is the Walsh transform of the means of the products of Z on its bits."""
    widest = max(len(set(bits)) for bits in supports)
    if widest > WIDEST_TABLE or sum(2 ** len(bits) for bits in supports) > _MOST_PRODUCTS:
        raise TooLargeError(
            f"terms that read up to {widest} qubits at once are too wide to forecast their noisy "
            "values; use fewer qubits per register, or a smaller `lattice`"
        )
    products = {bits: _products([task.qubits[bit] for bit in bits]) for bits in supports}
    distinct = sorted(set().union(*products.values()) - {()})
    found, chances = parities(channels, distinct, seconds), {}
    means = dict(zip(distinct, found.values, strict=True)) | {(): 1.0}
    for bits, own in products.items():
        # Truncation can take a rare outcome below zero.
        weights = walsh_transform(np.array([means[product] for product in own])).clip(min=0)
        chances[bits] = weights / weights.sum()
    return chances, found


def _products(qubits: Sequence[int]) -> list[tuple[int, ...]]:
    """The qubits of each product of these Z, in binary order. One that comes twice cancels."""
    products: list[tuple[int, ...]] = [()]
    for qubit in qubits:
        products += [tuple(sorted({qubit} ^ set(product))) for product in products]
    return products


def _joint(channels: Channels, task: Task, pairs: Sequence[Bits], seconds: float) -> Marginals:
    """The distributions of pairs of supports, which may share bits; none if they are in doubt."""
    seconds = max(seconds, Budget().seconds / 400)  # a small run's share is too little for pairs
    try:
        joint, found = _marginals(channels, task, pairs, seconds)
    except TooLargeError:
        return {}
    # Terms that overlap can cancel in the variance, which magnifies every error.
    overlap = any(len(pair) / 2 < len(set(pair)) < len(pair) for pair in pairs)
    return {} if overlap and found.error > DOUBTFUL else joint


def with_shot_noise(experiment: Experiment, chances: Sequence[Marginals]) -> list[Any]:
    """Each task's counts or marginals. Supports that no pair joins are drawn on their own."""
    outcomes: dict[int, Counts | Marginals] = {}
    for twirls in _twirls(experiment.tasks).values():
        supports = _supports(experiment, experiment.tasks[twirls[0]])
        for index in twirls:
            task, own = experiment.tasks[index], chances[index]
            rng = np.random.default_rng(derive_seed(experiment.seed, index, 0))
            if len(own) > len(supports):
                shots = [experiment.tasks[twirl].shots for twirl in twirls]
                each = _dealt(drawn_together(own, supports, sum(shots), rng), shots)
                pairs = {
                    b: allocate(task.total_of(b), own[b], 0) for b in sorted(own.keys() - supports)
                }
                outcomes |= zip(twirls, [each[0] | pairs, *each[1:]], strict=True)
                break
            if task.point < 0 and len(task.qubits) > _WHOLE:
                outcomes[index] = _independent_bits([p[1] for p in own.values()], task.shots, rng)
            else:
                drawn = {bits: rng.multinomial(task.shots, p) for bits, p in own.items()}
                outcomes[index] = _as_counts(drawn) if len(task.qubits) <= _WHOLE else drawn
    return [outcomes[index] for index in range(len(chances))]


def _dealt(counts: Marginals, shots: Sequence[int]) -> list[Marginals]:
    """The counts in parts of so many shots. Only their sum is ever used."""
    return [
        {
            bits: np.diff((own.cumsum() - first).clip(0, size), prepend=0)
            for bits, own in counts.items()
        }
        for first, size in zip(np.cumsum(shots) - shots, shots, strict=True)
    ]


def without_shot_noise(tasks: Sequence[Task], chances: Sequence[Marginals]) -> list[Any]:
    """The mean of `with_shot_noise`, for each support."""
    outcomes: list[Counts | Marginals] = []
    for task, own in zip(tasks, chances, strict=True):
        if task.point < 0 and len(task.qubits) > _WHOLE:
            outcomes.append(_nested_bits([p[1] for p in own.values()], task.shots))
        else:
            means = {bits: task.shots * p for bits, p in own.items()}
            outcomes.append(_as_counts(means) if len(task.qubits) <= _WHOLE else means)
    return outcomes


def _supports(experiment: Experiment, task: Task) -> list[Bits]:
    bits = range(len(task.qubits))
    if len(bits) <= _WHOLE:
        return [tuple(bits)]
    if task.point < 0:
        return [(bit,) for bit in bits]
    return experiment.readouts[task.setting].supports()


def _as_counts(whole: Marginals) -> Counts:
    (counts,) = whole.values()
    return {outcome: count for outcome, count in enumerate(counts.tolist()) if count}


def _independent_bits(ones: Sequence[float], shots: int, rng: np.random.Generator) -> Counts:
    """Shots that are equal so far are split together, so the cost is that of the outcomes."""
    outcomes, counts = np.array([0], object), np.array([shots])
    for bit, chance in enumerate(ones):
        drawn = rng.binomial(counts, chance)
        stay, move = drawn < counts, drawn > 0
        outcomes = np.concatenate([outcomes[stay], outcomes[move] + (1 << bit)])
        counts = np.concatenate([(counts - drawn)[stay], drawn[move]])
    return dict(zip(outcomes.tolist(), counts.tolist(), strict=True))


def _nested_bits(ones: Sequence[float], shots: int) -> dict[int, Any]:
    """The fewest outcomes that give each bit exactly its mean."""
    counts, outcome, below = {}, 2 ** len(ones) - 1, 0.0
    for bit in np.argsort(ones).tolist():
        counts[outcome] = shots * (ones[bit] - below)
        outcome, below = outcome ^ 1 << bit, ones[bit]
    return counts | {0: shots * (1 - below)}
