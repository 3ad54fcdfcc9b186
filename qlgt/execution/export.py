"""Circuits as files, and as text inside job files."""

import base64
import io
import zlib
from collections.abc import Sequence

from qiskit import QuantumCircuit, qasm3, qpy

from qlgt.execution.routing import final_positions
from qlgt.support.files import CIRCUIT_SUFFIXES, PathLike, check_output, write_whole


def save_circuit(circuit: QuantumCircuit, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `.qpy`, or `.qasm` (OpenQASM 3, with the global phase and exact angles)."""
    target = check_output("-o", path, CIRCUIT_SUFFIXES, overwrite=overwrite)
    is_qpy = target.suffix.lower() == ".qpy"
    write_whole(target, _qpy_bytes([circuit]) if is_qpy else _qasm(circuit).encode())


def _qasm(circuit: QuantumCircuit) -> str:
    text = qasm3.dumps(circuit, disable_constants=True)
    if circuit.global_phase:  # the exporter drops it
        text += f"gphase({circuit.global_phase});\n"
    if circuit.layout:
        text += f"// logical qubits start on {circuit.layout.initial_index_layout(True)}\n"
        text += f"// logical qubits end on {final_positions(circuit)}\n"
    return str(text)


def _qpy_bytes(circuits: Sequence[QuantumCircuit]) -> bytes:
    stream = io.BytesIO()
    qpy.dump(list(circuits), stream)
    return stream.getvalue()


def pack_circuits(circuits: Sequence[QuantumCircuit]) -> str:
    return base64.b64encode(zlib.compress(_qpy_bytes(circuits), 1)).decode()


def unpack_circuits(text: str) -> list[QuantumCircuit]:
    return list(qpy.load(io.BytesIO(zlib.decompress(base64.b64decode(text)))))
