"""A circuit for the ground state, adaptive or layered, with its parameters as simulation left them."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from qlgt.algorithms.growth import Goal, grow_ground_state, require_trainable
from qlgt.algorithms.training import train_by_simulation
from qlgt.execution.mitigation import Mitigation
from qlgt.execution.patch import Patch, coupler_errors
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support.errors import InputError
from qlgt.support.types import Array, Progress
from qlgt.synthesis.ansatz.chain import Chain
from qlgt.synthesis.ansatz.layered import layered_ansatz
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.recode import recoding

_ERROR_A_CZ = 1.5  # coupler errors, with the one-qubit gates that come with it
_LEFT_BY_EXTRAPOLATION = 0.15


@dataclass(frozen=True)
class Candidate:
    """`ansatz` has free parameters. `on_patch` says that it needs no routing on the patch."""

    ansatz: QuantumCircuit
    parameters: Array
    harmonics: int
    history: list[tuple[int, float]]
    history_unit: str
    chain: Chain | None = None
    on_patch: bool = False


def require_growable(encoded: Encoded) -> None:
    require_trainable(recoding(encoded).dense.num_qubits, "use --ansatz layered --train backend")


def adaptive_candidate(
    encoded: Encoded,
    patch: Patch,
    mitigation: Mitigation,
    seed: int,
    progress: Progress,
    max_gates: int | None = None,
    tolerance: float = 1e-3,
    warm: Chain | None = None,
) -> Candidate:
    """Grown on the patch's own couplers, and only while a gate gains more than its noise costs."""
    recoded = recoding(encoded)
    conversion = two_qubit_gates(recoded.enter)
    if max_gates is not None and max_gates < conversion:
        raise InputError(
            f"--max-gates {max_gates}: the one-hot code alone takes {conversion}; raise it, or use --encoding gray"
        )
    lift = 0.0
    if isinstance(encoded, ByRegister) and recoded.dense is not encoded:
        lift = max(encoded.unused_weights(Observable(encoded.hamiltonian.terms, True)).values())
    on_patch = recoded.dense is encoded and len(patch.qubits) == encoded.num_qubits
    errors = list(coupler_errors(patch.target).values()) if patch.target is not None else []
    gate_error = (
        _ERROR_A_CZ
        * float(np.mean(errors or [0]))
        * (_LEFT_BY_EXTRAPOLATION if mitigation.zne else 1)
    )
    budget = None if max_gates is None else max_gates - conversion
    goal = Goal(tolerance, budget, patch.pairs if on_patch else None, gate_error, lift)
    growth = grow_ground_state(recoded.dense, goal, seed, warm, progress)
    history = [(gates + conversion, energy) for gates, energy in growth.history]
    ansatz = recoded.prepare(growth.chain.circuit(free=True))
    return Candidate(
        ansatz, growth.chain.angles.ravel(), 1, history, "two-qubit gates", growth.chain, on_patch
    )


def layered_candidate(
    encoded: Encoded, layers: int, simulate: bool, progress: Progress
) -> Candidate:
    ansatz = layered_ansatz(encoded, layers)
    parameters, energies = np.zeros(ansatz.num_parameters), list[float]()
    if simulate:
        parameters, energies = train_by_simulation(encoded, ansatz, progress)
    return Candidate(ansatz, parameters, 2, list(enumerate(energies, 1)), "iterations")
