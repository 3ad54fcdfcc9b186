"""Rebuild the gallery and its table: `make circuits`."""

import contextlib
import io
import json
from pathlib import Path

from qiskit import qasm3

import qlgt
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

The qubits are those of `qlgt pauli` with the same options, then any ancillas. The lattice is 2×2.
`make circuits` rebuilds the files and this page.

Each circuit comes as `NAME.qasm`, in OpenQASM 3, and as `NAME.qasm2`, in OpenQASM 2. These
readers were tried, and gave the same state with its global phase:

| reader | file | call |
|---|---|---|
| Qiskit 2.6, with `qiskit-qasm3-import` | `.qasm` | `qiskit.qasm3.load(path)` |
| Qiskit 2.6 | `.qasm2` | `qiskit.qasm2.load(path)` |
| pytket 2.18 | `.qasm2` | `pytket.qasm.circuit_from_qasm_str(text)` |
| PennyLane 0.45, with `pennylane-qiskit` | `.qasm2` | `pennylane.from_qasm(text)` |

pytket and `pennylane.from_qasm3` refuse the OpenQASM 3 files, for their `include`.
"""


def build(name: str, line: str) -> dict[str, object]:
    arguments = [*line.split(), "-o", str(HERE / f"{name}.qasm"), "--force", "--quiet", "--json"]
    with contextlib.redirect_stdout(io.StringIO()) as output:
        if run(arguments):
            raise SystemExit(f"{name} failed")
    qlgt.save_circuit(qasm3.load(HERE / f"{name}.qasm"), HERE / f"{name}.qasm2", overwrite=True)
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
