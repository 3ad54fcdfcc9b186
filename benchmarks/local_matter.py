"""The local ansatz with staggered fermions at beta = 1, against DMRG's energies."""

import qlgt
from benchmarks.measure import cpu_timed, header, row
from qlgt.ansatze.base import Training
from qlgt.ansatze.local import Local
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates

# Open sides, variables, mass, kappa, layers, and the energy of `qlgt reference --method dmrg`.
CASES = (
    ((4, 4), "all-links", 1, 0.5, 1, -11.83484),
    ((4, 4), "all-links", 1, 0.5, 2, -11.83484),
    ((4, 4), "rotators", 1, 0.5, 1, -12.05069),
    ((4, 4), "rotators", 1, 0.5, 2, -12.05069),
    (50, "rotators", 1, 0.5, 1, -29.433782),
    (50, "all-links", 1, 0.5, 1, -29.433782),
    (50, "rotators", 1, 1, 1, -39.654531),
    (50, "rotators", 0.1, 1, 1, -26.801325),
)


def main() -> None:
    sizes = "qubits", "angles", "CX", "depth"
    header("sites", "variables", "m, κ", "layers", "gain", *sizes, "CPU s to train", "to evaluate")
    for sides, variables, mass, kappa, layers, dmrg in CASES:
        lattice, matter = qlgt.Lattice.of(sides, "open"), qlgt.Fermions(mass, kappa, 1, "staggered")
        model = qlgt.QED(lattice, matter=matter, variables=variables)
        task = Training(qlgt.encode(qlgt.truncate(model, qlgt.Electric(1))), 0)
        trained, training = cpu_timed(lambda n=layers, task=task: Local(n).train(task))
        state, circuit = trained.classical, trained.circuit
        energy, evaluating = cpu_timed(lambda state=state: state.energy(state.angles))
        gain = (state.energy(None) - energy) / (state.energy(None) - dmrg)
        row(
            *(lattice, variables, f"{mass}, {kappa}", layers, f"{gain:.1%}"),
            *(circuit.num_qubits, circuit.num_parameters),
            *(two_qubit_gates(circuit), two_qubit_depth(circuit), training, evaluating),
        )
