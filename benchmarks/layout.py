"""One Trotter step on fake devices, beside Qiskit's level 3 and its router of commuting gates."""

from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target, generate_preset_pass_manager

import qlgt
from benchmarks.measure import cpu_timed, header, row
from benchmarks.swap_networks import swap_networks
from qlgt.devices.choice import resolve_device
from qlgt.devices.patch import healthy_couplers, restricted, summed_error
from qlgt.routing.bonds import with_rzz
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.layouts import final_positions, initial_positions

TWO_LEVELS, CUTOFF_ONE = ("2 levels", qlgt.Adapted(2)), ("l = 1", qlgt.Electric(1))
CASES = (
    ("fake_miami", 10, "open", TWO_LEVELS),
    ("fake_boston", 9, "open", TWO_LEVELS),
    ("fake_berlin", 8, "open", TWO_LEVELS),
    ("fake_fez", 7, "open", TWO_LEVELS),
    ("fake_sherbrooke", 6, "open", TWO_LEVELS),
    ("fake_pittsburgh", 8, "open", TWO_LEVELS),
    ("fake_boston", 4, "open", CUTOFF_ONE),
    ("fake_miami", 5, "open", CUTOFF_ONE),
    ("fake_fez", 3, "open", CUTOFF_ONE),
    ("fake_kingston", 6, "open", CUTOFF_ONE),
)
SEEDS = 20


def level_three(circuit: QuantumCircuit, device: qlgt.Device) -> Iterator[QuantumCircuit]:
    """Qiskit gets each bond as one RZZ, in colours, and the chip with and without bad couplers."""
    circuit, target = with_rzz(circuit), device.target
    assert target is not None
    couplers = healthy_couplers(device, circuit.num_qubits)
    for chip in (target, restricted(target, range(target.num_qubits), couplers)):
        for seed in range(SEEDS):
            yield generate_preset_pass_manager(3, target=chip, seed_transpiler=seed).run(circuit)


def idle_error(routed: QuantumCircuit, target: Target) -> float:
    """The average infidelity of T1 and T2 decay, summed over the qubits' waits between gates.

    Gates run as early as they can. The logical qubits wait from the start and until the end, and a
    spare qubit only between its first gate and its last.
    """
    clocks = dict.fromkeys(initial_positions(routed), 0.0)
    waits = []
    for step in routed.data:
        on = tuple(routed.find_bit(qubit).index for qubit in step.qubits)
        start = max(clocks.get(qubit, 0.0) for qubit in on)
        waits += [(qubit, start - clocks[qubit]) for qubit in on if qubit in clocks]
        if len(on) == 2 or on[0] in clocks:
            clocks |= dict.fromkeys(on, start + target[step.name][on].duration)
    waits += [(qubit, max(clocks.values()) - clocks[qubit]) for qubit in final_positions(routed)]
    times = np.array([(own.t1, own.t2) for own in target.qubit_properties], float)
    times = np.where(np.isnan(times), np.nanmedian(times, axis=0), times)
    return float(sum(-np.expm1(-wait / times[qubit]) @ (1 / 6, 1 / 3) for qubit, wait in waits))


def cells(routes: list[QuantumCircuit], target: Target) -> tuple[object, ...]:
    """Gates, depth and error of the route with the least error; and the least with idle time."""
    if not routes:
        return ("–",) * 4
    errors = [summed_error(routed, target) for routed in routes]
    best = routes[np.argmin(errors)]
    in_all = min(e + idle_error(routed, target) for e, routed in zip(errors, routes, strict=True))
    return two_qubit_gates(best), two_qubit_depth(best), f"{min(errors):.3f}", f"{in_all:.3f}"


def compare(name: str, side: int, boundary: str, basis: tuple[str, qlgt.Basis]) -> None:
    model = qlgt.QED(qlgt.Lattice(side, side, boundary))
    circuit = qlgt.trotter(qlgt.encode(qlgt.truncate(model, basis[1])), 0.05)
    device = resolve_device(name)
    target, healthy = device.target, healthy_couplers(device, circuit.num_qubits)
    assert target is not None
    routed, seconds = cpu_timed(lambda: qlgt.transpile(circuit, name))
    row(
        f"{side}×{side}, {basis[0]}",
        name,
        two_qubit_gates(circuit),
        *cells([routed], target),
        f"{seconds:.1f}",
        *cells([*level_three(circuit, device)], target),
        *cells([*swap_networks(circuit, target, healthy)], target),
    )


def main() -> None:
    own = ("gates", "depth", "error", "with idling")
    others = (f"{router} {name}" for router in ("level 3:", "commuting:") for name in own)
    header("sites", "device", "unrouted", *own, "seconds", *others)
    for case in CASES:
        compare(*case)
