"""Refusals of circuits that are too large. Qiskit is not imported, so they can come at once."""

import math
from collections.abc import Mapping

import numpy as np

from qlgt.hamiltonian.terms import is_dense, matrix_of, shift_step
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.codes import CODES
from qlgt.qubits.encoded import Encoded, require_encoded
from qlgt.support.errors import TooLargeError
from qlgt.support.limits import active_limits, fits_in_memory, require, require_memory
from qlgt.support.types import Array

_WEIGHT_OF_A_DENSE_CX = 20  # gates; a dense unitary is slow to decompose and to check


def _dense_widths(encoded: Encoded) -> list[int]:
    """Each register's qubits in the code that circuits are built in: binary, for one-hot."""
    if isinstance(encoded, ByRegister):
        return [CODES["binary"].width(r.levels) for r in encoded.hamiltonian.registers]
    return [encoded.num_qubits]


def registers_to_split(matrices: Mapping[int, Array]) -> list[int]:
    """The factors of a product that must be written as C + iS, with C and S Hermitian.

    A ladder takes shifts and phases if one shift is by a single level. Phases alone are added up.
    """
    dense = [i for i, m in matrices.items() if is_dense(m)]
    steps = {i: shift_step(m) for i, m in matrices.items() if i not in dense}
    phases = [i for i in steps if np.iscomplexobj(matrices[i])]
    if {1, -1} & {*steps.values()} or len(phases) == len(matrices):
        return dense
    return [i for i in matrices if i in dense or i in phases or steps[i]]


def require_compilable(encoded: Encoded, steps: int = 1) -> None:
    require_encoded(encoded)
    ham, widths = encoded.hamiltonian, _dense_widths(encoded)
    by_register = isinstance(encoded, ByRegister)
    require(
        "max_circuit_gates",
        _WEIGHT_OF_A_DENSE_CX * sum(3 * 4**width // 4 for width in widths if width > 3),
        f"`encoding` {encoded.encoding}: a dense unitary on {max(widths)} qubits",
        "gates",
        "use a smaller `cutoff`" if by_register else "use `encoding` gray",
    )
    if not by_register:
        return
    # A product of k dense matrices splits into 2^k diagonals, each with a term for every state.
    products = (
        {f.register: matrix_of(ham.registers, f) for f in term.factors if f.symbol != "parity"}
        for term in ham.terms
        if term.has_adjoint and len(term.factors) > 1
    )
    gates = sum(math.prod(2 * len(p[i]) for i in registers_to_split(p)) for p in products)
    work = f"`basis` {ham.basis.name}: a Trotter step on the {ham.model.lattice} lattice"
    cheaper = ham.model.formulation.local_equivalent
    basis = "" if cheaper.takes_any_basis else " with `basis` electric"
    local = "" if ham.model.formulation.is_local else f", or `variables` {cheaper.name}{basis}"
    require("max_circuit_gates", gates, work, "gates", "use `basis` electric or magnetic" + local)
    gates = _fewest_gates(encoded, widths)
    work = f"`lattice` {ham.model.lattice}: a Trotter step, at the least,"
    require(
        "max_circuit_gates", gates, work, "gates", "use a smaller `lattice` or `cutoff`" + local
    )
    require_steps(steps, max(gates, 10 * encoded.num_qubits) * steps)


def _fewest_gates(encoded: Encoded, widths: list[int]) -> int:
    """A CX and a rotation per pair of digits in an R·R term; for shifts, a ladder and a turn."""
    ham, gates = encoded.hamiltonian, 0
    for term in (term for term in ham.terms if len(term.factors) > 1):
        if term.has_adjoint:
            gates += 2 * (len(term.factors) - 1) + 1
        else:
            # Summed about the middle, as a chain's H is, half of the charges' pairs may cancel.
            halved = ham.model.lattice.planes and term.registers[-1] >= len(ham.gauge_registers)
            gates += (1 if halved else 2) * math.prod(widths[index] for index in term.registers)
    return gates


def require_steps(steps: int, gates: int) -> None:
    require("max_circuit_gates", gates, f"`steps` {steps}: the circuit", "gates", "use fewer steps")


def dense_qubits(encoded: Encoded) -> int:
    """The qubits of the code that circuits are built in."""
    return sum(_dense_widths(encoded))


def require_train_qubits(encoded: Encoded, qubits: int, remedy: str) -> None:
    """A higher limit is offered only if such a state fits in memory."""
    work = f"`lattice` {encoded.hamiltonian.model.lattice}: training on a simulated state"
    if qubits > active_limits().max_train_qubits and not fits_in_memory(16 << qubits):
        raise TooLargeError(f"{work} needs {qubits} qubits, too many to hold; {remedy}")
    require("max_train_qubits", qubits, work, "qubits", remedy)


def require_simulable(backend: str, qubits: int) -> None:
    work = f"`backend` {backend}: simulating {qubits} qubits"
    require_memory(16 << qubits, work, "use a smaller `lattice` or `cutoff`, or a real device")
