"""Each part of the mitigation against the noise that it is for, then all of it on a fake device."""

import numpy as np
import pytest
from helpers import encoded
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qlgt
from qlgt.devices.choice import resolve_device
from qlgt.experiments.analysis import analyse
from qlgt.experiments.samplers import on_device, sample_locally
from qlgt.mitigation.extrapolation import Extrapolation, folded
from qlgt.routing.transpile import check_target


def readout_noise():
    model = NoiseModel()
    for qubit in range(6):
        up, down = 0.01 + 0.004 * qubit, 0.06 - 0.005 * qubit
        model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return model


def sigmas(result, name, raw=False):
    value, error = (
        result.raw[name] if raw else (getattr(result, name), getattr(result, f"{name}_error"))
    )
    return abs(value - getattr(result.noiseless, name)) / error


def check_plaquette(qubits, result, share, value=None):
    """Within `share` of the exact ⟨□⟩ or 1 − ⟨□⟩, whichever is less, as no trivial state is."""
    exact = result.exact.plaquette
    bound = share * min(exact, 1 - exact)
    assert abs((result.plaquette if value is None else value) - exact) < bound
    assert result.fidelity > 0.99
    # The first bit string is what a circuit with no gates makes, and their mean is pure noise.
    strings = qubits.observable_pauli("plaquette").to_matrix().diagonal().real
    assert abs(np.r_[strings, strings.mean()] - exact).min() > 2 * bound


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", ["readout", "readout,postselect"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [("electric", "gray"), ("fermions-electric", "gray"), ("magnetic", "compact")],
)
def test_readout_correction_removes_the_shift(name, encoding, mitigation):
    qubits = encoded(name, encoding)
    result = qlgt.vqe(qubits, noise_model=readout_noise(), mitigation=mitigation, seed=1)
    check_plaquette(qubits, result, 0.05)
    assert sigmas(result, "plaquette", raw=True) > 8
    assert max(sigmas(result, "plaquette"), sigmas(result, "energy")) < 3.5
    assert (result.discarded_shots > 0) == ("postselect" in mitigation)


@pytest.mark.slow
def test_the_error_bar_includes_the_calibration():
    run = qlgt.prepare_vqe(
        encoded("magnetic"),
        noise_model=readout_noise(),
        mitigation="readout,postselect",
        shots=2000,
        seed=1,
    )
    experiment = run._measurement.experiment()
    estimates = []
    for seed in range(100):
        object.__setattr__(experiment, "seed", seed)
        estimates.append(
            analyse(experiment, list(sample_locally(run._device, experiment)))[0].mitigated[
                "plaquette"
            ]
        )
    values, errors = np.array(estimates).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


@pytest.mark.slow
def test_extrapolation_removes_most_gate_noise():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.004, 2), "cz")
    result = qlgt.vqe(encoded("magnetic"), noise_model=model, mitigation="zne", seed=1)
    true = result.noiseless.plaquette
    check_plaquette(encoded("magnetic"), result, 0.05)
    assert sigmas(result, "plaquette", raw=True) > 8
    assert abs(result.plaquette - true) < 0.3 * abs(result.raw["plaquette"].value - true)


def test_a_noise_model_that_would_never_act_is_refused():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "swap")
    with pytest.raises(qlgt.InputError, match="never run"):
        qlgt.vqe(encoded("magnetic"), noise_model=model)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beta", "basis", "backend", "share"),
    [(1, qlgt.Electric(1), "fake_boston", 0.015), (10, qlgt.Magnetic(1), "fake_sherbrooke", 0.05)],
)
def test_on_a_fake_device(beta, basis, backend, share):
    qubits = qlgt.encode(qlgt.truncate(qlgt.QED(beta=beta), basis))
    result = qlgt.vqe(qubits, backend, seed=1)
    assert result.shots == 100_000
    check_plaquette(qubits, result, share)
    with pytest.raises(AssertionError):
        check_plaquette(qubits, result, share, result.raw["plaquette"].value)


def test_growth_on_a_device_needs_no_routing_and_stops_sooner_when_noisy():
    counts = []
    for backend in ("fake_boston", "fake_guadalupe"):
        record = qlgt.prepare_vqe(
            encoded("electric"), backend, mitigation="none", seed=1
        )._measurement.record()
        assert record["two_qubit_gates"] == len(record["chain"]["pairs"])
        counts.append(record["two_qubit_gates"])
    assert 0 < counts[1] < counts[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*disagrees with the exact")
def test_the_patchs_noise_is_the_whole_fake_devices():
    run = qlgt.prepare_vqe(
        encoded("electric"), "fake_guadalupe", mitigation="none", shots=60_000, seed=1
    )
    experiment = run._measurement.experiment()
    simulator = AerSimulator.from_backend(run._device.backend, seed_simulator=5)
    counts = [
        simulator.run(on_device(circuit, run._device, experiment.device_qubits), shots=task.shots)
        .result()
        .get_counts()
        .int_outcomes()
        for task, circuit in zip(experiment.tasks, experiment.circuits, strict=True)
    ]
    (whole,), ours = analyse(experiment, counts), run.run()
    assert sigmas(ours, "plaquette") > 10
    assert ours.two_qubit_gates > 0
    assert ours.plaquette == pytest.approx(
        whole.raw["plaquette"].value, abs=5 * ours.plaquette_error
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "backend",
    [
        GenericBackendV2(7, coupling_map=[[k, k + 1] for k in range(6)], seed=1),
        GenericBackendV2(6, seed=1),
        AerSimulator(),
    ],
    ids=["line", "all-to-all", "aer"],
)
def test_any_backend_v2(backend):
    result = qlgt.vqe(encoded("magnetic"), backend, shots=4000, seed=1)
    check_plaquette(encoded("magnetic"), result, 0.15)


def noise_on(**rates):
    model = NoiseModel()
    for gate, rate in rates.items():
        size = get_standard_gate_name_mapping()[gate].num_qubits
        model.add_all_qubit_quantum_error(depolarizing_error(rate, size), gate)
    return model


@pytest.mark.parametrize(
    "rates",
    [
        {"sx": 1e-4, "rzz": 0.1},
        {"sx": 1e-4, "rxx": 0.1},
        {"cx": 1e-4, "ryy": 0.1},
        {"cx": 1e-4, "rzx": 0.1},
        {"cx": 1e-4, "cz": 0.1},
        {"sx": 1e-4, "rx": 0.1},
        {"sx": 1e-4, "r": 0.1},
    ],
    ids="-".join,
)
@pytest.mark.filterwarnings("ignore:.*disagrees with the exact")
def test_the_noisiest_gates_run(rates):
    result = qlgt.vqe(
        encoded("electric"), noise_model=noise_on(**rates), mitigation="none", shots=2000, seed=1
    )
    assert sigmas(result, "energy") > 8


@pytest.mark.parametrize("gate", ["swap", "ry", "h", "ccx", "id", "cp"])
def test_noise_that_cannot_act_is_refused_beside_noise_that_can(gate):
    with pytest.raises(qlgt.InputError, match=f"gates {gate} would never run"):
        resolve_device("aer", noise_on(sx=1e-4, cx=1e-4, **{gate: 0.1}))


@pytest.mark.filterwarnings("ignore:the noise model names single couplers")
def test_models_that_name_spare_gates_are_accepted():
    for model in (
        noise_on(h=1e-3, sx=1e-3, cx=0.01, cz=0.01, swap=0.01),
        NoiseModel.from_backend(resolve_device("fake_perth").backend),
    ):
        names = resolve_device("aer", model).target.operation_names
        assert set(names) == {"rz", "sx", "x", "cx", "measure"}


@pytest.mark.parametrize("gate", ["cz", "iswap", "rzz", "rxx"])
def test_folds_are_twirled_in_the_devices_own_gates(gate):
    target = Target.from_configuration(["rz", "sx", "x", gate])
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    for angle in (0.4, np.pi / 2):
        getattr(circuit, gate)(*[angle] * gate.startswith("r"), 0, 1)
        circuit.sx(1)
    copies = Extrapolation().copies(folded(circuit, 3), 10**6, 12, target, seed=1)
    assert len({str(copy.draw()) for copy in copies}) == 12
    for copy in copies:
        check_target(copy, target)
        assert copy.count_ops()[gate] == 6
        assert all(angle > 0 for step in copy.get_instructions(gate) for angle in step.params)
        np.testing.assert_allclose(Operator(copy).data, Operator(circuit).data, atol=1e-12)


class WithISwap(GenericBackendV2):
    def run(self, circuits, **options):
        return AerSimulator().run([c.decompose("iswap") for c in circuits], **options)


@pytest.mark.slow
def test_a_device_whose_gate_is_iswap():
    backend = WithISwap(6, ["iswap", "rz", "sx", "x"], seed=1, noise_info=False)
    result = qlgt.vqe(encoded("electric"), backend, shots=4000, seed=1)
    assert "zne" in result.to_dict()["mitigation"]
    assert sigmas(result, "plaquette") < 4
    check_plaquette(encoded("electric"), result, 0.15)
