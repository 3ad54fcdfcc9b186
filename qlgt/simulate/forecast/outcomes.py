"""An experiment's noisy outcomes, from the distributions of the few bits that each term reads."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qlgt.devices.base import Counts
from qlgt.experiments.experiment import WIDEST_TABLE, Experiment, Marginals, Task
from qlgt.hamiltonian.matrices.matrix_free import apply_on_axis
from qlgt.simulate.forecast.channels import Channels, as_channels
from qlgt.simulate.forecast.covariance import drawn_together, near_pairs
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.simulate.forecast.parities import DOUBTFUL, Parities, parities
from qlgt.support.errors import TooLargeError
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.support.work import MORE_WORK, Budget
from qlgt.synthesis.measurement.plan import allocate

METHOD = "Pauli propagation"
_WHOLE = 8  # measured bits, up to which the distribution of all of them is found
_MOST_PRODUCTS = 50_000  # of Z, for one circuit; each is propagated on its own
_FROM_PARITY = np.array([[0.5, 0.5], [0.5, -0.5]])


class Forecast(NamedTuple):
    """For each task, the chance of every outcome of each support; and how they were found."""

    chances: list[Marginals]
    simulation: dict[str, Any]


def forecast(
    experiment: Experiment,
    noise: DeviceNoise,
    seconds: float,
    progress: Progress = silent,
    errors: bool = True,
) -> Forecast:
    """Each task's noisy distributions, in about so many counted `seconds`.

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
        shared, accuracy = _marginals(channels, task, supports, noise, share)
        found.append(accuracy)
        seconds -= accuracy.seconds
        del costs[task]
        chances |= dict.fromkeys(own, shared)
        if errors and task.point >= 0 and len(supports) > 1:
            pairs = near_pairs(experiment.readouts, task.setting, _MOST_PRODUCTS)
            joint = _joint(channels, task, pairs, noise, share) if pairs else {}
            chances[own[0]] = shared | joint
            if not joint:
                remark = {"covariance": False}
    worst = max(found, key=lambda own: (own.error, own.threshold))
    simulation = {"method": METHOD, "threshold": worst.threshold, "term_error": worst.error}
    return Forecast([chances[index] for index in range(len(tasks))], simulation | remark)


def _twirls(tasks: Sequence[Task]) -> dict[Task, list[int]]:
    twirls: dict[Task, list[int]] = {}
    for index, task in enumerate(tasks):
        twirls.setdefault(task._replace(shots=0), []).append(index)
    return twirls


def _marginals(
    channels: Channels,
    task: Task,
    supports: Sequence[tuple[int, ...]],
    noise: DeviceNoise,
    seconds: float,
) -> tuple[Marginals, Parities]:
    on_qubits = [tuple(task.qubits[bit] for bit in support) for support in supports]
    products = _products(on_qubits)
    found = parities(channels, products, seconds)
    means = dict(zip(products, found.values, strict=True)) | {(): 1.0}
    distributions = (_distribution(qubits, means, noise) for qubits in on_qubits)
    return dict(zip(supports, distributions, strict=True)), found


def _joint(
    channels: Channels,
    task: Task,
    pairs: Sequence[tuple[int, ...]],
    noise: DeviceNoise,
    seconds: float,
) -> Marginals:
    """The distributions of pairs of supports, which may share bits; none if they are in doubt."""
    seconds = max(seconds, Budget().seconds / 400)  # a small run's share is too little for pairs
    unions = {pair: tuple(sorted(set(pair))) for pair in pairs}
    try:
        whole, found = _marginals(channels, task, sorted(set(unions.values())), noise, seconds)
    except TooLargeError:
        return {}
    # Terms that overlap can cancel in the variance, which magnifies every error.
    overlap = any(len(pair) / 2 < len(bits) < len(pair) for pair, bits in unions.items())
    if overlap and found.error > DOUBTFUL:
        return {}
    joint = {}
    for pair, bits in unions.items():
        outcomes = np.arange(2 ** len(bits))
        places = sum((outcomes >> bits.index(bit) & 1) << place for place, bit in enumerate(pair))
        joint[pair] = np.bincount(places, whole[bits], 2 ** len(pair))
    return joint


def forecast_caveat(simulation: dict[str, Any]) -> str | None:
    """The warning for a forecast that dropped enough to show."""
    if (error := simulation["term_error"]) > DOUBTFUL:
        return (
            f"Pauli propagation dropped strings below {simulation['threshold']:.0e}, which moves "
            f"a term by about {error:.0e}; the error bars leave that out. Use a shorter circuit, "
            f"or {MORE_WORK}"
        )
    return None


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


def _supports(experiment: Experiment, task: Task) -> list[tuple[int, ...]]:
    bits = range(len(task.qubits))
    if len(bits) <= _WHOLE:
        return [tuple(bits)]
    if task.point < 0:
        return [(bit,) for bit in bits]
    return experiment.readouts[task.setting].supports()


def _subsets(qubits: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [
        tuple(sorted(qubit for bit, qubit in enumerate(qubits) if mask >> bit & 1))
        for mask in range(2 ** len(qubits))
    ]


def _products(supports: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
    widest = max(map(len, supports))
    if widest > WIDEST_TABLE or sum(2 ** len(own) for own in supports) > _MOST_PRODUCTS:
        raise TooLargeError(
            f"terms that read up to {widest} qubits at once are too wide to forecast their noisy "
            "values; use fewer qubits per register, or a smaller `lattice`"
        )
    return sorted({subset for own in supports for subset in _subsets(own)} - {()})


def _distribution(
    qubits: tuple[int, ...], means: dict[tuple[int, ...], float], noise: DeviceNoise
) -> Array:
    """The Walsh transform of the parities, then each qubit's readout error."""
    chances = np.array([means[subset] for subset in _subsets(qubits)])
    for bit, qubit in enumerate(qubits):
        chances = apply_on_axis(noise.confusion(qubit) @ _FROM_PARITY, chances, 2**bit)
    chances = chances.clip(min=0)  # truncation can take a rare outcome below zero
    return chances / chances.sum()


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
