"""One first-order step of each local Hamiltonian, against the generic route at its best."""

import qlgt
from benchmarks.generic_route import generic_choices, generic_step
from benchmarks.measure import command, header, row
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates

DT, BETA, LARGE = 0.05, 2, 20
FERMIONS = {"matter": qlgt.Fermions(1, 1), "variables": "all-links"}
ON_LINKS = "--variables all-links --matter fermions --mass 1 --basis electric -l 1"
CASES = (  # name, boundary, the generic route's sides, model, basis, the same as flags
    ("open, 2 adapted levels", "open", (6, 6), {}, qlgt.Adapted(2), "--basis adapted --levels 2"),
    ("open, electric, l = 1", "open", (6, 6), {}, qlgt.Electric(1), "--basis electric -l 1"),
    (
        "torus, `all-rotators`, 4 adapted levels",
        "periodic",
        (4, 4),
        {"variables": "all-rotators"},
        qlgt.Adapted(4),
        "--variables all-rotators --basis adapted --levels 4",
    ),
    ("open, `all-links`, fermions, l = 1", "open", (3, 2), FERMIONS, qlgt.Electric(1), ON_LINKS),
    ("the same on a torus", "periodic", None, FERMIONS, qlgt.Electric(1), ON_LINKS),
)


def main() -> None:
    header(f"{LARGE}×{LARGE} sites", "CX per plaquette or site", "depth", "seconds", "GB")
    for name, boundary, _, model, _, flags in CASES:
        lattice = f"--lattice {LARGE}x{LARGE} --boundary {boundary}"
        run = command(f"trotter --dt {DT} --beta {BETA} {lattice} {flags} --json")
        cells = (LARGE - (boundary == "open" and "matter" not in model)) ** 2
        found = run.json
        gates, depth = found["two_qubit_gates"], found["two_qubit_depth"]
        row(name, gates / cells, depth, run.seconds, run.gigabytes)
    header("case", "sites", "CX", "generic", "depth", "generic")
    for name, boundary, sides, model, basis, _ in CASES:
        if sides is None:  # even the smallest torus takes the generic route too long
            continue
        ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(*sides, boundary), BETA, **model), basis)
        ours = qlgt.trotter(qlgt.encode(ham), DT)
        tried = [generic_step(operator, DT, plugin) for _, operator, plugin in generic_choices(ham)]
        gates = two_qubit_gates(ours), min(map(two_qubit_gates, tried))
        depths = two_qubit_depth(ours), min(map(two_qubit_depth, tried))
        row(name, "×".join(map(str, sides)), *gates, *depths)
