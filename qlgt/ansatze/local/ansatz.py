"""An ansatz of constant depth with a few shared angles, trained classically at any size."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qlgt.ansatze.base import Ansatz, Trained, Training
from qlgt.ansatze.local.bond_check import makes_bonds
from qlgt.ansatze.local.bonds import BondState, trained_bonds
from qlgt.ansatze.local.circuit import move_circuit
from qlgt.ansatze.local.fit import require_local, uses_moves
from qlgt.ansatze.local.move_check import makes_moves
from qlgt.ansatze.local.state import RADIANS, MoveState, trained_moves
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.qubits.encoded import Encoded
from qlgt.simulate.circuit_check import require_same
from qlgt.simulate.state import WholeRotations
from qlgt.support import checks
from qlgt.support.progress import Event, Progress, silent
from qlgt.support.types import Array
from qlgt.synthesis.builder import Builder, Diagonal, layout_of
from qlgt.synthesis.frames import Frame, diagonal_form
from qlgt.synthesis.parity import Polynomial, multiply
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.recode import recoding


@dataclass(frozen=True)
class Local(Ansatz):
    """In rotators: the best product state, then one rotation per bond between plaquettes.

    The first layer joins neighbours. Further `layers` join the diagonals, then plaquettes two
    apart, then a knight's move apart, and then start again.

    With matter or all links: the bare vacuum, then in each layer one rotation per plaquette and
    per hop. Those of further `layers` depend on the fields nearby.
    """

    name: ClassVar[str] = "local"
    whole_rotations: ClassVar[bool] = True

    layers: int = 1

    def __post_init__(self) -> None:
        checks.set_frozen(self, layers=checks.integer("layers", self.layers, 1))

    def describe(self) -> dict[str, Any]:
        return {"ansatz": self.name, "layers": self.layers}

    def check(self, encoded: Encoded, simulate: bool) -> None:
        require_local(encoded, self.layers)

    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        return self.train(Training(encoded, 0)).circuit

    def train(self, training: Training) -> Trained:
        """A cold start keeps the product state, and sets the rotations' angles to zero."""
        ham = training.encoded.hamiltonian
        return _trained(training, *trained_state(ham, self.layers, training.progress))

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        """A checkpoint of an earlier release may have other flavours' numbers, or other rounds."""
        ham = training.encoded.hamiltonian
        found = [trained_state(ham, self.layers, training.progress)]
        if len(ham.model.flavours) > 1:
            found.append(trained_moves(ham, self.layers, training.progress, rough=True))

        def distance(state: BondState | MoveState) -> float:
            fits = state.angles.shape == parameters.shape
            return float(np.linalg.norm(state.angles - parameters)) if fits else np.inf

        return _trained(training, *min(found, key=lambda own: distance(own[0])))


class _Rotations(WholeRotations):
    def __init__(self, state: BondState | MoveState) -> None:
        self.state, self.keeps_charges = state, isinstance(state, MoveState)

    def product_values(self, operators: Any) -> dict[str, float]:
        return self.state.product_values(operators)

    def check(self, encoded: Any, circuit: QuantumCircuit, parameters: Array) -> str:
        if isinstance(state := self.state, MoveState):
            piece, same = "move", makes_moves(circuit, encoded, state.plan)
        elif max(map(len, encoded.qubits)) > 5:
            return "the circuit's registers are too wide to check it bond by bond"
        else:
            bound = circuit.assign_parameters(parameters)
            piece, same = "bond", makes_bonds(bound, encoded, state, parameters)
        require_same(same, "compiled", f"the local ansatz's {piece}s")
        return f"the circuit makes the ansatz's state, {piece} by {piece}"


def _trained(training: Training, state: BondState | MoveState, energies: list[float]) -> Trained:
    if isinstance(state, BondState):
        circuit = _bond_circuit(training.encoded, state, training.progress)
    else:
        angles = [RADIANS * Parameter(f"t{k:05d}") for k in range(len(state.angles))]
        circuit = move_circuit(training.encoded, state.plan, angles, training.progress)
    trained = Trained(
        circuit,
        state.angles,
        None,
        list(enumerate(energies)),
        classical=state,
        rotations=_Rotations(state),
    )
    if training.simulate:
        return trained
    return dataclasses.replace(trained, parameters=0 * trained.parameters, history=[])


def trained_state(
    ham: Hamiltonian, layers: int, progress: Progress
) -> tuple[BondState | MoveState, list[float]]:
    """The trained state, and its energy after each step."""
    return (trained_moves if uses_moves(ham.model) else trained_bonds)(ham, layers, progress)


def _bond_circuit(
    encoded: Encoded, state: BondState, progress: Progress = silent
) -> QuantumCircuit:
    recoded = recoding(encoded)
    builder = Builder(layout_of(recoded, max_ancillas=0))
    layout, first = builder.layout, dict(enumerate(state.first_states()))
    # Padded names keep the parameters in order through OpenQASM 3, which sorts them as text.
    angles = [Parameter(f"t{k:03d}") for k in range(len(state.parameters))]

    def form(register: int, name: str) -> tuple[Frame, Polynomial]:
        levels = state.levels[register]
        matrix = levels @ state.sites[register].matrices[name] @ levels.conj().T
        matrix = np.where(abs(matrix) < 1e-14, 0, (matrix + matrix.conj().T) / 2)
        return diagonal_form(matrix, layout.homes[register], layout.qubits[register])

    bonds = [rotation for rotation in state.state.rotations if len(rotation.generators) == 2]
    for done, (generators, parameter, weight) in enumerate(bonds):
        progress(Event("building the local ansatz", done, len(bonds)))
        forms = {register: form(register, name) for register, name in generators}
        for register in forms.keys() & first.keys():
            builder.prepare(register, first.pop(register), forms[register][0])
        polynomial = multiply([{0: weight}, *(own for _, own in forms.values())])
        polynomial.pop(0, None)  # a global phase
        frames = {register: frame for register, (frame, _) in forms.items()}
        Diagonal(frames, polynomial).emit(builder, [(0, angles[parameter])])
    for register, vector in first.items():
        builder.prepare(register, vector, layout.homes[register])
    return tidy(builder.finish().compose(recoded.enter.inverse()))
