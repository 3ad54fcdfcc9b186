"""Working in the binary code on behalf of a code that has no constructions of its own."""

from dataclasses import dataclass

from qiskit import QuantumCircuit

from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES, OneHot
from qlgt.qubits.encoded import Encoded
from qlgt.synthesis.gates import append_one_hot_to_binary


@dataclass(frozen=True)
class Recoding:
    """`enter` turns the user's code words into those of `dense`, on the qubits `digits`.

    It leaves every other qubit in |0⟩.
    """

    dense: Encoded
    enter: QuantumCircuit
    digits: tuple[int, ...]

    def prepare(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """A circuit that makes a state in the dense code, rewritten to make it in the user's."""
        return (
            self.enter.copy_empty_like().compose(circuit, self.digits).compose(self.enter.inverse())
        )


def recoding(encoded: Encoded) -> Recoding:
    enter = QuantumCircuit(encoded.num_qubits)
    if not isinstance(encoded, ByRegister) or not isinstance(encoded.code, OneHot):
        return Recoding(encoded, enter, tuple(range(encoded.num_qubits)))
    digits: list[int] = []
    for code, qubits in zip(encoded.codes, encoded.qubits, strict=True):
        digits += append_one_hot_to_binary(enter, qubits) if isinstance(code, OneHot) else qubits
    return Recoding(ByRegister(encoded.hamiltonian, CODES["binary"]), enter, tuple(digits))
