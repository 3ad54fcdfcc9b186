"""Pickles that name an IBM device, since its object holds a connection and the account's token."""

import io
import pickle
from typing import Any

from qlgt.devices import ibm


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        from qiskit_ibm_runtime import IBMBackend

        if isinstance(value, IBMBackend):
            return ibm.find_backend, (
                value.name,
                ibm.instance_of(value),
                value.options.use_fractional_gates,
                value.calibration_id,
            )
        return NotImplemented


def without_account(value: Any) -> bytes:
    """A pickle of `value`. Loading it looks each IBM device up again, in the loader's account."""
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()
