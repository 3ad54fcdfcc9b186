"""The walkers' inner loops, compiled by Numba.

A walker is the integer field on each link, followed by its curl round each plaquette. A hop adds or
removes a unit of flux round one plaquette,
at the rate B/2 · ψ(after)/ψ(before), where ψ is the guide and B = 1/(g²a²).
"""

from typing import NamedTuple

import numpy as np

from qlgt.support.compiling import compiler
from qlgt.support.types import Array

_BLOCK = 32  # a draw passes over so many rates at a time
STRIDE, REACH = 4, 12  # a hop's largest change; the size beyond which local factors are constant
_compiled = compiler(nogil=True, fastmath=True, error_model="numpy")
Incidence = tuple[Array, Array, Array]  # a matrix of integers: rows' starts, columns and values


class Hops(NamedTuple):
    """How a hop changes a walker and its rates.

    Of 2n hops, p raises plaquette p and n + p lowers it. Each multiplies the rates by its row of
    `gaussian`. `local[kind, REACH + y, STRIDE + k]` is the guide's factor when one link's
    field (kind 0) or one plaquette's curl (kind 1) goes from y to y + k. Energies are counted
    from `electric` · `least_squares` + `shift`.
    """

    changes: Incidence
    changed_by: Incidence
    gaussian: Array
    local: Array
    electric: float
    least_squares: int
    shift: float
    step: float


class Trail(NamedTuple):
    """What each step left, for each walker before the population was redrawn.

    `growth` is the logarithm of the mean weight, and `weights` sum to 1. `squares` is the step's
    mean of ΣE² − `least_squares`. `marks`, unless it is empty, has the step's mean of each link's
    E, then of each E², and then each plaquette's hops. The walker in place i of the next step is a
    copy of `parents[i]`.
    """

    growth: Array
    weights: Array
    squares: Array
    marks: Array
    parents: Array


@_compiled
def _total(rates: Array) -> float:
    total = 0.0
    for hop in range(len(rates)):  # unlike `sum`, this loop is vectorised
        total += rates[hop]
    return total


@_compiled
def _draw(rates: Array, left: float) -> int:
    """The hop at which the running sum of rates passes `left`."""
    hop = 0
    for length in (_BLOCK, 1):
        while hop + length < len(rates):
            part = _total(rates[hop : hop + length])
            if left < part:
                break
            left, hop = left - part, hop + length
    return hop


@_compiled
def redrawn(weights: Array, offset: float) -> Array:
    """Each place's parent, by systematic resampling. Survivors stay put, so few are copied."""
    size, total = len(weights), _total(weights)
    parents, copies = np.arange(size), np.zeros(size, np.int64)
    source, reached = 0, weights[0]
    for tooth in range(size):
        while source < size - 1 and reached * size <= (tooth + offset) * total:
            source += 1
            reached += weights[source]
        copies[source] += 1
    source = 0
    for place in range(size):
        if copies[place] == 0:
            while copies[source] < 2:
                source += 1
            parents[place] = source
            copies[source] -= 1
    return parents


@_compiled
def walk(
    fields: Array, rates: Array, hops: Hops, steps: int, rng: np.random.Generator, marked: bool
) -> Trail:
    """Advance the population in place. Only a trail that is `marked` has marks."""
    changed_starts, changed, amounts = hops.changes
    starts, affected, strides = hops.changed_by
    gaussian, local, inverse = hops.gaussian, hops.local, 1 / hops.local
    size, count = len(fields), len(gaussian) // 2
    links, shape = fields.shape[1] - count, (steps, size)
    growth, weights, mean_squares = np.empty(steps), np.empty(shape), np.empty(shape)
    marks = np.zeros((steps, size, (2 * links + count) * marked), np.float32)
    parents = np.empty(shape, np.int64)
    for step in range(steps):
        for walker in range(size):
            field, own = fields[walker], rates[walker]
            total, squares = _total(own), -hops.least_squares
            for link in range(links):
                squares += field[link] * field[link]
            mark = marks[step, walker]
            for link in range(links if marked else 0):
                mark[link], mark[links + link] = field[link], field[link] * field[link]
            left, rate_integral, squares_integral = hops.step, 0.0, 0.0
            while True:
                wait = min(rng.standard_exponential() / total, left)
                rate_integral += total * wait
                squares_integral += squares * wait
                if wait >= left:
                    break
                left -= wait
                hop = _draw(own, rng.random() * total)
                for entry in range(changed_starts[hop], changed_starts[hop + 1]):
                    place = changed[entry]
                    old = field[place]
                    new = field[place] = old + amounts[entry]
                    is_curl = int(place >= links)
                    squares += (new * new - old * old) * (1 - is_curl)
                    if marked and not is_curl:
                        mark[place] += (new - old) * left / hops.step
                        mark[links + place] += (new * new - old * old) * left / hops.step
                    before = REACH + max(-REACH, min(REACH, old))
                    after = REACH + max(-REACH, min(REACH, new))
                    for other in range(starts[place], starts[place + 1]):
                        q, k = affected[other], STRIDE + strides[other]
                        own[q] *= local[is_curl, after, k] * inverse[is_curl, before, k]
                total = 0.0
                for q in range(len(own)):
                    own[q] *= gaussian[hop, q]
                    total += own[q]
                if marked:
                    mark[2 * links + hop % count] += 1
            weights[step, walker] = rate_integral - hops.electric * squares_integral
            mean_squares[step, walker] = squares_integral / hops.step
        highest = max(weights[step])
        for walker in range(size):
            weights[step, walker] = np.exp(weights[step, walker] - highest)
        norm = _total(weights[step])
        growth[step] = highest + np.log(norm / size) + hops.shift * hops.step
        for walker, parent in enumerate(redrawn(weights[step], rng.random())):
            weights[step, walker] /= norm
            parents[step, walker] = parent
            if parent != walker:
                for link in range(links + count):
                    fields[walker, link] = fields[parent, link]
                for q in range(2 * count):
                    rates[walker, q] = rates[parent, q]
    return Trail(growth, weights, mean_squares, marks, parents)
