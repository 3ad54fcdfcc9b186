"""What stored results carry so that they can be traced and matched to their inputs."""

import hashlib
import json
from functools import cache
from importlib import metadata


@cache
def package_versions() -> dict[str, str]:
    names = ("qlgt", "numpy", "scipy", "numba", "qiskit", "qiskit-aer", "qiskit-ibm-runtime")
    return {name: metadata.version(name) for name in names}


def fingerprint(inputs: object) -> str:
    """A hash of JSON-like inputs that doesn't depend on the order of keys."""
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]
