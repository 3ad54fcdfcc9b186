"""Choosing an encoding by name."""

from dataclasses import dataclass, field
from typing import Any

from qlgt.hamiltonian.hamiltonian import Hamiltonian, require_hamiltonian
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.compact import Compact
from qlgt.qubits.encoded import Encoded, Observable, require_encoded
from qlgt.qubits.pauli_sums import labelled_terms
from qlgt.support import checks


def encoding_name(encoding: object) -> str:
    return checks.choice("--encoding", encoding, [*CODES, "compact"], grey="gray", unary="one-hot")


def encode(ham: Hamiltonian, encoding: str = "gray") -> Encoded:
    """The Hamiltonian on qubits, in the "gray", "binary", "one-hot" or "compact" code."""
    require_hamiltonian(ham)
    name = encoding_name(encoding)
    return Compact(ham) if name == "compact" else ByRegister(ham, CODES[name])


@dataclass(frozen=True)
class PauliResult:
    """Terms are (label, coefficient), with qubit 0 as the last letter of a label."""

    encoded: Encoded = field(repr=False)
    terms: tuple[tuple[str, float], ...]
    plaquette_terms: tuple[tuple[str, float], ...]

    def to_dict(self) -> dict[str, Any]:
        return self.encoded.describe() | {
            "terms": self.terms,
            "plaquette_terms": self.plaquette_terms,
        }


def pauli(encoded: Encoded, *, penalty: bool = True) -> PauliResult:
    """The Hamiltonian and the plaquette as lists of Pauli terms."""
    require_encoded(encoded)
    ham = encoded.hamiltonian
    energy, plaquette = (
        tuple(labelled_terms(encoded._paulis(observable)))
        for observable in (Observable(ham.terms, penalty), Observable(ham.plaquette))
    )
    return PauliResult(encoded, energy, plaquette)
