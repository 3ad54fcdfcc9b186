"""The work that `data/release-N/` holds. Each release wrote its folder by running this file.

cd RELEASE && PYTHONPATH=. python PATH/released_work.py N
"""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes

import qlgt
from qlgt import QED, Adapted, Auto, Electric, Fermions, Lattice

SQUARE, STRIP = QED(Lattice(2, 2, "open")), QED(Lattice(3, 2, "open"))
CHARGES = [(0, 0, -1), (2, 1, 1)]
VQE = {"method": "vqe", "shots": 500}
IDEAL = {"method": "vqe", "backend": "statevector"}


def train(path, sweeps=1, model=SQUARE, basis=None, start="cold", **options):
    encoded = qlgt.encode(qlgt.truncate(model, basis or Electric(1)))
    training = qlgt.ShotTraining(sweeps=sweeps, shots=200, start=start, checkpoint=path)
    return qlgt.vqe(encoded, training=training, shots=500, seed=1, **options)


def chain(sites, mass=0.5):
    return QED(Lattice.of([sites], "open"), matter=Fermions(mass))


def dmrg(path, bond=8):
    with qlgt.limits(max_bond_dimension=bond):
        return qlgt.scan(chain(16, 0), 25, Auto(), path, method="dmrg")


def mixed(path, sides=((3, 3), (6, 5))):
    models = [QED(Lattice(*pair, "open")) for pair in sides]
    return qlgt.scan(models, 1, Adapted(2), path, method="vqe", reference="none")


def too_large(path, memory=0.001):
    with qlgt.limits(max_memory=memory):
        return qlgt.scan(QED(), 1, [Auto(1), Auto(3)], path)


FIRST_SCANS = {
    "exact": lambda path: qlgt.scan([SQUARE, STRIP], [2], [Auto(), Adapted(3)], path, states=2),
    "charges": lambda path: qlgt.scan(QED(STRIP.lattice, static=CHARGES), [2], Auto(), path),
    "matter": lambda path: qlgt.scan(QED(SQUARE.lattice, matter=Fermions(0.5)), [2], Auto(), path),
    "vqe": lambda path: qlgt.scan([SQUARE, STRIP], [1, 2], Adapted(2), path, **VQE),
    "noisy": lambda path: qlgt.scan(SQUARE, [1], Auto(), path, backend="fake_manila", **VQE),
    "matter-vqe": lambda path: qlgt.scan(
        QED(STRIP.lattice, matter=Fermions(0.5)), [1], Electric(1), path, tolerance=0.2, **IDEAL
    ),
}
FIRST_CHECKPOINTS = {
    "adaptive": lambda path, sweeps=1: train(path, sweeps, start="warm"),
    "charges": lambda path, sweeps=1: train(
        path, sweeps, QED(STRIP.lattice, 5, static=CHARGES), Auto(), ansatz="layered"
    ),
    "layered": lambda path, sweeps=1: train(path, sweeps, ansatz="layered"),
}
SCANS, CHECKPOINTS = {1: FIRST_SCANS}, {1: FIRST_CHECKPOINTS}

if hasattr(qlgt, "Ansatz"):

    class Ladder(qlgt.Ansatz):
        name = "ladder"

        def __init__(self, reps):
            self._reps = reps

        def circuit(self, encoded):
            return real_amplitudes(encoded.num_qubits, reps=self._reps)

    @dataclass
    class Bricks(qlgt.Ansatz):
        depth: int

        def circuit(self, encoded):
            return real_amplitudes(encoded.num_qubits, reps=self.depth)

    @dataclass(frozen=True)
    class Wide(qlgt.Basis):
        size: int

        def register(self, model, stiffness, is_string):
            return Electric(self.size).register(model, stiffness, is_string)

    class Turned(qlgt.Code):
        name = "turned"

        def width(self, levels):
            return 2

        def word(self, level):
            return (level + 1) % 4

    class Folded(qlgt.Mitigation):
        name = "folded"

        def noise_scales(self, gate_error):
            return 1, 3

    class Frozen(qlgt.Reference):
        name = "frozen"

        def solve(self, ham, observe, seed, progress):
            return qlgt.ReferenceResult(self.name, -1.0, 1.0, 10.0, 10.0)

    def blocks():
        circuit = QuantumCircuit(2)
        circuit.append(real_amplitudes(2, reps=1).to_gate(), [0, 1])
        circuit.rzz(0.1, 0, 1)
        return circuit

    def own(path, ansatz, betas=1):
        return qlgt.scan(SQUARE, betas, Electric(1), path, ansatz=ansatz, **IDEAL)

    def own_parts(path):
        parts = {"encoding": Turned(), "mitigation": Folded(), "reference": Frozen()}
        return qlgt.scan([SQUARE, STRIP], 1, Wide(1), path, **parts, **VQE)

    SCANS[2] = FIRST_SCANS | {
        "chains": lambda path: qlgt.scan([chain(4), chain(6)], 1, Auto(), path, states=2),
        "dmrg": dmrg,
        "monte-carlo": lambda path: qlgt.scan(
            SQUARE, 1, None, path, method="monte-carlo", precision=0.02
        ),
        "accuracy": lambda path: qlgt.scan(STRIP, 2, Auto(accuracy=0.01), path, states=2),
        "mixed": mixed,
        "links": lambda path: qlgt.scan(
            QED(SQUARE.lattice, variables="all-links"), 1, Auto(), path, max_gates=4, **IDEAL
        ),
        "layered-links": lambda path: qlgt.scan(
            QED(SQUARE.lattice, variables="all-links"), 1, Auto(), path, **IDEAL
        ),
        "short": lambda path: qlgt.scan(
            QED(STRIP.lattice, matter=Fermions(1)), 1, Electric(1), path, max_gates=3, **IDEAL
        ),
        "too-large": too_large,
        "ladder": lambda path: own(path, Ladder(1)),
        "bricks": lambda path: own(path, Bricks(1)),
        "blocks": lambda path: own(path, blocks()),
        "own-parts": own_parts,
    }
    CHECKPOINTS[2] = FIRST_CHECKPOINTS | {
        "ladder": lambda path, sweeps=1: train(path, sweeps, ansatz=Ladder(1)),
        "blocks": lambda path, sweeps=1: train(path, sweeps, basis=Wide(1), ansatz=blocks()),
    }

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    release = int(sys.argv[1])
    folder = Path(__file__).parent / "data" / f"release-{release}"
    folder.mkdir(exist_ok=True)
    for name, run in SCANS[release].items():
        run(folder / f"{name}.jsonl")
    for name, run in CHECKPOINTS[release].items():
        run(folder / f"{name}.json")
