"""IBM's real devices. Their circuits go in jobs, through `jobs.job`."""

import io
import pickle
from typing import Any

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


class _Pickler(pickle.Pickler):
    """It only names an IBM device, whose object holds a connection and the account's token."""

    def reducer_override(self, value: Any) -> Any:
        from qiskit_ibm_runtime import IBMBackend

        if not isinstance(value, IBMBackend):
            return NotImplemented
        options = value.options.use_fractional_gates, value.calibration_id
        return ibm.find_backend, (value.name, ibm.instance_of(value), *options)


def without_account(value: Any) -> bytes:
    """A pickle of `value`. Loading it looks each IBM device up again, in the loader's account."""
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()
