"""Lattices laid on chips: the same circuit as before, in few gates."""

from functools import cache

import numpy as np
import pytest
from helpers import as_json, random_state
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Operator, Pauli, StabilizerState, Statevector
from qiskit.transpiler import CouplingMap, InstructionProperties, generate_preset_pass_manager

import qlgt
from qlgt.devices import ibm
from qlgt.devices.choice import resolve_device
from qlgt.devices.patch import choose_patch, coupler_errors, summed_error
from qlgt.routing.blocks import rerouted
from qlgt.routing.bonds import bond_layers, with_rzz
from qlgt.routing.lattice import embedded
from qlgt.routing.network import network_for
from qlgt.synthesis.gates import two_qubit_depth, two_qubit_gates
from qlgt.synthesis.layouts import final_positions, initial_positions


@cache
def lattice(nx, ny, boundary="open"):
    model = qlgt.QED(qlgt.Lattice(nx, ny, boundary))
    return qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2)))


def device(couplers, errors=(), readout=(), *, fractional=False):
    """Couplers at 0.3% and readout at 1%, but for the given ones."""
    backend = GenericBackendV2(
        couplers.size(), ["cz", "rz", "sx", "x"], coupling_map=couplers, seed=0
    )
    rates = {"sx": 1e-4, "x": 1e-4, "cz": 3e-3, "measure": 1e-2}
    for name, rate in rates.items():
        for on in backend.target[name]:
            error = dict(errors if name == "cz" else readout if name == "measure" else ())
            properties = InstructionProperties(1e-7, error.get(tuple(sorted(on)), rate))
            backend.target.update_instruction_properties(name, on, properties)
    if fractional:
        entries = {on: InstructionProperties(1e-7, 3e-3) for on in backend.target["cz"]}
        backend.target.add_instruction(
            RZZGate(Parameter("angle")), entries, angle_bounds=[(0, np.pi / 2)]
        )
    return backend


def pairs_used(circuit):
    steps = (step for step in circuit.data if len(step.qubits) == 2)
    return {tuple(sorted(circuit.find_bit(q).index for q in step.qubits)) for step in steps}


def assert_same_action(routed, circuit, starts=None, ends=None):
    """On a random state, global phase included, with the spare qubits from |0⟩ to |0⟩."""
    starts, ends = starts or initial_positions(routed), ends or final_positions(routed)
    used = list(dict.fromkeys([*starts, *(q for pair in pairs_used(routed) for q in pair)]))
    small = QuantumCircuit(len(used), global_phase=routed.global_phase)
    for step in routed.data:
        small.append(step.operation, [used.index(routed.find_bit(q).index) for q in step.qubits])
    state = random_state(2**circuit.num_qubits)
    after = Statevector(np.pad(state, (0, 2 ** len(used) - len(state)))).evolve(small).data
    moved = sum((np.arange(len(state)) >> k & 1) << used.index(q) for k, q in enumerate(ends))
    np.testing.assert_allclose(after[moved], Statevector(state).evolve(circuit).data, atol=1e-11)


@pytest.mark.parametrize(("steps", "order", "dt"), [(1, 1, 0.3), (2, 1, 1e-5), (2, 2, -2.0)])
@pytest.mark.parametrize("backend", ["fake_guadalupe", "fake_sherbrooke"])
def test_a_lattice_on_heavy_hex_keeps_its_matrix(backend, steps, order, dt):
    circuit = qlgt.trotter(lattice(4, 4), dt, steps, order)
    assert_same_action(qlgt.transpile(circuit, backend), circuit)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_any_bonds_keep_their_matrix_over_bridges(seed):
    """All pairs on a long line are more than the swaps can bring together."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(9, global_phase=0.4)
    for _ in range(1 + seed % 3):
        for qubit in range(9):
            circuit.u(*rng.normal(size=3), qubit)
        for a, b in zip(*np.triu_indices(9, 1), strict=True):
            circuit.cx(b, a)
            circuit.p(rng.normal(), a)
            circuit.cx(b, a)
            circuit.t(b)
        circuit.cz(0, 8)
    circuit.cx(3, 6)
    route = embedded(circuit, device(CouplingMap.from_line(11)).target)
    assert all(b - a == 1 for a, b in pairs_used(route.circuit))
    assert_same_action(route.circuit, circuit, route.starts, route.ends)


def test_only_whole_bonds_become_rzz():
    circuit = QuantumCircuit(3)
    for between in (None, "control", "target"):
        circuit.cx(0, 1)
        circuit.p(1e-9, 1)
        if between:
            circuit.h(int(between == "target"))
        circuit.cx(0, 1)
        circuit.cx(2, 1)
    rewritten = with_rzz(circuit)
    assert rewritten.count_ops()["rzz"] == 1
    np.testing.assert_allclose(Operator(rewritten).data, Operator(circuit).data, atol=1e-14)


@pytest.mark.slow
def test_a_quench_is_one_layer_per_step_and_one_embedding():
    backend = device(CouplingMap.from_grid(4, 5), {(6, 7): 1.0})
    circuits = [qlgt.trotter(lattice(5, 5), 0.1, steps) for steps in (1, 2, 3)]
    assert [len(layer) for layer in bond_layers(circuits[2]).layers] == [24, 24, 24]
    network_for.cache_clear()
    routed = [qlgt.transpile(circuit, backend) for circuit in circuits]
    assert network_for.cache_info().misses == 1
    assert 2 * 48 < two_qubit_gates(routed[2]) <= 3 * two_qubit_gates(routed[0])


@pytest.mark.slow
def test_measurements_follow_their_qubits():
    circuit = qlgt.trotter(lattice(4, 4), 0.3)
    circuit.measure_all()
    routed = qlgt.transpile(circuit, "fake_guadalupe")
    read = {s.clbits[0]: s.qubits[0] for s in routed.data if s.name == "measure"}
    assert [routed.find_bit(read[bit]).index for bit in circuit.clbits] == final_positions(routed)
    assert embedded(circuit.compose(circuit), resolve_device("fake_guadalupe").target) is None


@pytest.mark.slow
def test_an_ideal_grid_needs_no_extra_gate():
    couplers = CouplingMap.from_grid(7, 8)
    backend = GenericBackendV2(56, coupling_map=couplers, noise_info=False, seed=0)
    result = qlgt.compile_trotter(lattice(8, 7), 0.05, backend=backend)
    assert (result.two_qubit_gates, result.two_qubit_depth) == (2 * 71, 8)


@pytest.mark.slow
@pytest.mark.parametrize(("error", "kept"), [(4e-3, True), (9e-3, False), (1.0, False)])
def test_a_mediocre_coupler_is_weighed_against_a_detour(error, kept):
    routed = qlgt.transpile(
        qlgt.trotter(lattice(5, 5), 0.3), device(CouplingMap.from_grid(4, 4), {(5, 6): error})
    )
    assert ((5, 6) in pairs_used(routed)) == kept
    assert two_qubit_gates(routed) == 48 if kept else two_qubit_gates(routed) <= 50


@pytest.mark.parametrize(("bad", "columns"), [(0, {1, 2, 3}), (3, {0, 1, 2})])
def test_the_placement_avoids_bad_readout(bad, columns):
    backend = device(CouplingMap.from_grid(3, 4), readout={(bad,): 0.1})
    circuit = qlgt.trotter(lattice(4, 4), 0.3)
    assert {qubit % 4 for qubit in embedded(circuit, backend.target).ends} == columns


def test_a_search_that_runs_out_of_work_warns_and_keeps_the_matrix():
    circuit = qlgt.trotter(lattice(4, 4), 0.3)
    with qlgt.limits(max_work=1e-3), pytest.warns(qlgt.QlgtWarning, match="`max_work`"):
        routed = qlgt.transpile(circuit, "fake_guadalupe")
    assert_same_action(routed, circuit)


@pytest.mark.parametrize("dt", [1e-5, -0.3, 40.0])
@pytest.mark.parametrize(("nx", "ny", "bonds"), [(3, 2, 1), (4, 4, 12)])
def test_a_bond_is_one_native_rzz(nx, ny, bonds, dt):
    circuit = qlgt.trotter(lattice(nx, ny), dt)
    routed = qlgt.transpile(circuit, device(CouplingMap.from_grid(3, 3), fractional=True))
    angles = [step.params[0] for step in routed.data if step.name == "rzz"]
    assert len(angles) == two_qubit_gates(routed) == bonds
    assert all(0 <= angle <= np.pi / 2 for angle in angles)
    assert_same_action(routed, circuit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "backend", "gates", "depth"),
    [(10, "fake_miami", 400, 40), (9, "fake_boston", 550, 45)],
)
def test_a_whole_lattice_is_cheap_and_right(side, backend, gates, depth):
    step = qlgt.trotter(lattice(side, side), 0.05)
    routed = qlgt.transpile(step, backend)
    assert two_qubit_gates(routed) <= gates
    assert two_qubit_depth(routed) <= depth
    errors = coupler_errors(resolve_device(backend).target)
    assert max(errors[pair] for pair in pairs_used(routed)) < 0.02

    # Two layers on the same bonds, with Clifford angles that are bound after routing.
    rng, circuit = np.random.default_rng(0), QuantumCircuit(step.num_qubits)
    for layer in range(2):
        circuit.sx(circuit.qubits)
        for a, b in pairs_used(step):
            circuit.rzz(Parameter(f"t{layer}_{a}_{b}"), a, b)
    angles = {angle: rng.choice([-1, 1]) * np.pi / 2 for angle in circuit.parameters}
    patch = choose_patch(resolve_device(backend), step.num_qubits, path=False)
    route = embedded(circuit, patch.target)
    state = StabilizerState(route.circuit.assign_parameters(angles))
    for label in Clifford(circuit.assign_parameters(angles)).to_labels(mode="S"):
        assert state.expectation_value(Pauli(label), route.ends) == 1


@pytest.mark.parametrize("seed", range(3))
def test_any_gates_keep_their_matrix_when_rerouted(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(6, global_phase=0.7)
    for gate in rng.choice(["cx", "cz", "swap", "iswap"], 25):
        a, b = rng.permutation(6)[:2].tolist()
        circuit.u(*rng.normal(size=3), a)
        getattr(circuit, gate)(a, b)
    circuit.h(0)
    target = resolve_device("fake_guadalupe").target
    route = rerouted(circuit, target, [0, 1, 2, 3, 4, 5], seed, 1.0)
    assert pairs_used(route.circuit) <= coupler_errors(target).keys()
    assert_same_action(route.circuit, circuit, route.starts, route.ends)


@pytest.mark.slow
def test_two_qubits_per_register_beat_qiskits_best_seed():
    model = qlgt.QED(qlgt.Lattice(3, 3, "open"))
    circuit = qlgt.trotter(qlgt.encode(qlgt.truncate(model, qlgt.Electric(1))), 0.05)
    routed, target = qlgt.transpile(circuit, "fake_fez"), resolve_device("fake_fez").target
    managers = (generate_preset_pass_manager(3, target=target, seed_transpiler=s) for s in range(5))
    assert summed_error(routed, target) <= min(
        summed_error(m.run(circuit), target) for m in managers
    )
    assert_same_action(routed, circuit)


@pytest.mark.slow
def test_the_chip_shows_couplers_and_registers():
    backend = device(CouplingMap.from_grid(3, 4), {(1, 5): 1.0, (6, 7): 0.05})
    result = qlgt.compile_trotter(lattice(4, 4), 0.05, backend=backend)
    (axes,) = qlgt.plot(result).axes
    lines = {c.get_label(): c for c in axes.collections if hasattr(c, "get_segments")}
    assert len(lines["dead"].get_segments()) == len(lines["bad"].get_segments()) == 1
    assert len(lines["used; wider for more gates"].get_segments()) == len(
        pairs_used(result.circuit)
    )
    assert [text.get_text() for text in axes.texts] == [str(k) for k in range(9)]
    assert not {"couplers", "registers"} & result.to_dict().keys()
    with pytest.raises(qlgt.InputError, match="no chip to draw"):
        qlgt.plot(qlgt.compile_trotter(lattice(3, 3), 0.05))


@pytest.mark.slow
def test_a_job_with_rzz_reaches_a_device_found_by_name(cloud, monkeypatch):
    snapshot = cloud._snapshot

    def with_native_rzz(kind):
        data = snapshot(kind)
        if "basis_gates" in data:
            pair = next(gate for gate in data["gates"] if len(gate["coupling_map"][0]) == 2)
            data["basis_gates"].append("rzz")
            data["gates"].append(pair | {"name": "rzz", "parameters": ["theta"]})
        return data

    monkeypatch.setattr(cloud, "_snapshot", with_native_rzz)
    circuit = qlgt.trotter(lattice(3, 2), 0.3)
    circuit.measure_all()
    routed = qlgt.transpile(circuit, ibm.find_backend("ibm_mock", fractional=True))
    plain = ibm.find_backend("ibm_mock")
    assert routed.count_ops()["rzz"] == 1
    assert "rzz" not in plain.target
    ibm.submit(plain, [routed], 10, "tag")
    assert cloud.jobs[0].circuits[0].count_ops()["rzz"] == 1

    problem = "--lattice 4x2 --boundary open --basis adapted --levels 2 --beta 2 --seed 1"
    flags = f"{problem} --backend ibm_mock --fractional-gates"
    assert as_json(f"trotter --dt 0.1 {flags}")["two_qubit_gates"] == 2
    mitigated = "--ansatz local --mitigation readout,renormalise --shots 2000 --yes"
    result = as_json(f"vqe {flags} {mitigated} --job-file job.json")
    assert any("rzz" in sent.count_ops() for sent in cloud.jobs[1].circuits)
    assert abs(result["plaquette"] - result["noiseless"]["plaquette"]) < 0.004
