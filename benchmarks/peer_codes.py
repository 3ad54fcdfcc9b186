"""qlgt beside qclatticeh and edlgt. Imports and compilation are left out on both sides."""

from pathlib import Path

import numpy as np

import qlgt
from benchmarks.measure import header, process, row, timed
from qlgt.hamiltonian.terms import _matrix
from qlgt.model.loops import in_rotators
from qlgt.qubits.by_register import _factor_paulis

HERE = Path(__file__).parent
PYTHON = str(HERE.parent / ".venv-peers" / "bin" / "python")
TIME_CAP = "600"


def pauli_sum() -> None:
    def build() -> object:
        for cached in (_matrix, in_rotators, _factor_paulis):
            cached.cache_clear()
        return qlgt.encode(
            qlgt.truncate(qlgt.QED(beta=1.4, variables="links"), qlgt.Electric(1))
        ).to_pauli()

    operator, seconds = min((timed(build) for _ in range(3)), key=lambda run: run[1])
    peer = process([PYTHON, str(HERE / "peers" / "run_qclatticeh.py")]).json
    header("Pauli sum, links, l = 1", "lowest eigenvalue", "seconds, best of 3", "times slower")
    row("qlgt", f"{np.linalg.eigvalsh(operator.to_matrix())[0]:.8f}", seconds, "")
    row("qclatticeh", f"{peer['energy']:.8f}", peer["seconds"], peer["seconds"] / seconds)


def torus_energy() -> None:
    def solve(basis: qlgt.Electric | qlgt.Adapted) -> float:
        return qlgt.ground_state(qlgt.truncate(qlgt.QED(qlgt.Lattice(3, 3)), basis)).energy

    solve(qlgt.Electric(1))
    converged = solve(qlgt.Electric(4))
    header(f"3×3 torus, beta = 1 (l = 4 gives {converged:.7f})", "energy", "error", "seconds")
    for cutoff in (1, 2, 3):
        energy, seconds = timed(lambda cutoff=cutoff: solve(qlgt.Electric(cutoff)))
        row(f"qlgt, l = {cutoff}", f"{energy:.7f}", f"{1 - energy / converged:.4%}", seconds)
    for spin in (1, 2, 3):
        run = process(
            ["timeout", TIME_CAP, PYTHON, str(HERE / "peers" / "run_edlgt.py"), str(spin)],
            check=False,
        )
        if run.status:
            row(
                f"edlgt, spin {spin}",
                f"stopped at its cap of 16 GB or {TIME_CAP} s, using {run.gigabytes:.1f} GB",
                "",
                run.seconds,
            )
            break
        found = run.json
        row(
            f"edlgt, spin {spin}",
            f"{found['energy']:.7f}",
            f"{1 - found['energy'] / converged:.4%}",
            found["seconds"],
        )


def main() -> None:
    pauli_sum()
    torus_energy()
