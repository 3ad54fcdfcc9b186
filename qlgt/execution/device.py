"""What a `backend` argument means: a state vector, Aer, a fake device, any BackendV2, or IBM's."""

import sys
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal, TypeAlias

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qlgt.execution import ibm
from qlgt.support import checks
from qlgt.support.errors import InputError, warn

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

Backend: TypeAlias = str | BackendV2
_TWO_QUBIT_GATES = ("cx", "cz", "ecr")
_UNIVERSAL_GATES = ("u", "u3")


@dataclass(frozen=True, eq=False)
class Device:
    """`target` is None where any gate runs on any qubits."""

    name: str
    kind: Literal["statevector", "aer", "fake", "backend", "ibm"]
    target: Target | None = None
    backend: BackendV2 | None = None
    noise_model: "NoiseModel | None" = None

    @property
    def ideal(self) -> bool:
        return self.backend is None and self.noise_model is None


def resolve_device(backend: Backend | Device, noise_model: "NoiseModel | None" = None) -> Device:
    device = backend if isinstance(backend, Device) else _resolve(backend)
    if noise_model is None:
        return device
    if device.kind != "aer":
        raise checks.no_effect("noise_model", True, f"on --backend {device.name}, only on aer")
    return Device("aer", "aer", _noisy_gates(noise_model), noise_model=noise_model)


def _resolve(backend: Backend) -> Device:
    if isinstance(backend, BackendV2):
        return _from_object(backend)
    name = checks.squash(str(backend))
    if name.startswith("fake"):
        return _fake(checks.choice("--backend", backend, _fake_classes(), **_fake_synonyms()))
    if name.startswith("ibm") and name != "ibm":
        name = "ibm_" + name.removeprefix("ibm")
        remote = ibm.find_backend(name)
        return Device(name, "ibm", remote.target, remote)
    if name not in ("aer", "statevector"):
        raise InputError(
            f"--backend {backend}: unknown name; choose statevector, aer, fake_NAME or ibm_NAME"
        )
    return Device(name, "aer" if name == "aer" else "statevector")


def _from_object(backend: BackendV2) -> Device:
    if "qiskit_ibm_runtime" in sys.modules:  # or the backend can't be one of its classes
        from qiskit_ibm_runtime import IBMBackend
        from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

        if isinstance(backend, IBMBackend):
            return Device(backend.name, "ibm", backend.target, backend)
        if isinstance(backend, FakeBackendV2) and type(backend).run is FakeBackendV2.run:
            return Device(backend.name, "fake", backend.target, backend)
    return Device(backend.name, "backend", backend.target, backend)


@cache
def _fake_classes() -> dict[str, type]:
    from qiskit_ibm_runtime import fake_provider

    classes = (getattr(fake_provider, name) for name in dir(fake_provider))
    return {cls.backend_name: cls for cls in classes if getattr(cls, "backend_name", None)}


def _fake_synonyms() -> dict[str, str]:
    return {checks.squash(cls.__name__): name for name, cls in _fake_classes().items()}


@cache
def _fake(name: str) -> Device:
    backend = _fake_classes()[name]()
    return Device(name, "fake", backend.target, backend)


def _noisy_gates(noise_model: "NoiseModel") -> Target:
    """The gates to compile to. Aer silently runs any that the model doesn't name without noise."""
    from qiskit_aer.noise import NoiseModel

    if not isinstance(noise_model, NoiseModel):
        raise InputError(f"noise_model {noise_model!r}: give a qiskit_aer.noise.NoiseModel")
    noisy = set(noise_model.noise_instructions)
    single = [gate for gate in _UNIVERSAL_GATES if gate in noisy][:1] or ["rz", "sx", "x"]
    double = [gate for gate in _TWO_QUBIT_GATES if gate in noisy][:1] or ["cx"]
    if noisy - {"measure"} and not noisy & {*single, *double}:
        raise InputError(
            f"noise_model: its gates {', '.join(sorted(noisy))} would never run; "
            "put the errors on sx, x, rz or u, and on cx, cz or ecr"
        )
    if any(
        len(error.get("gate_qubits", [[]])[0]) == 2 for error in noise_model.to_dict()["errors"]
    ):
        warn(
            "the noise model names single couplers, and gates on other pairs run without noise; "
            "to respect its couplers, pass the backend that it came from"
        )
    return Target.from_configuration([*single, *double, "measure"])
