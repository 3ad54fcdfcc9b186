"""The seven-qubit VQE against `real_amplitudes` with exact gradients, in CPU seconds."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Statevector
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import qlgt
from benchmarks.generic_vqe import RealAmplitudes
from benchmarks.measure import cpu_timed, header, row
from qlgt.support.types import Array

SEEDS = range(1, 6)
REPS = range(4, 11)
ENTANGLEMENTS = ("reverse_linear", "linear", "pairwise")  # "circular" and "full" do worse
OPTIMISERS = {"BFGS": {"gtol": 1e-4}, "L-BFGS-B": {"maxcor": 30}}
START_SPREAD = 0.3  # of the angles, round the bit string of lowest energy


class Run(NamedTuple):
    gates: int
    fidelity: float
    seconds: float


def adaptive_run(encoded: qlgt.Encoded, seed: int) -> Run:
    result, seconds = cpu_timed(partial(qlgt.vqe, encoded, "statevector", seed=seed))
    assert result.fidelity is not None
    return Run(result.two_qubit_gates, result.fidelity, seconds)


def generic_run(ansatz: RealAmplitudes, method: str, matrix: Array, exact: Array, seed: int) -> Run:
    circuit = ansatz.circuit
    start = np.random.default_rng(seed).normal(0, START_SPREAD, circuit.num_parameters)
    train = partial(minimize, ansatz.energy_and_gradient, start, (matrix,), method, jac=True)
    found, seconds = cpu_timed(partial(train, options=OPTIMISERS[method]))
    state = Statevector(circuit.assign_parameters(found.x)).data
    return Run(circuit.num_nonlocal_gates(), abs(np.vdot(exact, state)) ** 2, seconds)


def summarise(name: str, runs: list[Run]) -> None:
    gates, fidelities, seconds = np.transpose(runs)
    span = f"{gates.min():.0f} to {gates.max():.0f}" if np.ptp(gates) else f"{gates[0]:.0f}"
    cells = f"{np.median(fidelities):.4f}", f"{fidelities.max():.4f}", f"{np.median(seconds):.2f}"
    row(name, span, *cells)


@threadpool_limits.wrap(limits=1)  # idle threads spin, which would count as CPU time
def main() -> None:
    ham = qlgt.truncate(qlgt.QED(beta=10), qlgt.Magnetic(2))
    encoded = qlgt.encode(ham, "compact")
    exact = encoded.embed(qlgt.ground_state(ham).state)
    matrix = encoded.to_pauli().to_matrix().real.copy()
    adaptive_run(encoded, 0)  # loads the kernel
    header("method", "two-qubit gates", "median fidelity", "best", "CPU seconds, median")
    summarise("qlgt", [adaptive_run(encoded, seed) for seed in SEEDS])
    for reps in REPS:
        tried = {}
        for entanglement, method in itertools.product(ENTANGLEMENTS, OPTIMISERS):
            ansatz = RealAmplitudes(encoded.num_qubits, reps, entanglement)
            tried[f"generic, reps = {reps}, {entanglement}, {method}"] = [
                generic_run(ansatz, method, matrix, exact, seed) for seed in SEEDS
            ]
        best = max(tried, key=lambda name: np.median([run.fidelity for run in tried[name]]))
        summarise(best, tried[best])
