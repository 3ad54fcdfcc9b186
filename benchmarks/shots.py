"""Shots for equal error in the energy, coverage of the error bars, and training from shots."""

import dataclasses

import numpy as np
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel, coherent_unitary_error

import qlgt
from benchmarks.generic_route import zero_padded
from benchmarks.measure import header, row
from qlgt.experiments.analysis import analyse
from qlgt.experiments.samplers import sample_locally
from qlgt.qubits.by_register import ByRegister
from qlgt.support.types import Array
from qlgt.synthesis.measurement.plan import measurement_plan, standard_observables

ERROR = 0.01
SEEDS = range(1, 4)
LARGEST_COLOURED = 5000  # terms; Qiskit's grouping builds a graph of all pairs


def sorted_insertion(operator: SparsePauliOp, qubit_wise: bool) -> list[SparsePauliOp]:
    """Each term joins the first group that it commutes with, largest first (Crawford et al.)."""
    operator = operator[np.argsort(-abs(operator.coeffs), kind="stable")]
    bits = 1 << np.arange(operator.num_qubits)
    x, z = operator.paulis.x @ bits, operator.paulis.z @ bits
    groups = np.zeros(len(operator), int)
    for term in range(1, len(operator)):
        clashes = np.bitwise_count((x[:term] & z[term]) ^ (z[:term] & x[term]))
        barred = groups[:term][(clashes if qubit_wise else clashes % 2) > 0]
        groups[term] = np.bincount(barred, minlength=term + 1).argmin()
    return [operator[groups == group] for group in range(groups.max() + 1)]


def shots_by_groups(groups: list[SparsePauliOp], state: Array) -> float:
    """(Σ σ / error)², which is what the best allocation for the energy needs."""
    images = (group.to_matrix(sparse=True) @ state for group in groups)
    spread = sum(np.linalg.norm(image - np.vdot(state, image) * state) for image in images)
    return float(spread / ERROR) ** 2


def fewest_generic_shots(encoded: qlgt.Encoded, state: Array, qubit_wise: bool) -> float:
    """The best over both ways of grouping and both paddings of the unused codes."""
    operators = [encoded.to_pauli(penalty=False)]
    if isinstance(encoded, ByRegister):
        operators.append(zero_padded(encoded))
    groupings = [sorted_insertion(operator, qubit_wise) for operator in operators]
    groupings += [
        operator.group_commuting(qubit_wise)
        for operator in operators
        if len(operator) <= LARGEST_COLOURED
    ]
    return min(shots_by_groups(groups, state) for groups in groupings)


def compare_with_pauli_groups() -> None:
    header(
        "magnetic, beta = 10",
        "settings",
        "a default run",
        "its settings at best",
        "qubit-wise groups",
        "general groups",
        "best groups ÷ default run",
    )
    for cutoff, code in ((1, "gray"), (2, "gray"), (2, "binary"), (2, "compact")):
        encoded = qlgt.encode(qlgt.truncate(qlgt.QED(beta=10), qlgt.Magnetic(cutoff)), code)
        runs = [qlgt.vqe(encoded, seed=seed) for seed in SEEDS]
        real = np.mean([run.shots * (run.energy_error / ERROR) ** 2 for run in runs])
        state = encoded.embed(qlgt.ground_state(encoded.hamiltonian).state)
        plan = measurement_plan(encoded, standard_observables(encoded))
        ideal = (plan.spreads(state)["energy"].sum() / ERROR) ** 2
        generic = [fewest_generic_shots(encoded, state, wise) for wise in (True, False)]
        row(
            f"l = {cutoff}, {code}",
            len(plan.settings),
            *(int(float(f"{shots:.3g}")) for shots in (real, ideal, *generic)),
            min(generic) / real,
        )


def coverage() -> None:
    header("ideal Aer", "seeds", "shots", "energy within 1σ", "⟨□⟩ within 1σ")
    for beta, basis, encoding, seeds in (
        (1, qlgt.Electric(1), "gray", 1000),
        (10, qlgt.Magnetic(1), "gray", 1000),
        (10, qlgt.Magnetic(2), "compact", 200),
    ):
        encoded = qlgt.encode(qlgt.truncate(qlgt.QED(beta=beta), basis), encoding)
        run = qlgt.prepare_vqe(encoded, shots=10_000, seed=1)
        record, experiment = run._measurement.record(), run._measurement.experiment()
        hits = []
        for seed in range(seeds):
            (point,) = analyse(
                experiment,
                list(sample_locally(run._device, dataclasses.replace(experiment, seed=seed))),
            )
            hits.append(
                [
                    abs(value - record["noiseless"][name]) <= error
                    for name, (value, error) in point.mitigated.items()
                ]
            )
        row(
            f"{basis.name}, l = {basis.cutoff}, beta = {beta}, {encoding}",
            seeds,
            experiment.shots,
            *(f"{share:.1%}" for share in np.mean(hits, axis=0)),
        )


def coherent_noise(angles: tuple[float, ...] = (0.1, 1e-6), seeds: int = 100) -> None:
    """One trained circuit, measured with the default mitigation and an RZZ after each CZ."""
    header("4×3 open, RZZ angle", "value", "seeds", "within 1σ of their mean", "within 2σ", "worst")
    model = qlgt.QED(qlgt.Lattice(4, 3, "open"), beta=2)
    encoded = qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2)))
    circuit = qlgt.vqe(encoded, "statevector", seed=1).circuit
    for angle in angles:
        noise = NoiseModel()
        noise.add_all_qubit_quantum_error(coherent_unitary_error(RZZGate(angle).to_matrix()), "cz")
        runs = [qlgt.estimate(encoded, circuit, noise_model=noise, seed=s) for s in range(seeds)]
        for name in "plaquette", "energy":
            values = np.array([getattr(run, name) for run in runs])
            pulls = abs(values - values.mean()) / [getattr(run, f"{name}_error") for run in runs]
            row(angle, name, seeds, *(f"{np.mean(pulls <= k):.0%}" for k in (1, 2)), pulls.max())


def cold_start() -> None:
    encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
    results = [
        qlgt.vqe(encoded, ansatz="layered", training=qlgt.ShotTraining(), seed=seed)
        for seed in range(1, 6)
    ]
    header("trained from shots", "two-qubit gates", "training shots", "fidelity for seeds 1 to 5")
    row(
        "electric, l = 1, beta = 1",
        results[0].two_qubit_gates,
        results[0].training_shots,
        ", ".join(f"{r.fidelity:.3f}" for r in results),
    )


def main() -> None:
    compare_with_pauli_groups()
    coverage()
    coherent_noise()
    cold_start()
