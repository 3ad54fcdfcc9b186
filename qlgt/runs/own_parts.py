"""Hashes of the user's own parts of a run, for the keys of scans and checkpoints."""

import inspect
import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qlgt.ansatze.base import Ansatz
from qlgt.devices.choice import Device, resolve_device
from qlgt.devices.identity import backend_identity
from qlgt.qubits.by_register import ByRegister
from qlgt.qubits.encoded import Encoded
from qlgt.runs.estimator import Estimator
from qlgt.support.content import content_of
from qlgt.support.digest import digest, is_installed, is_own
from qlgt.support.provenance import fingerprint
from qlgt.synthesis.gates import two_qubit_gates
from qlgt.synthesis.user_circuits import checked_circuit, circuit_fingerprint


def own_hashes(estimator: Estimator, ansatz: Ansatz) -> dict[str, str]:
    """An entry for each kind of part that is the user's.

    A mitigation counts as in a job file, by its attributes, so that a run outlives a mended bug.
    """
    encoded = estimator.encoded
    ham, circuit = encoded.hamiltonian, _own_circuit(ansatz, encoded)
    codes = encoded.codes if isinstance(encoded, ByRegister) else ()
    parts = {
        "custom_ansatz": is_own(ansatz)
        and (digest(ansatz) if circuit is None else circuit_fingerprint(circuit)),
        "custom_basis": is_own(ham.basis) and ham.basis,
        "custom_code": [
            code.words(register.levels)
            for code, register in zip(codes, ham.registers, strict=False)
            if is_own(code)
        ],
        "custom_mitigation": [vars(method) for method in estimator.mitigation if is_own(method)],
        "custom_device": _settings(estimator.device),
    }
    return {n: part if isinstance(part, str) else digest(part) for n, part in parts.items() if part}


def released_ansatz(ansatz: Ansatz) -> str | None:
    """The hash that `describe` had in the releases, if it had one."""
    stated = ansatz.describe().get("custom_ansatz")
    return fingerprint(content_of(ansatz)) if stated == digest(ansatz) else stated


def released_hashes(
    estimator: Estimator, ansatz: Ansatz, options: dict[str, Any]
) -> dict[str, str]:
    """Those that a scan with these `options` had in the releases."""
    code, reference = options.get("encoding", ""), options.get("reference", "")
    registers = () if isinstance(code, str) else estimator.encoded.hamiltonian.gauge_registers
    parts = {
        "custom_code": [code.words(register.levels) for register in registers],
        "custom_mitigation": [content_of(m) for m in estimator.mitigation if vars(m)],
        "custom_reference": not isinstance(reference, str) and content_of(reference),
    }
    hashes = {name: fingerprint(part) for name, part in parts.items() if part}
    return hashes | ({"custom_ansatz": stated} if (stated := released_ansatz(ansatz)) else {})


def known_gates(estimator: Estimator, ansatz: Ansatz) -> int | None:
    """The two-qubit gates that a run of the user's ansatz will report, if that is sure."""
    circuit = _own_circuit(ansatz, estimator.encoded) if estimator.device.target is None else None
    return None if circuit is None else two_qubit_gates(circuit)


def _own_circuit(ansatz: Ansatz, encoded: Encoded) -> QuantumCircuit | None:
    """Where qlgt trains the user's ansatz, the circuit says all, however it was built."""
    kind = type(ansatz)
    if is_own(ansatz) and (kind.train, kind._starts) == (Ansatz.train, Ansatz._starts):
        return checked_circuit("ansatz", ansatz.circuit(encoded), encoded, free=True)
    return None


def _settings(device: Device) -> Any:
    """What `backend_identity` misses in a class of the user's.

    Paid work must outlive a new token, session or count of calls. So there only the noise counts:
    the real numbers given to the constructor, and the models and simulators that it holds.
    """
    part = device if is_own(device) else device.backend
    if part is None or is_installed(type(part)):
        return None
    if not device.paid and part is device:
        return digest(device)
    from qiskit_aer.noise import NoiseModel

    arguments, found = inspect.signature(type(part).__init__).parameters, {}
    for name, value in vars(part).items():
        if isinstance(value, float) and math.isfinite(value) and name.lstrip("_") in arguments:
            found[name] = str(value)
        elif part is device and isinstance(value, NoiseModel):
            found[name] = digest(value)
        elif part is device and isinstance(value, BackendV2):
            found[name] = f"{value.name} {backend_identity(resolve_device(value))}"
    return found
