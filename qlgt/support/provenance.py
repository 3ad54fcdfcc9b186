"""What stored results carry so that they can be traced and matched to their inputs."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from importlib import metadata

import qlgt


@cache
def package_versions() -> dict[str, str]:
    """Of those that are installed: the demo runs from a checkout, and without IBM's client."""
    versions = {"qlgt": qlgt.__version__}
    for name in ("numpy", "scipy", "numba", "qiskit", "qiskit-aer", "qiskit-ibm-runtime"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def fingerprint(inputs: object) -> str:
    """A hash of JSON-like inputs that doesn't depend on the order of keys."""
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]
