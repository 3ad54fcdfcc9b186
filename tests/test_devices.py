"""Transpiling for devices, and exporting."""

import numpy as np
import pytest
from helpers import as_json, dense, encoded, ignore_warnings, random_state
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties
from scipy.linalg import expm

import qlgt
from qlgt import QED, Lattice, encode, truncate
from qlgt.execution.device import resolve_device
from qlgt.execution.routing import check_target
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


def test_routed_counts():
    for beta, most in ((1, 360), (10, 370)):
        assert (
            as_json(f"trotter --dt 0.05 --beta {beta} -l 2 --backend fake_boston")[
                "two_qubit_gates"
            ]
            <= most
        )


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


@pytest.mark.parametrize("suffix", ["qpy", "qasm"])
@pytest.mark.parametrize("encoding", ["gray", "compact"])
def test_a_saved_circuit_is_the_same_unitary(tmp_path, suffix, encoding):
    path = tmp_path / f"step.{suffix}"
    as_json(f"trotter --dt 1e-4 --beta 6 --encoding {encoding} -o {path}")
    with path.open("rb") as stream:
        loaded = qpy.load(stream)[0] if suffix == "qpy" else qasm3.loads(stream.read().decode())
    expected = Operator(qlgt.trotter(encoded("magnetic", encoding), 1e-4))
    np.testing.assert_allclose(Operator(loaded).data, expected.data, atol=1e-11)


@ignore_warnings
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
        _, experiment = run._ready()
    target = resolve_device("fake_boston").target
    free = qlgt.transpile(qlgt.layered_ansatz(qubits), "fake_boston")
    assert (qubits.num_qubits, free.num_parameters, len(experiment.circuits)) == (32, 80, 2)
    assert all(target.instruction_supported(step.name, on) for step, on in steps_of(free))
    for circuit in experiment.circuits:
        for step, on in steps_of(circuit):
            assert target.instruction_supported(
                step.name, tuple(experiment.device_qubits[q] for q in on)
            )
