"""One first-order step on the 2×2 torus, against the generic route at its best."""

from functools import partial

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import random_statevector
from qiskit_ibm_runtime.fake_provider import FakeBoston
from scipy.sparse.linalg import expm_multiply

import qlgt
from benchmarks.generic_route import generic_choices, generic_step
from benchmarks.measure import header, row, timed
from qlgt.hamiltonian.matrices.space import Space
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.simulate import final_state

DT, BETA = 0.05, 3


def step_error(encoded: qlgt.Encoded, circuit: QuantumCircuit) -> float:
    """The distance from exp(−iH·dt)ψ on a random physical state, up to a global phase."""
    ham, words = encoded.hamiltonian, encoded.code_words()
    state = random_statevector(ham.dimension, seed=1).data
    exact = expm_multiply(-1j * DT * Space(ham).sparse_matrix(ham.terms), state)
    places = circuit.layout.final_index_layout() if circuit.layout else range(circuit.num_qubits)
    moved = sum((words >> bit & 1) << place for bit, place in enumerate(places))
    final = final_state(circuit, encoded.embed(state))[moved]
    return float(np.sqrt(max(0, 2 - 2 * abs(np.vdot(exact, final)))))


def main() -> None:
    pure, fermions = qlgt.QED(beta=BETA), qlgt.QED(beta=BETA, matter=qlgt.Fermions(1, 1))
    header(
        "case",
        "CX",
        "generic",
        "ratio",
        "depth",
        "generic",
        "error",
        "generic",
        "seconds",
        "generic",
        "generic's best",
    )
    routed = []
    for model, cutoff in ((pure, 1), (pure, 2), (pure, 3), (fermions, 1)):
        for basis in (qlgt.Electric(cutoff), qlgt.Magnetic(cutoff)):
            ham, name = (
                qlgt.truncate(model, basis),
                f"{basis.name}, l = {cutoff}{', fermions' * (model is fermions)}",
            )
            ours, seconds = timed(partial(qlgt.trotter, qlgt.encode(ham), DT))
            tried = [
                (*timed(partial(generic_step, operator, DT, plugin)), encoded, plugin)
                for encoded, operator, plugin in generic_choices(ham)
            ]
            generic, generic_seconds, encoded, plugin = min(
                tried, key=lambda entry: two_qubit_gates(entry[0])
            )
            gates = two_qubit_gates(ours), two_qubit_gates(generic)
            depths = two_qubit_depth(ours), two_qubit_depth(generic)
            errors = step_error(qlgt.encode(ham), ours), step_error(encoded, generic)
            row(
                name,
                *gates,
                gates[1] / gates[0],
                *depths,
                *errors,
                seconds,
                generic_seconds,
                f"{encoded.encoding}, {plugin}",
            )
            if cutoff == 2:
                routed.append((name, ours, [entry[0] for entry in tried]))
    header("routed on fake_boston", "CZ", "generic", "ratio")
    for name, ours, circuits in routed:
        count = two_qubit_gates(qlgt.transpile(ours, "fake_boston"))
        shortest = sorted(circuits, key=two_qubit_gates)[:3]
        best = min(
            two_qubit_gates(transpile(c, FakeBoston(), optimization_level=3, seed_transpiler=1))
            for c in shortest
        )
        row(name, count, best, best / count)
