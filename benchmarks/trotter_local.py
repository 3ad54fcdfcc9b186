"""One first-order step of local Hamiltonians and chains, against the generic route at its best."""

import time

import qlgt
from benchmarks.generic_route import PLUGINS, generic_choices, generic_step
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
GEOMETRIES = (  # name, the smaller and the larger sides, boundary, flavours
    ("chain", 8, 100, "open", 1),
    ("ring, two flavours", 8, 100, "periodic", 2),
    ("cylinder", (6, 6), (12, 12), "periodic,open", 1),
    ("open box, no matter", (4, 4, 4), (8, 8, 8), "open", 0),
    ("open box", (4, 4, 4), (8, 8, 8), "open", 1),
    ("periodic box", (4, 4, 4), (8, 8, 8), "periodic", 1),
)
CHAINS = 8, 16, 32


def geometries() -> None:
    header("`all-links`, l = 1", "sites", "CX per site", "depth", "CPU seconds")
    for name, *sizes, boundary, flavours in GEOMETRIES:
        matter = qlgt.Fermions(flavours=[1] * flavours) if flavours else None
        for lattice in (qlgt.Lattice.of(sides, boundary) for sides in sizes):
            start = time.process_time()
            model = qlgt.QED(lattice, BETA, matter=matter, variables="all-links")
            step = qlgt.compile_trotter(qlgt.encode(qlgt.truncate(model, qlgt.Electric(1))), DT)
            gates, seconds = step.two_qubit_gates / len(lattice.sites), time.process_time() - start
            row(name, str(lattice).replace("x", "×"), gates, step.two_qubit_depth, seconds)


def chains() -> None:
    header("sites of an open chain, `rotators`", "CX", "generic", "depth", "generic")
    for sites in CHAINS:
        model = qlgt.QED(qlgt.Lattice.of(sites, "open"), BETA, matter=qlgt.Fermions(1, 1))
        encoded = qlgt.encode(qlgt.truncate(model))
        ours, operator = qlgt.trotter(encoded, DT), encoded.to_pauli(penalty=False)
        tried = [generic_step(operator, DT, plugin) for plugin in PLUGINS]
        gates = two_qubit_gates(ours), min(map(two_qubit_gates, tried))
        row(sites, *gates, two_qubit_depth(ours), min(map(two_qubit_depth, tried)))


def main() -> None:
    geometries()
    chains()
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
