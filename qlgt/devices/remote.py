"""IBM's real devices. Their circuits go in jobs, through `jobs.job`."""

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qlgt.devices import ibm
from qlgt.devices.base import Counts, Device
from qlgt.support.errors import InputError


class IBMDevice(Device):
    remote = found_by_name = True
    backend: BackendV2

    def __init__(self, backend: BackendV2) -> None:
        self.name, self.target, self.backend = backend.name, ibm.target_of(backend), backend

    def sample(self, circuit: QuantumCircuit, shots: int, seed: int) -> Counts:
        raise InputError(f"`backend` {self.name}: the job file was begun on a simulator; give that")
