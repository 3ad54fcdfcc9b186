"""Build the 2×2 torus's Pauli sum with qclatticeh. Runs in the peers' environment."""

import json
import time

from qclatticeh.hamiltonian.Hamiltonian_QED_oprt import HamiltonianQED_oprt
from qclatticeh.hamiltonian.Hamiltonian_QED_sym import HamiltonianQED_sym
from qclatticeh.lattice.HC_Lattice import HCLattice
from scipy.linalg import eigvalsh


def build() -> object:
    shape = {"n_sites": [2, 2], "pbc": True, "puregauge": True}
    config = shape | {
        "latt": HCLattice(**shape),
        "l": 1,
        "L": 2,
        "encoding": "gray",
        "magnetic_basis": False,
    }
    operators = HamiltonianQED_oprt(config, HamiltonianQED_sym(config), sparse_pauli=True)
    return operators.get_hamiltonian(g_var=1.4**-0.5, fact_e_op=1, fact_b_op=1, lambd=100)


times = []
for _ in range(3):
    start = time.perf_counter()
    built = build()
    times.append(time.perf_counter() - start)
matrix = built.to_matrix() if hasattr(built, "to_matrix") else built.toarray()
print(json.dumps({"seconds": min(times), "energy": eigvalsh(matrix)[0]}))
