"""Users' circuits and our own files mean what they define, at every entry point."""

import re

import numpy as np
import pytest
from helpers import PLAQUETTE, ROOT, as_json
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Gate, Instruction, Parameter
from qiskit.circuit.library import PermutationGate, StatePreparation, real_amplitudes
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_unitary,
)
from qiskit.transpiler import CouplingMap

import qlgt
from circuits.rebuild import GROUND_STATES, STEPS
from qlgt.export.qasm import to_qasm
from qlgt.synthesis.simulate import final_state
from qlgt.synthesis.user_circuits import circuit_fingerprint

STRIP = qlgt.encode(qlgt.truncate(qlgt.QED(qlgt.Lattice(3, 2, "open")), qlgt.Adapted(2)))
PROBE = SparsePauliOp(["IZ", "ZI", "XI", "IY", "XY"], [1, 2, 3, 4, 5])
READERS = {"qasm": qasm3.load, "qasm2": qasm2.load}


def probed(circuit, backend="statevector", **options):
    found = qlgt.estimate(STRIP, circuit, backend, observe={"probe": PROBE}, **options)
    return found.observables["probe"]


def mean(circuit, operator):
    return Statevector(circuit).expectation_value(operator, range(operator.num_qubits)).real


def routed_mean(circuit, operator, backend="fake_perth"):
    routed = qlgt.transpile(circuit, backend)
    return mean(routed, qlgt.map_observable(operator, routed))


def inside(operation):
    circuit = QuantumCircuit(2, operation.num_clbits)
    circuit.ry(0.4, 0)
    circuit.rx(1.1, 1)
    circuit.cx(0, 1)
    circuit.append(operation, [1, 0][: operation.num_qubits], circuit.clbits)
    circuit.cx(1, 0)
    return circuit


def wrapped(body, name="block"):
    """As one instruction, which `to_instruction` refuses to make of control flow."""
    instruction = Instruction(name, body.num_qubits, body.num_clbits, [])
    instruction.definition = body
    return instruction


def not_unitary(kind):
    body = QuantumCircuit(2, 1)
    body.h(0)
    if kind == "reset":
        body.reset(0)
    elif kind == "initialize":
        body.initialize([0.6, 0.8], 0)
    elif kind == "measure":
        body.measure(0, 0)
    else:
        with body.if_test((0, 1)):
            body.x(0)
    body.cx(0, 1)
    return body


@pytest.mark.parametrize("name", ["block", "swap", "barrier"])
@pytest.mark.parametrize("kind", ["reset", "initialize", "measure", "if_else"])
def test_what_is_not_unitary_is_refused_at_any_depth(kind, name):
    circuit = inside(wrapped(inside(wrapped(not_unitary(kind), name))))
    free = circuit.copy()
    free.ry(Parameter("t"), 0)
    found = kind.replace("initialize", "reset")
    for argument, call in {
        "circuit": lambda: qlgt.estimate(STRIP, circuit, "statevector"),
        "ansatz": lambda: qlgt.vqe(STRIP, "statevector", ansatz=free),
        "start": lambda: qlgt.evolve(STRIP, 0.1, 1, backend="statevector", start=circuit),
    }.items():
        with pytest.raises(qlgt.InputError, match=f"`{argument}`: has a {found} before its end"):
            call()
    assert found in qasm3.loads(to_qasm(circuit)).count_ops()
    if kind != "measure":
        with pytest.raises(qlgt.InputError, match="can't be routed"):
            qlgt.transpile(circuit, "fake_manila")


def test_a_first_reset_and_a_last_measurement_may_be_inside_an_instruction():
    body, plain = QuantumCircuit(2, 1), QuantumCircuit(2)
    body.initialize([0.6, 0.8], 0)
    body.measure(0, 0)
    plain.ry(2 * np.arccos(0.6), 0)
    circuit = QuantumCircuit(2, 1)
    circuit.append(body.to_instruction(), [0, 1], [0])
    assert probed(circuit) == pytest.approx(mean(plain, PROBE))


def named(name, width=2):
    body = QuantumCircuit(width, name=name, global_phase=0.3)
    body.ry(0.7, 0)
    if width == 2:
        body.cx(0, 1)
    return body


def from_text(load, header):
    own = "gate rzz(t) a, b { cx a, b; rz(2*t) b; cx a, b; } qreg q[2];"
    circuit = load(f"{header} {own} h q[0]; rx(0.9) q[1]; rzz(0.4) q[0], q[1]; cx q[1], q[0];")
    plain = QuantumCircuit(2)
    plain.h(0)
    plain.rx(0.9, 1)
    plain.rzz(0.8, 0, 1)
    plain.cx(1, 0)
    return circuit, plain


def with_twin(operation, matrix):
    twin = QuantumCircuit(operation.num_qubits)
    twin.unitary(matrix, twin.qubits)
    return inside(operation), inside(twin.data[0].operation)


def under_control(annotated):
    outer = QuantumCircuit(1)
    outer.append(named("x", 1).to_gate(), [0])
    gate = outer.to_gate().control(1, annotated=annotated)
    upper = np.kron(Operator(named("x", 1)).data, np.diag([0, 1]))
    return with_twin(gate, upper + np.kron(np.eye(2), np.diag([1, 0])))


def as_itself(operation):
    return with_twin(operation, Operator(operation))


IMPOSTORS = {
    "qasm3": lambda: from_text(qasm3.loads, 'OPENQASM 3.0; include "stdgates.inc";'),
    "qasm2": lambda: from_text(qasm2.loads, 'OPENQASM 2.0; include "qelib1.inc";'),
    "swap": lambda: as_itself(named("swap").to_gate()),
    "cx": lambda: as_itself(named("cx").to_instruction()),
    "h": lambda: as_itself(named("h", 1).to_gate()),
    "unitary": lambda: as_itself(named("unitary").to_gate()),
    "nested": lambda: as_itself(inside(named("cz").to_gate()).to_gate()),
    "inverse": lambda: as_itself(named("swap").to_gate().inverse(annotated=True)),
    "controlled": lambda: under_control(annotated=False),
    "annotated": lambda: under_control(annotated=True),
    "no matrix": lambda: as_itself(StatePreparation([0.5, 0.1, 0.7, 0.5])),
    "clifford": lambda: as_itself(random_clifford(2, seed=1)),
    "permutation": lambda: as_itself(PermutationGate([1, 0])),
}


@pytest.mark.parametrize("case", IMPOSTORS)
def test_a_gate_is_what_its_definition_says(case, tmp_path):
    circuit, plain = IMPOSTORS[case]()
    expected = mean(plain, PROBE)
    assert probed(circuit) == pytest.approx(expected)
    assert routed_mean(circuit, PROBE) == pytest.approx(expected)
    for suffix, load in READERS.items():
        qlgt.save_circuit(circuit, path := tmp_path / f"saved.{suffix}")
        np.testing.assert_allclose(Operator(load(path)).data, Operator(plain).data, atol=1e-10)


def test_aer_job_files_and_qpy_keep_a_gates_definition(tmp_path, monkeypatch):
    circuit, plain = IMPOSTORS["swap"]()
    expected = mean(plain, PROBE)
    assert probed(circuit, "aer", seed=1, job_file=tmp_path / "job.json") == pytest.approx(
        expected, abs=0.15
    )
    assert mean(qlgt.collect(tmp_path / "job.json").circuit, PROBE) == pytest.approx(expected)
    qlgt.save_circuit(circuit, tmp_path / "saved.qpy")
    with (tmp_path / "saved.qpy").open("rb") as stream:
        assert probed(qpy.load(stream)[0]) == pytest.approx(expected)
    monkeypatch.setattr("qlgt.synthesis.simulate._AER_FROM", 0)
    np.testing.assert_allclose(final_state(circuit), Statevector(plain).data, atol=1e-12)


def test_an_opaque_gate_is_not_taken_for_qiskits():
    for name in ("swap", "mystery"):
        circuit = inside(Gate(name, 2, []))
        for call in (probed, to_qasm, lambda own: qlgt.transpile(own, "fake_manila")):
            with pytest.raises(qlgt.InputError, match=name):
                call(circuit)


def test_an_ansatz_is_known_by_its_gates_and_expressions():
    def scaled(factor, name="swap"):
        circuit = inside(named(name).to_gate())
        circuit.ry(factor * Parameter("t"), 0)
        return circuit_fingerprint(circuit)

    kept = [scaled(2), scaled(2, "block"), scaled(3)]
    assert kept[0] == kept[1] != kept[2]
    assert circuit_fingerprint(real_amplitudes(3)) == "00f4b5bddc1c9bb4"  # in stored scans
    with_matrix = IMPOSTORS["swap"]()[1]
    with_matrix.unitary(random_unitary(4, seed=1), [0, 1])
    assert len({circuit_fingerprint(with_matrix) for _ in range(20)}) == 1


def check_round_trip(loaded, logical, encoded, backend):
    """The energy, and a probe that tells the qubits apart, against the logical circuit's state."""
    width = encoded.num_qubits
    terms = [(letter, [k], 1 + k) for k in range(width) for letter in "XZ"]
    probe = SparsePauliOp.from_sparse_list(terms, width)
    for circuit in (loaded, qlgt.transpile(loaded, backend)):
        found = qlgt.estimate(encoded, circuit, "statevector", observe={"probe": probe})
        assert found.observables["probe"] == pytest.approx(mean(logical, probe), abs=1e-8)
        assert found.energy == pytest.approx(mean(logical, encoded.to_pauli()), abs=1e-8)


FERMIONS = qlgt.QED(PLAQUETTE, matter=qlgt.Fermions(mass=0.5))
GALLERY = {
    "electric-l1": (qlgt.QED(), qlgt.Electric(1), "gray"),
    "electric-l2": (qlgt.QED(), qlgt.Electric(2), "gray"),
    "magnetic-l2": (qlgt.QED(beta=10), qlgt.Magnetic(2), "gray"),
    "magnetic-l2-compact": (qlgt.QED(beta=10), qlgt.Magnetic(2), "compact"),
    "adapted-4": (qlgt.QED(beta=2), qlgt.Adapted(4), "gray"),
    "fermions": (FERMIONS, qlgt.Electric(1), "gray"),
}


@pytest.mark.parametrize(
    "name",
    [
        name if name == "step-electric-l1" else pytest.param(name, marks=pytest.mark.slow)
        for name in (*GROUND_STATES, *STEPS)
    ],
)
def test_the_gallery_goes_back_in(name):
    model, basis, code = GALLERY[name.split("-", 1)[1]]
    third, second = (load(ROOT / "circuits" / f"{name}.{end}") for end, load in READERS.items())
    np.testing.assert_allclose(Statevector(second).data, Statevector(third).data, atol=1e-10)
    backend = "fake_perth" if third.num_qubits <= 7 else "fake_guadalupe"
    check_round_trip(third, third, qlgt.encode(qlgt.truncate(model, basis), code), backend)


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("gates", ["cx sx", "ecr sx", "cz rzz rx sx"])
def test_a_devices_file_goes_back_in(gates, suffix, tmp_path):
    line = CouplingMap.from_line(6)
    device = GenericBackendV2(6, [*gates.split(), "rz", "x"], coupling_map=line, seed=2)
    logical = QuantumCircuit(3)  # with an ancilla, and a triangle that needs a swap
    for a, b in ((0, 1), (1, 2), (2, 0), (0, 1)):
        logical.ry(0.5 + a, a)
        logical.cx(a, b)
        logical.rz(0.3, b)
        logical.cx(a, b)
        logical.rx(0.2 + b, b)
    routed = qlgt.transpile(logical, device)
    assert routed.layout.final_index_layout() != routed.layout.initial_index_layout(True)
    assert gates.split()[-3 if "rzz" in gates else 0] in routed.count_ops()
    qlgt.save_circuit(routed, path := tmp_path / f"device.{suffix}")
    loaded = READERS[suffix](path)
    check_round_trip(loaded, logical, STRIP, "fake_perth")
    assert mean(loaded, qlgt.map_observable(PROBE, loaded)) == pytest.approx(mean(logical, PROBE))
    again = qasm3.loads(to_qasm(loaded))
    again.barrier()
    again.measure_all()
    assert probed(again) == pytest.approx(mean(logical, PROBE))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["fake_sherbrooke", "fake_fez"])
def test_the_commands_files_go_back_in(backend, tmp_path):
    problem, path = "--lattice 3x2 --boundary open --basis electric -l 1", tmp_path / "out.qasm"
    encoded = qlgt.encode(qlgt.truncate(qlgt.QED(qlgt.Lattice(3, 2, "open")), qlgt.Electric(1)))
    as_json(f"trotter {problem} --dt 0.3 --backend {backend} -o {path}")
    check_round_trip(qasm3.load(path), qlgt.trotter(encoded, 0.3), encoded, backend)
    run = as_json(f"vqe {problem} --backend {backend} --shots 5000 --seed 1 -o {path} --force")
    found = qlgt.estimate(encoded, qasm3.load(path), "statevector")
    assert found.energy == pytest.approx(run["noiseless"]["energy"])


def test_a_file_on_unknown_physical_qubits_is_refused_with_a_remedy():
    circuit = qasm3.loads('OPENQASM 3.0; include "stdgates.inc"; x $1; h $0;')
    with pytest.raises(qlgt.InputError, match="no record") as refusal:
        probed(circuit)
    remedy = re.search(r"QuantumCircuit\(.*", str(refusal.value))[0]
    assert probed(eval(remedy)) == pytest.approx(-2)


def test_the_version_of_openqasm(tmp_path):
    qlgt.save_circuit(named("any"), path := tmp_path / "second.qasm", version=2)
    assert Operator(qasm2.load(path, strict=True)) == Operator(named("any"))
    for circuit, name, version, words in [
        (named("any"), "a.qasm", 4, "give 2 or 3"),
        (named("any"), "a.qpy", 2, "no effect"),
        (named("any"), "a.qasm2", 3, "no effect"),
        (real_amplitudes(2), "a.qasm2", None, "unbound parameters"),
    ]:
        with pytest.raises(qlgt.InputError, match=words):
            qlgt.save_circuit(circuit, tmp_path / name, version=version)
    assert [*tmp_path.iterdir()] == [path]
