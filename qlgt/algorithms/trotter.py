"""Trotter circuits, logical or on a device."""

from dataclasses import dataclass, field
from typing import Any

from qiskit import QuantumCircuit

from qlgt.algorithms.cheaper_variables import cheaper_variables
from qlgt.devices.choice import Backend, resolve_device
from qlgt.devices.patch import Pair, coupler_errors
from qlgt.model.formulation import FORMULATIONS
from qlgt.qubits.encoded import Encoded
from qlgt.routing.transpile import final_positions, place
from qlgt.support import checks
from qlgt.support.progress import Event, Notice, Progress, silent
from qlgt.support.seeds import run_seed
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.trotter.compile import TrotterCompiler, check_formula


def trotter(
    encoded: Encoded, dt: float, steps: int = 1, order: int = 1, *, max_ancillas: int | None = None
) -> QuantumCircuit:
    """The circuit of exp(−iH·steps·dt) on the code words, global phase included.

    Args:
        encoded: The Hamiltonian on qubits.
        dt: The time of one step.
        steps: How many steps.
        order: That of the product formula: 1, 2 or 4.
        max_ancillas: The most ancillas. By default there are as few as the constructions need, or
            up to six to save gates.

    Returns:
        The circuit. The encoded qubits come first; ancillas follow, and start and end in |0⟩.

    Examples:
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> qlgt.trotter(encoded, dt=0.05).num_qubits
        6
    """
    return TrotterCompiler(encoded, max_ancillas).circuit(dt, steps, order)


@dataclass(frozen=True)
class TrotterResult:
    """`num_qubits` includes the ancillas. On a device, qubit k ends on `final_layout[k]`.

    `cheaper_variables` names the variables in which the step should be far shallower, if any.
    `registers` holds each register's logical qubits, and `couplers` the error of each of the
    device's couplers; `plot` draws from them.
    """

    circuit: QuantumCircuit = field(repr=False)
    num_qubits: int
    ancillas: int
    two_qubit_gates: int
    two_qubit_depth: int
    initial_layout: tuple[int, ...] | None
    final_layout: tuple[int, ...] | None
    inputs: dict[str, Any] = field(repr=False)
    cheaper_variables: str | None = field(default=None, kw_only=True)
    registers: tuple[range, ...] = field(default=(), kw_only=True, repr=False)
    couplers: dict[Pair, float] = field(default_factory=dict, kw_only=True, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `qlgt trotter --json` prints."""
        left_out = ("circuit", "inputs", "registers", "couplers")
        return self.inputs | {k: v for k, v in vars(self).items() if k not in left_out}


def compile_trotter(
    encoded: Encoded,
    dt: float,
    steps: int = 1,
    order: int = 1,
    *,
    max_ancillas: int | None = None,
    backend: Backend | None = None,
    seed: int | None = 0,
    progress: Progress = silent,
) -> TrotterResult:
    """The circuit of `trotter` with its counts, transpiled if `backend` is a device.

    Args:
        encoded: The Hamiltonian on qubits.
        dt: The time of one step.
        steps: How many steps.
        order: That of the product formula: 1, 2 or 4.
        max_ancillas: The most ancillas. By default there are as few as the constructions need, or
            up to six to save gates.
        backend: A device's name or a `BackendV2`; by default all qubits are coupled.
        seed: Fixes the routing.
        progress: Called with an `Event` as the work goes on, and first with a lasting one if
            other variables are far cheaper.

    Returns:
        The `circuit`, with `num_qubits`, `ancillas`, `two_qubit_gates`, `two_qubit_depth`, and on a
        device the `initial_layout` and `final_layout`. `cheaper_variables` names those others.

    Examples:
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> qlgt.compile_trotter(encoded, dt=0.05).two_qubit_gates < 70
        True
    """
    compiler, seed = TrotterCompiler(encoded, max_ancillas, progress), run_seed(seed)
    dt = checks.finite("dt", dt)
    steps, order = check_formula(steps, order)
    device = resolve_device(backend or "aer")
    if cheaper := cheaper_variables(encoded.hamiltonian):
        advice = (
            f"{encoded.hamiltonian.model.variables} are far from the cheapest variables on this "
            f"lattice: `variables` {cheaper} should give a much shallower step; "
            f"{FORMULATIONS[cheaper].price}, so the truncation differs"
        )
        progress(Notice(advice))
    logical = compiler.circuit(dt, steps, order)
    if device.backend is not None:
        progress(Event(f"routing {len(logical):,} gates on {device.name}"))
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
        cheaper_variables=cheaper,
        registers=encoded.qubits,
        couplers=coupler_errors(device.target) if routed and device.target else {},
    )
