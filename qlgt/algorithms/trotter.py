"""Trotter circuits, logical or on a device."""

from dataclasses import dataclass, field
from typing import Any

from qiskit import QuantumCircuit

from qlgt.execution.device import Backend, resolve_device
from qlgt.execution.routing import final_positions, place
from qlgt.qubits.encoded import Encoded
from qlgt.support import checks
from qlgt.support.seeds import run_seed
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.trotter.compile import TrotterCompiler, check_formula


def trotter(
    encoded: Encoded, dt: float, steps: int = 1, order: int = 1, *, max_ancillas: int | None = None
) -> QuantumCircuit:
    """exp(−iH·steps·dt) on the code words, global phase included, to order 1, 2 or 4.

    The encoded qubits come first. Ancillas follow, and start and end in |0⟩. There are as
    few as the constructions need, or up to six to save gates; `max_ancillas=0` forbids them.
    """
    return TrotterCompiler(encoded, max_ancillas).circuit(dt, steps, order)


@dataclass(frozen=True)
class TrotterResult:
    """`num_qubits` includes the ancillas. On a device, qubit k ends on `final_layout[k]`."""

    circuit: QuantumCircuit = field(repr=False)
    num_qubits: int
    ancillas: int
    two_qubit_gates: int
    two_qubit_depth: int
    initial_layout: tuple[int, ...] | None
    final_layout: tuple[int, ...] | None
    inputs: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return self.inputs | {k: v for k, v in vars(self).items() if k not in ("circuit", "inputs")}


def compile_trotter(
    encoded: Encoded,
    dt: float,
    steps: int = 1,
    order: int = 1,
    *,
    max_ancillas: int | None = None,
    backend: Backend | None = None,
    seed: int | None = 0,
) -> TrotterResult:
    """`trotter`, transpiled if `backend` is a device, with its counts."""
    compiler, seed = TrotterCompiler(encoded, max_ancillas), run_seed(seed)
    checks.finite("--dt", dt)
    check_formula(steps, order)
    device = resolve_device(backend or "aer")
    logical = compiler.circuit(dt, steps, order)
    circuit = place(logical, device, seed)
    routed = circuit.layout is not None
    options = {"dt": dt, "steps": steps, "order": order, "backend": backend and device.name}
    return TrotterResult(
        circuit=circuit,
        num_qubits=logical.num_qubits,
        ancillas=logical.num_qubits - encoded.num_qubits,
        two_qubit_gates=two_qubit_gates(circuit),
        two_qubit_depth=two_qubit_depth(circuit),
        initial_layout=tuple(circuit.layout.initial_index_layout(True)) if routed else None,
        final_layout=tuple(final_positions(circuit)) if routed else None,
        inputs=encoded.describe() | options,
    )
