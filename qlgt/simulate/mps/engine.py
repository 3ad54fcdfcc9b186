"""The engine for any ideal circuit that isn't too entangled: a dense matrix product state."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp

from qlgt.devices.base import Counts, Device
from qlgt.experiments.experiment import Experiment
from qlgt.qubits.encoded import Encoded
from qlgt.simulate.mps.blocks import Blocks, as_blocks, sites_of
from qlgt.simulate.mps.convergence import (
    NEGLIGIBLE,
    at_bond_dimension,
    converged_state,
    discarded_caveat,
    most_seconds,
)
from qlgt.simulate.mps.sampling import as_counts
from qlgt.simulate.mps.state import SMALL_BOND, MatrixProductState
from qlgt.simulate.state import Figures, Observables, State
from qlgt.simulate.vector import weight_on
from qlgt.support.errors import TooLargeError, warn
from qlgt.support.limits import require_memory
from qlgt.support.progress import Event
from qlgt.support.seeds import derive_seed
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Uncertain

_BYTES_PER_OUTCOME = 400  # in the dictionaries of counts, beside its bits


class MatrixProduct(State):
    """Circuits that differ only in their last rotations, as most settings do, share one state."""

    method = "matrix product state"
    _last: tuple[Blocks, MatrixProductState | TooLargeError] | None = None

    @classmethod
    def misfit(cls, encoded: Encoded, rotations: bool) -> str | None:
        """Only the circuit tells, but it won't succeed where one of whole rotations doesn't."""
        if rotations and encoded.hamiltonian.model.formulation.is_constrained:
            return "Gate by gate the state is larger still, as a single gate breaks Gauss's law"
        return None

    def cost(self, experiment: Experiment | None) -> float:
        """That of the third attempt, which a shallow circuit on a lattice needs."""
        return most_seconds(self._blocks, 4 * SMALL_BOND) * (experiment.points if experiment else 1)

    @cached_property
    def _blocks(self) -> Blocks:
        circuit, problem = self.preparation.circuit, self.preparation.problem
        sites = sites_of(problem.qubits if problem else (), circuit.num_qubits)
        return as_blocks(circuit, sites).ordered()

    def _state(self, blocks: Blocks) -> MatrixProductState:
        if self._last is None or not self._last[0].entangles_like(blocks):
            try:
                self._last = blocks, converged_state(blocks, self.budget, self.preparation.progress)
            except TooLargeError as refusal:
                self._last = blocks, refusal
        if isinstance(self._last[1], TooLargeError):
            raise self._last[1]
        return self._last[1]

    def expect(self, observables: Observables) -> ByQuantity:
        """The error is the change since half the bond dimension, and the worst bond's weight."""
        blocks, progress = self._blocks, self.preparation.progress
        try:
            sums = {name: self.preparation.as_paulis(own) for name, own in observables.items()}
        except TooLargeError:
            raise TooLargeError(
                f"the observables have too many Pauli terms for a {self.method}; use a smaller "
                "`lattice` or `cutoff`, or raise the limits `max_terms` and `max_memory`"
            ) from None
        values = rougher = _means(state := self._state(blocks), blocks, sums)
        lost, self.converged = 0.0, state.is_exact
        if not state.is_exact:
            half, _ = at_bond_dimension(blocks, max(1, state.bond_dimension // 2), progress)
            lost, rougher = float(state.discarded.max()), _means(half, blocks, sums)
        if caveat := discarded_caveat(state.figures, "the noiseless values are approximate"):
            warn(caveat)
        return {
            name: Uncertain(mean, abs(mean - rougher[name]) + lost * _varying(sums[name]))
            for name, mean in values.items()
        }

    def overlap(self, states: Array | None) -> float:
        encoded, blocks = self.preparation.encoded, self._blocks
        if self.preparation.circuit.num_qubits > encoded.num_qubits:
            raise NotImplementedError  # the ancillas would have to be summed over
        work, count = "an amplitude for each physical state", encoded.hamiltonian.dimension
        require_memory(16 * count * sum(blocks.levels), work)
        state = self._state(blocks)
        require_memory(16 * count * sum(blocks.levels) * state.bond_dimension, work)
        if state.discarded.max() > NEGLIGIBLE:
            raise NotImplementedError  # an overlap has no error to say so with
        words, self.converged = encoded.code_words(), state.is_exact
        levels = [
            np.sum([(words >> q & 1).astype(int) << bit for bit, q in enumerate(site)], axis=0)
            for site in blocks.sites
        ]
        return weight_on(states, state.amplitudes(blocks.rotations, levels))

    def run(self, experiment: Experiment, device: Device) -> Sequence[Counts]:
        tasks, width = experiment.tasks, max(circuit.num_qubits for circuit in experiment.circuits)
        work = f"keeping {experiment.shots:,} shots of {width} qubits"
        require_memory(
            experiment.shots * (_BYTES_PER_OUTCOME + 2 * width), work, "use fewer `shots`"
        )
        registers = experiment.readouts[tasks[0].setting].blocks
        sites = sites_of((tasks[0].qubits[start : start + n] for start, n in registers), width)
        counts: dict[int, Counts] = {}
        # A quench's last state is its most entangled, so a refusal comes first.
        for point in sorted({task.point for task in tasks}, reverse=True):
            own = (index for index, task in enumerate(tasks) if task.point == point)
            left = {index: as_blocks(experiment.circuits[index], sites).ordered() for index in own}
            while left:
                state = self._state(first := next(iter(left.values())))
                self.note(**state.figures)
                for index in [index for index in left if left[index].entangles_like(first)]:
                    progress = Event(f"sampling a {self.method}", len(counts), len(tasks))
                    self.preparation.progress(progress)
                    rng = np.random.default_rng(derive_seed(experiment.seed, index, 0))
                    levels = state.sample(left.pop(index).rotations, tasks[index].shots, rng)
                    once = np.ones(tasks[index].shots)
                    counts[index] = as_counts(levels, once, first.sites, tasks[index].qubits)
        self.converged = self.figures["worst_bond_weight"] <= NEGLIGIBLE
        return [counts[index] for index in range(len(tasks))]

    @classmethod
    def caveat(cls, figures: Figures) -> str | None:
        return discarded_caveat(figures)


def _means(
    state: MatrixProductState, blocks: Blocks, sums: dict[str, SparsePauliOp]
) -> dict[str, float]:
    """Each Pauli string is a word, with the letters on the qubits of a site as one byte."""
    words = {}
    for name, paulis in sums.items():
        letters = paulis.paulis.x + np.uint8(2) * paulis.paulis.z
        spelt = np.zeros((len(letters), len(blocks.sites)), np.uint8)
        for position, site in enumerate(blocks.sites):
            for bit, qubit in enumerate(site):
                spelt[:, position] += letters[:, qubit] << 2 * bit if qubit < len(letters.T) else 0
        words[name] = [row.tobytes().rstrip(b"\0") for row in spelt]

    def matrix(position: int, byte: int) -> Array:
        bits = reversed(range(len(blocks.sites[position])))
        return np.asarray(Pauli("".join("IXZY"[byte >> 2 * bit & 3] for bit in bits)).to_matrix())

    means = state.means(blocks.rotations, set().union(*words.values()), matrix)
    return {n: float(sums[n].coeffs.real @ [means[word] for word in words[n]]) for n in sums}


def _varying(paulis: SparsePauliOp) -> float:
    """A bound on the sum, less its constant."""
    return float(abs(paulis.coeffs) @ (paulis.paulis.x | paulis.paulis.z).any(axis=1))
