"""Circuit files: OpenQASM 3 by the specification and by Qiskit's reader, and QPY in job files."""

import base64
import re
import zlib

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Gate, ParameterVector
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, random_unitary

import qlgt
from qlgt.export.files import pack_circuits, unpack_circuits
from qlgt.export.qasm import to_qasm

GATES = {n: g for n, g in get_standard_gate_name_mapping().items() if isinstance(g, Gate)}


def by_the_specification(text):
    """The program with each gate on which Qiskit's reader differs written as OpenQASM 3 has it."""
    bodies = """
        gate spec_U(t, f, l) q { U(t, f, l) q; gphase(t/2); }
        gate spec_u2(f, l) q { u2(f, l) q; gphase(-(f + l)/2); }
        gate spec_u3(t, f, l) q { u3(t, f, l) q; gphase(-(f + l)/2); }
    """
    return re.sub(r"\b(U|u2|u3)\(", r"spec_\1(", text).replace('.inc";', '.inc";' + bodies)


def check_text(circuit):
    text = to_qasm(circuit)
    for program in (text, by_the_specification(text)):
        loaded = qasm3.loads(program)
        np.testing.assert_allclose(Operator(loaded).data, Operator(circuit).data, atol=1e-12)
    return qasm3.loads(text)


@pytest.mark.parametrize("name", GATES)
def test_every_standard_gate_keeps_its_phase(name):
    model = GATES[name]
    gate = model.base_class(*[0.7, -1.9, 0.4, 2.3][: len(model.params)]) if model.params else model
    circuit = QuantumCircuit(max(1, gate.num_qubits), global_phase=0.2)
    circuit.append(gate, range(gate.num_qubits))
    check_text(circuit)
    second = qasm2.loads(to_qasm(circuit, 2), strict=True)
    np.testing.assert_allclose(Operator(second).data, Operator(circuit).data, atol=1e-12)


def test_nested_gates_keep_their_phases_through_two_exports():
    inner = QuantumCircuit(2, global_phase=0.4, name="rzz")
    inner.ecr(1, 0)
    inner.unitary(random_unitary(2, seed=1), [0])
    circuit = QuantumCircuit(2)
    circuit.append(inner.to_gate(), [1, 0])
    check_text(check_text(circuit))


def test_a_phase_may_be_a_parameter():
    (angle,) = ParameterVector("t", 1)
    circuit = QuantumCircuit(1, global_phase=3 * angle)
    circuit.u(angle, 0.1, 0.2, 0)
    loaded, expected = (
        c.assign_parameters([0.3]) for c in (qasm3.loads(to_qasm(circuit)), circuit)
    )
    np.testing.assert_allclose(Operator(loaded).data, Operator(expected).data, atol=1e-12)


@pytest.fixture(scope="module")
def device():
    return GenericBackendV2(2, ["ecr", "rz", "sx", "x"], seed=1)


@pytest.fixture(scope="module")
def routed(device):
    qubits = qlgt.encode(qlgt.truncate(qlgt.QED(qlgt.Lattice(2, 2, "open")), qlgt.Electric(1)))
    return qlgt.compile_trotter(qubits, 0.1, backend=device).circuit


def test_a_devices_file_keeps_its_gates_and_phase(routed):
    assert routed.count_ops()["ecr"] % 8  # or phases of π/4 would cancel
    assert check_text(routed).count_ops() == {**routed.count_ops(), "barrier": 4}


def test_a_devices_file_without_marks_can_be_saved_but_has_no_layout(device, routed, tmp_path):
    loaded = qasm3.loads(re.sub("barrier.*", "", to_qasm(routed)))
    for suffix in ("qasm", "qpy"):
        qlgt.save_circuit(loaded, tmp_path / f"again.{suffix}")
    with (tmp_path / "again.qpy").open("rb") as stream:
        copies = [qasm3.load(tmp_path / "again.qasm"), *qpy.load(stream)]
    for copy in copies:
        np.testing.assert_allclose(Operator(copy).data, Operator(routed).data, atol=1e-12)
    for circuit in (loaded, *copies, *(qlgt.transpile(copy, device) for copy in copies)):
        with pytest.raises(qlgt.InputError, match=r"no record .* \.qpy"):
            qlgt.map_observable(SparsePauliOp("ZI"), circuit)


def test_job_files_hold_a_qpy_that_the_releases_read_and_name_a_later_one(routed):
    text = pack_circuits([routed])
    (copy,) = unpack_circuits(text)
    assert copy == routed
    assert copy.layout.final_index_layout() == routed.layout.final_index_layout()
    data = bytearray(zlib.decompress(base64.b64decode(text)))
    assert data[6] == max(17, qpy.QPY_COMPATIBILITY_VERSION)
    data[6] = qpy.QPY_VERSION + 1
    with pytest.raises(qlgt.InputError, match="later Qiskit"):
        unpack_circuits(base64.b64encode(zlib.compress(data)).decode())
