"""`make demo` installs a few packages only, and they must be enough."""

import re
import subprocess
import sys
from importlib import metadata

import pytest
from helpers import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

RUN_WITHOUT = """
import runpy
from importlib.machinery import PathFinder
from importlib.metadata import Distribution
discover = Distribution.discover
Distribution.discover = lambda **query: (
    found for found in discover(**query) if found.name.lower().replace("_", "-") in {installed}
)
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *where: None if name in {absent} else find(name, *where)
runpy.run_module("qlgt", run_name="__main__")
"""


def with_dependencies(names):
    found, waiting = set(), list(names)
    while waiting:
        if (name := canonicalize_name(waiting.pop())) not in found:
            found.add(name)
            needs = map(Requirement, metadata.requires(name) or ())
            waiting += [r.name for r in needs if not r.marker or r.marker.evaluate({"extra": ""})]
    return found


@pytest.mark.slow
def test_the_demo_runs_on_what_it_installs():
    makefile = (ROOT / "Makefile").read_text()
    installed = with_dependencies(re.search(r"DEMO_NEEDS := (.*)", makefile)[1].split())
    absent = [
        module
        for module, packages in metadata.packages_distributions().items()
        if module != "qlgt" and installed.isdisjoint(map(canonicalize_name, packages))
    ]
    assert {"matplotlib", "qiskit_ibm_runtime"} <= set(absent)
    arguments = re.search(r"-m qlgt (vqe .*)", makefile)[1].split()
    script = RUN_WITHOUT.format(absent=absent, installed=installed)
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "7 qubits" in done.stdout
