"""The user's own circuit as an ansatz."""

from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from qlgt.ansatze.base import Ansatz
from qlgt.qubits.encoded import Encoded
from qlgt.synthesis.user_circuits import circuit_fingerprint


@dataclass(frozen=True)
class OwnCircuit(Ansatz):
    given: QuantumCircuit
    from_user = True

    def circuit(self, encoded: Encoded) -> QuantumCircuit:
        return self.given

    def describe(self) -> dict[str, Any]:
        return {"ansatz": self.name, "custom_ansatz": circuit_fingerprint(self.given)}
