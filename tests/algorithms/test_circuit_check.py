"""A wrong circuit in place of the compiled one must fail, in every way of running."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from qiskit import transpile
from qiskit.circuit.library import RYGate
from qiskit.transpiler import CouplingMap

import qlgt
from qlgt import QED, Adapted, Electric, Fermions, Lattice
from qlgt.algorithms.quench_states import QuenchStates
from qlgt.ansatze.base import Training
from qlgt.ansatze.local.ansatz import Local
from qlgt.ansatze.searched.adaptive import Adaptive
from qlgt.runs import measurement
from qlgt.simulate.circuit_check import check_routing
from qlgt.support.errors import collected_warnings
from qlgt.synthesis.simulate import final_state
from qlgt.synthesis.trotter.compile import TrotterCompiler

HEAVY, STRIP = Fermions(1, 0.5), Lattice(3, 2, "open")
MODELS = {
    "strip": (QED(STRIP, 2), Adapted(2)),
    "wide": (QED(Lattice(6, 7, "open"), 2), Adapted(2)),
    "charges": (QED(Lattice(4, 3, "open"), 2, static=[(0, 0, 1), (2, 2, -1)]), Adapted(3)),
    "forecast": (QED(Lattice(6, 5, "open"), 2), Adapted(2)),
    "rotators": (QED(Lattice(3, 3, "open"), matter=HEAVY), Electric(1)),
    "links": (QED(STRIP, matter=HEAVY, variables="all-links"), Electric(1)),
    "few links": (QED(STRIP, variables="all-links"), Electric(1)),
    "five levels": (QED(STRIP, variables="all-links"), Electric(2)),
    "chain": (QED(Lattice.of(26, "open"), matter=HEAVY), None),
}


@cache
def problem(name):
    return qlgt.encode(qlgt.truncate(*MODELS[name]))


@cache
def trained(name):
    return Local().train(Training(problem(name), 0))


def middle(circuit, wanted):
    found = [k for k, step in enumerate(circuit.data) if wanted(step)]
    return found[len(found) // 2]


def without_pairs(circuit):
    wrong = circuit.copy()
    wrong.data = [step for step in circuit.data if len(step.qubits) == 1]
    return wrong


def without_one_gate(circuit):
    wrong = circuit.copy()
    del wrong.data[middle(circuit, lambda step: len(step.qubits) == 2)]
    return wrong


def turned(circuit, index, angle):
    wrong = circuit.copy()
    step = wrong.data[index]
    wrong.data.insert(index, step.replace(operation=RYGate(angle), qubits=step.qubits[:1]))
    return wrong


def with_a_wrong_angle(circuit):
    return turned(circuit, middle(circuit, lambda step: len(step.qubits) == 2), 0.6)


each_fault = pytest.mark.parametrize("spoil", [without_pairs, without_one_gate, with_a_wrong_angle])


def run(name, backend, **options):
    options |= {"shots": 1000} if backend != "statevector" else {}
    return qlgt.vqe(problem(name), backend, ansatz="local", reference="none", seed=1, **options)


@each_fault
@pytest.mark.parametrize(
    ("name", "backend", "job_file"),
    [
        ("strip", "statevector", False),
        ("strip", "aer", False),
        ("strip", "fake_perth", False),
        ("wide", "statevector", False),
        ("wide", "aer", False),
        ("forecast", "fake_fez", False),
        ("rotators", "aer", False),
        ("links", "statevector", False),
        ("links", "aer", False),
        ("links", "aer", True),
        ("chain", "aer", False),
    ],
)
def test_a_wrong_local_circuit_is_refused(name, backend, job_file, spoil, monkeypatch, tmp_path):
    wrong = dataclasses.replace(trained(name), circuit=spoil(trained(name).circuit))
    monkeypatch.setattr(Local, "train", lambda *_: wrong)
    with pytest.raises(qlgt.ConvergenceError, match="fails its check"):
        run(name, backend, job_file=tmp_path / "job.json" if job_file else None)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["strip", "wide", "charges", "rotators", "links", "five levels"])
def test_the_right_local_circuit_passes_and_says_so(name, monkeypatch):
    own = trained(name)
    monkeypatch.setattr(Local, "train", lambda *_: own)
    piece = "bond" if isinstance(MODELS[name][1], Adapted) else "move"
    assert f"{piece} by {piece}" in run(name, "statevector").methods["circuit_check"]


@pytest.mark.parametrize("name", ["charges", "few links"])
def test_a_missing_gate_is_found_whenever_it_changes_the_state_vector(name):
    encoded, own = problem(name), trained(name)
    right = final_state(own.circuit.assign_parameters(own.parameters))
    changed = 0
    for index in np.random.default_rng(0).permutation(len(own.circuit))[:25]:
        wrong = own.circuit.copy()
        del wrong.data[index]
        if wrong.num_parameters < len(own.parameters):
            continue
        bound = wrong.assign_parameters(own.parameters)
        if abs(np.vdot(right, final_state(bound))) < 1 - 1e-9:
            changed += 1
            with pytest.raises(qlgt.ConvergenceError, match="fails its check"):
                own.rotations.check(encoded, wrong, own.parameters)
    assert changed > 15


def test_a_parameter_with_the_wrong_sign_is_found():
    own = trained("links")
    for parameter in own.circuit.parameters:
        wrong = own.circuit.assign_parameters({parameter: -parameter})
        with pytest.raises(qlgt.ConvergenceError, match="fails its check"):
            own.rotations.check(problem("links"), wrong, own.parameters)


@each_fault
@pytest.mark.parametrize("backend", ["statevector", "aer"])
def test_a_wrong_searched_circuit_is_measured_and_disagrees(backend, spoil, monkeypatch):
    encoded = qlgt.encode(qlgt.truncate(QED(STRIP), Electric(1)))
    right = Adaptive().train(Training(encoded, 1))
    wrong = dataclasses.replace(right, circuit=spoil(right.circuit))
    monkeypatch.setattr(Adaptive, "train", lambda *_: wrong)
    with collected_warnings() as notes:
        qlgt.vqe(encoded, backend, seed=1)
    assert any("disagrees with the exact ground state: fidelity" in note for note in notes)


@each_fault
def test_a_wrong_routing_is_refused(spoil, monkeypatch):
    assert "routed" in run("strip", "fake_perth").methods["circuit_check"]
    place = measurement.place
    monkeypatch.setattr(measurement, "place", lambda *given: spoil(place(*given)))
    with pytest.raises(qlgt.ConvergenceError, match="routed circuit fails its check"):
        run("strip", "fake_perth")
    circuit = qlgt.trotter(problem("strip"), 0.5)
    with pytest.raises(qlgt.ConvergenceError, match="routed circuit fails its check"):
        qlgt.estimate(problem("strip"), circuit, "fake_perth", shots=1000, seed=1)


def test_a_wrong_routing_is_found_beyond_the_state_vector():
    own = trained("wide")
    logical = own.circuit.assign_parameters(own.parameters)
    grid = CouplingMap.from_grid(5, 7)
    gates = ["rz", "sx", "x", "cz"]
    routed = transpile(
        logical, basis_gates=gates, coupling_map=grid, optimization_level=1, seed_transpiler=1
    )
    assert "Pauli propagation" in check_routing(routed, logical)
    for spoil in (without_pairs, without_one_gate, with_a_wrong_angle):
        with pytest.raises(qlgt.ConvergenceError, match="fails its check"):
            check_routing(spoil(routed), logical)


def quench(backend, **options):
    encoded = qlgt.encode(qlgt.truncate(QED(STRIP), Electric(1)))
    return qlgt.evolve(encoded, 0.6, 3, backend=backend, seed=1, **options)


@each_fault
@pytest.mark.parametrize("backend", ["statevector", "aer", "fake_perth"])
def test_a_wrong_quench_circuit_is_refused(backend, spoil, monkeypatch):
    circuit = QuenchStates.circuit

    def wrong(states, steps, count):
        return (spoil if count else lambda own: own)(circuit(states, steps, count))

    monkeypatch.setattr(QuenchStates, "circuit", wrong)
    with pytest.raises(qlgt.ConvergenceError, match="quench's circuit fails its check"):
        quench(backend)


@each_fault
@pytest.mark.parametrize("backend", ["statevector", "aer"])
def test_a_wrong_trotter_step_fails(backend, spoil, monkeypatch):
    circuit = TrotterCompiler.circuit
    monkeypatch.setattr(TrotterCompiler, "circuit", lambda *given: spoil(circuit(*given)))
    with pytest.raises((qlgt.ConvergenceError, qlgt.QlgtWarning), match=r"its check|disagrees"):
        quench(backend)


def wide_quench():
    with collected_warnings() as notes:
        result = qlgt.evolve(problem("wide"), 0.4, 2, shots=1000, seed=1)
    assert result.exact is None
    return result, [note for note in notes if "disagrees" in note]


@each_fault
def test_a_wrong_quench_circuit_is_refused_beyond_the_state_vector(spoil, monkeypatch):
    circuit = TrotterCompiler.circuit

    def wrong(compiler, dt, steps, order):
        return (spoil if steps > 1 else lambda own: own)(circuit(compiler, dt, steps, order))

    monkeypatch.setattr(TrotterCompiler, "circuit", wrong)
    with pytest.raises(qlgt.ConvergenceError, match="quench's circuit fails its check"):
        wide_quench()


def test_a_quench_without_an_exact_curve_must_keep_its_energy(monkeypatch):
    result, notes = wide_quench()
    assert not notes
    assert "Pauli propagation" in result.methods["circuit_check"]
    circuit = TrotterCompiler.circuit
    monkeypatch.setattr(TrotterCompiler, "circuit", lambda *given: without_pairs(circuit(*given)))
    monkeypatch.setattr(QuenchStates, "check", lambda *_: None)
    assert "conservation law: it moves energy" in wide_quench()[1][0]
