"""VQE with matter and default options, with the adaptive ansatz beside it where that fits."""

import qlgt
from benchmarks.measure import cpu_timed, header, row
from qlgt import QED, Adapted, Auto, Bosons, Fermions, Lattice

HEAVY, STRIP = Fermions(1, 1), Lattice(3, 2, "open")
FLAVOURS = Fermions(kappa=1, flavours=[(0.5, 2), (0.5, 0)])
CASES = {
    "2×2 torus": (QED(matter=HEAVY), Auto(1)),
    "the same, staggered": (QED(matter=Fermions(1, 1, hopping="staggered")), Auto(1)),
    "the same, m = 0.1": (QED(matter=Fermions(0.1, 1)), Auto(1)),
    "the same, beta = 2 (magnetic)": (QED(beta=2, matter=HEAVY), Auto(1)),
    "the same, beta = 4, 4 adapted levels": (QED(beta=4, matter=HEAVY), Adapted(4)),
    "open 3×2": (QED(STRIP, matter=HEAVY), Auto(1)),
    "the same, two bosons and a charge": (
        QED(STRIP, matter=Bosons(1, 0.5), static=[(0, 1, -2)]),
        Auto(1),
    ),
    "the same, `all-links`": (QED(STRIP, matter=HEAVY, variables="all-links"), Auto(1)),
    "open chain of 14": (QED(Lattice.of(14, "open"), matter=HEAVY), Auto(1)),
    "open chain of 6, two flavours": (QED(Lattice.of(6, "open"), matter=FLAVOURS), Auto(1)),
    "open 3×3": (QED(Lattice(3, 3, "open"), matter=HEAVY), Auto(1)),
}
BESIDE_ADAPTIVE = ("2×2 torus", "open 3×2")  # it takes minutes for each


def cells(encoded: qlgt.Encoded, ansatz: str | None = None) -> tuple[object, ...]:
    result, seconds = cpu_timed(lambda: qlgt.vqe(encoded, "statevector", ansatz=ansatz, seed=1))
    excess = f"{result.energy - result.exact.energy:.3f}"
    name = result.to_dict()["ansatz"]
    return name, f"{result.fidelity:.4f}", excess, result.two_qubit_gates, seconds


def main() -> None:
    small = qlgt.encode(qlgt.truncate(QED(Lattice(2, 2, "open"), matter=HEAVY)))
    for ansatz in ("adaptive", "compressed"):  # so that Numba's compilation is not timed
        cells(small, ansatz)
    header("case", "qubits", "ansatz", "fidelity", "energy above exact", "gates", "CPU seconds")
    for name, (model, basis) in CASES.items():
        encoded = qlgt.encode(qlgt.truncate(model, basis))
        row(name, encoded.num_qubits, *cells(encoded))
        if name in BESIDE_ADAPTIVE:
            row("", "", *cells(encoded, "adaptive"))
