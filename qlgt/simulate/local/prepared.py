"""The backend "aer" for a circuit whose state is known, as qlgt's own matrix product state.

Gate by gate, a rotation on many registers passes through states that break Gauss's law, and those
need a far larger matrix product state than the rotation as a whole.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qlgt.devices.aer import Aer
from qlgt.devices.base import Counts
from qlgt.experiments.experiment import Experiment
from qlgt.simulate.local.sparse_state import Matrices, SparseState
from qlgt.simulate.mps.chain import Site, as_chain
from qlgt.simulate.mps.convergence import summary
from qlgt.support.progress import Event, Progress
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array

_SHOTS_AT_ONCE = 20_000
_TOLERANCE = 1e-7  # the weight that a measurement's gate may drop at a bond


class OnQubits(NamedTuple):
    """A state, and the qubits of each of its sites."""

    state: SparseState
    sites: list[Site]


@dataclass(eq=False)
class PreparedAer(Aer):
    """Each of an experiment's circuits is the state `prepare()`, then one of the `rotations`."""

    prepare: Callable[[], OnQubits]
    rotations: Sequence[QuantumCircuit]

    def __post_init__(self) -> None:
        super().__init__()

    def sample_all(
        self, experiment: Experiment, progress: Progress
    ) -> tuple[list[Counts], dict[str, Any]]:
        (prepared, sites), counts, figures = self.prepare(), [], []
        for index, task in enumerate(experiment.tasks):
            progress(Event("sampling a matrix product state", index, len(experiment.tasks)))
            state = _rotated(prepared, self.rotations[task.setting], sites)
            figures.append((state.bond_dimension, state.discarded.sum(), state.discarded.max()))
            home = {q: (k, bit) for k, site in enumerate(sites) for bit, q in enumerate(site)}
            positions, bits = np.array([home[qubit] for qubit in task.qubits]).T
            rng, own = np.random.default_rng(derive_seed(experiment.seed, index, 0)), Counter[int]()
            for done in range(0, task.shots, _SHOTS_AT_ONCE):
                levels, times = state.sample(min(_SHOTS_AT_ONCE, task.shots - done), rng)
                strings = np.packbits(levels[positions].T >> bits & 1, axis=1, bitorder="little")
                for string, count in zip(strings, times.tolist(), strict=True):
                    own[int.from_bytes(string.tobytes(), "little")] += count
            counts.append(dict(own))
        return counts, summary(figures) | {"method": "matrix product state of whole rotations"}


def _rotated(prepared: SparseState, rotation: QuantumCircuit, sites: list[Site]) -> SparseState:
    state, chain = prepared.copy(), as_chain(rotation, sites)
    state.tolerance = _TOLERANCE
    for first, last, matrix in chain.blocks:
        state.apply(_products(_clean(matrix), first, last, state.sizes[first]))
    for site, matrix in chain.rotations.items():
        state.rotate(site, _clean(matrix))
    return state


def _clean(matrix: Array) -> Array:
    """Zeros are made exact, which keeps the tensors sparse."""
    return np.asarray(np.real_if_close(np.where(abs(matrix) < 1e-12, 0, matrix), tol=1e-12))


def _products(matrix: Array, first: int, last: int, size: int) -> list[Matrices]:
    """A gate on two sites as few products: those of its blocks that are proportional make one."""
    other, options = len(matrix) // size, []
    blocks = matrix.reshape(size, other, size, other).transpose(0, 2, 1, 3)
    for outer, inner, own in ((first, last, blocks), (last, first, blocks.transpose(2, 3, 0, 1))):
        products: dict[bytes, dict[int, Array]] = {}
        for row, column in zip(*np.nonzero(own.any(axis=(2, 3))), strict=True):
            block = own[row, column]
            scale = block.flat[np.flatnonzero(block)[0]]
            key = ((block / scale).round(10) + 0).tobytes()
            empty = {outer: np.zeros(own.shape[:2], matrix.dtype), inner: block / scale}
            products.setdefault(key, empty)[outer][row, column] = scale
        options.append(list(products.values()))
    return [*options[len(options[1]) < len(options[0])]]
