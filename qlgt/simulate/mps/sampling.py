"""An experiment's counts from matrix product states, one for all the settings that can share it."""

from collections import Counter
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qlgt.devices.aer import Aer, busy_qubits
from qlgt.devices.base import Counts, Device
from qlgt.experiments.experiment import Experiment, Task
from qlgt.simulate.mps.chain import Chain, as_chain, sites_of
from qlgt.simulate.mps.convergence import NEGLIGIBLE, converged_state, summary
from qlgt.simulate.mps.state import MatrixProductState
from qlgt.support.errors import TooLargeError
from qlgt.support.limits import fits_in_memory, require_memory
from qlgt.support.progress import Event, Progress
from qlgt.support.seeds import derive_seed

FEWEST_QUBITS = 25  # below this a state vector is quick
_SHOTS_AT_ONCE = 2000
_BYTES_PER_OUTCOME = 400  # in the dictionaries of counts, beside its bits


def is_ideal_aer(device: Device) -> bool:
    return isinstance(device, Aer) and device.ideal and device.sampled


def sample_large(
    device: Device, experiment: Experiment, progress: Progress
) -> tuple[list[Counts], dict[str, Any]] | None:
    """Each task's counts and what was discarded; None if the device should run the circuits."""
    if not is_ideal_aer(device):
        return None
    circuits = experiment.circuits
    if max(circuit.num_qubits for circuit in circuits) < FEWEST_QUBITS:
        return None
    if (qubits := max(map(busy_qubits, circuits))) < FEWEST_QUBITS:
        return None
    # Where a state vector fits, it is better than any loss.
    vector_fits = fits_in_memory(16 << qubits)
    try:
        return _sample(experiment, progress, NEGLIGIBLE if vector_fits else np.inf)
    except TooLargeError:
        if vector_fits:
            return None
        raise


def _sample(
    experiment: Experiment, progress: Progress, most_lost: float
) -> tuple[list[Counts], dict[str, Any]] | None:
    tasks, width = experiment.tasks, max(circuit.num_qubits for circuit in experiment.circuits)
    size = experiment.shots * (_BYTES_PER_OUTCOME + 2 * width)
    require_memory(
        size, f"keeping {experiment.shots:,} shots of {width} qubits", "use fewer `shots`"
    )
    blocks = experiment.readouts[tasks[0].setting].blocks
    sites = sites_of((tasks[0].qubits[start : start + n] for start, n in blocks), width)
    counts: dict[int, Counts] = {}
    figures = []
    # A quench's last state is its most entangled, so a refusal comes first.
    for point in sorted({task.point for task in tasks}, reverse=True):
        circuits: dict[int, QuantumCircuit] = {
            index: experiment.circuits[index]
            for index, task in enumerate(tasks)
            if task.point == point
        }
        left = {index: as_chain(circuit, sites) for index, circuit in circuits.items()}
        while left:
            chain = next(iter(left.values()))
            state = converged_state(chain, progress)
            if state.discarded.max() > most_lost:
                return None
            figures.append((state.bond_dimension, state.discarded.sum(), state.discarded.max()))
            for index in [index for index in left if left[index].entangles_like(chain)]:
                progress(Event("sampling a matrix product state", len(counts), len(tasks)))
                seed = derive_seed(experiment.seed, index, 0)
                counts[index] = _counts(state, chain.order, left.pop(index), tasks[index], seed)
    return [counts[index] for index in range(len(tasks))], summary(figures)


def _counts(
    state: MatrixProductState, order: list[int], chain: Chain, task: Task, seed: int
) -> Counts:
    rotations = {
        k: chain.rotations[site] for k, site in enumerate(order) if site in chain.rotations
    }
    home = {
        qubit: (position, bit)
        for position, site in enumerate(order)
        for bit, qubit in enumerate(chain.sites[site])
    }
    positions, bits = np.array([home[qubit] for qubit in task.qubits]).T
    rng, counts = np.random.default_rng(seed), Counter[int]()
    for done in range(0, task.shots, _SHOTS_AT_ONCE):
        levels = state.sample(rotations, min(_SHOTS_AT_ONCE, task.shots - done), rng)
        strings = np.packbits(levels[positions].T >> bits & 1, axis=1, bitorder="little")
        counts.update(int.from_bytes(string.tobytes(), "little") for string in strings)
    return dict(counts)
