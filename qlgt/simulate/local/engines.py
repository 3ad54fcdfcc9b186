"""The engines for a circuit that is described as rotations of whole registers."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qlgt.devices.base import Counts
from qlgt.experiments.experiment import Experiment
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.simulate.local.prepared import rotated
from qlgt.simulate.mps.convergence import discarded_caveat
from qlgt.simulate.mps.sampling import as_counts
from qlgt.simulate.state import Figures, Observables, State
from qlgt.simulate.vector import weight_on
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity, Uncertain

_WIDEST_SAMPLED = 6  # links across the lattice


def too_wide_to_sample(encoded: Encoded) -> str | None:
    """Why no matrix product state can hold the local ansatz, as far as the lattice alone tells."""
    model = encoded.hamiltonian.model
    if not model.formulation.is_constrained or model.formulation.cut_width <= _WIDEST_SAMPLED:
        return None
    return (
        f"`backend` aer: a cut across the {model.lattice} lattice meets "
        f"{model.formulation.cut_width} links, and a matrix product state can take "
        f"{_WIDEST_SAMPLED}; use `backend` statevector for the circuit and its values without "
        "shots, or a real device"
    )


class OwnValues(State):
    """The values that the local ansatz's state finds for itself."""

    method = "the local ansatz"

    @property
    def own(self) -> Any:
        if self.preparation.rotations is None:
            raise NotImplementedError
        return self.preparation.rotations.state  # type: ignore[attr-defined]

    def cost(self, experiment: Experiment | None) -> float:
        if not self.own or experiment:
            raise NotImplementedError
        return 0.0

    def expect(self, observables: Observables) -> ByQuantity:
        if not all(isinstance(own, Observable) for own in observables.values()):
            raise NotImplementedError
        operators, prepared = {n: o.terms for n, o in observables.items()}, self.preparation
        values, errors = self.own.estimates(operators, prepared.parameters, prepared.progress)
        self.method = self.own.method  # type: ignore[misc]
        return {name: Uncertain(values[name], float(errors.get(name, 0))) for name in values}

    def overlap(self, states: Array | None) -> float:
        small = self.preparation.encoded.hamiltonian.dimension <= 1_000_000
        if not (small and hasattr(self.own, "physical_state")):
            raise NotImplementedError
        return weight_on(states, self.own.physical_state(self.preparation.parameters))


class SparseShots(OwnValues):
    """Shots from the matrix product state that takes each move whole."""

    method = "matrix product state of whole rotations"

    @classmethod
    def misfit(cls, encoded: Encoded, shots: bool, rotations: bool) -> str | None:
        return too_wide_to_sample(encoded) if rotations else "it needs whole rotations"

    def cost(self, experiment: Experiment | None) -> float:
        prepared = self.preparation
        if not (experiment and prepared.settings and hasattr(self.own, "on_qubits")):
            raise NotImplementedError
        if not prepared.encoded.hamiltonian.gauge_registers:
            raise NotImplementedError
        if max(map(len, prepared.encoded.qubits)) > 5:
            raise NotImplementedError
        return 0.0

    @cached_property
    def _on_qubits(self) -> Any:
        prepared = self.preparation
        return self.own.on_qubits(prepared.encoded, prepared.parameters, prepared.progress)

    def sample(
        self, setting: QuantumCircuit, qubits: Sequence[int], shots: int, seed: int
    ) -> Counts:
        whole, sites = self._on_qubits
        state = rotated(whole, setting, sites)
        self.note(
            bond_dimension=state.bond_dimension,
            discarded_weight=float(state.discarded.sum()),
            worst_bond_weight=float(state.discarded.max()),
        )
        return as_counts(*state.sample(shots, np.random.default_rng(seed)), sites, qubits)

    @classmethod
    def caveat(cls, figures: Figures) -> str | None:
        return discarded_caveat(figures)


ENGINES = (OwnValues, SparseShots)
