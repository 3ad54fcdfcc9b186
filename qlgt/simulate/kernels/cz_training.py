"""BFGS on the angles of a CZ circuit, compiled: on a few qubits a gradient takes less time than
SciPy's overhead for one step."""

from typing import Any

import numpy as np

from qlgt.simulate.kernels.cz import compiled, gradient, prepare
from qlgt.support.types import Array

_FLAT = 2e-3  # training ends when ten steps gain less than this share of all that was gained


@compiled
def evaluate(objective: Any, state: Array, image: Array) -> float:
    """An `Objective`'s value. Half its gradient by the amplitudes is written to `image`.

    Sums are in double precision, and leave out the parts along the target and the state. So near
    a minimum the rounding of a state in single precision enters only in second order.
    """
    starts, columns, entries, target = objective
    overlap = norm = value = 0.0
    for i in range(len(target)):
        overlap, norm = overlap + target[i] * state[i], norm + np.float64(state[i]) ** 2
    apart, product = state[: len(target)] - overlap * target, np.empty(len(target))
    for i in range(len(target)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += entries[k] * apart[columns[k]]
        product[i], value = total, value + total * apart[i] / norm
    for i in range(len(target)):
        image[i] = product[i] - value * state[i]
    return value


@compiled
def _at(point: Array, steps: Any, free: Array, objective: Any, rows: Array) -> tuple[float, Array]:
    width, qubits, angles = steps
    angles[free] = point
    prepare(width, qubits, angles, rows[0])
    value = evaluate(objective, rows[0], rows[1])
    return value, gradient(width, qubits, angles, rows[0], rows[1])[free]


@compiled
def minimise(
    steps: Any, free: Array, objective: Any, rows: Array, inverse: Array, iterations: int
) -> tuple[Array, int]:
    """The best values found for the angles `free` of the circuit `steps`, and the evaluations.

    `inverse` is a guess at the inverse Hessian, and `rows` are two spare vectors of zeros.
    """
    point = steps[2][free]
    value, slopes = _at(point, steps, free, objective, rows)
    calls, first, mark = 1, value, value
    for iteration in range(iterations):
        step = -(inverse @ slopes)
        slope = step @ slopes
        if -slope <= 1e-15 * abs(value):
            break
        length = min(1.0, 0.7 / np.abs(step).max())
        for _ in range(8):
            lowered, new = _at(point + length * step, steps, free, objective, rows)
            calls += 1
            if lowered < value + 1e-4 * length * slope:
                break
            length *= max(0.1, 0.5 / (1 + max(0.0, lowered - value) / (-slope * length)))
        else:
            break
        step, change = length * step, new - slopes
        curvature = step @ change
        if curvature > 0:
            bent = inverse @ change / curvature
            own = (1 + bent @ change) * step / curvature - bent
            for i in range(len(step)):
                for j in range(len(step)):
                    inverse[i, j] += own[i] * step[j] - step[i] * bent[j]
        point, value, slopes = point + step, lowered, new
        if iteration % 10 == 9:
            if mark - value < _FLAT * (first - value):
                break
            mark = value
    return point, calls
