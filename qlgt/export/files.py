"""Circuits as files, and as text inside job files."""

import base64
import io
import zlib
from collections.abc import Sequence

from qiskit import QuantumCircuit, qpy

from qlgt.export.qasm import to_qasm
from qlgt.support import checks
from qlgt.support.errors import InputError
from qlgt.support.files import CIRCUIT_SUFFIXES, PathLike, check_output, write_whole
from qlgt.synthesis.layouts import layout_is_lost, with_marked_layout, without_layout
from qlgt.synthesis.unrolling import unrolled

_JOB_QPY = 17  # every Qiskit that qlgt has run with reads it, and older ones are slow to write


def save_circuit(
    circuit: QuantumCircuit, path: PathLike, *, overwrite: bool = False, version: int | None = None
) -> None:
    """Write a circuit to a file.

    Args:
        circuit: Any circuit.
        path: A `.qpy` file, a `.qasm` one for OpenQASM 3, or a `.qasm2` one for OpenQASM 2. Each
            keeps the global phase, and where a routed circuit's logical qubits are.
        overwrite: Whether an existing file may be replaced.
        version: That of OpenQASM, 2 or 3; by default the suffix's.

    Examples:
        >>> encoded = qlgt.encode(qlgt.truncate(qlgt.QED(), qlgt.Electric(1)))
        >>> qlgt.save_circuit(qlgt.trotter(encoded, 0.05), "step.qasm")
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"circuit {circuit!r}: give a QuantumCircuit")
    target = check_output("path", path, CIRCUIT_SUFFIXES, overwrite=overwrite)
    suffix = target.suffix.lower()
    if version is not None and version not in (2, 3):
        raise InputError(f"`version` {version!r}: give 2 or 3")
    if version is not None and (suffix == ".qpy" or (suffix, version) == (".qasm2", 3)):
        raise checks.no_effect("version", version, f"on a {suffix} file")
    if suffix != ".qpy":
        write_whole(target, to_qasm(circuit, version or (2 if suffix == ".qasm2" else 3)).encode())
        return
    if layout_is_lost(circuit):  # QPY can't hold the part of a layout that OpenQASM's reader makes
        circuit = unrolled(with_marked_layout(circuit))
        circuit = without_layout(circuit) if layout_is_lost(circuit) else circuit
    write_whole(target, _qpy_bytes([circuit], qpy.QPY_VERSION))


def _qpy_bytes(circuits: Sequence[QuantumCircuit], version: int) -> bytes:
    stream = io.BytesIO()
    qpy.dump(list(circuits), stream, version=version)
    return stream.getvalue()


def pack_circuits(circuits: Sequence[QuantumCircuit]) -> str:
    """The circuits as text, in a version of QPY that every release of qlgt can read."""
    data = _qpy_bytes(circuits, max(qpy.QPY_COMPATIBILITY_VERSION, _JOB_QPY))
    return base64.b64encode(zlib.compress(data, 1)).decode()


def unpack_circuits(text: str) -> list[QuantumCircuit]:
    """The circuits that `pack_circuits` turned into `text`."""
    stream = io.BytesIO(data := zlib.decompress(base64.b64decode(text)))
    if data.startswith(b"QISKIT") and (version := qpy.get_qpy_version(stream)) > qpy.QPY_VERSION:
        raise InputError(
            f"the stored circuits are in QPY version {version}, from a later Qiskit, and this one "
            f"reads up to version {qpy.QPY_VERSION}; upgrade Qiskit to open them"
        )
    return list(qpy.load(stream))
