"""A circuit for the ground state, adaptive or layered, before any training from shots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qlgt.algorithms.growth import Goal, grow_ground_state
from qlgt.algorithms.training import train_by_simulation
from qlgt.execution.mitigation import Mitigation
from qlgt.execution.patch import Patch, coupler_errors
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable, require_encoded
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.types import Array, Progress
from qlgt.synthesis.ansatz.chain import Chain
from qlgt.synthesis.ansatz.layered import layered_ansatz
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.sizes import require_trainable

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


@dataclass(frozen=True)
class Recipe:
    """The choice of ansatz: adaptive if `layers` is None."""

    max_gates: int | None = None
    tolerance: float | None = 1e-3
    layers: int | None = None

    @classmethod
    def checked(
        cls,
        encoded: Encoded,
        ansatz: str,
        max_gates: int | None,
        tolerance: float | None,
        layers: int | None,
        *,
        simulated: bool = True,
    ) -> "Recipe":
        require_encoded(encoded)
        ansatz = checks.choice("--ansatz", ansatz, ("adaptive", "layered"))
        unused = (
            {"--layers": layers}
            if ansatz == "adaptive"
            else {"--max-gates": max_gates, "--tolerance": tolerance}
        )
        for option, value in unused.items():
            if value is not None:
                raise checks.no_effect(option, value, f"with --ansatz {ansatz}")
        if ansatz == "layered":
            if simulated:
                require_trainable(encoded, "use --train backend --start cold")
            return cls(None, None, checks.integer("--layers", 1 if layers is None else layers, 1))
        if tolerance is not None and not 1e-8 <= checks.positive("--tolerance", tolerance) < 1:
            raise InputError(f"--tolerance {tolerance:g}: give an infidelity from 1e-8 to below 1")
        recoded = recoding(encoded)
        require_trainable(encoded)
        conversion = two_qubit_gates(recoded.enter)
        if max_gates is not None and checks.integer("--max-gates", max_gates, 0) < conversion:
            raise InputError(
                f"--max-gates {max_gates}: the one-hot code alone takes {conversion}; "
                "raise it, or use --encoding gray"
            )
        return cls(max_gates, tolerance or cls.tolerance)

    def describe(self) -> dict[str, Any]:
        return {"ansatz": "layered" if self.layers else "adaptive"} | vars(self)


def adaptive_candidate(
    encoded: Encoded,
    patch: Patch,
    mitigation: Mitigation,
    seed: int,
    progress: Progress,
    recipe: Recipe,
    warm: Chain | None = None,
) -> Candidate:
    """Grown on the patch's own couplers, and only while a gate gains more than its noise costs."""
    recoded = recoding(encoded)
    conversion = two_qubit_gates(recoded.enter)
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
    budget = None if recipe.max_gates is None else recipe.max_gates - conversion
    goal = Goal(
        recipe.tolerance or Goal.tolerance,
        budget,
        patch.pairs if on_patch else None,
        gate_error,
        lift,
    )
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
