"""The compiled kernel for real circuits of CZ and RY gates, in single precision.

A circuit has one RY on each of its `width` qubits, then steps: a CZ, and an RY on each of its two
qubits. `qubits` and `angles` list those RY gates. A state is a row of `vectors`, worked on in
blocks of 16: the four lowest qubits lie within a block.
"""

from typing import Any

import numpy as np

from qlgt.simulate.kernels.lanes import LANES, filled, first_lane, flipped, load, store
from qlgt.support.compiling import compiler
from qlgt.support.types import Array

compiled = compiler(nogil=True, fastmath=True, error_model="numpy")
inlined = compiler(nogil=True, fastmath=True, error_model="numpy", forceinline=True)

# Row q of the first four is the bit of qubit q in each lane. Then come all zeros, and all ones.
_BITS = np.array(
    [*((np.arange(LANES) >> q) & 1 for q in range(4)), [0] * LANES, [1] * LANES], np.float32
).ravel()


def vectors(count: int, width: int) -> Array:
    """Rows for states, not yet filled. Idle qubits bring each up to the four blocks that a step
    takes, and they start on cache lines, for speed."""
    size = max(1 << width, 4 * LANES)
    buffer = np.empty(count * size + LANES, np.float32)
    return buffer[-buffer.ctypes.data // 4 % LANES :][: count * size].reshape(count, size)


@inlined
def _partner(x: Any, qubit: int) -> Any:
    if qubit < 2:
        return flipped(x, 2) if qubit else flipped(x, 1)
    return flipped(x, 4) if qubit == 2 else flipped(x, 8)


@inlined
def _total(x: Any) -> float:
    x = x + flipped(x, 8)
    x = x + flipped(x, 4)
    x = x + flipped(x, 2)
    return first_lane(x + flipped(x, 1))


@inlined
def _bits(qubit: int, half: int) -> Any:
    """The qubit's value in each lane, in the lower (0) or upper (1) block of a pair."""
    return load(_BITS, LANES * (qubit if qubit < 4 else 4 + half))


@inlined
def _sign(qubit: int) -> Any:
    """−Z of a qubit within the blocks, and 1 for any other."""
    return filled(2.0) * _bits(qubit, 1) - filled(1.0)


@inlined
def _turned(x: Any, y: Any, qubit: int, cosine: Any, sine: Any) -> tuple[Any, Any]:
    """RY on a pair of blocks. `sine` includes the qubit's `_sign`."""
    if qubit < 4:
        return cosine * x + sine * _partner(x, qubit), cosine * y + sine * _partner(y, qubit)
    return cosine * x - sine * y, cosine * y + sine * x


@inlined
def _slope(total: Any, x: Any, y: Any, p: Any, q: Any, qubit: int) -> Any:
    """`total` plus ⟨p, q|−iY|x, y⟩, lane by lane and without the qubit's `_sign`."""
    if qubit < 4:
        return total + (p * _partner(x, qubit) + q * _partner(y, qubit))
    return total + (q * x - p * y)


@inlined
def _strides(a: int, b: int) -> tuple[int, int]:
    """The distances between paired blocks. For a qubit within the blocks any other will do."""
    first = 1 << a if a >= 4 else 2 * LANES if b == 4 else LANES
    return first, 1 << b if b >= 4 else 2 * LANES if first == LANES else LANES


@inlined
def _cz(a: int, b: int) -> tuple[Any, Any, Any, Any]:
    one, two = filled(1.0), filled(2.0)
    return (
        one - two * _bits(a, 0) * _bits(b, 0),
        one - two * _bits(a, 1) * _bits(b, 0),
        one - two * _bits(a, 0) * _bits(b, 1),
        one - two * _bits(a, 1) * _bits(b, 1),
    )


@inlined
def _group(state: Array, i: int, first: int, second: int) -> tuple[Any, Any, Any, Any]:
    j = i + second
    return load(state, i), load(state, i + first), load(state, j), load(state, j + first)


@inlined
def _put(state: Array, i: int, first: int, second: int, blocks: Any, signs: Any) -> None:
    store(state, i, blocks[0] * signs[0])
    store(state, i + first, blocks[1] * signs[1])
    store(state, i + second, blocks[2] * signs[2])
    store(state, i + second + first, blocks[3] * signs[3])


@inlined
def _both_turned(blocks: Any, a: int, b: int, turns: Any) -> tuple[Any, Any, Any, Any]:
    w, x = _turned(blocks[0], blocks[1], a, turns[0], turns[1])
    y, z = _turned(blocks[2], blocks[3], a, turns[0], turns[1])
    w, y = _turned(w, y, b, turns[2], turns[3])
    x, z = _turned(x, z, b, turns[2], turns[3])
    return w, x, y, z


@inlined
def _turns(a: int, b: int, alpha: float, beta: float) -> tuple[Any, Any, Any, Any]:
    return (
        filled(np.cos(alpha / 2)),
        filled(np.sin(alpha / 2)) * _sign(a),
        filled(np.cos(beta / 2)),
        filled(np.sin(beta / 2)) * _sign(b),
    )


@compiled
def _step(state: Array, a: int, b: int, alpha: float, beta: float, cz: int) -> None:
    """RY on `a` and on `b`, with a CZ before them (`cz` = 1), after them (−1) or not at all."""
    (first, second), turns, one = _strides(a, b), _turns(a, b, alpha, beta), filled(1.0)
    before = _cz(a, b) if cz > 0 else (one, one, one, one)
    after = _cz(a, b) if cz < 0 else (one, one, one, one)
    skipped, i = first | second | LANES - 1, 0
    while i < len(state):
        w, x, y, z = _group(state, i, first, second)
        blocks = w * before[0], x * before[1], y * before[2], z * before[3]
        _put(state, i, first, second, _both_turned(blocks, a, b, turns), after)
        i = (i | skipped) + 1 & ~skipped


@compiled
def _step_back(
    state: Array, image: Array, a: int, b: int, alpha: float, beta: float
) -> tuple[float, float]:
    """Undo two slots and their CZ on both vectors. Returns ⟨image|−iY|state⟩ for each slot."""
    (first, second), signs, turns = _strides(a, b), _cz(a, b), _turns(a, b, -alpha, -beta)
    skipped, on_a, on_b, i = first | second | LANES - 1, filled(0.0), filled(0.0), 0
    while i < len(state):
        w, x, y, z = _group(state, i, first, second)
        p, q, r, t = _group(image, i, first, second)
        on_a = _slope(_slope(on_a, w, x, p, q, a), y, z, r, t, a)
        on_b = _slope(_slope(on_b, w, y, p, r, b), x, z, q, t, b)
        _put(state, i, first, second, _both_turned((w, x, y, z), a, b, turns), signs)
        _put(image, i, first, second, _both_turned((p, q, r, t), a, b, turns), signs)
        i = (i | skipped) + 1 & ~skipped
    return _total(on_a * _sign(a)), _total(on_b * _sign(b))


@compiled
def prepare(width: int, qubits: Array, angles: Array, state: Array) -> None:
    """Write the circuit's state to `state`."""
    state[:] = 0
    state[0] = 1
    for s in range(width):
        cosine, sine = np.float32(np.cos(angles[s] / 2)), np.float32(np.sin(angles[s] / 2))
        upper = state[1 << s :]
        for i in range(1 << s):
            upper[i] = sine * state[i]
            state[i] *= cosine
    for s in range(width, len(qubits), 2):
        _step(state, qubits[s], qubits[s + 1], angles[s], angles[s + 1], 1)


@compiled
def gradient(width: int, qubits: Array, angles: Array, state: Array, image: Array) -> Array:
    """That of 2 `image`·`state`, by the angles that made `state`. Both vectors are used up."""
    out = np.empty(len(angles))
    for s in range(len(qubits) - 2, width - 1, -2):
        out[s], out[s + 1] = _step_back(
            state, image, qubits[s], qubits[s + 1], angles[s], angles[s + 1]
        )
    for s in range(width - 1, -1, -1):  # the state is a product, so each qubit is summed out
        cosine, sine = np.float32(np.cos(angles[s] / 2)), np.float32(np.sin(angles[s] / 2))
        upper, upper_image, slope = state[1 << s :], image[1 << s :], np.float32(0)
        for i in range(1 << s):
            slope += upper_image[i] * state[i] - image[i] * upper[i]
            state[i] = cosine * state[i] + sine * upper[i]
            image[i] = cosine * image[i] + sine * upper_image[i]
        out[s] = slope
    return out


@compiled
def carry_along(width: int, qubits: Array, angles: Array, rows: Array, backwards: bool) -> None:
    """Fill row k with the vector after k steps, given the first row, or `backwards` the last."""
    for k in range(1, len(rows)):
        row, sign = (len(rows) - 1 - k, -1) if backwards else (k, 1)
        s = width + 2 * min(row, row - sign)
        for i in range(rows.shape[1]):
            rows[row, i] = rows[row - sign, i]
        _step(rows[row], qubits[s], qubits[s + 1], sign * angles[s], sign * angles[s + 1], sign)


@compiled
def carry_edited(
    width: int, qubits: Array, angles: Array, rows: Array, places: Array, edits: Array
) -> None:
    """Edit each vector at its place (cut, a, b), and carry it to the circuit's end.

    An edit is a few rows of arguments for `_step`.
    """
    for k in range(len(rows)):
        cut, a, b = places[k, 0], places[k, 1], places[k, 2]
        for row in edits[k]:
            _step(rows[k], a, b, row[0], row[1], int(row[2]))
        for s in range(width + 2 * cut, len(qubits), 2):
            _step(rows[k], qubits[s], qubits[s + 1], angles[s], angles[s + 1], 1)


@inlined
def _products(totals: Any, left: Any, right: Any) -> tuple[Any, Any, Any, Any]:
    return (
        totals[0] + left[0] * right[0],
        totals[1] + left[1] * right[1],
        totals[2] + left[2] * right[2],
        totals[3] + left[3] * right[3],
    )


@inlined
def _across(x: Any, y: Any, qubit: int) -> tuple[Any, Any]:
    """X on a pair of blocks."""
    return (_partner(x, qubit), _partner(y, qubit)) if qubit < 4 else (y, x)


@compiled
def pair_traces(left: Array, right: Array, places: Array) -> Array:
    """Tr |left[cut]⟩⟨right[cut]| over all qubits but a and b, for each place (cut, a, b).

    A pair's own index is a's bit plus twice b's.
    """
    out = np.zeros((len(places), 4, 4))
    zero, one = filled(0.0), filled(1.0)
    for k in range(len(places)):
        ket, bra, a, b = left[places[k, 0]], right[places[k, 0]], places[k, 1], places[k, 2]
        first, second = _strides(a, b)
        skipped, i = first | second | LANES - 1, 0
        same = on_a = on_b = on_both = zero, zero, zero, zero
        while i < len(ket):
            own, (p, q, r, t) = _group(ket, i, first, second), _group(bra, i, first, second)
            same = _products(same, own, (p, q, r, t))
            (p, q), (r, t) = _across(p, q, a), _across(r, t, a)
            on_a = _products(on_a, own, (p, q, r, t))
            (p, r), (q, t) = _across(p, r, b), _across(q, t, b)
            on_both = _products(on_both, own, (p, q, r, t))
            (p, q), (r, t) = _across(p, q, a), _across(r, t, a)
            on_b = _products(on_b, own, (p, q, r, t))
            i = (i | skipped) + 1 & ~skipped
        for flips, totals in enumerate((same, on_a, on_b, on_both)):
            for row in range(4):
                chosen = zero
                for block in range(4):
                    x, y = _bits(a, block & 1), _bits(b, block >> 1)
                    lanes = (x if row & 1 else one - x) * (y if row & 2 else one - y)
                    chosen = chosen + lanes * totals[block]
                out[k, row, row ^ flips] = _total(chosen)
    return out
