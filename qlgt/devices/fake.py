"""IBM's fake devices: Aer with a real device's couplers and noise."""

from collections.abc import Sequence
from functools import cache, lru_cache

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qlgt.devices.aer import Aer
from qlgt.devices.base import Counts, Device
from qlgt.devices.patch import coupler_errors, restricted
from qlgt.support import checks

_LARGEST_DENSITY_MATRIX = 10  # qubits


class FakeDevice(Device):
    paid, found_by_name, simulated = False, True, True
    target: Target

    def __init__(self, backend: BackendV2) -> None:
        self.name, self.target, self.backend = backend.name, backend.target, backend

    def sample(self, circuit: QuantumCircuit, shots: int, seed: int) -> Counts:
        return self.on_patch(range(circuit.num_qubits)).sample(circuit, shots, seed)

    def on_patch(self, qubits: Sequence[int]) -> Device:
        return _simulator(self, tuple(qubits))


def fake_named(name: object) -> FakeDevice:
    synonyms = {checks.squash(cls.__name__): own for own, cls in _classes().items()}
    return _fake(checks.choice("backend", name, _classes(), **synonyms))


@cache
def _classes() -> dict[str, type]:
    from qiskit_ibm_runtime import fake_provider

    classes = (getattr(fake_provider, name) for name in dir(fake_provider))
    return {cls.backend_name: cls for cls in classes if getattr(cls, "backend_name", None)}


@cache
def _fake(name: str) -> FakeDevice:
    device = FakeDevice(_classes()[name]())
    device.name = name
    return device


@lru_cache(maxsize=4)
def _simulator(device: FakeDevice, qubits: tuple[int, ...]) -> Aer:
    """Aer with the noise of these qubits alone: the whole device's is slow to load."""
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel
    from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

    target = restricted(device.target, qubits, coupler_errors(device.target))
    model = NoiseModel(basis_gates=sorted(set(target.operation_names) - {"measure"}))
    for on, error in basic_device_readout_errors(target=target):
        model.add_readout_error(error, on)
    for name, on, error in basic_device_gate_errors(target=target):
        if name != "id":
            model.add_quantum_error(error, name, on)
    # Aer converts the model anew for every circuit, which would take longer than running it.
    model.to_dict = cache(model.to_dict)
    dense = {"method": "density_matrix", "fusion_threshold": 2, "fusion_max_qubit": 2}
    aer = Aer()
    aer.name, aer.ideal = device.name, False
    aer.simulator = AerSimulator(
        noise_model=model, **(dense if len(qubits) <= _LARGEST_DENSITY_MATRIX else {})
    )
    return aer
