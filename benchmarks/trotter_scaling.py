"""One first-order step on larger tori, as whole commands."""

import itertools

from benchmarks.measure import command, header, row


def main() -> None:
    header("torus", "l", "basis", "qubits + ancillas", "CX per plaquette", "depth", "seconds", "GB")
    for (side, cutoff), basis in itertools.product(
        [(3, 1), (10, 1), (3, 3), (6, 3), (10, 3), (20, 3)], ("electric", "magnetic")
    ):
        run = command(
            f"trotter --dt 0.05 --beta 3 --lattice {side}x{side} -l {cutoff} --basis {basis} --json"
        )
        found = run.json
        qubits = f"{found['num_qubits'] - found['ancillas']} + {found['ancillas']}"
        row(
            f"{side}×{side}",
            cutoff,
            basis,
            qubits,
            found["two_qubit_gates"] / side**2,
            found["two_qubit_depth"],
            run.seconds,
            run.gigabytes,
        )
