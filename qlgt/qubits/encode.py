"""Choosing an encoding by name."""

from dataclasses import dataclass, field
from typing import Any

from qlgt.hamiltonian.hamiltonian import Hamiltonian, require_hamiltonian
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES, Code, check_code
from qlgt.qubits.compact import Compact
from qlgt.qubits.encoded import Encoded, Observable, require_encoded
from qlgt.qubits.pauli_sums import labelled_terms
from qlgt.support import checks
from qlgt.support.display import Parts, Table, Tabular
from qlgt.support.errors import InputError

_TERMS_SHOWN = 40


def encoding_name(encoding: object) -> str | Code:
    """A built-in encoding's own name, however it was spelled. A `Code` stands for itself."""
    if isinstance(encoding, Code):
        return encoding
    if isinstance(encoding, type):
        raise InputError(f"`encoding` {encoding.__name__}: give an instance, not the class")
    return checks.choice("encoding", encoding, [*CODES, "compact"], grey="gray", unary="one-hot")


def encode(ham: Hamiltonian, encoding: str | Code = "gray") -> Encoded:
    """Put a Hamiltonian on qubits: the gauge registers first, then the matter sites.

    Args:
        ham: The result of `truncate`.
        encoding: "gray" or "binary" (⌈log₂ levels⌉ qubits per register), "one-hot" (one qubit per
            level), "compact" (all physical states numbered together), or your own `Code`.

    Returns:
        The encoded Hamiltonian, which gives Pauli sums and from which circuits are built.

    Examples:
        >>> ham = qlgt.truncate(qlgt.QED(), qlgt.Electric(1))
        >>> [qlgt.encode(ham, name).num_qubits for name in ("gray", "one-hot", "compact")]
        [6, 9, 5]
    """
    require_hamiltonian(ham)
    chosen = encoding_name(encoding)
    if isinstance(chosen, str):
        return Compact(ham) if chosen == "compact" else ByRegister(ham, CODES[chosen])
    encoded = ByRegister(ham, chosen)
    pairs = zip(encoded.codes, ham.registers, strict=True)
    check_code(chosen, {register.levels for code, register in pairs if code is chosen})
    return encoded


@dataclass(frozen=True)
class PauliResult(Tabular):
    """Terms are (label, coefficient), with qubit 0 as the last letter of a label."""

    encoded: Encoded = field(repr=False)
    terms: tuple[tuple[str, float], ...]
    plaquette_terms: tuple[tuple[str, float], ...]

    def __repr__(self) -> str:
        return f"<PauliResult: {len(self.terms):,} terms on {self.encoded.num_qubits} qubits>"

    def _parts(self) -> Parts:
        terms = sorted(self.terms, key=lambda term: -abs(term[1]))
        summary = f"{self.encoded.num_qubits} qubits, {len(terms):,} terms"
        summary += f"; the largest {_TERMS_SHOWN} follow" * (len(terms) > _TERMS_SHOWN)
        return [summary, Table((), [(label, f"{c:+.10g}") for label, c in terms[:_TERMS_SHOWN]])]

    def to_dict(self) -> dict[str, Any]:
        """Convert the result for JSON.

        Returns:
            The values, under the keys that the command line prints.
        """
        return self.encoded.describe() | {
            "terms": self.terms,
            "plaquette_terms": self.plaquette_terms,
        }


def pauli(encoded: Encoded, *, penalty: bool = True) -> PauliResult:
    """List the Pauli terms of the Hamiltonian and of the plaquette.

    Args:
        encoded: The result of `encode`.
        penalty: Whether to add the terms that raise the energy of unphysical bit strings.

    Returns:
        `terms` and `plaquette_terms` as (label, coefficient), with qubit 0 last in a label.
        A chain has no `plaquette_terms`.

    Examples:
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> qlgt.pauli(encoded).terms[0][0]
        'IIIIII'
    """
    require_encoded(encoded, circuits=False)
    ham = encoded.hamiltonian
    energy, plaquette = (
        tuple(labelled_terms(encoded.paulis(observable)))
        for observable in (Observable(ham.terms, penalty), Observable(ham.plaquette))
    )
    return PauliResult(encoded, energy, plaquette if ham.plaquette else ())
