"""The compiled state-vector kernel: a chain's state, its adjoint gradient, and BFGS on the two.

A chain has one slot on each qubit, then after every CZ one slot on each of its two qubits. A slot
is Π_j exp(θ_j·G_j/2), j = 0 acting first, for `generators` G with G² = −1. Real generators keep
the whole calculation real.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from qlgt.simulate.kernels.cz_overlap import loss_and_gradient
from qlgt.support.compiling import compiler
from qlgt.support.types import Array

Csr = tuple[Array, Array, Array]
Gate = tuple[Any, Any]  # the first column of a matrix in SU(2)

compiled = compiler(nogil=True, fastmath=True, error_model="numpy")


# Indices are unsigned, so that the loops needn't test for negative ones.
_ONE = np.uint64(1)


@compiled
def _spread(index: Any, bit: Any) -> Any:
    """`index` with a zero inserted at the place of `bit`."""
    return index + (index & ~(bit - _ONE))


@compiled
def _times(u: Gate, x: Any, y: Any) -> tuple[Any, Any]:
    return u[0] * x - np.conj(u[1]) * y, u[1] * x + np.conj(u[0]) * y


@compiled
def _inverse(u: Gate) -> Gate:
    return np.conj(u[0]), -u[1]


@compiled
def _on_pair(u: Gate, v: Gate, w: Any, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any, Any]:
    """u on the first qubit and v on the second, for the amplitudes of 00, 10, 01, 11."""
    (w, x), (y, z) = _times(u, w, x), _times(u, y, z)
    (w, y), (x, z) = _times(v, w, y), _times(v, x, z)
    return w, x, y, z


@compiled
def _slot_gates(angles: Array, generators: Array) -> Array:
    """[s, j] is the first column of slot s's matrix after its first j turns."""
    slots, turns = angles.shape
    gates = np.zeros((slots, turns + 1, 2), generators.dtype)
    for s in range(slots):
        gates[s, 0, 0] = 1
        for j in range(turns):
            cosine, sine = np.cos(angles[s, j] / 2), np.sin(angles[s, j] / 2)
            turn = cosine + sine * generators[j, 0, 0], sine * generators[j, 1, 0]
            gates[s, j + 1, 0], gates[s, j + 1, 1] = _times(turn, gates[s, j, 0], gates[s, j, 1])
    return gates


@compiled
def _forward(width: int, qubits: Array, gates: Array) -> Array:
    state = np.zeros(1 << width, gates.dtype)
    state[0] = 1
    for s in range(width):
        for i in range(1 << s):
            state[i], state[i + (1 << s)] = gates[s, -1, 0] * state[i], gates[s, -1, 1] * state[i]
    for s in range(width, len(qubits), 2):
        u, v = (gates[s, -1, 0], gates[s, -1, 1]), (gates[s + 1, -1, 0], gates[s + 1, -1, 1])
        first, second = np.uint64(1 << qubits[s]), np.uint64(1 << qubits[s + 1])
        low, high = min(first, second), max(first, second)
        for k in range(np.uint64(len(state) >> 2)):
            a = _spread(_spread(k, low), high)
            b, c, d = a + first, a + second, a + first + second
            state[a], state[b], state[c], state[d] = _on_pair(
                u, v, state[a], state[b], state[c], -state[d]
            )
    return state


@compiled
def _step_back(
    state: Array, image: Array, qubits: Array, gates: Array, s: int, cross: Array
) -> None:
    """Undo the CZ and slots s, s + 1 on both vectors, noting each slot's `cross` first."""
    u = _inverse((gates[s, -1, 0], gates[s, -1, 1]))
    v = _inverse((gates[s + 1, -1, 0], gates[s + 1, -1, 1]))
    first, second = np.uint64(1 << qubits[s]), np.uint64(1 << qubits[s + 1])
    low, high = min(first, second), max(first, second)
    u_z = u_off = v_z = v_off = state[0] * 0
    for k in range(np.uint64(len(state) >> 2)):
        a = _spread(_spread(k, low), high)
        b, c, d = a + first, a + second, a + first + second
        w, x, y, z = state[a], state[b], state[c], state[d]
        p, q, r, t = image[a], image[b], image[c], image[d]
        ends, middle = np.conj(p) * w - np.conj(t) * z, np.conj(r) * y - np.conj(q) * x
        u_z, v_z = u_z + ends + middle, v_z + ends - middle
        u_off += np.conj(q) * w + np.conj(t) * y - p * np.conj(x) - r * np.conj(z)
        v_off += np.conj(r) * w + np.conj(t) * x - p * np.conj(y) - q * np.conj(z)
        w, x, y, z = _on_pair(u, v, w, x, y, z)
        p, q, r, t = _on_pair(u, v, p, q, r, t)
        state[a], state[b], state[c], state[d] = w, x, y, -z
        image[a], image[b], image[c], image[d] = p, q, r, -t
    cross[s, 0], cross[s, 1], cross[s + 1, 0], cross[s + 1, 1] = u_z, u_off, v_z, v_off


@compiled
def chain_state(width: int, qubits: Array, angles: Array, generators: Array) -> Array:
    return _forward(width, qubits, _slot_gates(angles, generators))


@compiled
def energy_and_gradient(
    width: int, qubits: Array, angles: Array, generators: Array, matrix: Csr, gradient: Array
) -> float:
    """⟨H⟩. Its gradient is written to `gradient`, by one sweep back with ψ and Hψ."""
    gates = _slot_gates(angles, generators)
    state = _forward(width, qubits, gates)
    starts, columns, entries = matrix
    image = np.empty_like(state)
    energy = 0.0
    for row in range(len(state)):
        total = state[0] * 0
        for position in range(starts[row], starts[row + 1]):
            total += entries[position] * state[columns[position]]
        image[row] = total
        energy += (np.conj(state[row]) * total).real
    # For a generator with first column (g, h), Re⟨Hψ|G|ψ⟩ = Re(g·cross[0] + h·cross[1]).
    cross = np.zeros((len(qubits), 2), state.dtype)
    for s in range(len(qubits) - 2, width - 1, -2):
        _step_back(state, image, qubits, gates, s, cross)
    for s in range(width):
        bit = np.uint64(1 << s)
        along = off = state[0] * 0
        for k in range(np.uint64(len(state) >> 1)):
            a = _spread(k, bit)
            along += np.conj(image[a]) * state[a] - np.conj(image[a + bit]) * state[a + bit]
            off += np.conj(image[a + bit]) * state[a] - image[a] * np.conj(state[a + bit])
        cross[s, 0], cross[s, 1] = along, off
    turns = angles.shape[1]
    for s in range(len(qubits)):
        for j in range(turns):
            # Seen from after the slot, the generator is V·G·V†, with V = (all turns)·(first j)†.
            x, y = _inverse((gates[s, j, 0], gates[s, j, 1]))
            rest = _times((gates[s, turns, 0], gates[s, turns, 1]), x, y)
            x, y = _inverse(rest)
            x, y = _times((generators[j, 0, 0], generators[j, 1, 0]), x, y)
            g, h = _times(rest, x, y)
            gradient[s * turns + j] = (g * cross[s, 0] + h * cross[s, 1]).real
    return energy


def _objective(*arguments: Any) -> float:
    """`energy_and_gradient`; or `loss_and_gradient`, if its vectors stand in the matrix's place."""
    raise TypeError("only compiled code can call it")


@overload(_objective)
def _compiled_objective(*arguments):  # type: ignore[no-untyped-def]  # Numba reads the signature
    def energy(*arguments):  # type: ignore[no-untyped-def]
        return energy_and_gradient(*arguments)

    def loss(*arguments):  # type: ignore[no-untyped-def]
        width, qubits, angles, _, vectors, gradient = arguments
        return loss_and_gradient(width, qubits, angles.ravel(), vectors, gradient)

    return loss if isinstance(arguments[4], types.UniTuple) else energy


@compiled
def minimise(
    width: int,
    qubits: Array,
    angles: Array,
    generators: Array,
    matrix: tuple[Array, ...],
    inverse: Array,
    iterations: int,
    flat: float,
) -> tuple[float, int]:
    """BFGS on `angles` and the inverse Hessian `inverse`, both in place: the energy, and the calls.

    It stops when ten steps gain less than the share `flat` of all that was gained before them.
    """
    size, shape = angles.size, angles.shape
    point = angles.reshape(size)
    gradient, trial_gradient = np.empty(size), np.empty(size)
    trial, step, bent = np.empty(size), np.empty(size), np.empty(size)
    energy = _objective(width, qubits, angles, generators, matrix, gradient)
    calls, first, mark = 1, energy, energy
    for iteration in range(iterations):
        slope = longest = 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total -= inverse[i, j] * gradient[j]
            step[i] = total
            slope, longest = slope + total * gradient[i], max(longest, abs(total))
        if -slope <= 1e-15 * abs(energy):
            break
        length, accepted, lowered = min(1.0, 0.7 / longest), False, energy
        for _ in range(12):
            for i in range(size):
                trial[i] = point[i] + length * step[i]
            lowered = _objective(
                width, qubits, trial.reshape(shape), generators, matrix, trial_gradient
            )
            calls += 1
            accepted = lowered < energy + 1e-4 * length * slope
            if accepted:
                break
            length *= max(0.1, 0.5 / (1 + max(0.0, lowered - energy) / (-slope * length)))
        if not accepted:
            break
        curvature = 0.0
        for i in range(size):
            step[i] *= length
            gradient[i] = trial_gradient[i] - gradient[i]
            curvature += step[i] * gradient[i]
        if curvature > 1e-200:
            stretch = 0.0
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += inverse[i, j] * gradient[j]
                bent[i] = total / curvature
                stretch += bent[i] * gradient[i]
            for i in range(size):
                own, turned = (1 + stretch) * step[i] / curvature - bent[i], step[i]
                for j in range(size):
                    inverse[i, j] += own * step[j] - turned * bent[j]
        for i in range(size):
            point[i], gradient[i] = trial[i], trial_gradient[i]
        energy = lowered
        if iteration % 10 == 9:
            if mark - energy < flat * (first - energy):
                break
            mark = energy
    return energy, calls


@compiled
def pair_environments(
    width: int,
    qubits: Array,
    angles: Array,
    generators: Array,
    residual: Array,
    cuts: Array,
    pairs: Array,
) -> Array:
    """[cut, pair, 0] is the pair's density matrix after `cuts[cut]` CZ gates and their slots.

    [cut, pair, 1] is Tr |ψ⟩⟨residual| over the other qubits. Cuts must fall, `pairs[cut]` lists
    the pairs for each, and a pair's own index is first + 2·second.
    """
    gates = _slot_gates(angles, generators)
    state, image = _forward(width, qubits, gates), residual.copy()
    out = np.zeros((len(cuts), pairs.shape[1], 2, 4, 4), state.dtype)
    unused = np.empty((len(qubits), 2), state.dtype)
    s = len(qubits) - 2
    for cut in range(len(cuts)):
        while s >= width + 2 * cuts[cut]:
            _step_back(state, image, qubits, gates, s, unused)
            s -= 2
        for p in range(pairs.shape[1]):
            first, second = np.uint64(1 << pairs[cut, p, 0]), np.uint64(1 << pairs[cut, p, 1])
            low, high = min(first, second), max(first, second)
            for k in range(np.uint64(len(state) >> 2)):
                a = _spread(_spread(k, low), high)
                places = a, a + first, a + second, a + first + second
                for i in range(4):
                    for j in range(4):
                        out[cut, p, 0, i, j] += state[places[i]] * np.conj(state[places[j]])
                        out[cut, p, 1, i, j] += state[places[i]] * np.conj(image[places[j]])
    return out
