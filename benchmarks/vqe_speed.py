"""The seven-qubit VQE against the generic Qiskit loop: `real_amplitudes`, an estimator, COBYLA."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator
from qiskit.primitives.containers import ObservablesArray
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2
from scipy.optimize import minimize

import qlgt
from benchmarks.measure import header, row, timed
from qlgt.support.types import Array

ANSATZ = real_amplitudes(7, reps=6)
START = np.random.default_rng(1).normal(0, 0.1, ANSATZ.num_parameters)  # near the lowest diagonal
STEPS, SAMPLED_STEPS = 1000, 5

Energy = Callable[[Array], float]


def by_estimator(estimator: Any, operator: SparsePauliOp) -> Energy:
    observable = ObservablesArray(operator)  # converted once
    return lambda angles: float(estimator.run([(ANSATZ, observable, angles)]).result()[0].data.evs)


def by_saved_value(operator: SparsePauliOp) -> Energy:
    """Aer's fastest way: the whole sum in one instruction, where its estimator adds one a term."""
    simulator, circuit = AerSimulator(), ANSATZ.copy()
    circuit.save_expectation_value(operator, circuit.qubits)

    def energy(angles: Array) -> float:
        binds = [dict(zip(circuit.parameters, angles[:, None].tolist(), strict=True))]
        result = simulator.run(circuit, parameter_binds=binds, shots=1).result()
        return float(result.data()["expectation_value"])

    return energy


def main() -> None:
    ham = qlgt.truncate(qlgt.QED(beta=10), qlgt.Magnetic(2))
    encoded = qlgt.encode(ham, "compact")
    exact, operator = encoded.embed(qlgt.ground_state(ham).state), encoded.to_pauli()
    qlgt.vqe(qlgt.encode(qlgt.truncate(qlgt.QED())), shots=1000)  # loads the kernel and Aer
    result, ours = timed(lambda: qlgt.vqe(encoded, seed=1))
    header("method", "two-qubit gates", "fidelity", "seconds", "times slower")
    row("qlgt, with 100,000 shots", result.two_qubit_gates, f"{result.fidelity:.4f}", ours, "")
    gates, options = ANSATZ.num_nonlocal_gates(), {"maxiter": STEPS, "rhobeg": 0.3}
    for name, energy in (
        ("Aer's `save_expectation_value`", by_saved_value(operator)),
        ("`StatevectorEstimator`", by_estimator(StatevectorEstimator(), operator)),
    ):
        found, seconds = timed(partial(minimize, energy, START, method="COBYLA", options=options))
        fidelity = abs(np.vdot(exact, Statevector(ANSATZ.assign_parameters(found.x)).data)) ** 2
        row(f"generic, {name}", gates, f"{fidelity:.4f}", seconds, seconds / ours)
    energy = by_estimator(EstimatorV2(), operator)  # the whole loop would take hours
    seconds = STEPS * min(timed(partial(energy, START))[1] for _ in range(SAMPLED_STEPS))
    row("generic, Aer's `EstimatorV2`, extrapolated", gates, "", seconds, seconds / ours)
