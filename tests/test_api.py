"""The public names. Released ones may never leave this list."""

import re
import subprocess
import sys
import zipfile
from shutil import copy, copytree, ignore_patterns

import pytest
from helpers import ROOT

import qlgt

RELEASED = """
    Adapted Ansatz Auto Basis Bosons Code ConvergenceError Device Electric Encoded EstimateResult
    Event ExactResult Fermions Hamiltonian InputError JobError JobPendingError Lattice Magnetic
    Mitigation PreparedRun QED QlgtWarning QuenchResult Reference ReferenceResult Register
    ShotTraining TooLargeError VQEResult collect compile_trotter converge crossover encode estimate
    evolve fourier_fidelity ground_state layered_ansatz limits map_observable optimal_resolution
    pauli plot prepare_evolve prepare_vqe read_scan reference reproduce_paper resources
    save_circuit scan sequence_fidelity states_needed static_potential testing transpile trotter
    truncate truncation_error vqe
"""


def test_public_names_are_deliberate_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    assert sorted(qlgt.__all__) == sorted(RELEASED.split())
    for name in qlgt.__all__:
        assert re.search(rf"`{name}\b", manual), f"docs/python.md doesn't introduce {name}"


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    copytree(ROOT / "qlgt", source / "qlgt", ignore=ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        copy(ROOT / name, source)
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(installed)
    script = (
        "import qlgt; print(qlgt.__file__, qlgt.ground_state(qlgt.truncate(qlgt.QED())).energy)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=installed, capture_output=True, text=True
    )
    assert done.stdout.startswith(f"{installed / 'qlgt' / '__init__.py'} -1.003525")
    assert (installed / "qlgt" / "py.typed").exists()
