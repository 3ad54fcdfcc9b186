"""The seven-qubit VQE against the generic Qiskit loop: `real_amplitudes`, an estimator, COBYLA."""

from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator
from qiskit.primitives.containers import ObservablesArray
from qiskit.quantum_info import Statevector
from qiskit_aer.primitives import EstimatorV2
from scipy.optimize import minimize

import qlgt
from benchmarks.measure import header, row, timed


def generic_loop(encoded: qlgt.Encoded, estimator: Any) -> Statevector:
    """The observable is converted once, and the start is near the lowest diagonal state."""
    circuit, observable = real_amplitudes(7, reps=6), ObservablesArray(encoded.to_pauli())
    start = np.random.default_rng(1).normal(0, 0.1, circuit.num_parameters)

    def energy(parameters: Any) -> float:
        return float(estimator.run([(circuit, observable, parameters)]).result()[0].data.evs)

    found = minimize(energy, start, method="COBYLA", options={"maxiter": 1000, "rhobeg": 0.3})
    return Statevector(circuit.assign_parameters(found.x))


def main() -> None:
    ham = qlgt.truncate(qlgt.QED(beta=10), qlgt.Magnetic(2))
    encoded = qlgt.encode(ham, "compact")
    exact = encoded.embed(qlgt.ground_state(ham).state)
    qlgt.vqe(qlgt.encode(qlgt.truncate(qlgt.QED())), shots=1000)  # loads the kernel and Aer
    result, ours = timed(lambda: qlgt.vqe(encoded, seed=1))
    header("method", "two-qubit gates", "fidelity", "seconds", "times slower")
    row(
        "qlgt, with 100,000 shots on Aer",
        result.two_qubit_gates,
        f"{result.fidelity:.4f}",
        ours,
        "",
    )
    for name, estimator in (
        ("Aer's `EstimatorV2`", EstimatorV2()),
        ("`StatevectorEstimator`", StatevectorEstimator()),
    ):
        state, seconds = timed(partial(generic_loop, encoded, estimator))
        gates = real_amplitudes(7, reps=6).num_nonlocal_gates()
        row(
            f"generic, {name}",
            gates,
            f"{abs(np.vdot(exact, state.data)) ** 2:.4f}",
            seconds,
            seconds / ours,
        )
