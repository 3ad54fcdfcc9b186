"""A user's own basis and code."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import qlgt
from qlgt.qubits.codes import Gray

MODEL = qlgt.QED(qlgt.Lattice(3, 2, "open"), 1.3)
HAM = qlgt.truncate(MODEL, qlgt.Electric(1))
ENERGY = np.linalg.eigvalsh(HAM.to_sparse().toarray())[0]
PHASES = np.diag(np.exp(1j * np.array([0, 0.7, 0.2])))


@dataclass(frozen=True)
class Phased(qlgt.Register):
    """The electric states with phases, which leave the spectrum alone."""

    levels: int = 3

    def value(self, power):
        return np.diag([-1.0, 0, 1]) ** power

    def lowering(self, power):
        return PHASES.conj() @ np.eye(3, k=power) @ PHASES

    def value_state(self, value):
        return PHASES.conj() @ (np.arange(-1, 2) == value)


class Skewed(Phased):
    def value(self, power):
        return np.eye(3, k=1)


@dataclass(frozen=True)
class Own(qlgt.Basis):
    kind: object

    def register(self, model, stiffness, is_string):
        return self.kind


@dataclass(frozen=True)
class Listed(qlgt.Code):
    qubits: int
    table: tuple

    def width(self, levels):
        return self.qubits

    def word(self, level):
        return self.table[level]


class Shifted(Gray):
    def word(self, level):
        return (level + 1) % 4


def test_a_basis_with_complex_matrices_gives_the_same_spectrum():
    ham = qlgt.truncate(MODEL, Own(Phased()))
    assert not ham.is_real
    assert ham.describe()["basis"] == "own"
    assert qlgt.ground_state(ham).energy == pytest.approx(ENERGY)


@pytest.mark.parametrize(
    ("register", "message"), [(None, "qlgt.Register"), (Phased(4), "4x4"), (Skewed(), "Hermitian")]
)
def test_a_faulty_register_is_refused(register, message):
    with pytest.raises(qlgt.InputError, match=message):
        qlgt.truncate(MODEL, Own(register))


@pytest.mark.slow
@pytest.mark.parametrize("code", [Listed(2, (3, 0, 2)), Shifted()], ids=str)
def test_a_code_gives_the_same_physics_in_circuits(code):
    own, gray = (
        qlgt.evolve(qlgt.encode(HAM, encoding), 0.6, steps=12, backend="statevector")
        for encoding in (code, "gray")
    )
    assert own.trotter_error == pytest.approx(gray.trotter_error, abs=1e-7)
    assert own.trotter_error < 0.05
    assert qlgt.resources(MODEL, qlgt.Electric(1), code).rows[0]["encoding"] == code.name != "gray"


def test_a_code_gives_the_same_physics_where_terms_shift_several_registers():
    ham = qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open"), variables="all-links"))
    own, gray = (
        qlgt.evolve(qlgt.encode(ham, code), 0.6, steps=4, backend="statevector")
        for code in (Listed(2, (3, 0, 2)), "gray")
    )
    assert own.plaquette == pytest.approx(gray.plaquette, abs=1e-7)
    assert own.plaquette[-1] > 0.1


def test_a_wide_code_has_a_pauli_sum_but_no_circuits():
    encoded = qlgt.encode(HAM, Listed(3, (3, 5, 6)))
    assert np.linalg.eigvalsh(encoded.to_pauli().to_matrix())[0] == pytest.approx(ENERGY)
    assert len(qlgt.pauli(encoded).terms[0][0]) == 6
    timed = partial(qlgt.compile_trotter, dt=0.1), partial(qlgt.evolve, time=1, steps=1)
    for build in (qlgt.vqe, qlgt.layered_ansatz, *timed):
        with pytest.raises(qlgt.InputError, match="3 levels on 2 qubits, not 3"):
            build(encoded)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (Listed(2, (0, 1, 1)), "different"),
        (Listed(2, (0, 1, 4)), "fit in 2"),
        (Shifted, "instance"),
        (type("Other", (Shifted,), {"name": "gray"})(), "choose another"),
    ],
)
def test_a_faulty_code_is_refused(code, message):
    with pytest.raises(qlgt.InputError, match=message):
        qlgt.encode(HAM, code)
