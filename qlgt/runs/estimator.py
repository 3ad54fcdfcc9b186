"""What is measured, where and how: the way from state circuits to an experiment."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import methodcaller
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qlgt.devices.choice import Backend, Device, resolve_device
from qlgt.devices.patch import Patch, choose_patch
from qlgt.experiments.designer import ExperimentBuilder
from qlgt.experiments.experiment import Experiment, mitigated_by_term
from qlgt.experiments.samplers import checked_shot_limit
from qlgt.hamiltonian.observables import group_names
from qlgt.hamiltonian.terms import Operator
from qlgt.mitigation.base import Mitigation
from qlgt.mitigation.choice import Mitigations, resolve_mitigation
from qlgt.qubits.encoded import Encoded, Observable, require_encoded
from qlgt.references.exact import exact_values
from qlgt.simulate.choice import ask
from qlgt.simulate.state import Preparation
from qlgt.simulate.vector import vector_means
from qlgt.support import checks
from qlgt.support.errors import InputError, TooLargeError
from qlgt.support.limits import Limits
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.seeds import derive_seed, run_seed
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.measurement.by_paulis import with_paulis
from qlgt.synthesis.measurement.plan import measurable, measurement_plan, standard_observables
from qlgt.synthesis.measurement.setting import MeasurementPlan

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

OwnObservables: TypeAlias = Mapping[str, SparsePauliOp]
Observe: TypeAlias = str | OwnObservables | Iterable[str | OwnObservables]

DEFAULT_SHOTS = 100_000
_MOST_SHOTS = 10**10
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
    near_ground: bool = False  # whether the shots are spread as for an eigenstate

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
        """`small_turns` says that the circuits' angles are small, as renormalisation needs."""
        require_encoded(encoded)
        if shots is not None and checks.integer("shots", shots, 1) > _MOST_SHOTS:
            raise InputError(f"`shots` {shots}: give at most 1e10, or use `backend` statevector")
        seed, (groups, own) = run_seed(seed), split_observe(observe)
        taken = standard_observables(encoded, groups)
        own = {name: _checked_operator(name, own[name], encoded, taken) for name in own}
        device = resolve_device(backend, noise_model)
        if not device.sampled and shots is not None:
            raise checks.no_effect("shots", shots, "on `backend` statevector")
        renormalise = small_turns and _is_wide_lattice_of_qubits(encoded)
        methods = resolve_mitigation(mitigation, device, renormalise)
        limit = checked_shot_limit(max_shots, device)
        shots = int(shots or _shots_for_volume(default_shots, encoded, device))
        return cls(encoded, device, shots, seed, methods, groups, own, limit, progress)

    @cached_property
    def observables(self) -> dict[str, Observable]:
        found = standard_observables(self.encoded, self.groups)
        if self.device.sampled:
            found = measurable(self.encoded, found)
        return found | {"energy": Observable(found["energy"].terms, self.penalty)}

    @property
    def operators(self) -> dict[str, Operator]:
        return {name: observable.terms for name, observable in self.observables.items()}

    @cached_property
    def plan(self) -> MeasurementPlan:
        plan = with_paulis(measurement_plan(self.encoded, self.observables), self.own_observables)
        return NearGroundPlan(**vars(plan)) if self.near_ground else plan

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
        """A path, on which the searches build their circuits; beyond their reach, a region."""
        return choose_patch(self.device, width, path=width <= Limits.max_train_qubits)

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
    ) -> tuple[Experiment, int]:
        """The experiment for these states, and the last one's two-qubit gates once routed."""
        builder, states = self.builder(self.patch(max(c.num_qubits for c in circuits))), []
        for index, circuit in enumerate(circuits):
            if len(circuits) > 1:
                self.progress(Event(f"routing circuit {index + 1}", index, len(circuits)))
            seed = derive_seed(self.seed, 2, *[index][: len(circuits) > 1])
            states.append(builder.route(circuit, seed, in_order=on_couplers))
        experiment = builder.experiment(states, guides, self.shots, derive_seed(self.seed, 3))
        return experiment, two_qubit_gates(states[-1].circuit)

    def is_guided(self, qubits: int) -> bool:
        """Whether the state spreads the shots: if it has fewer outcomes than a run's shots."""
        return qubits == self.encoded.num_qubits and 2**qubits <= DEFAULT_SHOTS

    def noiseless(self, prepared: Preparation) -> tuple[ByQuantity, str]:
        """The values that can be had, and the engines that gave them, unless those were plain."""
        found, methods, needed = ByQuantity(), {}, not self.device.sampled
        # Fewer engines take the user's, and the rest then come free from the same state.
        for group in filter(None, (self.own_observables, self.observables)):
            with suppress(*[] if needed else [TooLargeError]):
                values, state = ask(prepared, methodcaller("expect", group), needed=needed)
                found, methods[state.method] = values | found, not state.plain
        named = " and ".join(reversed(methods)) if any(methods.values()) else ""
        return found if "energy" in found else {}, named

    def exact(self, state: Array) -> dict[str, float]:
        """The values in a physical state."""
        encoded, own = self.encoded, self.own_observables
        values = exact_values(encoded.hamiltonian, self.operators, state)
        return values | (vector_means(encoded, encoded.embed(state), own) if own else {})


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
    # Shots are cheap as long as Aer can hold the state vector.
    if 16 << encoded.num_qubits <= Limits.max_memory * 1e9 or not device.ideal_simulator:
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
