"""Transpiling for devices, and exporting."""

import itertools

import numpy as np
import pytest
import qiskit
from helpers import as_json, dense, encoded, random_state
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from scipy.linalg import expm

import qlgt
from qlgt import QED, Lattice, encode, truncate
from qlgt.devices.choice import resolve_device
from qlgt.devices.patch import choose_patch
from qlgt.export.files import pack_circuits, unpack_circuits
from qlgt.routing.transpile import check_target
from qlgt.synthesis.simulate import final_state


def steps_of(circuit):
    return [(step, tuple(circuit.find_bit(q).index for q in step.qubits)) for step in circuit.data]


def run_on_device(result, state):
    """The routed circuit's action on the logical qubits, simulated on the qubits that it uses."""
    steps = steps_of(result.circuit)
    used = list(dict.fromkeys([*result.initial_layout, *(q for _, on in steps for q in on)]))
    small = QuantumCircuit(len(used), global_phase=result.circuit.global_phase)
    for step, on in steps:
        small.append(step.operation, [used.index(q) for q in on])
    strings = np.arange(len(state))
    moved = sum((strings >> k & 1) << used.index(q) for k, q in enumerate(result.final_layout))
    return final_state(small, state)[moved]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "backend", "dt", "steps"),
    [
        ("magnetic", "fake_boston", 1e-6, 200),
        ("electric", "FakeSherbrooke", 1e-6, 200),
        ("fermions-electric", "fake_fez", 1e-5, 1),
        (
            "static-magnetic",
            GenericBackendV2(7, coupling_map=[[k, k + 1] for k in range(6)], seed=1),
            1e-5,
            2,
        ),
    ],
)
@pytest.mark.usefixtures("little_work")
def test_routed_circuit_keeps_tiny_steps_and_the_phase(name, backend, dt, steps):
    qubits = encoded(name)
    result = qlgt.compile_trotter(qubits, dt, steps, backend=backend)
    target = resolve_device(backend).target
    assert all(target.instruction_supported(step.name, on) for step, on in steps_of(result.circuit))
    state = random_state(qubits.hamiltonian.dimension)
    exact = qubits.embed(expm(-1j * dt * steps * dense(qubits.hamiltonian)) @ state)
    final = run_on_device(result, qubits.embed(state))
    assert np.linalg.norm(final - exact) < 1e-8
    assert np.linalg.norm(np.delete(final, qubits.code_words())) < 1e-10


@pytest.mark.slow
def test_routed_counts():
    for beta, most in ((1, 360), (10, 370)):
        assert (
            as_json(f"trotter --dt 0.05 --beta {beta} -l 2 --backend fake_boston")[
                "two_qubit_gates"
            ]
            <= most
        )


@pytest.mark.slow
@pytest.mark.usefixtures("little_work")
def test_dead_and_bad_couplers_are_avoided():
    ring = GenericBackendV2(8, coupling_map=[[k, (k + 1) % 8] for k in range(8)], seed=2)
    ring.target.update_instruction_properties("cx", (2, 3), InstructionProperties(1e-7, 1.0))
    ring.target.update_instruction_properties("cx", (3, 4), InstructionProperties(1e-7, 0.1))
    routed = qlgt.transpile(qlgt.trotter(encoded("electric"), 0.1), ring)
    assert not any(3 in on for _, on in steps_of(routed))
    wide = qlgt.compile_trotter(
        encode(truncate(QED(Lattice(5, 5)))), 0.1, backend="fake_fez"
    ).circuit
    errors = resolve_device("fake_fez").target["cz"]
    assert max(errors[on].error for step, on in steps_of(wide) if step.name == "cz") < 0.02


@pytest.mark.slow
def test_an_observable_follows_its_qubits():
    backend = GenericBackendV2(8, coupling_map=[[k, k + 1] for k in range(7)], seed=1)
    qubits = encoded("electric")
    logical, operator = qlgt.trotter(qubits, 0.4), qubits.observable_pauli("plaquette[1,0]")
    routed = qlgt.transpile(logical, backend)

    def mean(circuit):
        state = final_state(circuit)
        return np.vdot(state, qlgt.map_observable(operator, circuit).to_matrix() @ state)

    assert abs(mean(logical)) > 0.01
    assert mean(routed) == pytest.approx(mean(logical), abs=1e-10)


@pytest.mark.parametrize(
    ("backend", "message"), [("fake_manila", "has 5 qubits"), ("fake_kyoto", "working couplers")]
)
def test_an_unfit_device_is_named(backend, message):
    with pytest.raises(qlgt.InputError, match=message):
        qlgt.compile_trotter(encoded("electric"), 0.1, backend=backend)


def test_the_target_check_can_fail():
    circuit = QuantumCircuit(156)
    circuit.cz(0, 100)
    with pytest.raises(qlgt.ConvergenceError, match="cz on qubits"):
        check_target(circuit, resolve_device("fake_boston").target)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["qpy", "qasm"])
@pytest.mark.parametrize("encoding", ["gray", "compact"])
def test_a_saved_circuit_is_the_same_unitary(tmp_path, suffix, encoding):
    path = tmp_path / f"step.{suffix}"
    as_json(f"trotter --dt 1e-4 --beta 6 --encoding {encoding} -o {path}")
    with path.open("rb") as stream:
        loaded = qpy.load(stream)[0] if suffix == "qpy" else qasm3.loads(stream.read().decode())
    expected = Operator(qlgt.trotter(encoded("magnetic", encoding), 1e-4))
    np.testing.assert_allclose(Operator(loaded).data, expected.data, atol=1e-11)


@pytest.mark.slow
@pytest.mark.usefixtures("little_work")
def test_layered_ansatz_and_its_measurements_fit_boston_on_the_open_5x5():
    qubits = encode(truncate(QED(Lattice(5, 5, "open"))))
    run = qlgt.prepare_vqe(
        qubits,
        "fake_boston",
        ansatz="layered",
        training=qlgt.ShotTraining(sweeps=0),
        mitigation="none",
        seed=1,
    )
    with qlgt.limits(max_memory=1):  # leaves out the exact solution
        experiment = run._measurement.experiment()
    target = resolve_device("fake_boston").target
    free = qlgt.transpile(qlgt.layered_ansatz(qubits), "fake_boston")
    assert (qubits.num_qubits, free.num_parameters, len(experiment.circuits)) == (32, 80, 2)
    assert all(target.instruction_supported(step.name, on) for step, on in steps_of(free))
    for circuit in experiment.circuits:
        for step, on in steps_of(circuit):
            assert target.instruction_supported(
                step.name, tuple(experiment.device_qubits[q] for q in on)
            )


def line(size, gates=("cx", "rz", "sx", "x"), seed=1):
    edges = [[k, k + 1] for k in range(size - 1)]
    return GenericBackendV2(size, list(gates), coupling_map=edges, seed=seed)


def tangle():
    """Four qubits that all meet, each left with its own ⟨Z⟩."""
    circuit = QuantumCircuit(4)
    for count, (a, b) in enumerate(itertools.combinations(range(4), 2)):
        circuit.ry(0.3 + 0.2 * count, a)
        circuit.cx(a, b)
    return circuit


@pytest.mark.slow
@pytest.mark.parametrize("first", ["line", "fake_fez", "qiskit"])
def test_an_observable_follows_its_qubits_through_more_routings(first):
    logical = tangle()
    if first == "qiskit":
        routed = qiskit.transpile(logical, line(7), optimization_level=2, seed_transpiler=1)
    else:
        routed = qlgt.transpile(logical, line(7) if first == "line" else first)
    operator = SparsePauliOp(["IIIZ", "IIZI", "IZII", "ZIII"], [1, 10, 100, 1000])
    expected = Statevector(logical).expectation_value(operator)
    for backend in ("fake_perth", line(6, seed=3), AerSimulator()):
        routed = qlgt.transpile(routed, backend)
        mean = Statevector(routed).expectation_value(qlgt.map_observable(operator, routed))
        assert mean == pytest.approx(expected, abs=1e-9)
        assert unpack_circuits(pack_circuits([routed]))[0].layout == routed.layout


def test_a_second_routing_keeps_where_the_qubits_start():
    twice = qlgt.transpile(qlgt.transpile(tangle(), line(4)), line(4, seed=5))
    np.testing.assert_allclose(
        Operator.from_circuit(twice).data, Operator(tangle()).data, atol=1e-12
    )


@pytest.mark.parametrize(
    "missing", [None, InstructionProperties(1e-7), InstructionProperties(1e-7, np.nan)]
)
def test_couplers_without_an_error_value_are_avoided_but_usable(missing):
    backend = line(9)
    for first in range(4):
        backend.target.update_instruction_properties("cx", (first, first + 1), missing)
    assert min(q for _, on in steps_of(qlgt.transpile(tangle(), backend)) for q in on) >= 4
    assert min(choose_patch(resolve_device(backend), 4, path=True).qubits) >= 4
    assert min(choose_patch(resolve_device(backend), 7, path=True).qubits) == 2


def test_qubits_without_a_readout_error_are_avoided():
    backend = line(8)
    for qubit in range(8):
        error = InstructionProperties(1e-6, 0.03 if qubit >= 4 else None)
        backend.target.update_instruction_properties("measure", (qubit,), error)
    assert min(choose_patch(resolve_device(backend), 4, path=True).qubits) == 4


def fractional(highest=np.pi / 2):
    backend = line(2, ("cz", "rz", "rx", "sx", "x"))
    backend.target.add_instruction(
        RZZGate(Parameter("angle")),
        {(0, 1): InstructionProperties(1e-7, 1e-3)},
        angle_bounds=[(0, highest)],
    )
    return backend


@pytest.mark.parametrize("angle", [-0.3, -1e-7, 0.3, 2.0, -2.0, np.pi, 4.0, -7.0, Parameter("t")])
def test_fractional_gates_stay_within_their_bounds(angle):
    circuit = QuantumCircuit(2)
    circuit.rzz(angle, 0, 1)
    routed = qlgt.transpile(circuit, fractional())
    routed, circuit = (c.assign_parameters([-0.3] * c.num_parameters) for c in (routed, circuit))
    assert all(0 <= step.params[0] <= np.pi / 2 for step in routed.data if step.name == "rzz")
    assert isinstance(angle, Parameter) or routed.num_nonlocal_gates() == 1
    np.testing.assert_allclose(
        Operator.from_circuit(routed).data, Operator(circuit).data, atol=1e-12
    )


def test_an_angle_outside_other_bounds_is_named():
    circuit = QuantumCircuit(2)
    circuit.rzz(1.0, 0, 1)
    with pytest.raises(qlgt.ConvergenceError, match="outside the device's bounds"):
        qlgt.transpile(circuit, fractional(0.5))
