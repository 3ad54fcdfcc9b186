"""An ansatz of constant depth with a few shared angles, trained classically at any size."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit

from qlgt.ansatze.base import BuiltIn, Trained, Training
from qlgt.ansatze.local.bond_schedule import trained_bonds
from qlgt.ansatze.local.fit import require_local, uses_moves
from qlgt.ansatze.local.gates import GateWriter, free_parameter
from qlgt.ansatze.local.move_schedule import MoveSchedule
from qlgt.ansatze.local.sector import first_levels, lowest_numbers, sector_energies
from qlgt.ansatze.local.training import MOST_ROUNDS, MOVE_ERROR, Optimum, train
from qlgt.exact.bare import starting_levels
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.hamiltonian.terms import Operator
from qlgt.model.flavours import Numbers
from qlgt.model.sectors import warn_of_ties
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.simulate.choice import ask
from qlgt.simulate.local.description import LocalCircuit
from qlgt.simulate.local.rotations import RADIANS
from qlgt.simulate.state import Preparation
from qlgt.support import checks
from qlgt.support.errors import collected_warnings
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.types import Array
from qlgt.support.uncertain import ByQuantity
from qlgt.support.work import Budget


@dataclass(frozen=True)
class Local(BuiltIn):
    """A product state, then rotations on the bonds between plaquettes, then moves.

    Pure gauge rotators take the best product state and the bonds. The first layer joins neighbours.
    Further `layers` join the diagonals, then plaquettes two apart, then a knight's move apart, and
    then start again.

    Matter and all links take the bare vacuum and, in each layer, one move per plaquette and per
    hop. Those of further `layers` depend on the fields nearby.
    """

    name: ClassVar[str] = "local"
    whole_rotations: ClassVar[bool] = True

    layers: int = 1

    def __post_init__(self) -> None:
        checks.set_frozen(self, layers=checks.integer("layers", self.layers, 1))

    def check(self, encoded: Encoded, simulate: bool) -> None:
        require_local(encoded, self.layers)

    def train(self, training: Training) -> Trained:
        """A cold start keeps the product state, and sets the rotations' angles to zero."""
        ham = training.encoded.hamiltonian
        return _trained(training, *trained_circuit(ham, self.layers, training.progress))

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        """The number of parameters tells the rounds; among sectors, the nearest angles decide."""
        ham, progress = training.encoded.hamiltonian, training.progress
        if not uses_moves(ham.model):
            return self.train(training)
        numbers = {_numbers(ham, progress, rough) for rough in (False, True)}
        starts = {
            tuple(first(ham, n)) for n in numbers for first in (first_levels, starting_levels)
        }
        rounds = range(2, 3 if ham.model.lattice.planes else MOST_ROUNDS + 1)
        schedules = (MoveSchedule(ham, s, self.layers, r) for s in sorted(starts) for r in rounds)
        fitting = [own for own in schedules if len(own.stages) == len(parameters)]
        if len(fitting) == 1:
            return _trained(training, fitting[0].circuit, parameters, [])
        found = [train(own.circuit, progress, own.stages) for own in fitting]
        nearest = sorted(found, key=lambda own: float(np.linalg.norm(own.parameters - parameters)))
        return _trained(training, *nearest[0]) if found else self.train(training)


def _trained(
    training: Training, local: LocalCircuit, parameters: Array, energies: list[float]
) -> Trained:
    circuit = local_gates(training.encoded, local, training.progress)
    if not training.simulate:
        parameters, energies = 0 * parameters, []
    return Trained(circuit, parameters, None, list(enumerate(energies)), rotations=local)


def local_gates(
    encoded: Encoded, local: LocalCircuit, progress: Progress = silent
) -> QuantumCircuit:
    """The circuit of this description, with free parameters."""
    start = [own.vectors[:, 0] if own.level is None else own.level for own in local.orbitals]
    angles = [RADIANS * free_parameter(k) for k in range(local.num_parameters)]
    writer, total = GateWriter(encoded, start, angles), len(local.bonds) + len(local.groups)
    for done, (generators, parameter, weight) in enumerate(local.bonds):
        progress(Event("building the local ansatz", done, total))
        writer.bond(
            {i: local.orbitals[i].on_levels(name) for i, name in generators}, weight, parameter
        )
    if local.groups and not local.rotations.is_sparse:
        writer.to_code().barrier()  # where the check changes from bonds to moves
    for done, (group, _) in enumerate(local.groups, len(local.bonds)):
        progress(Event("building the local ansatz", done, total))
        writer.moves(group)
    return writer.finish()


def local_values(
    local: LocalCircuit, parameters: Array, operators: Mapping[str, Operator]
) -> tuple[ByQuantity, str]:
    """The operators' means at these parameters, and the method of the engine that gave them."""
    encoded = ByRegister(local.ham, CODES["gray"])
    circuit = local_gates(encoded, local).assign_parameters(parameters)
    wanted = {name: Observable(terms) for name, terms in operators.items()}
    prepared = Preparation(circuit, encoded, silent, local, parameters)
    found, state = ask(prepared, lambda own: own.expect(wanted))
    return found, state.method


def trained_circuit(ham: Hamiltonian, layers: int, progress: Progress) -> Optimum:
    """The local ansatz's description for this problem, and its best parameters."""
    if not uses_moves(ham.model):
        return trained_bonds(ham, layers, progress)
    start = first_levels(ham, _numbers(ham, progress, rough=False))

    @cache
    def trained(layers: int, rounds: int) -> Optimum:
        schedule = MoveSchedule(ham, start, layers, rounds)
        return train(schedule.circuit, progress, schedule.stages)

    @cache
    def energy(rounds: int) -> float:
        """With several flavours the windows are short, and large angles can deceive them."""
        local, parameters, energies = trained(1, rounds)
        if len(ham.model.flavours) == 1:
            return energies[-1]
        with collected_warnings():
            return local_values(local, parameters, {"H": ham.terms})[0]["H"].value

    if ham.model.lattice.planes or not ham.model.matter:
        return trained(layers, 2)
    # A round stays if it gains more than its noise would cost. Some only gain with the next.
    price, rounds = MOVE_ERROR * ham.energy_scale * len(ham.site_registers) / 2, 2
    while rounds < MOST_ROUNDS and energy(rounds) - energy(min(rounds + 2, MOST_ROUNDS)) > price:
        rounds += 1
    return trained(layers, min(range(2, rounds + 1), key=lambda own: energy(own) + price * own))


def _numbers(ham: Hamiltonian, progress: Progress, rough: bool) -> Numbers | None:
    """The flavours' numbers; if `rough`, by the windows alone, as an earlier release chose them."""
    if len(ham.model.flavours) < 2:
        return None
    energies, most = partial(sector_energies, ham, Budget(), progress), 1 if rough else None
    found = lowest_numbers(ham.model, lambda own: itertools.islice(energies(own), most))
    warn_of_ties(found.sector, () if rough else found.ties)
    return found.sector.numbers
