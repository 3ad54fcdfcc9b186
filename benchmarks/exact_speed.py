"""`qlgt exact` against a CSR matrix and `eigsh`."""

import json
import sys

import numpy as np
from scipy.sparse.linalg import eigsh

import qlgt
from benchmarks.measure import command, header, process, row
from qlgt.exact.spectrum import tolerance
from qlgt.hamiltonian.matrices.space import Space


def csr_baseline() -> None:
    """With 32-bit indices, qlgt's own starting vector, and the same residual."""
    ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(3, 3)), qlgt.Electric(3))
    matrix = Space(ham).sparse_matrix(ham.terms)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    start = (1 + matrix.diagonal() / (4 * ham.energy_scale)) ** -8
    (energy,), _ = eigsh(matrix, 1, which="SA", v0=start, tol=tolerance(ham) / 2)
    print(json.dumps({"energy": energy}))


def main() -> None:
    command("exact -l 6")  # compiles the kernel, if this is its first use
    ours = command("exact --lattice 3x3 --basis electric -l 3 --json")
    baseline = process([sys.executable, "-m", "benchmarks.exact_speed"])
    large = command("exact --lattice 4x4 --basis electric --json")
    header("case", "states", "energy", "seconds", "GB", "times slower")
    for name, run, states in (
        ("3×3, l = 3, qlgt", ours, ours),
        ("3×3, l = 3, CSR and `eigsh`", baseline, ours),
        ("4×4, l = 1, qlgt", large, large),
    ):
        row(
            name,
            states.json["dimension"],
            f"{run.json['energy']:.10f}",
            run.seconds,
            run.gigabytes,
            run.seconds / ours.seconds if run is baseline else "",
        )


if __name__ == "__main__":
    csr_baseline()
