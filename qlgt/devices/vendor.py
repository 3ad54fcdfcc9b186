"""Any `BackendV2`, run through its own `run`."""

from numbers import Real

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qlgt.devices.base import Counts, Device


class VendorDevice(Device):
    backend: BackendV2

    def __init__(self, backend: BackendV2) -> None:
        self.name, self.target, self.backend = backend.name, backend.target, backend
        stated = getattr(backend, "max_shots", None)
        if stated is None and callable(getattr(backend, "configuration", None)):
            stated = getattr(backend.configuration(), "max_shots", None)
        allowed = getattr(backend.options, "validator", {}).get("shots")
        limits = [stated, allowed[1] if isinstance(allowed, tuple) else None, self.shot_limit]
        self.shot_limit = int(
            min(float(n) for n in limits if isinstance(n, Real) and float(n) >= 1)
        )

    def sample(self, circuit: QuantumCircuit, shots: int, seed: int) -> Counts:
        from qiskit.primitives import BackendSamplerV2

        options = (
            {"seed_simulator": seed} if hasattr(self.backend.options, "seed_simulator") else {}
        )
        sampler = BackendSamplerV2(backend=self.backend, options=options)
        return dict(sampler.run([circuit], shots=shots).result()[0].join_data().get_int_counts())
