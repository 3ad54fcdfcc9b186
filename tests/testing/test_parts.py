"""Every built-in part passes qlgt.testing on the whole catalogue, and faulty parts don't."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

import qlgt
from qlgt.ansatze.resolve import BUILT_IN as ANSATZE
from qlgt.bases.electric import ElectricRegister
from qlgt.mitigation.choice import BUILT_IN as MITIGATIONS
from qlgt.references.choice import BUILT_IN as REFERENCES
from qlgt.testing import CATALOGUE, check_ansatz, check_basis, check_mitigation, check_reference

ONE = {"all-rotators": CATALOGUE["all-rotators"]}
WITH_MATTER = {name for name, (model, _) in CATALOGUE.items() if model.matter}


def assert_remedies(refusals):
    for reason in refusals.values():
        assert "`" in reason and "; " in reason, reason


@pytest.mark.slow
@pytest.mark.parametrize("name", ANSATZE)
def test_each_ansatz(name):
    with qlgt.limits(max_work=0.3):  # the quality of a full search is tested beside each ansatz
        refusals = check_ansatz(name)
    assert_remedies(refusals)
    assert len(CATALOGUE) - len(refusals) >= 5


@pytest.mark.slow
@pytest.mark.parametrize("basis", [qlgt.Electric(1), qlgt.Magnetic(1), qlgt.Adapted(2)], ids=repr)
def test_each_basis(basis):
    refusals = check_basis(basis)
    assert_remedies(refusals)
    assert set(refusals) == (set() if basis.name == "electric" else {"all-links"})


@pytest.mark.slow
@pytest.mark.parametrize("kind", MITIGATIONS, ids=lambda kind: kind.name)
def test_each_mitigation(kind, cloud):
    cloud.device = "guadalupe"
    refusals = check_mitigation(
        kind.name, backend="ibm_mock" if kind.name == "decoupling" else None
    )
    assert_remedies(refusals)
    assert not refusals or kind.name == "renormalise"


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCES)
def test_each_reference(name):
    with qlgt.limits(max_work=3 if name == "monte-carlo" else None):  # its error bars still hold
        refusals = check_reference(name)
    assert_remedies(refusals)
    assert set(refusals) == (WITH_MATTER if name == "monte-carlo" else set())


class Idle(qlgt.Ansatz):
    def circuit(self, encoded):
        circuit = QuantumCircuit(encoded.num_qubits)
        circuit.rz(Parameter("t"), 0)
        return circuit


class Unfit(Idle):
    def check(self, encoded, simulate):
        raise qlgt.InputError("never")


class Late(Idle):
    def train(self, training):
        raise qlgt.InputError("too large")


@pytest.mark.parametrize(
    ("ansatz", "fault"),
    [(Idle(), "best bit string"), (Unfit(), "refused every case"), (Late(), "only after")],
)
def test_a_faulty_ansatz_fails(ansatz, fault):
    with pytest.raises(AssertionError, match=fault):
        check_ansatz(ansatz, ONE)


@pytest.mark.parametrize(
    ("change", "fault"), [(np.transpose, "lower R"), (lambda p: 2 * p, "norm")]
)
def test_a_faulty_basis_fails(change, fault):
    @dataclass(frozen=True)
    class Changed(ElectricRegister):
        def lowering(self, power):
            return change(super().lowering(power))

    class Faulty(qlgt.Basis):
        def register(self, model, stiffness, is_string):
            return Changed(3)

    with pytest.raises(AssertionError, match=fault):
        check_basis(Faulty(), {"electric": CATALOGUE["electric"]})


@pytest.mark.parametrize(("factor", "fault"), [(1, "no nearer"), (2, "off, and the raw one")])
def test_a_faulty_mitigation_fails(factor, fault):
    class Scaled(qlgt.Mitigation):
        name = "scaled in a test"

        def correct_table(self, table, qubits):
            return factor * table

    with pytest.raises(AssertionError, match=fault):
        check_mitigation(Scaled(), ONE)


@pytest.mark.parametrize("is_truncated", [True, False])
def test_a_faulty_reference_fails(is_truncated):
    """One is off by 1e-4. The other is exact for the truncation, and says that it solves U(1)."""

    class Faulty(qlgt.Reference):
        name = "faulty"

        def solve(self, ham, observe, seed, progress):
            found = qlgt.reference(ham, "exact")
            return dataclasses.replace(found, energy=found.energy + 1e-4 * is_truncated)

    Faulty.is_truncated = is_truncated
    with pytest.raises(AssertionError, match="all-rotators: the energy is"):
        check_reference(Faulty(), ONE)
