"""The local ansatz on large lattices, against the Monte Carlo values that the tests hold."""

import json
from pathlib import Path

import qlgt
from benchmarks.measure import command, header, row, timed
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.ansatz import Local, local_values, trained_circuit
from qlgt.hamiltonian.observables import main_observables
from qlgt.simulate.local.product_state import best_product_values
from qlgt.support.progress import silent
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates

VALUES = Path(__file__).parent.parent / "tests" / "data" / "large-reference-values.json"
CASES = [
    case for case in json.loads(VALUES.read_text())["monte_carlo"] if "static" not in case["args"]
]
LATTICE = qlgt.Lattice(10, 10, "open")


def off(value: float, true: float) -> str:
    return f"{value / true - 1:+.2%}"


def with_shots() -> None:
    header("case", "⟨□⟩", "1 − ⟨□⟩", "product state", "energy gained", "seconds", "GB")
    for case in CASES:
        line = f"vqe {case['args']} --variables all-rotators --basis adapted --levels 2"
        run = command(f"{line} --seed 1 --json")
        found, true = run.json, case["plaquette"]
        product, own = found["product_state"], found["noiseless"]
        row(
            "{1} {3}, beta = {5}".format(*case["args"].split()),
            off(found["plaquette"], true),
            off(1 - found["plaquette"], 1 - true),
            off(1 - product["plaquette"], 1 - true),
            f"{(product['energy'] - own['energy']) / (product['energy'] - case['energy']):.0%}",
            run.seconds,
            run.gigabytes,
        )


def against_product_state() -> None:
    """Noiseless values on 10×10 sites. The gain is a share of the product state's excess energy."""
    header("beta", "1 − ⟨□⟩", "product state", "its excess energy", "gained")
    for case in (case for case in CASES if "open" in case["args"]):
        beta, true = float(case["args"].split()[-1]), 1 - case["plaquette"]
        ham = qlgt.truncate(qlgt.QED(LATTICE, beta), qlgt.Adapted(2))
        (local, parameters, _), wanted = trained_circuit(ham, 1, silent), main_observables(ham)
        own = {name: x.value for name, x in local_values(local, parameters, wanted)[0].items()}
        product = local.product_values(wanted)
        excess, error = product["energy"] - case["energy"], case["energy_error"]
        gain = (product["energy"] - own["energy"]) / excess
        row(
            beta,
            *(off(1 - one["plaquette"], true) for one in (own, product)),
            f"{excess:.4f} ± {error}",
            f"{gain:.0%}" if excess > 5 * error else "unresolved",
        )


def with_layers() -> None:
    true = {float(c["args"].split()[-1]): c["plaquette"] for c in CASES if "open" in c["args"]}
    header("layers", "CX", "depth", *(f"beta = {beta:g}" for beta in true))
    for layers in (1, 2, 3):
        cells, products = [], []
        for beta, plaquette in true.items():
            ham = qlgt.truncate(qlgt.QED(LATTICE, beta), qlgt.Adapted(2))
            trained, wanted = (
                Local(layers).train(Training(qlgt.encode(ham), 0)),
                {"p": ham.plaquette},
            )
            found, _ = local_values(trained.rotations, trained.parameters, wanted)
            cells.append(off(1 - found["p"].value, 1 - plaquette))
            products.append(off(1 - best_product_values(ham, wanted)["p"], 1 - plaquette))
        if layers == 1:
            row("product state", 0, 0, *products)
        row(layers, two_qubit_gates(trained.circuit), two_qubit_depth(trained.circuit), *cells)


def potential_and_size() -> None:
    header("beta", "V(3)", "off", "product state")
    for beta, true in ((1, 1.0707), (2, 0.2362)):
        model = qlgt.QED(LATTICE, beta)
        (found,) = qlgt.static_potential(
            model, qlgt.Adapted(2), method="local", distances=3
        ).potential
        hams = (
            qlgt.truncate(qlgt.QED(LATTICE, beta, static=static), qlgt.Adapted(2))
            for static in ([(3, 4, 1), (6, 4, -1)], [])
        )
        pair, vacuum = (best_product_values(ham, {"e": ham.terms})["e"] for ham in hams)
        row(beta, f"{found:.4f}", off(found, true), off(pair - vacuum, true))
    header("30×30 sites, beta = 2", "seconds to truncate, train and build")
    for name, static in (("vacuum", []), ("two charges", [(13, 14, 1), (16, 14, -1)])):
        model = qlgt.QED(qlgt.Lattice(30, 30, "open"), 2, static=static)
        row(
            name,
            timed(lambda m=model: Local().circuit(qlgt.encode(qlgt.truncate(m, qlgt.Adapted(2)))))[
                1
            ],
        )


def main() -> None:
    with_shots()
    against_product_state()
    with_layers()
    potential_and_size()
