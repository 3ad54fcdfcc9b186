"""python -m benchmarks [NAME ...]"""

import importlib
import sys
import warnings

NAMES = (
    "commands",
    "accuracy",
    "error_estimates",
    "monte_carlo",
    "dmrg",
    "exact_speed",
    "vqe_gates",
    "vqe_speed",
    "vqe_matter",
    "trotter_gates",
    "trotter_scaling",
    "trotter_local",
    "local_ansatz",
    "local_matter",
    "shots",
    "fake_devices",
    "chip",
    "layout",
    "peer_codes",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
