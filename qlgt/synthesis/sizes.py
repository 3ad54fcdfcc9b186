"""Refusals of circuits that are too large. Qiskit is not imported, so they can come at once."""

import math

from qlgt.hamiltonian.terms import is_dense, matrix_of
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded, require_encoded
from qlgt.support.limits import require, require_memory

_WEIGHT_OF_A_DENSE_CX = 20  # gates; a dense unitary is slow to decompose and to check


def _dense_widths(encoded: Encoded) -> list[int]:
    """Each register's qubits in the code that circuits are built in: binary, for one-hot."""
    if isinstance(encoded, ByRegister):
        return [CODES["binary"].width(r.levels) for r in encoded.hamiltonian.registers]
    return [encoded.num_qubits]


def require_compilable(encoded: Encoded, steps: int = 1) -> None:
    require_encoded(encoded)
    ham, widths = encoded.hamiltonian, _dense_widths(encoded)
    by_register = isinstance(encoded, ByRegister)
    require(
        "max_circuit_gates",
        _WEIGHT_OF_A_DENSE_CX * sum(3 * 4**width // 4 for width in widths if width > 3),
        f"--encoding {encoded.encoding}: a dense unitary on {max(widths)} qubits",
        "gates",
        "use a smaller -l" if by_register else "use --encoding gray",
    )
    if not by_register:
        return
    # A product of k dense matrices splits into 2^k diagonals, each with a term for every state.
    terms = ([matrix_of(ham.registers, f) for f in t.factors] for t in ham.terms if t.has_adjoint)
    gates = sum(math.prod(2 * len(m) for m in matrices if is_dense(m)) for matrices in terms)
    work = f"--basis {ham.basis.name}: a Trotter step on the {ham.model.lattice} lattice"
    require("max_circuit_gates", gates, work, "gates", "use --basis electric or magnetic")
    require_steps(steps, 10 * encoded.num_qubits * steps)


def require_steps(steps: int, gates: int) -> None:
    require("max_circuit_gates", gates, f"--steps {steps}: the circuit", "gates", "use fewer steps")


def require_trainable(
    encoded: Encoded, remedy: str = "use --ansatz layered --train backend"
) -> None:
    work = f"--lattice {encoded.hamiltonian.model.lattice}: training on a simulated state"
    require("max_train_qubits", sum(_dense_widths(encoded)), work, "qubits", remedy)


def require_simulable(backend: str, qubits: int) -> None:
    work = f"--backend {backend}: simulating {qubits} qubits"
    require_memory(16 << qubits, work, "use a smaller --lattice or -l, or a real device")
