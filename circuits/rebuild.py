"""Rebuild the gallery and its table: `make circuits`."""

import contextlib
import io
import json
from pathlib import Path

from qlgt.cli.main import run

HERE = Path(__file__).parent
DT = 0.05
FERMIONS = (
    "--boundary open --matter fermions --mass 0.1 --kappa 5 --hopping staggered --basis electric"
)

GROUND_STATES = {
    "ground-electric-l1": "--beta 1 --basis electric",
    "ground-magnetic-l2-compact": "--beta 10 --basis magnetic -l 2 --encoding compact",
    "ground-adapted-4": "--beta 2 --basis adapted",
    "ground-fermions": FERMIONS,
}
STEPS = {
    "step-electric-l1": "--beta 1 --basis electric",
    "step-electric-l2": "--beta 1 --basis electric -l 2",
    "step-magnetic-l2": "--beta 10 --basis magnetic -l 2",
    "step-fermions": "--boundary open --matter fermions --mass 0.5 --basis electric",
}

INTRODUCTION = """# Circuits

Ready to load with `qiskit.qasm3.load` (which needs the package `qiskit-qasm3-import`) or any other
OpenQASM 3 reader. The qubits are those of `qlgt pauli` with the same options, then any ancillas.
The lattice is 2×2. `make circuits` rebuilds the files and this page.
"""


def build(name: str, line: str) -> dict[str, object]:
    arguments = [*line.split(), "-o", str(HERE / f"{name}.qasm"), "--force", "--quiet", "--json"]
    with contextlib.redirect_stdout(io.StringIO()) as output:
        if run(arguments):
            raise SystemExit(f"{name} failed")
    return dict(json.loads(output.getvalue()))


def main() -> None:
    lines = [
        INTRODUCTION,
        "## Ground states\n",
        "| file | `qlgt vqe` options | qubits | two-qubit gates | fidelity |",
        "|---|---|---|---|---|",
    ]
    for name, options in GROUND_STATES.items():
        found = build(name, f"vqe {options} --backend statevector --seed 1")
        lines.append(
            f"| [{name}]({name}.qasm) | `{options}` | {found['num_qubits']} | "
            f"{found['two_qubit_gates']} | {found['fidelity']:.4f} |"
        )
    lines += [
        f"\n## First-order Trotter steps, dt = {DT}\n",
        "| file | `qlgt trotter` options | qubits | ancillas among them | two-qubit gates |",
        "|---|---|---|---|---|",
    ]
    for name, options in STEPS.items():
        found = build(name, f"trotter {options} --dt {DT}")
        lines.append(
            f"| [{name}]({name}.qasm) | `{options}` | {found['num_qubits']} | "
            f"{found['ancillas']} | {found['two_qubit_gates']} |"
        )
    (HERE / "README.md").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
