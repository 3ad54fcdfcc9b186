"""The catalogue of small models, and ways to drive the command line."""

import contextlib
import io
import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from qlgt import Lattice, encode, truncate
from qlgt.cli.main import run
from qlgt.hamiltonian.matrices.space import Space
from qlgt.testing import CATALOGUE

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
QLGT = [sys.executable, "-m", "qlgt"]
ENCODINGS = ("gray", "binary", "one-hot", "compact")
PLAQUETTE, STRIP = Lattice(2, 2, "open"), Lattice(3, 2, "open")

# The 2×2 torus, converged to U(1).
CONVERGED = {
    0.1: 0.0050003, 0.3: 0.0452064, 0.5: 0.1290737, 1: 0.5178599, 1.5: 0.7110946, 2: 0.7857350,
    3: 0.8575349, 5: 0.9146041, 10: 0.9573176, 30: 0.9857739, 100: 0.9957322, 1000: 0.9995732,
}  # fmt: skip

each_model = pytest.mark.parametrize("name", CATALOGUE)
each_encoding = pytest.mark.parametrize("encoding", ENCODINGS)
POOR, DEGENERATE = "is poor here", "the ground state is degenerate"


def expecting(*phrases):
    """Let the warnings that hold these phrases pass. Any other fails the test."""
    return pytest.mark.filterwarnings(*(f"ignore:.*{own}:qlgt.QlgtWarning" for own in phrases))


def hamiltonian(name):
    return truncate(*CATALOGUE[name])


def encoded(name, encoding="gray"):
    return encode(hamiltonian(name), encoding)


def dense(ham):
    return Space(ham).sparse_matrix(ham.terms).toarray()


def random_state(size, seed=0):
    rng = np.random.default_rng(seed)
    state = rng.normal(size=size) + 1j * rng.normal(size=size)
    return state / np.linalg.norm(state)


def command(line):
    """Exit status, standard output and standard error of a command run in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run(shlex.split(line))
    return status, out.getvalue(), err.getvalue()


def as_json(line):
    status, out, err = command(f"{line} --json")
    assert status == 0, err
    return json.loads(out)
