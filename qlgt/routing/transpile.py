"""Fitting a circuit to a device's gates and couplers, with its matrix kept to rounding error."""

import math
from collections.abc import Sequence
from functools import partial

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import PassManager, StagedPassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.exceptions import TranspilerError
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from qlgt.devices.choice import Backend, Device, resolve_device
from qlgt.devices.native_gates import ROTATIONS, FoldAngles
from qlgt.devices.patch import (
    best_path,
    coupler_errors,
    healthy_couplers,
    restricted,
    summed_error,
)
from qlgt.routing.blocks import rerouted
from qlgt.routing.bonds import with_rzz
from qlgt.routing.lattice import embedded
from qlgt.routing.on_chip import OnChip, moved
from qlgt.routing.placement import TRIES
from qlgt.support.errors import ConvergenceError, InputError
from qlgt.support.seeds import derive_seed, run_seed
from qlgt.support.work import Budget
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.layouts import final_positions as final_positions
from qlgt.synthesis.layouts import (
    initial_positions,
    layout_is_lost,
    off_device,
    set_layout,
    with_marked_layout,
)
from qlgt.synthesis.peephole import ShortenPairs
from qlgt.synthesis.unrolling import unrolled

Layouts = Sequence[Sequence[int] | None]

_SHARE = 1 / 20  # of the budget, for Qiskit's router and the look-ahead: a run has many circuits
_SECONDS_PER_GATE = 5e-4  # on two qubits, for one of Qiskit's routings
_FEWEST_EMBEDDED = 4  # qubits; Qiskit places fewer as well, and Numba is slow to import
_CLEAR_LEAD = 0.8  # a ratio of errors that further seeds don't make up
_preset = partial(generate_preset_pass_manager, qubits_initially_zero=False)


def fit_to_target(
    circuit: QuantumCircuit, target: Target | None, seed: int, layouts: Layouts
) -> QuantumCircuit:
    """The least noisy of several routings from each initial layout; None leaves the layout free.

    With a free layout, two routes of our own compete with Qiskit's: layers of commuting bonds laid
    on the chip as a lattice, and any gates routed by the couplers' errors. Both take the target's
    other qubits to start in |0⟩. Without a free layout, Qiskit gets two seeds.
    """
    circuit = unrolled(circuit)
    if target is None:
        return circuit
    routes: list[tuple[float, int, int, QuantumCircuit]] = []

    def add(routed: QuantumCircuit) -> float:
        routes.append((summed_error(routed, target), two_qubit_gates(routed), len(routes), routed))
        return routes[-1][0]

    coupled = bool(coupler_errors(target))
    free, hopeless = coupled and None in layouts, math.inf
    if free and circuit.num_qubits >= _FEWEST_EMBEDDED and (lattice := embedded(circuit, target)):
        hopeless = add(_translated(lattice, target)) / _CLEAR_LEAD
    if "rzz" in target.operation_names:
        circuit = with_rzz(circuit, unbound=False)
    gates, seconds = two_qubit_gates(circuit), _SHARE * Budget().seconds
    seeds = min(TRIES if free else 2, int(seconds / (_SECONDS_PER_GATE * max(1, gates))))
    close = False  # whether a router that keeps the gates' order has a chance
    for layout in layouts if coupled else [None]:
        for attempt in range(max(1, seeds)):
            manager = _manager(target, layout, own_seed := derive_seed(seed, attempt))
            if layout is None and attempt:  # a wider search; this stage changes no gate
                manager.layout = _preset(3, target=target, seed_transpiler=own_seed).layout
            error = add(routed := manager.run(circuit))
            close |= error <= hopeless
            if error > hopeless or two_qubit_gates(routed) <= gates:
                break
    _, fewest, _, best = min(routes)
    if free and close:
        add(moved(best, target))
        starts, improvable = initial_positions(best), seeds and fewest > gates
        if improvable and (own := rerouted(circuit, target, starts, seed, seconds)):
            add(routed := _translated(own, target))
            add(moved(routed, target))
    return min(routes)[-1]


def _manager(
    target: Target, layout: Sequence[int] | None, seed: int, *, shorten: bool = True
) -> StagedPassManager:
    """Optimisation level 1 is the highest that keeps small rotations."""
    manager = _preset(1, target=target, initial_layout=layout and [*layout], seed_transpiler=seed)
    manager.post_routing = PassManager([ShortenPairs()] * shorten)
    if ROTATIONS.keys() & set(target.operation_names):
        manager.post_routing.append(FoldAngles())
        merge = Optimize1qGatesDecomposition(target=target)
        manager.post_optimization = PassManager([FoldAngles(), merge])
    return manager


def _translated(route: OnChip, target: Target) -> QuantumCircuit:
    """A circuit that is on the couplers already, in the target's gates."""
    shorter = ShortenPairs()(route.circuit)
    # Rewritten pairs hide which rotations are the Hamiltonian's, so they must be worth it.
    worth = two_qubit_gates(shorter) < 0.98 * two_qubit_gates(route.circuit)
    manager = _manager(target, range(target.num_qubits), 0, shorten=False)
    routed = manager.run(shorter if worth else route.circuit)
    set_layout(routed, route.starts, route.ends)
    return routed


def check_target(circuit: QuantumCircuit, target: Target) -> None:
    """Local simulators run gates that a device lacks without a word, so each is checked."""
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    used = {(step.name, tuple(index[qubit] for qubit in step.qubits)) for step in circuit.data}
    for name, qubits in sorted(used):
        if name != "barrier" and not target.instruction_supported(name, qubits):
            raise ConvergenceError(
                f"transpiling left {name} on qubits {qubits}, which the device lacks"
            )
    bounded = {name for name, _ in used if name in target and target.gate_has_angle_bounds(name)}
    for step in circuit.data if bounded else ():
        if step.name not in bounded or step.is_parameterized():
            continue
        if not target.supported_angle_bound(step.name, step.params):
            raise ConvergenceError(
                f"transpiling left {step.name} with angles {step.params}, "
                "outside the device's bounds"
            )


def transpile(
    circuit: QuantumCircuit, backend: Backend | Device, *, seed: int | None = 0
) -> QuantumCircuit:
    """A circuit on a device's healthy qubits and couplers, checked against its `Target`.

    Args:
        circuit: Gates and measurements. It may have been routed before, or read from a file.
        backend: A device's name or a `BackendV2`.
        seed: Fixes the choice among routings.

    Returns:
        The circuit on all the device's qubits. `map_observable` follows its own to where they end.

    Examples:
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> qlgt.transpile(qlgt.trotter(encoded, 0.05), "fake_perth").num_qubits
        7
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"circuit {circuit!r}: give a QuantumCircuit")
    device, seed = resolve_device(backend), run_seed(seed)
    circuit, ends = unrolled(with_marked_layout(circuit)), list[int]()
    if circuit.layout is not None and device.backend is not None:
        circuit, ends = off_device(circuit)
    try:
        routed = place(circuit, device, seed)
    except TranspilerError as error:
        others = {s.name for s in circuit.data if not s.is_standard_gate()} - {"barrier", "measure"}
        raise InputError(
            f"`circuit`: its {', '.join(sorted(others)) or 'gates'} can't be routed on "
            f"{device.name}; give only measurements and gates that have a definition"
        ) from error
    if ends:
        starts, finals = initial_positions(routed), final_positions(routed)
        set_layout(routed, starts[: len(ends)], [finals[end] for end in ends])
    return routed


def place(
    circuit: QuantumCircuit, device: Device, seed: int, qubits: Sequence[int] | None = None
) -> QuantumCircuit:
    """The circuit at the device's full width, on `qubits` if they are given."""
    target = device.target
    if device.backend is None or target is None:
        return circuit
    if target.has_angle_bounds() and circuit.parameters:  # an unbound angle may leave the bounds
        circuit = circuit.decompose([*ROTATIONS])
    couplers = healthy_couplers(device, circuit.num_qubits)
    # Along a path, in the circuit's order, the qubits of each register are neighbours.
    path = best_path(target, couplers, circuit.num_qubits) if qubits is None else None
    healthy = target
    if couplers:
        healthy = restricted(target, range(target.num_qubits), couplers, assume_errors=True)
    routed = fit_to_target(circuit, healthy, seed, [qubits, path] if path else [qubits])
    check_target(routed, target)
    return routed


def map_observable(operator: SparsePauliOp, circuit: QuantumCircuit) -> SparsePauliOp:
    """An operator on the encoded qubits, moved to where they are at the end of a circuit.

    Args:
        operator: On the encoded qubits.
        circuit: A routed circuit, or one with ancillas.

    Returns:
        The operator on all the circuit's qubits.

    Examples:
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> routed = qlgt.transpile(qlgt.trotter(encoded, 0.05), "fake_perth")
        >>> qlgt.map_observable(encoded.observable_pauli(), routed).num_qubits
        7
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"circuit {circuit!r}: give a QuantumCircuit")
    if layout_is_lost(circuit := with_marked_layout(circuit)):
        raise InputError(
            "circuit: it has no record of where its logical qubits end; save the original again "
            "with this qlgt, as .qasm or .qpy, or give operator.apply_layout the list on the last "
            "line of the .qasm file"
        )
    positions = final_positions(circuit)
    if operator.num_qubits > len(positions):
        raise InputError(
            f"operator: acts on {operator.num_qubits} qubits, and the circuit has "
            f"{len(positions)} logical ones; give the operator before any mapping"
        )
    return operator.apply_layout(positions[: operator.num_qubits], circuit.num_qubits)
