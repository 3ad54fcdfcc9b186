"""One Trotter step on fake devices, beside Qiskit's best of 20 seeds at optimisation level 3."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, generate_preset_pass_manager

import qlgt
from benchmarks.measure import cpu_timed, header, row
from qlgt.execution.device import resolve_device
from qlgt.execution.embedding.bonds import with_rzz
from qlgt.execution.patch import healthy_couplers, restricted, summed_error
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates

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


def qiskit_best(circuit: QuantumCircuit, device: qlgt.Device) -> QuantumCircuit:
    """Qiskit gets each bond as one RZZ, in colours, and the chip with and without bad couplers."""
    circuit, target = with_rzz(circuit), device.target
    assert target is not None
    couplers = healthy_couplers(device, circuit.num_qubits)
    managers = (
        generate_preset_pass_manager(3, target=chip, seed_transpiler=seed)
        for chip in (target, restricted(target, range(target.num_qubits), couplers))
        for seed in range(SEEDS)
    )
    return min((m.run(circuit) for m in managers), key=lambda routed: summed_error(routed, target))


def cells(routed: QuantumCircuit, target: Target) -> tuple[int, int, str]:
    return two_qubit_gates(routed), two_qubit_depth(routed), f"{summed_error(routed, target):.3f}"


def compare(name: str, side: int, boundary: str, basis: tuple[str, qlgt.Basis]) -> None:
    model = qlgt.QED(qlgt.Lattice(side, side, boundary))
    circuit = qlgt.trotter(qlgt.encode(qlgt.truncate(model, basis[1])), 0.05)
    target = resolve_device(name).target
    assert target is not None
    routed, seconds = cpu_timed(lambda: qlgt.transpile(circuit, name))
    row(
        f"{side}×{side}, {basis[0]}",
        name,
        two_qubit_gates(circuit),
        *cells(routed, target),
        f"{seconds:.1f}",
        *cells(qiskit_best(circuit, resolve_device(name)), target),
    )


def main() -> None:
    own = ("gates", "depth", "error")
    header("sites", "device", "unrouted", *own, "seconds", *(f"Qiskit's {name}" for name in own))
    for case in CASES:
        compare(*case)
