"""exp(−iHt) as a circuit on the encoded qubits."""

import itertools
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit

from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.synthesis.frames import code_frame
from qlgt.synthesis.large_unitary import unitary_circuit
from qlgt.synthesis.peephole import tidy
from qlgt.synthesis.recode import Recoding, recoding
from qlgt.synthesis.sizes import require_compilable, require_steps
from qlgt.synthesis.trotter.blocks import blocks_of
from qlgt.synthesis.trotter.builder import Block, Builder, Layout
from qlgt.synthesis.trotter.formula import product_formula

_SPENDABLE_ANCILLAS = 6
_ENOUGH_ANCILLAS = 32  # every construction needs about log₂ of the number of registers


def check_formula(steps: object, order: object) -> tuple[int, int]:
    if checks.integer("--order", order) not in (1, 2, 4):
        raise InputError(f"--order {order}: choose 1, 2 or 4")
    return checks.integer("--steps", steps, 1), checks.integer("--order", order)


def layout_of(recoded: Recoding, max_ancillas: int | None) -> Layout:
    dense, size = recoded.dense, recoded.enter.num_qubits
    assert isinstance(dense, ByRegister)
    ancillas = _ENOUGH_ANCILLAS if max_ancillas is None else min(max_ancillas, _ENOUGH_ANCILLAS)
    spare = recoded.spare
    registers = dense.hamiltonian.registers
    return Layout(
        width=size + ancillas,
        qubits=[[recoded.digits[qubit] for qubit in own] for own in dense.qubits],
        homes=[code_frame(code, r.levels) for code, r in zip(dense.codes, registers, strict=True)],
        clean=[*spare, *range(size, size + ancillas)],
        spendable=len(spare) + (_SPENDABLE_ANCILLAS if max_ancillas is None else ancillas),
    )


class TrotterCompiler:
    """The blocks of one encoded Hamiltonian, ready for any step size, count and order."""

    def __init__(self, encoded: Encoded, max_ancillas: int | None = None) -> None:
        require_compilable(encoded)
        if max_ancillas is not None:
            checks.integer("--max-ancillas", max_ancillas, 0)
        self.encoded, self._max_ancillas = encoded, max_ancillas
        self._recoded = recoding(encoded)

    @cached_property
    def _layout(self) -> Layout:
        return layout_of(self._recoded, self._max_ancillas)

    @cached_property
    def _blocks(self) -> list[Block]:
        return blocks_of(self.encoded.hamiltonian, self._layout)

    def circuit(self, dt: float, steps: int = 1, order: int = 1) -> QuantumCircuit:
        dt = checks.finite("--dt", dt)
        steps, order = check_formula(steps, order)
        if not isinstance(self.encoded, ByRegister):
            return self._one_unitary(dt * steps)
        require_compilable(self.encoded, steps)
        if steps > 2:
            one, two = (len(self._product(dt, count, order)) for count in (1, 2))
            require_steps(steps, (two - one) * steps)
        enter = self._recoded.enter
        circuit = QuantumCircuit(self._layout.width).compose(enter, range(enter.num_qubits))
        circuit.compose(self._product(dt, steps, order), inplace=True)
        circuit.compose(enter.inverse(), range(enter.num_qubits), inplace=True)
        return without_idle_ancillas(tidy(circuit), self.encoded.num_qubits)

    def _product(self, dt: float, steps: int, order: int) -> QuantumCircuit:
        pieces = [(i, part) for i, block in enumerate(self._blocks) for part in range(block.parts)]
        builder = Builder(self._layout)
        formula = product_formula(len(pieces), order, dt, steps)
        for index, run in itertools.groupby(formula, lambda entry: pieces[entry[0]][0]):
            self._blocks[index].emit(builder, [(pieces[piece][1], time) for piece, time in run])
        return builder.finish()

    def _one_unitary(self, time: float) -> QuantumCircuit:
        """The compact code has no structure left to use, so the whole evolution is one unitary."""
        matrix = self.encoded._matrix(Observable(self.encoded.hamiltonian.terms)).toarray()
        values, vectors = np.linalg.eigh(matrix)
        return unitary_circuit((vectors * np.exp(-1j * time * values)) @ vectors.conj().T)


def without_idle_ancillas(circuit: QuantumCircuit, data_qubits: int) -> QuantumCircuit:
    dag = circuit_to_dag(circuit, copy_operations=False)
    dag.remove_qubits(*(set(dag.idle_wires()) & set(circuit.qubits[data_qubits:])))
    return QuantumCircuit(dag.num_qubits()).compose(dag_to_circuit(dag, copy_operations=False))
