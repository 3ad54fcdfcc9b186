"""A register's unitary in the fewest CX gates, by fitting a template to rounding error.

Only the columns that hold code words are prescribed, which leaves fewer parameters to fit: five
levels take 12 CX where a general three-qubit decomposition takes 19.
"""

import itertools
from functools import lru_cache, partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Operator
from qiskit.synthesis import (
    OneQubitEulerDecomposer,
    TwoQubitBasisDecomposer,
    TwoQubitWeylDecomposition,
)
from scipy.linalg import null_space

from qlgt.support.types import Array
from qlgt.synthesis.large_unitary import unitary_circuit

EXACT = 2e-14  # the error that rounding leaves in the matrix of a short circuit
CX_DECOMPOSER = TwoQubitBasisDecomposer(CXGate(), euler_basis="U")
_one_qubit = partial(OneQubitEulerDecomposer("U"), simplify=False)
_ATTEMPTS = {2: 3, 3: 8}  # random starts, for each number of qubits that is fitted
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def isometry_circuit(source: Array, target: Array, *, free_phases: bool = False) -> QuantumCircuit:
    """A circuit U with U·source = target, for matrices of orthonormal columns. Don't modify it.

    With `free_phases`, each column of the target may be met up to its own phase.
    """
    columns = np.array([source, target], complex) + 0  # the sum clears negative zeros
    return _cached(columns.tobytes(), columns.shape, free_phases)


@lru_cache(maxsize=256)
def _cached(data: bytes, shape: tuple[int, ...], free_phases: bool) -> QuantumCircuit:
    source, target = np.frombuffer(data, complex).reshape(shape)
    size, levels = source.shape
    width = size.bit_length() - 1
    complete = [np.hstack([columns, null_space(columns.conj().T)]) for columns in (source, target)]
    if width in _ATTEMPTS:
        # Each CX brings 4 new parameters, so counting gives the fewest that can be enough.
        needed = levels * (2 * size - levels) - (levels - width - 1) * free_phases - 3 * width - 1
        fewest = -(-needed // 4) if width == 3 else 0
        rng = np.random.default_rng(0)
        for count, _ in itertools.product(range(fewest, fewest + 5), range(_ATTEMPTS[width])):
            template = _Template(width, count, rng)
            if circuit := template.fit(source, target, free_phases):
                return circuit
            if (size, levels, count) == (4, 3, 2):
                template.gates = _around_two_cx(complete[0], complete[1])
                if circuit := template.fit(source, target, free_phases):
                    return circuit
    unitary = complete[1] @ complete[0].conj().T
    return _one_qubit(unitary) if width == 1 else unitary_circuit(unitary)


def _around_two_cx(source: Array, target: Array) -> Array:
    """The gates of a template of two CX for target·source†, whose last column may take any phase.

    A random start seldom finds them near the identity. Two CX are enough for U in SU(4) if
    tr(U·YY·Uᵀ·YY) is real (Shende, Markov and Bullock, quant-ph/0308033). If the last column is a
    bit string, that trace is a sinusoid in half its phase.
    """
    scale = complex(np.linalg.det(target @ source.conj().T)) ** -0.25

    def decomposed(phase: float) -> TwoQubitWeylDecomposition:
        phases = np.exp(1j * phase * (np.array([0, 0, 0, 1]) - 0.25))
        return TwoQubitWeylDecomposition(scale * (target * phases) @ source.conj().T, fidelity=None)

    def excess(phase: float) -> float:
        """The trace's imaginary part by the Weyl coordinates, which keep more of its digits."""
        weyl = decomposed(phase)
        return float(np.sin(2 * np.array([weyl.a, weyl.b, weyl.c])).prod())

    root = 0.0
    for step in (0.1, 0.01, 0.001):
        if slope := (excess(root + step) - excess(root - step)) / (2 * np.sin(step / 2)):
            root -= 2 * np.arctan(excess(root) / slope)
    gates, one = CX_DECOMPOSER.decomp2_supercontrolled(decomposed(root)), np.eye(2)
    return np.array([np.kron(g, one) if k % 2 else np.kron(one, g) for k, g in enumerate(gates)])


class _Template:
    """A free gate on every qubit, then CX gates along a line, each followed by two free gates."""

    def __init__(self, width: int, count: int, rng: np.random.Generator) -> None:
        self.width = width
        self.pairs = [(step % (width - 1), step % (width - 1) + 1) for step in range(count)]
        self.slots = [*range(width), *itertools.chain(*self.pairs)]
        self.paulis = np.array([[self._on(qubit, p) for p in _PAULIS] for qubit in self.slots])
        self.entanglers = [
            Operator(np.eye(2**width)).compose(CXGate(), list(pair)).data for pair in self.pairs[:2]
        ]
        self.gates = self._rotations(rng.normal(size=(len(self.slots), 3)) * 2)

    def _on(self, qubit: int, matrix: Array) -> Array:
        return np.kron(np.kron(np.eye(2 ** (self.width - 1 - qubit)), matrix), np.eye(2**qubit))

    def _rotations(self, vectors: Array) -> Array:
        """exp(i·v·σ) on each slot's qubit."""
        angles = np.linalg.norm(vectors, axis=1)
        axes = np.einsum("sk,skij->sij", vectors * np.sinc(angles / np.pi)[:, None], self.paulis)
        return np.cos(angles)[:, None, None] * np.eye(2**self.width) + 1j * axes

    def _prefixes(self, gates: Array) -> Array:
        """The circuit's matrix up to and including each slot."""
        prefixes, matrix = np.empty_like(gates), np.eye(2**self.width)
        for slot, gate in enumerate(gates):
            step, second = divmod(slot - self.width, 2)
            if step >= 0 and not second:
                matrix = self.entanglers[step % (self.width - 1)] @ matrix
            prefixes[slot] = matrix = gate @ matrix
        return prefixes

    def fit(self, source: Array, target: Array, free_phases: bool) -> QuantumCircuit | None:
        """Levenberg–Marquardt on the group: each gate moves by a rotation, so none is singular."""
        levels = source.shape[1]
        groups = np.eye(levels) if free_phases else np.ones((1, levels))

        def evaluate(gates: Array) -> tuple[Array, Array, Array]:
            prefixes = self._prefixes(gates)
            pulled_back = prefixes[-1].conj().T @ target
            phases = np.angle(groups @ np.sum(source.conj() * pulled_back, axis=0)) @ groups
            return (
                prefixes,
                (pulled_back * np.exp(-1j * phases) - source).ravel().view(float),
                phases,
            )

        prefixes, residual, phases = evaluate(self.gates)
        damping, checkpoint = 1.0, np.inf
        for iteration in range(400):
            error = float(np.linalg.norm(residual))
            if error < EXACT:
                return self._circuit(0.0 if free_phases else float(phases[0]))
            if iteration % 20 == 0:
                if error > 0.7 * checkpoint:
                    break
                checkpoint = error
            moves = prefixes.conj().mT[:, None] @ (self.paulis @ (prefixes @ source)[:, None])
            moves = np.concatenate([moves.reshape(-1, *source.shape), source * groups[:, None]])
            jacobian = (1j * moves).reshape(len(moves), -1).view(float)
            normal = jacobian @ jacobian.T + (damping * error + 1e-13) * np.eye(len(jacobian))
            step = np.linalg.solve(normal, jacobian @ residual)[: 3 * len(self.slots)]
            gates = self._rotations(step.reshape(-1, 3)) @ self.gates
            trial = evaluate(gates)
            if np.linalg.norm(trial[1]) < error:
                self.gates, (prefixes, residual, phases), damping = gates, trial, damping / 3
            else:
                damping *= 4
        return None

    def _circuit(self, phase: float) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width, global_phase=phase)
        for slot, (qubit, gate) in enumerate(zip(self.slots, self.gates, strict=True)):
            step, second = divmod(slot - self.width, 2)
            if step >= 0 and not second:
                circuit.cx(*self.pairs[step])
            own = gate[np.ix_([0, 1 << qubit], [0, 1 << qubit])]
            circuit.compose(_one_qubit(own), [qubit], inplace=True)
        return circuit
