"""The compiled energy and gradient of a circuit of rotations and CX gates."""

import numpy as np

from qlgt.support.compiling import compiler
from qlgt.support.types import Array

RX, RY, RZ, CX = range(4)
compiled = compiler(nogil=True, fastmath=True)


@compiled
def _apply(state: Array, gate: Array, angle: float) -> None:
    """`gate` is (kind, target, control)."""
    bit, control = 1 << gate[1], 1 << gate[2]
    cosine, sine = np.cos(angle / 2), np.sin(angle / 2)
    for start in range(0, len(state), 2 * bit):
        for i in range(start, start + bit):
            zero, one = state[i], state[i + bit]
            if gate[0] == RX:
                zero, one = cosine * zero - 1j * sine * one, cosine * one - 1j * sine * zero
            elif gate[0] == RY:
                zero, one = cosine * zero - sine * one, cosine * one + sine * zero
            elif gate[0] == RZ:
                zero, one = (cosine - 1j * sine) * zero, (cosine + 1j * sine) * one
            elif i & control:
                zero, one = one, zero
            state[i], state[i + bit] = zero, one


@compiled
def circuit_state(width: int, gates: Array, angles: Array) -> Array:
    state = np.zeros(1 << width, np.complex128)
    state[0] = 1
    for index in range(len(gates)):
        _apply(state, gates[index], angles[index])
    return state


@compiled
def angle_gradient(state: Array, image: Array, gates: Array, angles: Array, free: Array) -> Array:
    """∂⟨H⟩/∂angle = Im⟨Hψ|σ|ψ⟩ at each `free` gate, by undoing the circuit on ψ and on Hψ."""
    gradient = np.zeros(len(gates))
    for index in range(len(gates) - 1, -1, -1):
        if free[index]:
            half_turn = state.copy()  # −iσψ
            _apply(half_turn, gates[index], np.pi)
            for i in range(len(state)):
                gradient[index] += (np.conj(image[i]) * half_turn[i]).real
        _apply(state, gates[index], -angles[index])
        _apply(image, gates[index], -angles[index])
    return gradient
