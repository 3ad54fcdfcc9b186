import importlib
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Two test processes share two cores, so a library's own threads would only compete.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# No test, and no Python process that it starts, may reach beyond loopback, even through a proxy.
OFFLINE = str(Path(__file__).parent / "offline")
sys.path.append(OFFLINE)
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), OFFLINE]))
for variable in list(os.environ):
    if variable.lower().endswith("_proxy") or variable.startswith("QISKIT_IBM"):
        del os.environ[variable]
loopback_only = importlib.import_module("loopback_only")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def stays_on_this_machine():
    """A library may swallow the guard's error, so the attempt itself fails the test."""
    yield
    refused, loopback_only.refused[:] = loopback_only.refused[:], []
    assert not refused, f"the test tried to reach {refused}"


@pytest.fixture
def little_work():
    """For a test of whether a result is right, where a search for a better one only takes time."""
    import qlgt

    with qlgt.limits(max_work=5):
        yield


@pytest.fixture
def cloud(tmp_path, monkeypatch):
    """IBM's servers, played in this process. The test runs in an empty folder."""
    from mock_cloud import Cloud

    monkeypatch.chdir(tmp_path)
    return Cloud(monkeypatch)
