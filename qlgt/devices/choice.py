"""What a `backend` argument means: a state vector, Aer, a fake device, any BackendV2, or IBM's."""

import sys
from typing import TYPE_CHECKING, TypeAlias

from qiskit.providers import BackendV2

from qlgt.devices import ibm
from qlgt.devices.aer import Aer, StateVector
from qlgt.devices.base import Device as Device
from qlgt.devices.fake import FakeDevice, fake_named
from qlgt.devices.remote import IBMDevice
from qlgt.devices.vendor import VendorDevice
from qlgt.support import checks
from qlgt.support.errors import InputError

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

Backend: TypeAlias = str | BackendV2 | Device
_SIMULATORS = {kind.name: kind for kind in (StateVector, Aer)}


def resolve_device(backend: Backend, noise_model: "NoiseModel | None" = None) -> Device:
    device = _from_object(backend) if isinstance(backend, BackendV2) else backend
    if not isinstance(device, Device):
        device = _from_name(device)
    if noise_model is None:
        return device
    if type(device) is not Aer:
        raise checks.no_effect("noise_model", True, f"on `backend` {device.name}, only on aer")
    return Aer(noise_model)


def _from_name(backend: str) -> Device:
    name = checks.squash(str(backend))
    if name.startswith("fake"):
        return fake_named(backend)
    if name.startswith("ibm") and name != "ibm":
        return IBMDevice(ibm.find_backend("ibm_" + name.removeprefix("ibm")))
    if name not in _SIMULATORS:
        raise InputError(
            f"`backend` {backend}: unknown name; choose statevector, aer, fake_NAME or ibm_NAME"
        )
    return _SIMULATORS[name]()


def _from_object(backend: BackendV2) -> Device:
    if "qiskit_ibm_runtime" in sys.modules:  # or the backend can't be one of its classes
        from qiskit_ibm_runtime import IBMBackend
        from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

        if isinstance(backend, IBMBackend):
            return IBMDevice(backend)
        if isinstance(backend, FakeBackendV2) and type(backend).run is FakeBackendV2.run:
            return FakeDevice(backend)
    return VendorDevice(backend)
