"""The layout benchmark's baseline and measure, which a fault would make look better or worse."""

import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, average_gate_fidelity, random_statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import thermal_relaxation_error

import qlgt
from benchmarks.layout import idle_error
from benchmarks.swap_networks import swap_networks
from qlgt.devices.patch import coupler_errors
from qlgt.synthesis.layouts import final_positions, initial_positions

TARGET = GenericBackendV2(8, coupling_map=CouplingMap.from_ring(8), seed=1).target


@pytest.mark.slow
def test_the_swap_networks_do_the_step():
    model = qlgt.QED(qlgt.Lattice(4, 3, "open"))
    step = qlgt.trotter(qlgt.encode(qlgt.truncate(model, qlgt.Adapted(2))), 0.3)
    state = random_statevector(2**6, seed=1)

    def placed(vector, places):
        circuit = QuantumCircuit(8)
        circuit.initialize(vector, places)
        return Statevector(circuit)

    routes = [*swap_networks(step, TARGET, coupler_errors(TARGET), moves=2000)]
    assert routes
    for routed in routes:
        found = placed(state, initial_positions(routed)).evolve(routed)
        assert found.equiv(placed(state.evolve(step), final_positions(routed)))


def test_a_waiting_qubit_decays_as_in_aer():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1)
    own = TARGET.qubit_properties[2]
    decay = thermal_relaxation_error(own.t1, own.t2, TARGET["cx"][0, 1].duration)
    expected = 1 - average_gate_fidelity(decay.to_quantumchannel())
    assert idle_error(circuit, TARGET) == pytest.approx(expected, rel=1e-6)
