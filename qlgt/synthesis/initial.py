"""The strong-coupling vacuum, with the shortest flux strings between any static charges."""

import numpy as np
from qiskit import QuantumCircuit

from qlgt.bases.electric import Electric
from qlgt.exact.space import Space
from qlgt.hamiltonian.hamiltonian import Hamiltonian
from qlgt.model.classical import bare_occupations, shortest_strings
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.support.errors import InputError, warn
from qlgt.support.types import Array
from qlgt.synthesis.frames import code_frame
from qlgt.synthesis.parity import bits
from qlgt.synthesis.small_unitary import isometry_circuit


def starting_levels(ham: Hamiltonian) -> list[int]:
    """Each register's level in the basis state nearest to the ground state."""
    levels = np.array([register.reference for register in ham.gauge_registers])
    if isinstance(ham.basis, Electric):
        levels += shortest_strings(ham.model, ham.basis.cutoff)[0]
    return [*levels.tolist(), *bare_occupations(ham.model).tolist()]


class BareState:
    """The product state of definite field and occupation, as far as the truncation holds it."""

    def __init__(self, ham: Hamiltonian) -> None:
        self.ham, self.occupations = ham, bare_occupations(ham.model)
        values, field = shortest_strings(ham.model)
        if isinstance(ham.basis, Electric):
            values, cut_field = shortest_strings(ham.model, ham.basis.cutoff)
            if cut_field @ cut_field > field @ field:
                warn(
                    f"-l {ham.basis.cutoff} can't hold the shortest flux strings, "
                    "so longer ones are used"
                )
        pairs = zip(ham.registers, [*values, *self.occupations], strict=True)
        parts = [register.value_state(int(value)) for register, value in pairs]
        norms = np.array([np.linalg.norm(part) for part in parts])
        advice = "use --basis electric, or start from a ground state with --from-beta"
        if norms.min() < 1e-6:
            raise InputError(f"--basis {ham.basis.name}: doesn't hold the initial state; {advice}")
        if norms.min() ** 2 < 0.99:
            warn(
                f"the {ham.basis.name} basis holds only {norms.prod() ** 2:.1%} of the "
                "initial state, "
                f"and the quench starts from that part; {advice}"
            )
        self.parts = [part / norm for part, norm in zip(parts, norms, strict=True)]

    def vector(self) -> Array:
        return Space(self.ham).product_state(
            self.parts[: len(self.ham.gauge_registers)], self.occupations
        )

    def circuit(self, dense: Encoded) -> QuantumCircuit:
        """The state in the Gray, binary or compact code."""
        if isinstance(dense, ByRegister):
            pairs = zip(dense.codes, self.parts, strict=True)
            states = [code_frame(code, len(part)).isometry @ part for code, part in pairs]
        else:
            states = [dense.embed(self.vector())]
        circuit = QuantumCircuit(dense.num_qubits)
        for qubits, state in zip(dense.qubits, states, strict=True):
            if np.count_nonzero(state) > 1:
                zero = np.eye(len(state), 1)
                circuit.compose(isometry_circuit(zero, state[:, None]), qubits, inplace=True)
                continue
            word = int(np.flatnonzero(state)[0])
            circuit.global_phase += float(np.angle(state[word]))
            for bit in bits(word):
                circuit.x(qubits[bit])
        return circuit
