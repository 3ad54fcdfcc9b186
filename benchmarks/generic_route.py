"""The generic route to a Trotter step: a Pauli sum, `PauliEvolutionGate`, the transpiler."""

from collections.abc import Iterator

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler.passes import HLSConfig

import qlgt
from qlgt.hamiltonian.terms import matrix_of
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.pauli_sums import collect, real_product, to_qiskit

PLUGINS = {
    "default": {"preserve_order": False},
    "rustiq": {"preserve_order": False, "optimize_count": True, "upto_phase": True},
    "mcts": {"preserve_order": False, "upto_phase": True},
}


def zero_padded(encoded: qlgt.Encoded) -> SparsePauliOp:
    """The Pauli sum without penalty, with zeros on the unused codes.

    A parity has −1 there, which makes it a single string on three levels.
    """
    assert isinstance(encoded, ByRegister)
    registers, width = encoded.hamiltonian.registers, encoded.num_qubits
    sums = [
        real_product(
            width,
            term.coefficient * (1 + term.has_adjoint),
            [
                (
                    encoded.qubits[f.register].start,
                    encoded.codes[f.register].paulis(
                        matrix_of(registers, f), -(f.symbol == "parity")
                    ),
                )
                for f in term.factors
            ],
        )
        for term in encoded.hamiltonian.terms
    ]
    return to_qiskit(collect(width, sums))


def generic_step(operator: SparsePauliOp, dt: float, plugin: str) -> QuantumCircuit:
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.append(PauliEvolutionGate(operator, dt), circuit.qubits)
    config = HLSConfig(PauliEvolution=[(plugin, PLUGINS[plugin])])
    return transpile(
        circuit,
        basis_gates=["cx", "u"],
        optimization_level=3,
        hls_config=config,
        seed_transpiler=1,
        qubits_initially_zero=False,
    )


def generic_choices(ham: qlgt.Hamiltonian) -> Iterator[tuple[qlgt.Encoded, SparsePauliOp, str]]:
    """Both codes and every plugin, each free to reorder the terms."""
    for code in ("gray", "binary"):
        encoded = qlgt.encode(ham, code)
        for plugin in PLUGINS:
            yield encoded, zero_padded(encoded), plugin
