"""Settings for the user's own Pauli sums: groups that commute qubit by qubit."""

from collections.abc import Mapping

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp

from qlgt.synthesis.measurement.readout import Readout, TableProduct
from qlgt.synthesis.measurement.setting import MeasurementPlan, Setting

_SIGNS = np.array([1.0, -1.0])


def with_paulis(plan: MeasurementPlan, operators: Mapping[str, SparsePauliOp]) -> MeasurementPlan:
    """The plan with further settings for these Hermitian operators, which share them."""
    constants = dict.fromkeys(operators, 0.0)
    weights: dict[str, list[tuple[str, float]]] = {}
    for name, operator in operators.items():
        for label, weight in operator.to_list():
            if set(label) == {"I"}:
                constants[name] += weight.real
            else:
                weights.setdefault(label, []).append((name, weight.real))
    groups = PauliList(list(weights)).group_commuting(qubit_wise=True) if weights else []
    settings = [_setting(group, weights) for group in groups]
    return MeasurementPlan(
        plan.settings + settings, plan.constants | constants, plan.measured, len(settings)
    )


def _setting(group: PauliList, weights: Mapping[str, list[tuple[str, float]]]) -> Setting:
    rotation = QuantumCircuit(group.num_qubits)
    for qubit in np.flatnonzero(group.x.any(axis=0)).tolist():
        if group.z[:, qubit].any():
            rotation.sdg(qubit)
        rotation.h(qubit)
    readout = Readout([(qubit, 1) for qubit in range(group.num_qubits)])
    for label, acts in zip(group.to_labels(), group.x | group.z, strict=True):
        tables = dict.fromkeys(np.flatnonzero(acts).tolist(), _SIGNS)
        for name, weight in weights[label]:
            readout.products.setdefault(name, []).append(TableProduct(weight, tables))
    return Setting(rotation, readout)
