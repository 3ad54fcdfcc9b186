"""What is measured, where and how: the way from state circuits to an experiment."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

from qlgt.devices.choice import Backend, Device, resolve_device
from qlgt.devices.patch import Patch, choose_patch
from qlgt.experiments.designer import ExperimentBuilder
from qlgt.experiments.experiment import Experiment, mitigated_by_term
from qlgt.experiments.samplers import checked_shot_limit
from qlgt.hamiltonian.observables import group_names
from qlgt.mitigation.base import Mitigation
from qlgt.mitigation.choice import Mitigations, resolve_mitigation
from qlgt.qubits.encoded import Encoded, Observable, require_encoded
from qlgt.references.exact import exact_values
from qlgt.simulate.mps.sampling import is_ideal_aer
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.seeds import derive_seed, run_seed
from qlgt.support.types import Array
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.measurement.by_paulis import with_paulis
from qlgt.synthesis.measurement.plan import measurable, measurement_plan, standard_observables
from qlgt.synthesis.measurement.setting import MeasurementPlan

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

OwnObservables: TypeAlias = Mapping[str, SparsePauliOp]
Observe: TypeAlias = str | OwnObservables | Iterable[str | OwnObservables]

LARGEST_SIMULATED = 24  # qubits, for values that only go beside the result
DEFAULT_SHOTS = 100_000
_LARGEST_GUIDE = 16  # qubits, for spreading the shots by a simulated state
_LONGEST_CHAIN = 16  # beyond this a circuit routes better on a two-dimensional region
_MOST_SHOTS = 10**10
_WIDEST_AT_FULL_SHOTS = 28  # qubits
_FEWEST_DEFAULT_SHOTS = 2000
# Shots × plaquettes for about 0.1% in 1 − ⟨□⟩. With two levels □ fluctuates much less.
_TWO_LEVEL_SAMPLES, _SAMPLES = 400_000, 2_000_000


def split_observe(observe: Observe) -> tuple[list[str], dict[str, SparsePauliOp]]:
    """The names of qlgt's groups, and the user's own operators."""
    if isinstance(observe, SparsePauliOp):
        raise InputError('`observe`: give the operator a name, as in {"name": operator}')
    entries = [observe] if isinstance(observe, str | Mapping) else list(observe)
    own = {k: v for entry in entries if isinstance(entry, Mapping) for k, v in entry.items()}
    named = (entry for entry in entries if not isinstance(entry, Mapping))
    return [name for entry in named for name in group_names(str(entry))], own


class NearGroundPlan(MeasurementPlan):
    """In an eigenstate one part of H fluctuates as much as all the rest.

    Without a state to go by, the bound on the diagonal part would claim nearly all the shots: its
    Coulomb terms and penalties are large, but cancel.
    """

    def spreads(self, state: Array | None, noise: float = 0.0) -> dict[str, Array]:
        spreads = super().spreads(state, noise)
        if state is None and len(energy := spreads["energy"]) > 1:
            energy[energy.argmax()] = min(energy.max(), np.linalg.norm(np.sort(energy)[:-1]))
        return spreads


@dataclass(frozen=True)
class Estimator:
    encoded: Encoded
    device: Device
    shots: int
    seed: int
    mitigation: tuple[Mitigation, ...]
    groups: list[str]
    own_observables: dict[str, SparsePauliOp]
    max_shots: int | None = None
    progress: Progress = silent
    penalty: bool = True  # whether the energy includes it

    @classmethod
    def checked(
        cls,
        encoded: Encoded,
        backend: Backend,
        *,
        shots: int | None = None,
        seed: int | None = None,
        mitigation: Mitigations = None,
        noise_model: "NoiseModel | None" = None,
        max_shots: int | None = None,
        observe: Observe = (),
        progress: Progress = silent,
        default_shots: int = DEFAULT_SHOTS,
        small_turns: bool = False,
    ) -> "Estimator":
        """`small_turns` says that the circuits' bonds turn by small angles, as twins need."""
        require_encoded(encoded)
        if shots is not None and checks.integer("shots", shots, 1) > _MOST_SHOTS:
            raise InputError(f"`shots` {shots}: give at most 1e10, or use `backend` statevector")
        seed, (groups, own) = run_seed(seed), split_observe(observe)
        taken = standard_observables(encoded, groups)
        own = {name: _checked_operator(name, own[name], encoded, taken) for name in own}
        device = resolve_device(backend, noise_model)
        if not device.sampled and shots is not None:
            raise checks.no_effect("shots", shots, "on `backend` statevector")
        twins = small_turns and _is_wide_lattice_of_qubits(encoded)
        methods, limit = (
            resolve_mitigation(mitigation, device, twins),
            checked_shot_limit(max_shots, device),
        )
        shots = int(shots or _shots_for_volume(default_shots, encoded, device))
        return cls(encoded, device, shots, seed, methods, groups, own, limit, progress)

    @cached_property
    def observables(self) -> dict[str, Observable]:
        found = standard_observables(self.encoded, self.groups)
        if self.device.sampled:
            found = measurable(self.encoded, found)
        return found | {"energy": Observable(found["energy"].terms, self.penalty)}

    @cached_property
    def plan(self) -> MeasurementPlan:
        return with_paulis(measurement_plan(self.encoded, self.observables), self.own_observables)

    def inputs(self) -> dict[str, Any]:
        names = [method.name for method in self.mitigation]
        run = {"backend": self.device.name, "seed": self.seed, "mitigation": names}
        return self.encoded.describe() | run

    def units(self) -> dict[str, float]:
        """The natural size of each value that is not of order one."""
        ham = self.encoded.hamiltonian
        energy = ham.energy_scale * self.encoded.num_qubits
        energy += ham.model.magnetic_coupling * len(ham.model.lattice.plaquette_loops)
        own = {name: float(abs(op.coeffs).sum()) for name, op in self.own_observables.items()}
        return {name: energy for name in self.observables if name.endswith("energy")} | own

    def patch(self, width: int) -> Patch:
        return choose_patch(self.device, width, path=width <= _LONGEST_CHAIN)

    def builder(self, patch: Patch) -> ExperimentBuilder:
        builder = ExperimentBuilder(self.device, patch, self.plan, self.mitigation)
        builder.check_shots(self.shots)
        return builder

    def experiment(
        self,
        circuits: Sequence[QuantumCircuit],
        guides: Sequence[Array | None],
        *,
        on_couplers: bool = False,
        near_ground: bool = False,
    ) -> tuple[Experiment, int]:
        """The experiment for these states, and the last one's two-qubit gates once routed."""
        builder, states = self.builder(self.patch(max(c.num_qubits for c in circuits))), []
        if near_ground:
            builder.plan = NearGroundPlan(**vars(self.plan))
        for index, circuit in enumerate(circuits):
            if len(circuits) > 1:
                self.progress(Event(f"routing circuit {index + 1}", index, len(circuits)))
            seed = derive_seed(self.seed, 2, *[index][: len(circuits) > 1])
            states.append(builder.route(circuit, seed, in_order=on_couplers))
        experiment = builder.experiment(states, guides, self.shots, derive_seed(self.seed, 3))
        return experiment, two_qubit_gates(states[-1].circuit)

    def guide(self, vector: Array | None) -> Array | None:
        """The state, if it is small enough to spread the shots by."""
        width = self.encoded.num_qubits
        return (
            vector if vector is not None and len(vector) == 2**width <= 2**_LARGEST_GUIDE else None
        )

    def noiseless(self, vector: Array) -> dict[str, float]:
        """The values in a state of the qubits, and of any ancillas."""
        values = {name: self.encoded.expectation(o, vector) for name, o in self.observables.items()}
        return values | self._own_values(vector)

    def exact(self, state: Array) -> dict[str, float]:
        """The values in a physical state."""
        operators = {name: observable.terms for name, observable in self.observables.items()}
        own = self._own_values(self.encoded.embed(state)) if self.own_observables else {}
        return exact_values(self.encoded.hamiltonian, operators, state) | own

    def _own_values(self, vector: Array) -> dict[str, float]:
        qubits = list(range(self.encoded.num_qubits))
        return {
            name: float(Statevector(vector).expectation_value(operator, qubits).real)
            for name, operator in self.own_observables.items()
        }


def _is_wide_lattice_of_qubits(encoded: Encoded) -> bool:
    ham = encoded.hamiltonian
    bonds_only = ham.model.matter is None and all(len(term.factors) <= 2 for term in ham.terms)
    return (
        bonds_only
        and encoded.num_qubits == len(ham.registers)
        and mitigated_by_term(encoded.num_qubits)
    )


def _shots_for_volume(shots: int, encoded: Encoded, device: Device) -> int:
    """A large lattice averages over itself: the error of ⟨□⟩ goes as 1/√(shots × plaquettes)."""
    if encoded.num_qubits <= _WIDEST_AT_FULL_SHOTS or not is_ideal_aer(device):
        return shots
    ham = encoded.hamiltonian
    samples = _SAMPLES if any(r.levels > 2 for r in ham.registers) else _TWO_LEVEL_SAMPLES
    plaquettes = max(1, len(ham.model.lattice.plaquette_loops))
    return min(shots, max(_FEWEST_DEFAULT_SHOTS, round(samples // plaquettes, -2)))


def _checked_operator(
    name: object, operator: object, encoded: Encoded, taken: Mapping[str, object]
) -> SparsePauliOp:
    if not isinstance(name, str) or name in taken:
        raise InputError(f"`observe` {name!r}: give a name that qlgt doesn't use itself")
    if not isinstance(operator, SparsePauliOp) or operator.parameters:
        raise InputError(f"`observe` {name}: give a SparsePauliOp with numbers as coefficients")
    if operator.num_qubits != encoded.num_qubits:
        raise InputError(
            f"`observe` {name}: acts on {operator.num_qubits} qubits; "
            f"give an operator on the {encoded.num_qubits} encoded ones"
        )
    simple = operator.simplify(atol=0, rtol=0)
    if not abs(simple.coeffs.imag).max() <= 1e-9 * abs(simple.coeffs).max():
        raise InputError(f"`observe` {name}: is not Hermitian; give real coefficients")
    return simple


def overlap(encoded: Encoded, states: Array | None, vector: Array) -> float:
    """The weight of a qubit state on the span of physical `states`, given as rows; or on all."""
    physical = vector.reshape(-1, 2**encoded.num_qubits)[:, encoded.code_words()]
    amplitudes = physical if states is None else physical @ states.conj().T
    return min(1.0, float(np.linalg.norm(amplitudes) ** 2))
