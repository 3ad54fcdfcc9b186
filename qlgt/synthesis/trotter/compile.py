"""exp(−iHt) as a circuit on the encoded qubits."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded, Observable
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.progress import Event, Progress, silent
from qlgt.synthesis.builder import Builder, Layout, layout_of
from qlgt.synthesis.large_unitary import unitary_circuit
from qlgt.synthesis.peephole import tidy, without_idle_ancillas
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.sizes import require_compilable, require_steps
from qlgt.synthesis.trotter.blocks import Block, blocks_of

_LONG_CHAIN = 8  # modes; from here the Coulomb energy is deeper than a colour of hops


def check_formula(steps: object, order: object) -> tuple[int, int]:
    if checks.integer("order", order) not in (1, 2, 4):
        raise InputError(f"`order` {order}: choose 1, 2 or 4")
    return checks.integer("steps", steps, 1), checks.integer("order", order)


def product_formula(pieces: int, order: int, dt: float) -> Iterator[tuple[int, float]]:
    """One step's (piece, time) in circuit order.

    Order 1 is Lie–Trotter, 2 its symmetric form, and 4 Suzuki's five second-order steps.
    """
    if order == 1:
        yield from ((piece, dt) for piece in range(pieces))
    elif order == 2:
        yield from ((piece, dt / 2) for piece in (*range(pieces), *reversed(range(pieces))))
    else:
        p = 1 / (4 - 4 ** (1 / 3))
        for share in (p, p, 1 - 4 * p, p, p):
            yield from product_formula(pieces, 2, share * dt)


class TrotterCompiler:
    """The blocks of one encoded Hamiltonian, ready for any step size, count and order."""

    def __init__(
        self, encoded: Encoded, max_ancillas: int | None = None, progress: Progress = silent
    ) -> None:
        require_compilable(encoded)
        if max_ancillas is not None:
            max_ancillas = checks.integer("max_ancillas", max_ancillas, 0)
        self.encoded, self._max_ancillas, self._progress = encoded, max_ancillas, progress
        self._recoded = recoding(encoded)

    @cached_property
    def _plan(self) -> tuple[list[Block], Layout]:
        layout = layout_of(self._recoded, self._max_ancillas)
        return blocks_of(self.encoded.hamiltonian, layout, self._max_ancillas, self._progress)

    def circuit(self, dt: float, steps: int = 1, order: int = 1) -> QuantumCircuit:
        dt = checks.finite("dt", dt)
        steps, order = check_formula(steps, order)
        if not isinstance(self.encoded, ByRegister):
            return self._one_unitary(dt * steps)
        require_compilable(self.encoded, steps)
        if steps > 2:
            one, two = (len(self._product(dt, count, order)) for count in (1, 2))
            require_steps(steps, (two - one) * steps)
        enter, product = self._recoded.enter, self._product(dt, steps, order)
        circuit = QuantumCircuit(product.num_qubits).compose(enter, range(enter.num_qubits))
        circuit.compose(product, inplace=True, copy=False)
        circuit.compose(enter.inverse(), range(enter.num_qubits), inplace=True)
        self._progress(Event(f"merging {len(circuit):,} gates"))
        return without_idle_ancillas(tidy(circuit), self.encoded.num_qubits)

    def _product(self, dt: float, steps: int, order: int) -> QuantumCircuit:
        blocks, layout = self._plan
        pieces = [(i, part) for i, block in enumerate(blocks) for part in range(block.parts)]
        model = self.encoded.hamiltonian.model
        is_long_chain = not model.lattice.planes and len(model.modes) >= _LONG_CHAIN
        if order > 1 and is_long_chain and model.formulation.has_coulomb_term:
            pieces.reverse()  # a symmetric formula runs its last block only once
        builder = Builder(layout, self._progress)
        formula = steps * list(product_formula(len(pieces), order, dt))
        for index, run in itertools.groupby(formula, lambda entry: pieces[entry[0]][0]):
            gates = len(builder.circuit)
            self._progress(Event(f"writing block {index + 1} of {len(blocks)}: {gates:,} gates"))
            blocks[index].emit(builder, [(pieces[piece][1], time) for piece, time in run])
        return builder.finish()

    def _one_unitary(self, time: float) -> QuantumCircuit:
        """The compact code has no structure left to use, so the whole evolution is one unitary."""
        matrix = self.encoded.matrix(Observable(self.encoded.hamiltonian.terms)).toarray()
        values, vectors = np.linalg.eigh(matrix)
        return unitary_circuit((vectors * np.exp(-1j * time * values)) @ vectors.conj().T)
