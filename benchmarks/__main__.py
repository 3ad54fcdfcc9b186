"""python -m benchmarks [NAME ...]"""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

# These time whole processes that use both cores, so nothing runs beside them.
ALONE = ("commands", "exact_speed", "trotter_scaling", "local_ansatz", "peer_codes")
# These take one core each, two at a time, and the longest come first.
PAIRED = (
    "local_matter",
    "error_estimates",
    "shots",
    "dmrg",
    "monte_carlo",
    "vqe_matter",
    "layout",
    "chip",
    "fake_devices",
    "trotter_local",
    "trotter_gates",
    "vqe_speed",
    "vqe_gates",
    "accuracy",
)
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "RAYON", "NUMBA")}


def report(name: str) -> bool:
    """Run one benchmark in a process of its own and print its tables; whether it succeeded."""
    start, script = time.perf_counter(), f"from benchmarks.{name} import main; main()"
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", script],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | (ONE_THREAD if name in PAIRED else {}),
    )
    ending = "failed" if done.returncode else f"{time.perf_counter() - start:.0f} s"
    print(f"\n## {name} ({ending})\n{done.stdout}", end="", flush=True)
    return not done.returncode


if __name__ == "__main__":
    names = sys.argv[1:] or [*PAIRED, *ALONE]
    if unknown := set(names) - {*PAIRED, *ALONE}:
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(PAIRED + ALONE)}")
    with ThreadPoolExecutor(2) as pool:
        succeeded = list(pool.map(report, (name for name in names if name in PAIRED)))
    succeeded += [report(name) for name in names if name in ALONE]
    sys.exit(not all(succeeded))
