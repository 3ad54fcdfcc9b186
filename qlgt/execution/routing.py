"""Fitting a circuit to a device's gates and couplers, with its matrix kept to rounding error."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager

from qlgt.execution.device import Backend, Device, resolve_device
from qlgt.execution.patch import best_chain, healthy_couplers, restricted, summed_error
from qlgt.support.errors import ConvergenceError, InputError
from qlgt.support.seeds import derive_seed, run_seed
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.peephole import ShortenPairs

_ROUTED_GATES = 6000  # two-qubit gates over all the seeds tried
_MOST_SEEDS = 12


def fit_to_target(
    circuit: QuantumCircuit,
    target: Target | None,
    seed: int,
    layouts: Sequence[Sequence[int] | None] = (None,),
    most_seeds: int = _MOST_SEEDS,
) -> QuantumCircuit:
    """The least noisy of several routings from each initial layout; None leaves the layout free.

    Optimisation level 1 is the highest that keeps small rotations.
    """
    if target is None:
        return circuit
    gates = two_qubit_gates(circuit)
    candidates = []
    for layout in layouts:
        for attempt in range(max(1, min(most_seeds, _ROUTED_GATES // max(1, gates)))):
            manager = generate_preset_pass_manager(
                1,
                target=target,
                initial_layout=layout and list(layout),
                seed_transpiler=derive_seed(seed, attempt),
                qubits_initially_zero=False,
            )
            manager.post_routing = PassManager(ShortenPairs())
            candidates.append(manager.run(circuit))
            if two_qubit_gates(candidates[-1]) <= gates:
                break
    return min(
        candidates, key=lambda routed: (summed_error(routed, target), two_qubit_gates(routed))
    )


def final_positions(routed: QuantumCircuit) -> list[int]:
    """Where each qubit of the original circuit ends up."""
    layout = routed.layout
    return list(layout.final_index_layout() if layout else range(routed.num_qubits))


def check_target(circuit: QuantumCircuit, target: Target) -> None:
    """Local simulators run gates that a device lacks without a word, so each is checked."""
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    used = {(step.name, tuple(index[qubit] for qubit in step.qubits)) for step in circuit.data}
    for name, qubits in sorted(used):
        if name != "barrier" and not target.instruction_supported(name, qubits):
            raise ConvergenceError(
                f"transpiling left {name} on qubits {qubits}, which the device lacks"
            )


def transpile(
    circuit: QuantumCircuit, backend: Backend | Device, *, seed: int | None = 0
) -> QuantumCircuit:
    """The circuit on a device, avoiding its dead and bad couplers, checked against its Target.

    Routing moves qubits: `qlgt.map_observable` takes an operator to where they end.
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"circuit {circuit!r}: give a QuantumCircuit")
    return place(circuit, resolve_device(backend), run_seed(seed))


def place(
    circuit: QuantumCircuit, device: Device, seed: int, qubits: Sequence[int] | None = None
) -> QuantumCircuit:
    """The circuit at the device's full width, on `qubits` if they are given."""
    target = device.target
    if device.backend is None or target is None:
        return circuit
    couplers = healthy_couplers(device, circuit.num_qubits)
    layouts = [qubits]
    if couplers and qubits is None:
        # Along a chain, in the circuit's order, the qubits of each register are neighbours.
        chain = best_chain(target, couplers, circuit.num_qubits)
        layouts += [chain] * (chain is not None)
    healthy = restricted(target, range(target.num_qubits), couplers) if couplers else target
    routed = fit_to_target(circuit, healthy, seed, layouts if couplers else [None])
    check_target(routed, target)
    return routed


def map_observable(operator: SparsePauliOp, circuit: QuantumCircuit) -> SparsePauliOp:
    """An operator on the encoded qubits, moved to where they are at the end of `circuit`."""
    return operator.apply_layout(
        final_positions(circuit)[: operator.num_qubits], circuit.num_qubits
    )
