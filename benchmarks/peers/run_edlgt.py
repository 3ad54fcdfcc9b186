"""The 3×3 torus's ground energy at g = 1 with edlgt. Runs in the peers' environment."""

import json
import resource
import sys
import time

MEMORY_CAP = 16 * 10**9
resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))

from edlgt.models import QED_Model  # noqa: E402


def energy(side: int, spin: int) -> float:
    model = QED_Model(
        spin=spin, pure_theory=True, lvals=[side, side], has_obc=[False, False], ham_format="sparse"
    )
    model.build_Hamiltonian(1.0)
    model.diagonalize_Hamiltonian(1, "sparse")
    return float(model.res["energy"][0]) * side**2


energy(2, 1)  # compiles its kernels, which the timing leaves out
start = time.perf_counter()
print(json.dumps({"energy": energy(3, int(sys.argv[1])), "seconds": time.perf_counter() - start}))
