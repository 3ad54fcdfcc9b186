"""What tells apart two backends of one name, and yet survives a real device's recalibration."""

from typing import Any

from qlgt.devices.aer import Aer
from qlgt.devices.choice import Device, resolve_device
from qlgt.support.content import content_of, unordered
from qlgt.support.errors import InputError
from qlgt.support.provenance import fingerprint


def backend_identity(device: Device) -> str | None:
    """A hash of a simulator's noise or of a real device's kind; None where the name says all."""
    if isinstance(device, Aer):
        return None if device.ideal else fingerprint(_option(device.noise_model))
    if device.backend is None or device.remote:
        return None if device.remote else fingerprint(type(device).__qualname__)
    own = fingerprint(_settings(device.backend))
    if device.found_by_name:
        try:
            named = resolve_device(device.name).backend
        except InputError:  # it has a name of its own
            return own
        if named is device.backend or own == fingerprint(_settings(named)):
            return None
    return own


def _option(value: object) -> Any:
    from qiskit_aer.noise import NoiseModel

    if not isinstance(value, NoiseModel):
        return content_of(value)
    errors = value.to_dict()["errors"]  # each has a random id
    return unordered([error | {"id": None} for error in errors])


def _settings(backend: Any) -> list[Any]:
    """Calibration counts only for simulators: a real device's drifts, and its jobs are paid for."""
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_aer.backends.aerbackend import AerBackend
    from qiskit_aer.noise import NoiseModel
    from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

    # A GenericBackendV2 makes its options from its target, and only on its first run.
    given = {} if isinstance(backend, GenericBackendV2) else backend.options
    options = {name: _option(value) for name, value in given.items() if value is not None}
    settings = [type(backend).__qualname__, options]
    simulators = AerBackend, GenericBackendV2, FakeBackendV2
    if isinstance(backend, GenericBackendV2) and type(backend).run is not GenericBackendV2.run:
        return [*settings, backend.num_qubits]  # it only borrows the class, and runs elsewhere
    if not isinstance(backend, simulators):
        # A wrapper's noise is in the simulator or the model that it holds.
        held = vars(backend).values()
        return [
            *settings,
            [_option(value) for value in held if isinstance(value, NoiseModel)],
            [_settings(value) for value in held if isinstance(value, simulators)],
        ]
    target = backend.target
    gates = [
        (name, qubits, gate and (gate.error, gate.duration))
        for name in target
        for qubits, gate in target[name].items()
    ]
    qubits = [qubit and (qubit.t1, qubit.t2) for qubit in target.qubit_properties or ()]
    return [*settings, unordered(gates), qubits]
