"""Shots for equal error in the energy, coverage of the error bars, and training from shots."""

import dataclasses

import numpy as np
from qiskit.quantum_info import SparsePauliOp

import qlgt
from benchmarks.generic_route import zero_padded
from benchmarks.measure import header, row
from qlgt.execution.analysis import analyse
from qlgt.execution.samplers import sample_locally
from qlgt.support.types import Array
from qlgt.synthesis.measurement.plan import measurement_plan, standard_observables


def sorted_insertion(operator: SparsePauliOp) -> list[SparsePauliOp]:
    """Qubit-wise commuting groups, largest coefficients first (Crawford et al., 2021)."""
    letters = operator.paulis.x + 2 * operator.paulis.z.astype(int)
    bases, members = np.zeros((0, operator.num_qubits), int), list[list[int]]()
    for term in np.argsort(-abs(operator.coeffs)):
        fits = np.flatnonzero(
            ((bases == letters[term]) | (bases == 0) | (letters[term] == 0)).all(axis=1)
        )
        if len(fits):
            bases[fits[0]] |= letters[term]
            members[fits[0]].append(term)
        else:
            bases, members = np.vstack([bases, letters[term]]), [*members, [term]]
    return [operator[group] for group in members]


def spread(groups: list[SparsePauliOp], state: Array) -> float:
    """Σ σ over the groups: with the best allocation, shots = (Σ σ / error)²."""
    images = (group.to_matrix(sparse=True) @ state for group in groups)
    return float(sum(np.linalg.norm(image - np.vdot(state, image) * state) for image in images))


def compare_with_pauli_groups() -> None:
    header(
        "magnetic, gray, beta = 10",
        "settings",
        "shots for ±0.01",
        "Qiskit's groups",
        "times more",
        "sorted insertion",
        "times more",
    )
    for cutoff in (1, 2):
        encoded = qlgt.encode(qlgt.truncate(qlgt.QED(beta=10), qlgt.Magnetic(cutoff)))
        state = encoded.embed(qlgt.ground_state(encoded.hamiltonian).state)
        plan = measurement_plan(encoded, standard_observables(encoded))
        ours = (plan.spreads(state)["energy"].sum() / 0.01) ** 2
        operators = zero_padded(encoded), encoded.to_pauli(penalty=False)
        cells = []
        for grouping in (
            lambda operator: operator.group_commuting(qubit_wise=True),
            sorted_insertion,
        ):
            best = min((spread(grouping(operator), state) / 0.01) ** 2 for operator in operators)
            cells += [best, best / ours]
        row(f"l = {cutoff}", len(plan.settings), ours, *cells)


def coverage() -> None:
    header("ideal Aer", "seeds", "shots", "energy within 1σ", "⟨□⟩ within 1σ")
    for beta, cutoff, encoding, seeds in (
        (1, 1, "gray", 1000),
        (10, 1, "gray", 1000),
        (10, 2, "compact", 200),
    ):
        encoded = qlgt.encode(qlgt.truncate(qlgt.QED(beta=beta), qlgt.Auto(cutoff)), encoding)
        run = qlgt.prepare_vqe(encoded, shots=10_000, seed=1)
        context, experiment = run._ready()
        assert experiment is not None
        hits = []
        for seed in range(seeds):
            (point,) = analyse(
                experiment,
                list(sample_locally(run._device, dataclasses.replace(experiment, seed=seed))),
            )
            hits.append(
                [
                    abs(value - context["noiseless"][name]) <= error
                    for name, (value, error) in point.mitigated.items()
                ]
            )
        row(
            f"beta = {beta}, l = {cutoff}, {encoding}",
            seeds,
            experiment.shots,
            *(f"{share:.1%}" for share in np.mean(hits, axis=0)),
        )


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
    cold_start()
