import os

import pytest
from hypothesis import HealthCheck, settings

# Two test processes share two cores, so a library's own threads would only compete.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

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
def no_ibm_account(monkeypatch):
    """No test may reach IBM, even on a machine that has an account."""
    from qlgt.support.errors import InputError

    def refuse():
        raise InputError("the tests have no IBM account")

    monkeypatch.setattr("qlgt.execution.ibm.open_service", refuse)
