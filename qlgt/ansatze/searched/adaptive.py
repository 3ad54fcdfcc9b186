"""An ansatz that grows one CZ at a time, on the device's own couplers."""

from dataclasses import dataclass
from typing import Any, ClassVar

from qiskit import QuantumCircuit

from qlgt.ansatze.base import Ansatz, Trained, Training
from qlgt.ansatze.local.fit import cold_refusal, other_ansatz
from qlgt.optimisers.chain import Chain
from qlgt.optimisers.growth import Goal, grow_ground_state
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.types import Array
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.sizes import require_trainable


@dataclass(frozen=True)
class Adaptive(Ansatz):
    """It grows until its infidelity is about `tolerance`, within `max_gates` two-qubit gates, and
    only while a gate gains more than its noise costs.

    Its gates and angles are found on a simulated state, which solves the problem classically.
    """

    name: ClassVar[str] = "adaptive"
    starts_warm: ClassVar[bool] = True

    max_gates: int | None = None
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        checks.set_frozen(self, tolerance=checks.infidelity("tolerance", self.tolerance, "1e-8"))
        if self.max_gates is not None:
            checks.set_frozen(self, max_gates=checks.integer("max_gates", self.max_gates, 0))

    def describe(self) -> dict[str, Any]:
        return {"ansatz": self.name} | vars(self)

    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        return self.train(Training(encoded, 0)).circuit

    def check(self, encoded: Encoded, simulate: bool) -> None:
        limited = self != Adaptive()
        require_trainable(encoded, other_ansatz(encoded, limited))
        if not simulate:
            raise cold_refusal(self.name, encoded, limited)
        conversion = two_qubit_gates(recoding(encoded).enter)
        if self.max_gates is not None and self.max_gates < conversion:
            raise InputError(
                f"`max_gates` {self.max_gates}: the one-hot code alone takes {conversion}; "
                "raise it, or use `encoding` gray"
            )

    def train(self, training: Training) -> Trained:
        encoded, recoded = training.encoded, recoding(training.encoded)
        conversion, lift = two_qubit_gates(recoded.enter), 0.0
        if isinstance(encoded, ByRegister) and recoded.dense is not encoded:
            lift = max(encoded.unused_weights(Observable(encoded.hamiltonian.terms, True)).values())
        budget = None if self.max_gates is None else self.max_gates - conversion
        pairs = training.pairs if recoded.dense is encoded else None
        goal = Goal(self.tolerance, budget, pairs, training.gate_error, lift)
        warm = Chain.from_json(training.warm)
        growth = grow_ground_state(recoded.dense, goal, training.seed, warm, training.progress)
        history = [(gates + conversion, energy) for gates, energy in growth.history]
        return _trained(training, growth.chain, history)

    def resume(self, training: Training, parameters: Array, shape: Any) -> Trained:
        """On a recalibrated device the circuit would grow differently, so it is not grown again."""
        width = recoding(training.encoded).dense.num_qubits
        return _trained(training, Chain.from_checkpoint(width, shape, parameters), [])


def _trained(training: Training, chain: Chain, history: list[tuple[int, float]]) -> Trained:
    recoded, pairs = recoding(training.encoded), set(training.pairs or ())
    on_couplers = recoded.dense is training.encoded and bool(pairs)
    on_couplers &= {(min(pair), max(pair)) for pair in chain.pairs} <= pairs
    circuit, angles = recoded.prepare(chain.circuit(free=True)), chain.angles.ravel()
    return Trained(circuit, angles, 1, history, "two-qubit gates", on_couplers, chain.to_json())
