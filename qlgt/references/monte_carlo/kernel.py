"""The walkers' inner loops, compiled by Numba.

A walker is the integer field on each link, followed by its curl round each plaquette. A hop adds or
removes a unit of flux round one plaquette,
at the rate B/2 · ψ(after)/ψ(before), where ψ is the guide and B = 1/(g²a²).
"""

from typing import NamedTuple

import numpy as np

from qlgt.support.compiling import compiler
from qlgt.support.types import Array

BLOCK = 32  # rates are summed in blocks of this many plaquettes, so that a draw is a short search
STRIDE, REACH = 4, 12  # a hop's largest change; the size beyond which local factors are constant
_compiled = compiler(nogil=True, fastmath=True, error_model="numpy")


class Incidence(NamedTuple):
    """A sparse matrix of integers, row by row."""

    starts: Array
    columns: Array
    values: Array


class Hops(NamedTuple):
    """How a hop changes a walker and its rates.

    Raising plaquette p multiplies the raising rates by `gaussian[p, 0]` and the lowering rates by
    `gaussian[p, 1]`. `local[kind, REACH + y, STRIDE + k]` is the guide's factor when one link's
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
def _scale(rates: Array, raising: Array, lowering: Array, sums: Array) -> float:
    """Multiply the rates, fill in each block's sum, and return the total."""
    total = 0.0
    for block in range(len(sums)):
        part, first = 0.0, np.uint64(block * BLOCK)
        for offset in range(BLOCK):
            q = first + np.uint64(offset)  # unsigned, or the loop isn't vectorised
            up, down = rates[0, q] * raising[q], rates[1, q] * lowering[q]
            rates[0, q], rates[1, q] = up, down
            part += up + down
        sums[block] = part
        total += part
    return total


@_compiled
def _draw(rates: Array, sums: Array, count: int, left: float) -> tuple[int, int]:
    """The plaquette at which the running sum of rates passes `left`; and 0 to raise, 1 to lower."""
    block = 0
    while block < len(sums) - 1 and left >= sums[block]:
        left -= sums[block]
        block += 1
    p, last = block * BLOCK, min((block + 1) * BLOCK, count) - 1
    while p < last and left >= rates[0, p] + rates[1, p]:
        left -= rates[0, p] + rates[1, p]
        p += 1
    return p, int(left >= rates[0, p])


@_compiled
def redraw(weights: Array, offset: float, parents: Array) -> None:
    """Systematic resampling. Survivors keep their places, so that few walkers are copied."""
    size = len(weights)
    copies = np.zeros(size, np.int64)
    source, reached = 0, weights[0] * size
    for tooth in range(size):
        while source < size - 1 and reached <= tooth + offset:
            source += 1
            reached += weights[source] * size
        copies[source] += 1
    source = 0
    for place in range(size):
        parents[place] = place
        if copies[place] == 0:
            while copies[source] < 2:
                source += 1
            parents[place] = source
            copies[source] -= 1


@_compiled
def walk(fields: Array, rates: Array, hops: Hops, trail: Trail, rng: np.random.Generator) -> None:
    """Advance the population by as many steps as `trail` has room for, and fill that in."""
    changed_starts, changed, amounts = hops.changes
    starts, affected, strides = hops.changed_by
    gaussian, local, inverse = hops.gaussian, hops.local, 1 / hops.local
    growth, weights, mean_squares, marks, parents = trail
    size, count, marked = len(fields), len(gaussian), marks.shape[2] > 0
    links = fields.shape[1] - count
    ones, sums = np.ones(rates.shape[2]), np.empty(rates.shape[2] // BLOCK)
    for step in range(len(growth)):
        highest = -1e300
        for walker in range(size):
            field, own = fields[walker], rates[walker]
            total, squares = _scale(own, ones, ones, sums), -hops.least_squares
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
                p, lowers = _draw(own, sums, count, rng.random() * total)
                for entry in range(changed_starts[p], changed_starts[p + 1]):
                    place = changed[entry]
                    old = field[place]
                    new = field[place] = old + (1 - 2 * lowers) * amounts[entry]
                    is_curl = int(place >= links)
                    squares += (new * new - old * old) * (1 - is_curl)
                    if marked and not is_curl:
                        mark[place] += (new - old) * left / hops.step
                        mark[links + place] += (new * new - old * old) * left / hops.step
                    before = REACH + max(-REACH, min(REACH, old))
                    after = REACH + max(-REACH, min(REACH, new))
                    for other in range(starts[place], starts[place + 1]):
                        q = affected[other]
                        up, down = STRIDE + strides[other], STRIDE - strides[other]
                        own[0, q] *= local[is_curl, after, up] * inverse[is_curl, before, up]
                        own[1, q] *= local[is_curl, after, down] * inverse[is_curl, before, down]
                total = _scale(own, gaussian[p, lowers], gaussian[p, 1 - lowers], sums)
                if marked:
                    mark[2 * links + p] += 1
            weights[step, walker] = rate_integral - hops.electric * squares_integral
            highest = max(highest, weights[step, walker])
            mean_squares[step, walker] = squares_integral / hops.step
        norm = 0.0
        for walker in range(size):
            weights[step, walker] = np.exp(weights[step, walker] - highest)
            norm += weights[step, walker]
        for walker in range(size):
            weights[step, walker] /= norm
        growth[step] = highest + np.log(norm / size) + hops.shift * hops.step
        redraw(weights[step], rng.random(), parents[step])
        for walker in range(size):
            parent = parents[step, walker]
            if parent != walker:
                for link in range(links + count):
                    fields[walker, link] = fields[parent, link]
                for q in range(count):
                    rates[walker, 0, q] = rates[parent, 0, q]
                    rates[walker, 1, q] = rates[parent, 1, q]


@_compiled
def descendants(weights: Array, parents: Array, first: int, lag: int) -> Array:
    """For each step from `first` on, its weights summed by ancestor `lag` steps before."""
    steps, size = weights.shape
    summed = np.zeros((steps - first, size))
    for step in range(first, steps):
        for walker in range(size):
            ancestor = walker
            for earlier in range(step - 1, step - lag - 1, -1):
                ancestor = parents[earlier, ancestor]
            summed[step - first, ancestor] += weights[step, walker]
    return summed
