"""The generic VQE: Qiskit's `real_amplitudes`, with exact gradients by the adjoint method."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import Operator

from qlgt.support.types import Array


class RealAmplitudes:
    """Layers of RY on every qubit, with the same CX gates between them, simulated in NumPy."""

    def __init__(self, width: int, reps: int, entanglement: str) -> None:
        self.width = width
        self.circuit = real_amplitudes(width, entanglement, reps)
        entangler = QuantumCircuit(width)
        for gate in real_amplitudes(width, entanglement, 1).data:
            if gate.name == "cx":
                entangler.append(gate)
        self._forward = Operator(entangler).data.real.argmax(axis=1)
        self._backward = np.argsort(self._forward)
        words, bits = np.arange(1 << width), 1 << np.arange(width)[:, None]
        self._flipped, self._signs = words ^ bits, np.where(words & bits, 1.0, -1.0)  # −iY

    def energy_and_gradient(self, angles: Array, matrix: Array) -> tuple[float, Array]:
        """⟨matrix⟩ and its gradient, from one sweep forwards and one back."""
        half = angles.reshape(-1, self.width) / 2
        low, high = (_rotations(part) for part in np.array_split(half, 2, axis=1))
        shape = high.shape[1], low.shape[1]
        states, images = np.empty((2, len(half), 1 << self.width))
        state = np.eye(1, 1 << self.width)[0]
        for layer in range(len(half)):
            states[layer] = (high[layer] @ state.reshape(shape) @ low[layer].T).ravel()
            state = states[layer, self._forward]
        image = matrix @ states[-1]
        for layer in reversed(range(len(half))):
            images[layer] = image
            image = (high[layer].T @ image.reshape(shape) @ low[layer]).ravel()[self._backward]
        gradient = (self._signs * states[:, self._flipped]) @ images[:, :, None]
        return float(states[-1] @ images[-1]), gradient.ravel()


def _rotations(half_angles: Array) -> Array:
    """For each row, the Kronecker product of its RY gates, with the first qubit lowest."""
    cosine, sine = np.cos(half_angles).T, np.sin(half_angles).T
    product = np.ones((len(half_angles), 1, 1))
    for gate in np.array([[cosine, -sine], [sine, cosine]]).transpose(2, 3, 0, 1):
        size = 2 * product.shape[1]
        product = (gate[:, :, None, :, None] * product[:, None, :, None, :]).reshape(-1, size, size)
    return product
